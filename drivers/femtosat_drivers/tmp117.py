"""The TMP117 thermometer on I2C."""

from enum import IntEnum

from femtosat_drivers.bus import I2cBus
from femtosat_drivers.errors import DeviceError

__all__ = ["Tmp117"]


class Register(IntEnum):
    TEMP_RESULT = 0x00
    CONFIGURATION = 0x01
    TEMP_OFFSET = 0x07
    DEVICE_ID = 0x0F


_DEVICE_ID = 0x117
# Continuous, eight conversions averaged every 125 ms. The default cycle of 1 s would let the
# reading lag by up to a second, which the accelerometers' drift turns into as much as the drag.
_CONFIGURATION = 0x00A0
_POINT_AT_RESULT = bytes([Register.TEMP_RESULT])
_RESET_RESULT = b"\x80\x00"
_COUNTS_PER_K = 128
_ZERO_CELSIUS_K = 273.15


class Tmp117:
    def __init__(self, i2c: I2cBus, address: int) -> None:
        self._transfer = i2c.transfer
        self._address = address

    def configure(self) -> None:
        """Check the chip and set it converting. The first result comes about 125 ms later."""
        identity = int.from_bytes(self._transfer(self._address, bytes([Register.DEVICE_ID]), 2))
        if identity & 0xFFF != _DEVICE_ID:
            raise DeviceError(
                f"the chip at I2C address {self._address:#04x} has id {identity:#06x}, "
                "so is not a TMP117: check the address that its ADD0 pin selects"
            )
        # Both load from EEPROM at reset, and a used part may have anything there.
        self._write(Register.TEMP_OFFSET, 0)
        self._write(Register.CONFIGURATION, _CONFIGURATION)

    def read_k(self) -> float | None:
        """The latest temperature, or None if there has been no conversion since a reset."""
        result = self._transfer(self._address, _POINT_AT_RESULT, 2)
        if result == _RESET_RESULT:
            return None
        return int.from_bytes(result, signed=True) / _COUNTS_PER_K + _ZERO_CELSIUS_K

    def _write(self, register: Register, value: int) -> None:
        self._transfer(self._address, bytes([register]) + value.to_bytes(2), 0)

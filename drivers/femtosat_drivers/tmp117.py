"""The TMP117 thermometer on I2C."""

import struct
from collections.abc import Callable
from enum import IntEnum

from femtosat_drivers.bus import I2cBus
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.stuck_line import stuck_line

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
_unpack_counts: Callable[[bytes], tuple[int]] = struct.Struct(">h").unpack
_RESET_COUNTS = -0x8000
_CHALLENGE_COUNTS = 8
"""Well clear of the noise."""
_COUNTS_PER_K = 128
_ZERO_CELSIUS_K = 273.15


class Tmp117:
    def __init__(self, i2c: I2cBus, address: int) -> None:
        self._i2c = i2c
        self._address = address
        self._counts = 0
        """The latest result."""
        self.challenged = False

    def configure(self) -> None:
        """Check the chip and set it converting. The first result comes about 125 ms later."""
        self.challenged = False
        self._check_id()
        # Both load from EEPROM at reset, and a used part may have anything there.
        self._write(Register.TEMP_OFFSET, 0)
        self._write(Register.CONFIGURATION, _CONFIGURATION)

    def read_k(self) -> float | None:
        """The latest temperature, or None if there has been no conversion since a reset."""
        counts = self._read_answer() if self.challenged else self._read_result()
        return None if counts == _RESET_COUNTS else counts / _COUNTS_PER_K + _ZERO_CELSIUS_K

    def challenge(self) -> None:
        """Make the next `read_k` fail unless the chip converts before it. Allow 125 ms for that,
        and as long again before the one after."""
        # Each conversion adds the offset, so the result must change even in a steady room.
        self._read_result()
        self._set_offset(_CHALLENGE_COUNTS)
        self.challenged = True

    def _read_answer(self) -> int:
        self.challenged = False
        held, counts = self._counts, self._read_result()
        self._set_offset(0)
        if counts == held:
            raise DeviceError(
                f"the thermometer at I2C address {self._address:#04x} does not convert: "
                "check its supply, or switch it off and on"
            )
        return counts if counts == _RESET_COUNTS else counts - _CHALLENGE_COUNTS

    def _read_result(self) -> int:
        (counts,) = _unpack_counts(self._i2c.transfer(self._address, _POINT_AT_RESULT, 2))
        if -1 <= counts <= 0:
            # These are 0 C and the step below it, but also all that a stuck SDA can say.
            self._check_id()
            if abs(self._counts) > _CHALLENGE_COUNTS:  # SDA may have come free just in time.
                (counts,) = _unpack_counts(self._read(Register.TEMP_RESULT))
        self._counts = counts
        return counts

    def _check_id(self) -> None:
        identity = self._read(Register.DEVICE_ID)
        if int.from_bytes(identity) & 0xFFF != _DEVICE_ID:
            cause = stuck_line("SDA", identity) or "check the address that its ADD0 pin selects"
            raise DeviceError(
                f"the chip at I2C address {self._address:#04x} has id 0x{identity.hex()}, "
                f"not a TMP117's: {cause}"
            )

    def _set_offset(self, counts: int) -> None:
        self._write(Register.TEMP_OFFSET, counts)
        if self._read(Register.TEMP_OFFSET) != counts.to_bytes(2):
            raise DeviceError(
                f"the thermometer at I2C address {self._address:#04x} ignores a write: "
                "check SDA, or switch it off and on"
            )

    def _read(self, register: Register) -> bytes:
        return self._i2c.transfer(self._address, bytes([register]), 2)

    def _write(self, register: Register, value: int) -> None:
        self._i2c.transfer(self._address, bytes([register]) + value.to_bytes(2), 0)

"""ST's LIS3MDL three-axis magnetometer, on I2C."""

import struct
from enum import IntEnum

from femtosat_drivers.bus import I2cBus
from femtosat_drivers.clock import Clock
from femtosat_drivers.errors import DeviceError

RATE_HZ = 10
COUNTS_PER_UT = 68.42
"""In the range of 4 gauss."""


class Register(IntEnum):
    WHO_AM_I = 0x0F
    CTRL_REG1 = 0x20
    CTRL_REG2 = 0x21
    CTRL_REG3 = 0x22
    CTRL_REG4 = 0x23
    CTRL_REG5 = 0x24
    STATUS_REG = 0x27
    OUT_X_L = 0x28


_IDENTITY = b"\x3d"
_INCREMENT = 0x80
_ZYXDA = 0x08
_POWER_DOWN = 0x03
_SETTINGS = {
    Register.CTRL_REG1: 0x70,  # Ultra-high performance on x and y, at 10 Hz.
    Register.CTRL_REG2: 0x00,  # 4 gauss.
    Register.CTRL_REG4: 0x0C,  # Ultra-high performance on z.
    Register.CTRL_REG5: 0x40,  # Never mix the halves of two results.
    Register.CTRL_REG3: 0x00,  # Convert continuously. Last, so that no result has old settings.
}
_POLLS, _POLL_S = 25, 0.01


class Lis3mdl:
    def __init__(self, i2c: I2cBus, clock: Clock, address: int = 0x1C) -> None:
        self._i2c = i2c
        self._clock = clock
        self._address = address

    def start(self) -> None:
        """Check the chip, and set it converting."""
        if (found := self._read(Register.WHO_AM_I, 1)) != _IDENTITY:
            raise DeviceError(
                f"the chip at {self._address:#04x} has the id {found.hex()}, so it is no LIS3MDL: "
                "check the address that its SA1 pin chooses"
            )
        for register, value in _SETTINGS.items():
            self._write(register, value)
        self._read(Register.OUT_X_L, 6)  # Drop any result from before.

    def read_ut(self) -> tuple[float, float, float]:
        """The field along x, y and z, in microtesla. Waits for a result that has not been read."""
        for _ in range(_POLLS):
            if self._read(Register.STATUS_REG, 1)[0] & _ZYXDA:
                x, y, z = struct.unpack("<3h", self._read(Register.OUT_X_L, 6))
                return x / COUNTS_PER_UT, y / COUNTS_PER_UT, z / COUNTS_PER_UT
            self._clock.sleep(_POLL_S)
        raise DeviceError("the LIS3MDL is not converting: check its supply, and start it again")

    def power_down(self) -> None:
        self._write(Register.CTRL_REG3, _POWER_DOWN)

    def _read(self, register: Register, count: int) -> bytes:
        return self._i2c.transfer(self._address, bytes([register | _INCREMENT]), count)

    def _write(self, register: Register, value: int) -> None:
        self._i2c.transfer(self._address, bytes([register, value]), 0)

"""The magnetometer as the bench sees it."""

import struct
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal

from msgspec import Meta

from femtosat_drivers.board import Board
from femtosat_hil.devices import (
    Checkout,
    Device,
    Emulation,
    FaultKind,
    I2c,
    Port,
    Procedure,
    Section,
    Surroundings,
)
from femtosat_magnetometer import checks
from femtosat_magnetometer.driver import RATE_HZ, Lis3mdl, Register
from femtosat_magnetometer.emulator import Lis3mdlEmulator, draw_w

_REGISTER_NAMES = {int(register): register.name for register in Register}


class MagnetometerTable(Section, frozen=True):
    """An LIS3MDL, with its axes along the satellite's."""

    backend: Literal["emulated", "real"] = "emulated"
    """Whether the chip is "emulated" or "real"."""
    i2c: str = "/dev/i2c-1"
    """The node of its I2C bus."""
    address: Literal[0x1C, 0x1E] = 0x1C
    """0x1C with SA1 low, and 0x1E with it high."""
    noise_ut: Annotated[float, Meta(ge=0, le=100)] = 0.35
    """The emulator's noise on each axis, RMS."""
    always_increments: bool = True
    """Whether the emulator steps through its registers even without bit 7 of the sub-address."""


class Magnetometer(Device[MagnetometerTable]):
    name = "magnetometer"
    Table = MagnetometerTable
    temp_range_k = (233.15, 358.15)

    def ports(self) -> Iterable[Port]:
        yield I2c(self.name, self.table.i2c, {self.name: self.table.address})

    def emulate(self, surroundings: Surroundings) -> Emulation:
        table = self.table
        chip = Lis3mdlEmulator(self.name, surroundings, table.noise_ut, table.always_increments)
        return Emulation([chip])

    def driver(self, board: Board) -> Lis3mdl:
        return Lis3mdl(board[self.name], board.clock, self.table.address)

    def faults(self) -> Mapping[str, Mapping[str, FaultKind]]:
        return {self.name: Lis3mdlEmulator.FAULTS}

    def steady_draws_w(self) -> Mapping[str, float]:
        return {self.name: draw_w(RATE_HZ)}

    def checks(self, checkout: Checkout) -> Iterable[Procedure]:
        yield checks.procedure(self.driver(checkout.board))

    @staticmethod
    def describe(port: str, sent: bytes, received: bytes) -> str:
        name = _REGISTER_NAMES.get(sent[0] & 0x7F) if sent else None
        if name is None:
            return Device.describe(port, sent, received)
        if name == Register.OUT_X_L.name and len(received) == 6:
            return "{} -> x {}, y {}, z {}".format(name, *struct.unpack("<3h", received))
        return f"{name} {Device.describe(port, sent[1:], received)}".rstrip()

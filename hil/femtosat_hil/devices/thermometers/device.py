"""The thermometers as the bench sees them."""

import functools
from collections.abc import Iterable, Mapping

from femtosat_drivers.board import Board
from femtosat_drivers.tmp117 import Tmp117
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.wires import EmulatedI2c
from femtosat_hil.devices import (
    Checkout,
    Device,
    Emulation,
    FaultKind,
    I2c,
    Port,
    Procedure,
    Surroundings,
)
from femtosat_hil.devices.contract import Expectation, Role, metered_w
from femtosat_hil.devices.thermometers import checks, decoder
from femtosat_hil.devices.thermometers.emulator import Tmp117Emulator
from femtosat_hil.devices.thermometers.table import Thermometers

_TOLERANCE_K = 1.0


class ThermometersDevice(Device[Thermometers]):
    name = "thermometers"
    Table = Thermometers
    role = Role.TEMPERATURE

    def ports(self) -> Iterable[Port]:
        yield I2c("i2c", self.table.i2c, self._addresses)

    def emulate(self, surroundings: Surroundings) -> Emulation:
        world, random = surroundings.world, surroundings.random
        return Emulation([Tmp117Emulator(name, world, random(name)) for name in self._addresses])

    def driver(self, board: Board) -> tuple[Tmp117, ...]:
        return tuple(Tmp117(board.i2c, address) for address in self._addresses.values())

    def faults(self) -> Mapping[str, Mapping[str, FaultKind]]:
        kinds, axes = Tmp117Emulator.FAULTS.items(), self.mission.axes
        return {
            "thermometer": {
                name: kind._replace(index_count=axes, index_names=("x", "y", "z"))
                for name, kind in kinds
            }
        }

    def steady_draws_w(self) -> Mapping[str, float]:
        return {self.name: self.mission.axes * _configured_draw_w()}

    def checks(self, checkout: Checkout) -> Iterable[Procedure]:
        return checks.procedures(checkout.board, list(self._addresses.values()))

    @staticmethod
    def describe(port: str, sent: bytes, received: bytes) -> str:
        return decoder.describe(sent, received)

    def expectation(self) -> Expectation:
        return Expectation(_TOLERANCE_K, every_second=True)

    @property
    def _addresses(self) -> dict[str, int]:
        fitted = zip("xyz"[: self.mission.axes], self.table.addresses, strict=False)
        return {f"thermometer_{axis}": address for axis, address in fitted}


@functools.cache
def _configured_draw_w() -> float:
    stand, address = Surroundings.test_stand(), 0x48
    chip = Tmp117Emulator("thermometer", stand.world, stand.random(""))
    Tmp117(EmulatedI2c({address: chip}, VirtualClock()), address).configure()
    return metered_w(chip, 1)

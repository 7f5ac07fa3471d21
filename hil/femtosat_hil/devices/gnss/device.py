"""The receiver as the bench sees it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import ClassVar

from femtosat_drivers.board import Board
from femtosat_drivers.errors import InputError
from femtosat_drivers.venus838 import Venus838
from femtosat_firmware.record import POSITION_STEP_M
from femtosat_hil.devices import (
    Checkout,
    Device,
    Emulation,
    FaultKind,
    Output,
    Port,
    Procedure,
    Pulse,
    Serial,
    Surroundings,
)
from femtosat_hil.devices.contract import Expectation, Role
from femtosat_hil.devices.gnss import checks, decoder, playback, power
from femtosat_hil.devices.gnss.emulator.recording import RecordedGnss
from femtosat_hil.devices.gnss.emulator.venus838 import Venus838Emulator
from femtosat_hil.devices.gnss.table import Gnss

_TOLERANCE_CEPS = 20


class GnssDevice(Device[Gnss]):
    name = "gnss"
    Table = Gnss
    role = Role.POSITION
    temp_range_k = (233.15, 358.15)
    part_titles: ClassVar = {"gnss": "GNSS receiver"}

    def ports(self) -> Iterable[Port]:
        table = self.table
        yield Serial("gnss", table.port, table.baud)
        yield Pulse("pps", table.pps_gpio, "pps_gpio", "PPS")
        yield Output("gnss_power", table.power_gpio, "power_gpio", "main supply")

    def emulate(self, surroundings: Surroundings) -> Emulation:
        table = self.table
        chip = (
            RecordedGnss(playback.load(Path(table.log), table.baud).epochs, table.baud)
            if table.backend == "log" and table.log
            else Venus838Emulator(table, surroundings.world, surroundings.random("gnss"))
        )
        return Emulation([chip], {"pps": chip.take_pulse, "gnss_power": chip.set_main_supply})

    def driver(self, board: Board) -> Venus838:
        table = self.table
        return Venus838(
            board.gnss,
            board.clock,
            baud=table.baud,
            binary=table.protocol == "binary",
            earliest_gps_s=table.earliest_gps_s,
        )

    def faults(self) -> Mapping[str, Mapping[str, FaultKind]]:
        return {"gnss": Venus838Emulator.FAULTS}

    def steady_draws_w(self) -> Mapping[str, float]:
        return {"gnss": power.mean_draw_w(self.table, self.mission.flight)}

    def warnings(self) -> Iterable[str]:
        table = self.table
        if table.backend == "log" and table.log:
            with suppress(InputError):  # A log that cannot be played is refused by `emulate`.
                return playback.load(Path(table.log), table.baud).warnings
        return ()

    def checks(self, checkout: Checkout) -> Iterable[Procedure]:
        yield checks.procedure(self, checkout)

    @staticmethod
    def describe(port: str, sent: bytes, received: bytes) -> str:
        return decoder.describe(sent or received)

    def expectation(self) -> Expectation:
        if self.backend != "emulated":
            return Expectation()
        model = self.table.emulator
        always = not (self.mission.flight.rests_gnss or model.cocom)
        scatter_m = max(model.cep_m, POSITION_STEP_M) + model.slow_error_m
        return Expectation(_TOLERANCE_CEPS * scatter_m + model.ionosphere_m, always)

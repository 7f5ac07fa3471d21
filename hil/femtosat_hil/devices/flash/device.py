"""The flash as the bench sees it."""

from collections.abc import Iterable, Mapping

import numpy as np
from msgspec.structs import replace

from femtosat_drivers.board import Board
from femtosat_drivers.errors import InputError
from femtosat_drivers.m25p64 import M25P64
from femtosat_firmware.packet import SLOTS
from femtosat_firmware.page import PAGE_BYTES, PAGES_PER_SECTOR
from femtosat_hil.devices import (
    Checkout,
    Device,
    Emulation,
    FaultKind,
    Port,
    Procedure,
    Spi,
    Surroundings,
)
from femtosat_hil.devices.contract import Role, Traffic
from femtosat_hil.devices.flash import checks, decoder
from femtosat_hil.devices.flash.contents import foreign_sectors, holds_log
from femtosat_hil.devices.flash.emulator.m25p64 import M25P64Emulator
from femtosat_hil.devices.flash.table import Flash

_SUPPLY_V = 3.3
_PIECES_IN_PAGE_TIMES = 0.29 * SLOTS + 0.71
"""A page is programmed a record at a time, and each piece takes 29 % of a whole page's time to
set up."""


class FlashDevice(Device[Flash]):
    name = "flash"
    Table = Flash
    role = Role.STORAGE
    temp_range_k = (233.15, 358.15)

    def ports(self) -> Iterable[Port]:
        table = self.table
        yield Spi("flash", table.spi, 0, table.spi_hz, table.select_gpio, fragile=True)

    def emulate(self, surroundings: Surroundings) -> Emulation:
        return Emulation([M25P64Emulator(self.table, surroundings.random("flash"))])

    def driver(self, board: Board) -> M25P64:
        return M25P64(board.flash, board.clock)

    def faults(self) -> Mapping[str, Mapping[str, FaultKind]]:
        return {"flash": M25P64Emulator.FAULTS}

    def steady_draws_w(self) -> Mapping[str, float]:
        return {}

    def traffic_draws_w(self, traffic: Traffic) -> Mapping[str, float]:
        chip = self.table.emulator
        program_c = _PIECES_IN_PAGE_TIMES * chip.page_program_s * chip.program_a
        erase_c = chip.sector_erase_s * chip.erase_a / PAGES_PER_SECTOR
        read_c = 8 * PAGE_BYTES / self.table.spi_hz * chip.read_a
        # Each page is read to see that it is blank, read back, and read for every frame.
        page_a = traffic.pages_per_s * (program_c + erase_c + 2 * read_c)
        return {"flash": _SUPPLY_V * (chip.standby_a + page_a + traffic.frames_per_s * read_c)}

    def checks(self, checkout: Checkout) -> Iterable[Procedure]:
        yield checks.procedure(checkout.board, is_real=self.backend == "real")

    @staticmethod
    def describe(port: str, sent: bytes, received: bytes) -> str:
        return decoder.describe(sent, received)

    def preflight(self, board: Board) -> Iterable[str]:
        if self.backend != "real":
            return
        flash = self.driver(board)
        flash.wait_ready(M25P64.SECTOR_ERASE_TIMEOUT_S)
        flash.probe()
        if foreign := foreign_sectors(flash, range(self.mission.flight.log_sectors)):
            raise InputError(
                f"the flash holds something other than a femtosat log, from sector {foreign[0]}\n"
                "Save it with 'femtosat flash dump', then clear it with 'femtosat flash erase'."
            )
        if holds_log(flash):
            yield (
                "the flash holds an earlier log, which this run continues and sends too; "
                "for a clean start, use 'femtosat flash erase'"
            )

    def varied(self, rng: np.random.Generator) -> Flash:
        erase_s = round(rng.uniform(1, 3), 2)
        return replace(self.table, emulator=replace(self.table.emulator, sector_erase_s=erase_s))

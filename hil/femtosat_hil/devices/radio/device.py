"""The radio as the bench sees it."""

from collections.abc import Iterable, Mapping
from functools import partial

from femtosat_drivers.board import Board
from femtosat_drivers.si4455 import CHUNK_BYTES, Si4455
from femtosat_firmware.frame import FRAME_BYTES
from femtosat_hil.devices import (
    Checkout,
    Device,
    Emulation,
    FaultKind,
    Input,
    Output,
    Port,
    Procedure,
    Spi,
    Surroundings,
)
from femtosat_hil.devices.contract import Role, Traffic
from femtosat_hil.devices.radio import checks, decoder
from femtosat_hil.devices.radio.configuration import packet_length, radio_config, radio_warnings
from femtosat_hil.devices.radio.emulator.si4455 import Si4455Emulator
from femtosat_hil.devices.radio.emulator.tables import REVISIONS, SUPPLY_V, transmit_current_a
from femtosat_hil.devices.radio.table import Radio


class RadioDevice(Device[Radio]):
    name = "radio"
    Table = Radio
    role = Role.DOWNLINK
    temp_range_k = (233.15, 358.15)

    def ports(self) -> Iterable[Port]:
        table = self.table
        yield Output("radio_shutdown", table.shutdown_gpio, "shutdown_gpio", "SDN", pulled_up=True)
        yield Spi("radio", table.spi, 0, table.spi_hz, table.select_gpio)
        yield Input("radio_irq", table.irq_gpio, "irq_gpio", "nIRQ")

    def emulate(self, surroundings: Surroundings) -> Emulation:
        table, link = self.table, surroundings.link
        chip = Si4455Emulator(
            table,
            surroundings.random("radio"),
            partial(link.carry, table),
            packet_length=packet_length(table),
        )
        link.receivers.append(chip.hear)
        return Emulation([chip], {"radio_shutdown": chip.set_shutdown, "radio_irq": chip.nirq})

    def driver(self, board: Board) -> Si4455:
        return Si4455(board.radio, board.radio_shutdown, board.clock, radio_config(self.table))

    def faults(self) -> Mapping[str, Mapping[str, FaultKind]]:
        return {"radio": Si4455Emulator.FAULTS}

    def steady_draws_w(self) -> Mapping[str, float]:
        return {}

    def traffic_draws_w(self, traffic: Traffic) -> Mapping[str, float]:
        share = traffic.frames_per_s * frame_s(self.table)
        sending_a = transmit_current_a(self.table.power_dbw)
        asleep_a = REVISIONS[self.table.emulator.revision].sleep_a
        return {"radio": SUPPLY_V * (share * sending_a + (1 - share) * asleep_a)}

    def checks(self, checkout: Checkout) -> Iterable[Procedure]:
        yield checks.procedure(self, checkout)

    @staticmethod
    def describe(port: str, sent: bytes, received: bytes) -> str:
        return decoder.describe(sent, received)

    def warnings(self) -> Iterable[str]:
        return radio_warnings(self.table)

    @property
    def deadline_s(self) -> float:
        return CHUNK_BYTES * 8 / self.table.bit_rate


def frame_s(radio: Radio) -> float:
    """How long one of our frames is on the air."""
    return 8 * (radio.emulator.preamble_bytes + FRAME_BYTES) / radio.bit_rate

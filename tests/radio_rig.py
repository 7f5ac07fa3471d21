"""An emulated Si4455 on a virtual bus, with or without the driver in front of it."""

import dataclasses

import numpy as np

from femtosat_drivers.si4455 import Si4455
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.wires import EmulatedPin, EmulatedSpi
from femtosat_hil.devices.radio.configuration import radio_config
from femtosat_hil.devices.radio.emulator.si4455 import Si4455Emulator
from femtosat_hil.devices.radio.table import Radio, RadioEmulator

MARKER = bytes.fromhex("1ACFFC1D")
PAYLOAD = np.random.default_rng(7).bytes(255)
BYTE_S = 8 / 58_000


class RadioRig:
    def __init__(self, revision="C2", preamble_bytes=8, config=None, **keys):
        """`keys` go to the bench file's table; `config` changes what the driver is told."""
        section = Radio(emulator=RadioEmulator(revision, preamble_bytes), **keys)
        self.clock = VirtualClock()
        self.air = []
        self.traffic = []
        self.chip = Si4455Emulator(section, np.random.default_rng(0), self.air.append)
        self.spi = EmulatedSpi(self.chip, self.clock, 0, section.spi_hz)
        self.sdn = EmulatedPin(self.chip.set_shutdown, self.clock)
        settings = dataclasses.replace(radio_config(section), **(config or {}))
        self.radio = Si4455(self, self.sdn, self.clock, settings)

    def transfer(self, data):
        self.traffic.append(data)
        return self.spi.transfer(data)

    def started(self):
        self.radio.start()
        self.traffic.clear()
        return self

    def fault(self, kind, after_s=0.0):
        at_s = self.clock.time_s + after_s
        self.clock.call_at(at_s, lambda: self.chip.start_fault(kind, at_s, None, 0.0))

    def power_w(self, over_s=1.0):
        before_j = self.chip.energy_j(self.clock.time_s)
        self.clock.sleep(over_s)
        return (self.chip.energy_j(self.clock.time_s) - before_j) / over_s

    @property
    def violations(self):
        return [violation.message for violation in self.chip.violations]

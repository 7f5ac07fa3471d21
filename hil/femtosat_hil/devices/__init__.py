"""The contract that a device fulfils, how devices are found, and a folder for each of ours.

Everything that a plug-in needs is imported from here; docs/adding-a-device.md shows how.
"""

from femtosat_hil.board.chip import Chip, FaultKind
from femtosat_hil.board.ports import I2c, Input, Output, Port, Pulse, Serial, Spi
from femtosat_hil.board.targets import Level
from femtosat_hil.board.wiring import Emulation
from femtosat_hil.config.section import Section
from femtosat_hil.devices.checks import Check, Procedure, Result
from femtosat_hil.devices.contract import Checkout, Device, Surroundings
from femtosat_hil.world.truth import World

__all__ = [
    "Check",
    "Checkout",
    "Chip",
    "Device",
    "Emulation",
    "FaultKind",
    "I2c",
    "Input",
    "Level",
    "Output",
    "Port",
    "Procedure",
    "Pulse",
    "Result",
    "Section",
    "Serial",
    "Spi",
    "Surroundings",
    "World",
]

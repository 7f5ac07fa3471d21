"""An import path of release 1.0."""

from femtosat_hil.board.targets import I2cTarget as I2cTarget
from femtosat_hil.board.targets import SpiTarget as SpiTarget
from femtosat_hil.board.targets import UartTarget as UartTarget

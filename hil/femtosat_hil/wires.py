"""An import path of release 1.0."""

from femtosat_hil.board.wires import EmulatedI2c as EmulatedI2c
from femtosat_hil.board.wires import EmulatedPin as EmulatedPin
from femtosat_hil.board.wires import EmulatedSpi as EmulatedSpi
from femtosat_hil.board.wires import EmulatedUart as EmulatedUart

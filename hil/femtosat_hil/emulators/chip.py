"""An import path of release 1.0."""

from femtosat_hil.board.chip import Chip as Chip
from femtosat_hil.board.chip import FaultKind as FaultKind
from femtosat_hil.board.chip import Violation as Violation

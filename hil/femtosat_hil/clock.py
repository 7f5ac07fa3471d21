"""An import path of release 1.0."""

from femtosat_hil.board.clock import VirtualClock as VirtualClock

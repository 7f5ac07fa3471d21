"""What the emulated M25P64 remembers besides its cells, and a snapshot of all of it."""

from dataclasses import dataclass
from typing import NamedTuple

from femtosat_hil.devices.flash.emulator.cells import CellsSnapshot
from femtosat_hil.devices.flash.emulator.faults import Fault


@dataclass(slots=True)
class State:
    """All that a snapshot holds besides the cells."""

    writable_from_s: float
    powered: bool = True
    status: int = 0
    write_protect_high: bool = True
    cycle: tuple[int, int, bytes] | None = None
    """The opcode, address and data of the write in progress."""
    cycle_end_s: float = 0.0
    last_programmed: int = 0
    faults: tuple[Fault, ...] = ()
    wren_lost: bool = False
    """A fault may have swallowed a WREN, so a write without one is not the host's doing."""
    status_hidden: bool = False
    """A fault falsified the last status read, so the host cannot know that the chip is busy."""


class Snapshot(NamedTuple):
    time_s: float
    state: State
    cells: CellsSnapshot
    erase_counts: tuple[int, ...]
    operation_count: int
    energy_j: float
    draw_w: float

"""The ways to break an emulated M25P64, and where each strikes."""

from typing import NamedTuple

import numpy as np

from femtosat_hil.board.chip import FaultKind
from femtosat_hil.devices.flash.emulator.cells import (
    PAGE_BYTES,
    SECTOR_BYTES,
    SECTOR_COUNT,
    SIZE_BYTES,
    StuckBit,
)

# A campaign names no sector, since the one in use is the worst.
FLASH_FAULTS = {
    "upset": FaultKind(
        "Radiation flips `amount` bits among the programmed pages.",
        lasts=False,
        amount=1,
        amount_range=(1, 100_000),
        drawn_amounts=(1.0, 300.0),
    ),
    "stuck_bit": FaultKind(
        "One bit of sector `index` sticks at 0 or 1; by default in the next page written.",
        index_count=SECTOR_COUNT,
        drawn_indexes=0,
    ),
    "erase_fails": FaultKind(
        "An erase leaves sector `index` as it was; by default the one after that in use.",
        index_count=SECTOR_COUNT,
        drawn_indexes=0,
    ),
    "writes_refused": FaultKind(
        "Sector `index` silently ignores programming; by default the one in use.",
        index_count=SECTOR_COUNT,
        drawn_indexes=0,
    ),
    "stuck_busy": FaultKind("The status shows a write in progress, and nothing else answers."),
    "dead": FaultKind("The chip never drives its output, so every byte reads FF."),
    "miso_low": FaultKind("The chip obeys every command, but every byte from it reads 00."),
    "miso_high": FaultKind("The chip obeys every command, but every byte from it reads FF."),
    "stuck_status": FaultKind(
        "The status reads as the byte `amount`, whatever the chip is doing.",
        amount=0,
        amount_range=(0, 0xFF),
        drawn_amounts=(1.0, 0xFF),
    ),
    "stuck_read": FaultKind(
        "The whole array reads as the byte `amount`, though the status and id are right.",
        amount=0,
        amount_range=(0, 0xFE),
        drawn_amounts=(1.0, 0xFE),
    ),
}


class Fault(NamedTuple):
    kind: str
    asked_index: int | None
    sector: int
    stuck_bit: StuckBit | None = None
    amount: int = 0


def place_fault(
    kind: str, index: int | None, last_programmed: int, rng: np.random.Generator
) -> Fault:
    """With no `index`, the fault goes where a log that was last written here will soon meet it."""
    if kind == "stuck_bit":
        if index is None:
            start, size = (last_programmed // PAGE_BYTES + 1) * PAGE_BYTES % SIZE_BYTES, PAGE_BYTES
        else:
            start, size = index * SECTOR_BYTES, SECTOR_BYTES
        offset, bit = divmod(int(rng.integers(size * 8)), 8)
        stuck_bit = StuckBit(start + offset, 1 << bit, high=rng.random() < 0.5)
        return Fault(kind, index, start // SECTOR_BYTES, stuck_bit)
    if index is not None:
        return Fault(kind, index, index)
    in_use = last_programmed // SECTOR_BYTES
    return Fault(kind, None, (in_use + 1) % SECTOR_COUNT if kind == "erase_fails" else in_use)

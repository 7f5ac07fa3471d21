"""What really happened on board, kept by the bench so that the ground's view can be checked."""

import math
from array import array
from dataclasses import dataclass
from typing import NamedTuple

from femtosat_firmware.record import Record

RECORD_BYTES = 17


@dataclass(slots=True)
class Outage:
    """From a reset to the next boot."""

    start_s: float
    why: str
    is_unpowered: bool
    end_s: float = math.inf


class Trouble(NamedTuple):
    time_s: float
    how_many: int


class Ledger:
    """All times are true seconds from the start of the run."""

    def __init__(self) -> None:
        self.start_s = 0.0
        self.records = bytearray()
        """Every record packed, `RECORD_BYTES` each, right-aligned."""
        self.ticks_s = array("d")
        """The tick that each record belongs to."""
        self.boots_s: list[float] = []
        self.outages: list[Outage] = []
        self.hangs_s: list[float] = []
        self.stalls_s: list[tuple[float, float]] = []
        self.slips: list[Trouble] = []
        self.drops: list[Trouble] = []
        """Records that the flight software counted as neither stored nor sent."""

    def __len__(self) -> int:
        return len(self.ticks_s)

    def packed_records(self, first: int = 0) -> list[int]:
        starts = range(first * RECORD_BYTES, len(self.records), RECORD_BYTES)
        return [int.from_bytes(self.records[start : start + RECORD_BYTES]) for start in starts]

    def last_record(self) -> Record | None:
        return Record.unpack(int.from_bytes(self.records[-RECORD_BYTES:])) if self.records else None

    def start(self, time_s: float) -> None:
        self.start_s = time_s

    def note_record(self, record: int, tick_s: float) -> None:
        self.records += record.to_bytes(RECORD_BYTES)
        self.ticks_s.append(tick_s)

    def note_boot(self, time_s: float) -> None:
        self.boots_s.append(time_s)
        if self.outages:
            self.outages[-1].end_s = min(self.outages[-1].end_s, time_s)

    def note_reset(self, time_s: float, why: str, *, is_unpowered: bool = False) -> None:
        self.outages.append(Outage(time_s, why, is_unpowered))

    def note_hang(self, time_s: float) -> None:
        self.hangs_s.append(time_s)

    def note_stall(self, time_s: float, duration_s: float) -> None:
        self.stalls_s.append((time_s, time_s + duration_s))

    def note_trouble(self, time_s: float, slips: int, dropped_records: int) -> None:
        if slips:
            self.slips.append(Trouble(time_s, slips))
        if dropped_records:
            self.drops.append(Trouble(time_s, dropped_records))

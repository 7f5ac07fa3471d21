"""A row for each frame: in a live table on a terminal, and as plain lines anywhere else."""

import contextlib
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

from femtosat_firmware import record as wire
from femtosat_firmware.housekeeping import housekeeping_status
from femtosat_firmware.packet import Kind
from femtosat_firmware.record import Record
from femtosat_tools.ground.explain import Frame
from femtosat_tools.ground.frames import Verdict
from femtosat_tools.ground.in_units import in_units
from femtosat_tools.listening.receiver import Batch, Heard

Show = Callable[[Batch], None]

_WIDTHS = {"utc": 8, "sat": 3, "packet": 6, "fixed": 5, "dBm": 4}
_HEADINGS = (*_WIDTHS, "contents")
_TABLE_ROWS = 15
_LINES_AROUND_ROWS = 7
_REMEMBERED_RECORDS = 500_000  # More than a whole flash holds.
UNREADABLE = {
    Verdict.UNCORRECTABLE: "too damaged to repair",
    Verdict.FOREIGN: "not a femtosat packet",
    Verdict.IDLE: "idle packet",
    Verdict.UNKNOWN_VERSION: "unknown format version; upgrade femtosat",
}


@dataclass
class Tally:
    size: int = 0
    good: int = 0
    other: int = 0
    records: int = 0
    missed: int = 0
    restarts: int = 0
    satellites: set[int] = field(default_factory=set)
    _seen: dict[int, None] = field(default_factory=dict, repr=False)
    """Hashes of the latest distinct records, oldest first."""

    def add(self, batch: Batch) -> None:
        self.size += len(batch.raw)
        self.missed += batch.missed
        self.restarts += len(batch.restarts)
        for heard in batch.heard:
            if header := heard.frame.header:
                self.good += 1
                self._count(header.satellite, heard.frame.records)
                self.satellites.add(header.satellite)
            else:
                self.other += 1

    def _count(self, satellite: int, records: Sequence[Record]) -> None:
        """A record counts once, however often and in whichever packets it is sent."""
        before = len(self._seen)
        self._seen.update((hash(f"{satellite} {record.pack()}"), None) for record in records)
        self.records += len(self._seen) - before
        if len(self._seen) > 2 * _REMEMBERED_RECORDS:
            self._seen = dict.fromkeys(list(self._seen)[-_REMEMBERED_RECORDS:])

    def __str__(self) -> str:
        missed = f", FIFO overflows {self.missed}" if self.missed else ""
        restarts = f", restarts {self.restarts}" if self.restarts else ""
        return (
            f"good frames {self.good}, others {self.other}, records {self.records}, "
            f"satellites {len(self.satellites)}, bytes {self.size}{missed}{restarts}"
        )


@contextlib.contextmanager
def display(tally: Tally) -> Iterator[Show]:
    """What is shown is also added to `tally`."""
    with (_live_table if sys.stdout.isatty() else _plain_lines)(tally) as show:
        yield show


@contextlib.contextmanager
def _plain_lines(tally: Tally) -> Iterator[Show]:
    def print_row(row: Sequence[str]) -> None:
        print(*map(str.rjust, row, _WIDTHS.values()), row[-1], sep="  ", flush=True)

    def show(batch: Batch) -> None:
        tally.add(batch)
        for heard in batch.heard:
            print_row(_row(heard))

    print_row(_HEADINGS)
    yield show


@contextlib.contextmanager
def _live_table(tally: Tally) -> Iterator[Show]:
    from rich import box
    from rich.console import Console
    from rich.live import Live
    from rich.table import Table

    console = Console()
    newest: deque[Heard] = deque(maxlen=_TABLE_ROWS)

    def table() -> Table:
        grid = Table(box=box.SIMPLE_HEAD, caption=str(tally), show_edge=False, pad_edge=False)
        grid.collapse_padding = grid.expand = True
        for heading, width in _WIDTHS.items():
            grid.add_column(heading, justify="right", width=width)
        grid.add_column(_HEADINGS[-1], ratio=1, no_wrap=True)
        for heard in list(newest)[-max(console.height - _LINES_AROUND_ROWS, 1) :]:
            grid.add_row(*_row(heard), style=None if heard.frame.header else "red")
        return grid

    def show(batch: Batch) -> None:
        tally.add(batch)
        newest.extend(batch.heard)

    with Live(console=console, get_renderable=table, refresh_per_second=4):
        yield show


def _row(heard: Heard) -> tuple[str, ...]:
    frame, header = heard.frame, heard.frame.header
    counts = (header.satellite, header.sequence, frame.repaired_bytes) if header else "---"
    return (
        f"{datetime.fromtimestamp(heard.unix_s, UTC):%H:%M:%S}",
        *map(str, counts),
        "-" if heard.rssi_dbm is None else f"{heard.rssi_dbm:.0f}",
        _contents(frame),
    )


def _contents(frame: Frame) -> str:
    if frame.header is None:
        return UNREADABLE[frame.verdict]
    if frame.header.kind is Kind.HOUSEKEEPING:
        status = housekeeping_status(frame.packet)
        uptime_s = status["uptime"] * wire.TIME_STEP_S
        return f"housekeeping: boot {status['boot_count']}, up {uptime_s:.0f} s"
    return _measurement(frame.records[-1]) if frame.records else "no records"


def _measurement(record: Record) -> str:
    accel_m_s2, temp_k, place = in_units(record)
    accel = "no acceleration" if accel_m_s2 is None else f"{accel_m_s2:.6f} m/s2"
    accel = "saturated" if record.accel == wire.ACCEL_SATURATED else accel
    temp = "no temperature" if temp_k is None else f"{temp_k:.2f} K"
    height = "no position" if place is None else f"{place.alt_m / 1e3:.1f} km"
    return f"{accel}, {temp}, {height}"

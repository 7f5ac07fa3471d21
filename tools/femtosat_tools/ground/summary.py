"""What a decode found, and what it did not."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from femtosat_firmware.packet import FORMAT_VERSION
from femtosat_hil.world.geodesy import Floats
from femtosat_tools.ground.account import Account
from femtosat_tools.ground.arrays import Columns, runs
from femtosat_tools.ground.dating import SECOND, time_columns

MAX_LISTED_GAPS = 1000
LOOKED_FOR = (
    "looked for on-air frames (marker 1ACFFC1D), bare 255-byte frames, 223-byte packets, KISS, "
    "SatNOGS rows, text logs and dumps, pcap, tar, unpacked bits and flash pages"
)

_GAP_S = 1.5
_SHOWN_SATELLITES = 20
_SHOWN_GAPS = 3


class Gap(NamedTuple):
    """Seconds with no record, between the two records that bound them."""

    after_gps_time_s: float
    before_gps_time_s: float
    missing_s: int


class Unread(NamedTuple):
    """The part of one input that was not understood, in bytes, lines, datagrams or files."""

    name: str
    unit: str
    amount: int
    total: int
    first: int | str


@dataclass
class Coverage:
    """One satellite's records."""

    records: int = 0
    undated: int = 0
    first_gps_time_s: float | None = None
    last_gps_time_s: float | None = None
    missing_s: int = 0
    gap_count: int = 0
    gaps: list[Gap] = field(default_factory=list)
    """The first thousand."""

    def extend(self, times_s: Floats) -> None:
        """Count the next rows, given their `gps_time_s`."""
        undated = int(np.isnan(times_s).sum())
        self.records += len(times_s)
        self.undated += undated
        dated_s = times_s[: len(times_s) - undated]
        if not len(dated_s):
            return
        if self.last_gps_time_s is None:
            self.first_gps_time_s = float(dated_s[0])
        else:
            dated_s = np.append(self.last_gps_time_s, dated_s)
        self.last_gps_time_s = float(dated_s[-1])
        before = np.flatnonzero(np.diff(dated_s) > _GAP_S)
        starts_s, ends_s = dated_s[before], dated_s[before + 1]
        missing_s = np.rint(ends_s - starts_s).astype(np.int64) - 1
        self.gap_count += len(before)
        self.missing_s += int(missing_s.sum())
        room = MAX_LISTED_GAPS - len(self.gaps)
        self.gaps += map(Gap, *(part[:room].tolist() for part in (starts_s, ends_s, missing_s)))

    def describe(self, is_all_read: bool = True) -> list[str]:
        text = _counted(self.records, "record")
        if self.first_gps_time_s is not None and self.last_gps_time_s is not None:
            text += f", {_utc(self.first_gps_time_s)} to {_utc(self.last_gps_time_s)}"
            gaps = f"{self.missing_s:,} s missing in {_counted(self.gap_count, 'gap')}"
            no_gaps = "no gaps" if is_all_read else "but some input was not understood"
            text += f", {gaps if self.gap_count else no_gaps}"
        if self.undated:
            text += f", {self.undated:,} undated"
        longest = sorted(self.gaps, key=lambda gap: -gap.missing_s)[:_SHOWN_GAPS]
        return [
            text,
            *(f"  {gap.missing_s:,} s after {_utc(gap.after_gps_time_s)}" for gap in longest),
        ]


@dataclass
class Summary:
    """`frames` = `packets` - `combined` + `duplicated` + the four kinds that were skipped."""

    frames: int = 0
    """Frames, bare packets and closed flash pages seen."""
    corrected: int = 0
    """Frames that their own parity repaired."""
    uncorrectable: int = 0
    """Frames that did not decode alone, whether or not another copy did."""
    duplicated: int = 0
    foreign: int = 0
    idle: int = 0
    unknown_version: int = 0
    packets: int = 0
    """Distinct science and housekeeping packets."""
    combined: int = 0
    """Packets recovered only by combining damaged copies."""
    housekeeping_packets: int = 0
    open_pages: int = 0
    """Flash pages with no parity yet, from which records were salvaged."""
    records: int = 0
    satellites: dict[int, Coverage] = field(default_factory=dict)
    inputs: list[tuple[str, str]] = field(default_factory=list)
    """The name and form of each input."""
    notes: list[str] = field(default_factory=list)
    unread: list[Unread] = field(default_factory=list)
    out_of_sequence: int = 0
    """Bare packets whose times are impossible. Their records are flagged."""

    def note_account(self, name: str, account: Account) -> None:
        if account.first is not None:
            unread = Unread(name, account.unit, account.unread, account.total, account.first)
            self.unread.append(unread)
            self.notes.append(
                f"{name}: {account}; if that is another kind of capture, give it a file of its own"
            )
        if account.caution:
            self.notes.append(f"{name}: {account.caution}")

    def note_out_of_sequence(self, packets: int) -> None:
        self.out_of_sequence = packets
        if packets:
            self.notes.insert(
                0,
                f"WARNING: times are out of sequence in {_counted(packets, 'packet')} with no "
                f"parity; do not trust the records flagged out_of_sequence",
            )

    def count_records(self, columns: Columns) -> None:
        satellites = columns["satellite"]
        self.records += len(satellites)
        for run in runs(satellites):
            coverage = self.satellites.setdefault(int(satellites[run.start]), Coverage())
            coverage.extend(columns["gps_time_s"][run])

    def __str__(self) -> str:
        frames = {
            "corrected": self.corrected,
            "uncorrectable": self.uncorrectable,
            "duplicated": self.duplicated,
        }
        packets = {
            "housekeeping": self.housekeeping_packets,
            "recovered by combining": self.combined,
        }
        lines = [
            f"{_counted(self.frames, 'frame')}: {_listed(frames | self._skipped())}",
            f"{_counted(self.packets, 'packet')}: {_listed(packets)}",
        ]
        if self.open_pages:
            lines[-1] += f"; and {_counted(self.open_pages, 'open flash page')}"
        for satellite, coverage in list(self.satellites.items())[:_SHOWN_SATELLITES]:
            first, *gaps = coverage.describe(is_all_read=not self.unread)
            lines += [f"satellite {satellite}: {first}", *gaps]
        if len(self.satellites) > _SHOWN_SATELLITES:
            lines.append(f"in all, {len(self.satellites)} satellites and {self.records:,} records")
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def why_nothing(self) -> str:
        """The explanation for a decode that gave no packet."""
        names = self.inputs[0][0] if len(self.inputs) == 1 else f"the {len(self.inputs)} inputs"
        if not self.frames and len(self.inputs) == 1:
            return self.notes[0]
        if not self.frames:
            return "\n".join([f"no frames in {names}", *self.notes[-1:]])
        found = {"uncorrectable": self.uncorrectable} | self._skipped()
        advice = LOOKED_FOR
        if self.uncorrectable:
            advice = (
                "damaged copies can mend each other: add other stations' captures, or the flash"
            )
        if self.unknown_version:
            advice = f"this release reads wire format {FORMAT_VERSION}; upgrade femtosat"
        problem = f"nothing decodable in {names} (frames: {_listed(found)})"
        return "\n".join([problem, advice, *self.notes[-1:]])

    def _skipped(self) -> dict[str, int]:
        counts = {
            "foreign": self.foreign,
            "idle": self.idle,
            "of an unknown version": self.unknown_version,
        }
        return {what: count for what, count in counts.items() if count}


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {what}" for what, count in counts.items())


def _utc(gps_time_s: float) -> str:
    moment = time_columns(np.array([round(gps_time_s * SECOND)]))["utc"][0]
    return f"{moment.astype('datetime64[s]')}Z"

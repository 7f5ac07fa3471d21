"""Runs the stages: read, repair, combine, drop repeats, date and sort."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from femtosat_firmware.packet import BODY_BITS, HEADER_BYTES, SLOTS, Kind
from femtosat_firmware.record import RECORD_BITS
from femtosat_tools.ground.arrays import Bytes, Columns, slices
from femtosat_tools.ground.combine import combine
from femtosat_tools.ground.dating import Calendar, parse_near
from femtosat_tools.ground.frames import Frames, Trust, Verdict
from femtosat_tools.ground.housekeeping import HousekeepingTable
from femtosat_tools.ground.inputs import Input, Source
from femtosat_tools.ground.recording import intake
from femtosat_tools.ground.recording.result import Recording, frame_table
from femtosat_tools.ground.recording.tuning import Tuning
from femtosat_tools.ground.records import BATCH_PACKETS, RecordTable
from femtosat_tools.ground.store import PacketStore
from femtosat_tools.ground.summary import LOOKED_FOR, Summary

if TYPE_CHECKING:
    import polars

MAX_DAMAGED_FRAMES = 200_000
"""How many frames are held for combining at a time."""

_MIN_USEFUL_BYTES = 16
_PACKED_BYTES = -(-RECORD_BITS // 8)


@dataclass(frozen=True)
class Decoded:
    """Two tables, as a numpy array for each column. A missing value is NaN or NaT."""

    records: Columns
    housekeeping: Columns
    summary: Summary
    frame_table: Columns = field(default_factory=dict)
    """A third, with the measurements of each frame in a recording."""

    def records_frame(self) -> "polars.DataFrame":
        """The records with nulls for missing values, and `utc` in the UTC zone."""
        from femtosat_tools.ground.tables import to_frame

        return to_frame(self.records)

    def housekeeping_frame(self) -> "polars.DataFrame":
        from femtosat_tools.ground.tables import to_frame

        return to_frame(self.housekeeping)

    def write(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write the records to `path`, in the format of its suffix, and housekeeping beside it."""
        from femtosat_tools.ground.tables import write_tables

        write_tables(self.records, self.housekeeping, Path(path), force)


def decode(
    *sources: Source,
    near: date | str | None = None,
    form: str | None = None,
    sample_rate: float | None = None,
    bit_rate: float | None = None,
    deviation_hz: float | None = None,
    offset_hz: float = 0.0,
) -> Decoded:
    """Decode captures, recordings and flash images, given as paths, bytes or binary files.

    `near` is a date within two months of the flight; it is needed only if the input has neither
    housekeeping nor receive times. `form` overrides detection. Input with nothing of ours in it
    gives empty tables, and the summary says why. The other arguments describe recordings.
    """
    tuning = Tuning.of(sample_rate, bit_rate, deviation_hz, offset_hz)
    with decoding(sources, near, form, tuning=tuning) as tables:
        return Decoded(
            _gathered(tables.records(), tables.max_records),
            _gathered(tables.housekeeping(), tables.max_housekeeping_rows),
            tables.summary,
            frame_table([recording.frames for recording in tables.recordings]),
        )


def packed_records(*sources: Source, form: str | None = None) -> Bytes:
    """Each distinct record, undated, as the 17 bytes of `Record.pack()`; rows are in byte order."""
    found = [np.zeros((0, _PACKED_BYTES), np.uint8)]
    with contextlib.closing(PacketStore()) as store:
        _Reception(store).read(Input(source, form) for source in sources)
        packets, _ = store.finish()
        rows = packets.rows[packets.apids & 3 == Kind.SCIENCE]
        for part in slices(len(rows), BATCH_PACKETS):
            body = store.fetch(rows[part])[:, HEADER_BYTES:]
            slots = np.unpackbits(body, axis=1, count=BODY_BITS).reshape(len(body) * SLOTS, -1)
            aligned = np.pad(slots[~slots.all(axis=1)], ((0, 0), (-RECORD_BITS % 8, 0)))
            found.append(np.packbits(aligned, axis=1))
    distinct = np.unique(np.concatenate(found).view(f"V{_PACKED_BYTES}"))
    return distinct.view(np.uint8).reshape(-1, _PACKED_BYTES)


class Tables:
    """The result of a decode, a batch of rows at a time. `records()` completes the summary."""

    def __init__(self, store: PacketStore, summary: Summary, near: int | None) -> None:
        packets, summary.duplicated = store.finish()
        is_science = packets.apids & 3 == Kind.SCIENCE
        summary.open_pages = int(np.sum(packets.trust == Trust.OPEN_PAGE))
        summary.packets = len(packets.rows) - summary.open_pages
        summary.combined = int(np.sum(packets.trust == Trust.COMBINED))
        summary.housekeeping_packets = int(np.sum(~is_science))

        self._housekeeping = HousekeepingTable(store, packets.select(~is_science))
        self._calendar = Calendar(near, self._housekeeping.status, packets.received_unix_s)
        self._records = RecordTable(store, packets.select(is_science), self._calendar)
        summary.note_out_of_sequence(self._records.out_of_sequence)
        summary.notes += self._calendar.notes
        self.summary = summary
        self.recordings: list[Recording] = []
        self.max_records = self._records.max_rows
        self.max_housekeeping_rows = self._housekeeping.max_rows

    def records(self) -> Iterator[Columns]:
        self.summary.records, self.summary.satellites = 0, {}
        for columns in self._records.batches():
            self.summary.count_records(columns)
            yield columns

    def housekeeping(self) -> Iterator[Columns]:
        return self._housekeeping.batches(self._calendar)


@contextlib.contextmanager
def decoding(
    sources: Iterable[Source],
    near: date | str | None = None,
    form: str | None = None,
    progress: Callable[[int], object] | None = None,
    tuning: Tuning | None = None,
) -> Iterator[Tables]:
    """`decode` for results too large to hold. `progress` is told the size of each read."""
    near_time = None if near is None else parse_near(near)
    recordings = intake.Intake(tuning, sources := list(sources))
    with contextlib.closing(PacketStore()) as store:
        inputs = (Input(source, form, progress, recordings) for source in sources)
        summary = _Reception(store).read(inputs)
        for frames in recordings.combine():
            store.add(frames[frames.verdicts() == Verdict.GOOD])
        tables = Tables(store, summary, near_time)
        tables.recordings = recordings.recordings()
        yield tables


class _Reception:
    """Counts frames, stores the good ones, and holds the damaged ones for combining."""

    def __init__(self, store: PacketStore) -> None:
        self._store = store
        self._summary = Summary()
        self._damaged: list[Frames] = []

    def read(self, inputs: Iterable[Input]) -> Summary:
        summary = self._summary
        for source in inputs:
            if not sum(map(self._take, source)) and source.form not in intake.FORMS:
                problem = "is empty" if source.is_empty else "holds no frames"
                advice = LOOKED_FOR
                if source.is_forced and not source.is_empty:
                    advice = f"looked only for {source.form}; leave out --form to detect the form"
                source.notes.append(f"{source.name} {problem}; {advice}")
            else:
                summary.note_account(source.name, source.account)
            summary.inputs.append((source.name, str(source.form)))
            summary.notes += source.notes
        self._combine()
        return summary

    def _take(self, frames: Frames) -> int:
        verdicts = frames.verdicts()
        counts = np.bincount(verdicts, minlength=len(Verdict)).tolist()
        summary = self._summary
        summary.frames += int(np.sum(frames.trust != Trust.OPEN_PAGE))
        summary.corrected += int(np.count_nonzero(frames.repairs))
        summary.uncorrectable += counts[Verdict.UNCORRECTABLE]
        summary.foreign += counts[Verdict.FOREIGN]
        summary.idle += counts[Verdict.IDLE]
        summary.unknown_version += counts[Verdict.UNKNOWN_VERSION]

        self._store.add(frames[verdicts == Verdict.GOOD] if verdicts.any() else frames)
        if counts[Verdict.UNCORRECTABLE]:
            self._damaged.append(frames[frames.failed & (frames.lengths >= _MIN_USEFUL_BYTES)])
            if sum(map(len, self._damaged)) >= MAX_DAMAGED_FRAMES:
                self._combine()
        return len(frames)

    def _combine(self) -> None:
        if self._damaged:
            damaged, self._damaged = Frames.join(self._damaged), []
            for frames in combine(damaged):
                self._store.add(frames[frames.verdicts() == Verdict.GOOD])


def _gathered(batches: Iterable[Columns], max_rows: int) -> Columns:
    """One table from many, without holding every batch and their copy at the same time."""
    table: Columns = {}
    count = 0
    for batch in batches:
        table = table or {name: np.empty(max_rows, column.dtype) for name, column in batch.items()}
        end = count + len(batch["satellite"])
        for name, column in batch.items():
            table[name][count:end] = column
        count = end
    return {name: column[:count] for name, column in table.items()}

"""Science packets to sorted, unique rows, a batch at a time."""

from collections.abc import Iterator, Sequence
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from femtosat_drivers.errors import InputError
from femtosat_firmware.packet import HEADER_FIELDS, SLOTS
from femtosat_firmware.record import (
    ACCEL_SATURATED,
    EMPTY_SLOT,
    NO_POSITION,
    RECORD_BITS,
    RECORD_FIELDS,
    Record,
    TimeBase,
)
from femtosat_hil.world.geodesy import to_geodetic
from femtosat_tools.ground.arrays import Array, Bytes, Columns, Ints, Mask, run_starts, slices
from femtosat_tools.ground.bitfields import BODY_START_BIT, PacketBits, column_name, placed, values
from femtosat_tools.ground.dating import BOOT_BITS, SECOND, UNDATED, Calendar, time_columns
from femtosat_tools.ground.frames import Trust
from femtosat_tools.ground.sequence import is_out_of_sequence
from femtosat_tools.ground.store import FIRST_CREDIBLE_YEAR, Catalogue, PacketStore

BATCH_PACKETS = 4096

_ACCEL, _TEMP, _X, _Y, _Z, _TIME = range(len(RECORD_FIELDS))
_EMPTY = Record.unpack(EMPTY_SLOT)
_PLACED_FIELDS = tuple(placed(RECORD_FIELDS, BODY_START_BIT))
_PLACED_SEQUENCE = next(pair for pair in placed(HEADER_FIELDS) if pair[0].name == "sequence")

# One integer orders the rows: the satellite, then GPS time or, after all of those, boot and uptime.
_TIME_BITS = RECORD_FIELDS[_TIME].bits
_UNDATED_BIT = 1 << BOOT_BITS + _TIME_BITS
_SATELLITE_SHIFT = _UNDATED_BIT.bit_length()
_LAST_KEY = np.iinfo(np.int64).max


class Flag(IntFlag):
    SATURATED = 1
    HOLDOVER = 2
    SINCE_BOOT = 4
    TIME_CONFLICT = 8
    UNPROTECTED = 16
    OUT_OF_SEQUENCE = 32


_FLAG_WORDS = np.array(
    [(Flag(bits).name or "").lower() for bits in range(1 << len(Flag))], dtype=object
)


class _Rows(NamedTuple):
    keys: Ints
    counts: Array
    """A row for each field, a column for each record."""
    doubts: Array
    """The flags that a record has from its packet."""

    def select(self, which: Array | slice) -> "_Rows":
        return _Rows(self.keys[which], self.counts[:, which], self.doubts[which])


class RecordTable:
    """Merges the records of any number of packets without holding them all."""

    def __init__(self, store: PacketStore, packets: Catalogue, calendar: Calendar) -> None:
        self._store, self._packets, self._calendar = store, packets, calendar
        self._first_keys = np.empty(len(packets.rows), np.int64)
        self._doubts = (packets.trust == Trust.OPEN_PAGE) * np.uint8(Flag.UNPROTECTED)
        for part in slices(len(packets.rows), BATCH_PACKETS):
            stored = store.fetch(packets.rows[part])
            self._first_keys[part] = self._keys(_Slots(stored), packets.select(part)).min(axis=0)
            if len(bare := np.flatnonzero(packets.trust[part] == Trust.DEFRAMER)):
                self._doubts[part][bare[is_out_of_sequence(stored[bare])]] = Flag.OUT_OF_SEQUENCE

    @property
    def out_of_sequence(self) -> int:
        """How many packets have neither parity nor possible times."""
        return int(np.sum(self._doubts == Flag.OUT_OF_SEQUENCE))

    @property
    def max_rows(self) -> int:
        return SLOTS * len(self._first_keys)

    def batches(self) -> Iterator[Columns]:
        """At least one batch. Equal times never straddle two."""
        order = np.argsort(self._first_keys, kind="stable")
        waiting = None
        for part in slices(max(len(order), 1), BATCH_PACKETS):
            rows = self._rows(self._packets.select(order[part]), self._doubts[order[part]])
            if waiting is not None and len(waiting.keys):
                rows = _Rows(*map(np.hstack, zip(waiting, rows, strict=True)))
            rows = _sorted_and_unique(rows)
            # No packet still to come has a record before this one.
            limit = self._first_keys[order[part.stop]] if part.stop < len(order) else _LAST_KEY
            ready = int(rows.keys.searchsorted(limit))
            waiting = rows.select(slice(ready, None))
            yield _columns(rows.select(slice(ready)))

    def _rows(self, packets: Catalogue, doubts: Bytes) -> _Rows:
        slots = _Slots(self._store.fetch(packets.rows))
        keys = self._keys(slots, packets).T.ravel()
        counts = np.empty((len(RECORD_FIELDS), len(packets.rows), SLOTS), np.int32)
        for field in range(len(RECORD_FIELDS)):
            counts[field] = slots[field].T
        rows = _Rows(keys, counts.reshape(len(RECORD_FIELDS), -1), np.repeat(doubts, SLOTS))
        filled = keys != _LAST_KEY
        return rows if filled.all() else rows.select(filled)

    def _keys(self, slots: "_Slots", packets: Catalogue) -> Ints:
        """By slot and packet. An empty slot has the last key."""
        empty = np.ones((SLOTS, len(packets.rows)), bool)
        for field in reversed(range(len(RECORD_FIELDS))):
            if empty.any():
                empty &= slots[field] == _EMPTY[field]
        since_boot = slots[_X] == NO_POSITION
        if since_boot.any():
            since_boot &= slots[_Y] == TimeBase.SINCE_BOOT
        if not self._calendar.has_windows and not (empty | since_boot).all():
            raise InputError(
                "a record's time repeats every 124 days, and the input has no housekeeping or "
                f"ISO receive times to date it (before {FIRST_CREDIBLE_YEAR}, a station's clock is "
                "taken as never set)\nadd --near DATE, within two months of the flight"
            )
        satellites = packets.apids.astype(np.int64) >> 2
        keys = self._calendar.gps_times(
            satellites, slots.sequences(), packets.received_unix_s, slots[_TIME]
        )
        if since_boot.any():
            boots = slots[_Z][since_boot].astype(np.int64) & (1 << BOOT_BITS) - 1
            uptimes = slots[_TIME][since_boot]
            times = self._calendar.boot_times(satellites[since_boot.nonzero()[1]], boots, uptimes)
            undated_keys = _UNDATED_BIT | boots << _TIME_BITS | uptimes
            keys[since_boot] = np.where(times == UNDATED, undated_keys, times)
        keys |= satellites << _SATELLITE_SHIFT
        keys[empty] = _LAST_KEY
        return keys


def columns_of(records: Sequence[Record], satellite: int, near: int) -> Columns:
    """The table for records that came in no packet, in their order. `near` is a GPS time."""
    counts = np.array(records, np.int64).reshape(-1, len(RECORD_FIELDS)).T
    window = 1 << _TIME_BITS
    keys = near + (counts[_TIME] - near + window // 2) % window - window // 2
    keys[(counts[_X] == NO_POSITION) & (counts[_Y] == TimeBase.SINCE_BOOT)] = _UNDATED_BIT
    return _columns(
        _Rows(keys | satellite << _SATELLITE_SHIFT, counts, np.zeros(len(keys), np.uint8))
    )


class _Slots(dict[int, Array]):
    """For each record field, its counts by slot and packet, unpacked when first needed."""

    def __init__(self, packets: Bytes) -> None:
        self._bits = PacketBits(packets)

    def __missing__(self, index: int) -> Array:
        field, first_bit = _PLACED_FIELDS[index]
        self[index] = np.empty((SLOTS, self._bits.count), np.int32)
        for slot in range(SLOTS):
            self[index][slot] = self._bits.read(field, first_bit + slot * RECORD_BITS)
        return self[index]

    def sequences(self) -> Ints:
        return self._bits.read(*_PLACED_SEQUENCE)


def _sorted_and_unique(rows: _Rows) -> _Rows:
    if (rows.keys[1:] > rows.keys[:-1]).all():
        return rows
    order = np.argsort(rows.keys, kind="stable")
    tied = _is_tied(rows.keys[order])
    ties = rows.select(order[tied])
    # Among equal records the copy least in doubt sorts first, and is the one kept.
    ranked = np.lexsort((ties.doubts, *ties.counts, ties.keys))
    order[tied] = order[tied][ranked]
    ties = ties.select(ranked)
    kept = ~tied
    kept[tied] = run_starts(ties.keys, *ties.counts)
    return rows.select(order[kept])


def _is_tied(keys: Ints) -> Mask:
    tied = ~run_starts(keys)
    tied[:-1] |= tied[1:]
    return tied


def _columns(rows: _Rows) -> Columns:
    counts = rows.counts
    undated = rows.keys & _UNDATED_BIT != 0
    times = rows.keys & _UNDATED_BIT - 1
    times[undated] = UNDATED
    columns = {"satellite": rows.keys >> _SATELLITE_SHIFT, **time_columns(times)}
    for field, field_counts in zip(RECORD_FIELDS[:_TIME], counts, strict=False):
        columns[column_name(field)] = values(field, field_counts)

    saturated = counts[_ACCEL] == ACCEL_SATURATED
    no_position = counts[_X] == NO_POSITION
    since_boot = no_position & (counts[_Y] == TimeBase.SINCE_BOOT)
    columns["accel_m_s2"][saturated] = np.nan
    columns["y_m"][no_position] = columns["z_m"][no_position] = np.nan
    position_m = np.stack([columns["x_m"], columns["y_m"], columns["z_m"]]).T
    lat_deg, lon_deg, alt_m = to_geodetic(position_m)
    columns |= {"lat_deg": lat_deg.round(7), "lon_deg": lon_deg.round(7), "alt_m": alt_m.round(2)}

    flags = rows.doubts.copy()
    for flag, applies in (
        (Flag.SATURATED, saturated),
        (Flag.HOLDOVER, no_position & ~since_boot),
        (Flag.SINCE_BOOT, since_boot),
        (Flag.TIME_CONFLICT, _is_tied(rows.keys) & ~undated),
    ):
        flags[applies] |= flag.value
    columns["flags"] = _FLAG_WORDS[flags]
    columns["boot"] = np.full(len(times), np.nan)
    columns["boot"][no_position] = counts[_Z, no_position]
    columns["uptime_s"] = np.full(len(times), np.nan)
    columns["uptime_s"][since_boot] = counts[_TIME, since_boot] / SECOND
    return columns

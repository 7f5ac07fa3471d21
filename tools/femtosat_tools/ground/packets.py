"""Finds packets and codewords among other bytes, whatever lies before and after each.

A codeword's parity vouches for it. A bare packet has none, so it is taken only if it is steady
(see `sequence`), or if it has exactly as much room as the input gives its other packets.
"""

import bisect
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from femtosat_firmware.frame import FRAME_BYTES, MARKER
from femtosat_firmware.packet import HEADER_BYTES, PACKET_BYTES, Kind
from femtosat_firmware.reed_solomon import CODEWORD_BYTES, PARITY_BYTES
from femtosat_tools.ground import fec
from femtosat_tools.ground.account import MAX_ENVELOPE_BYTES, Claims, Ledger
from femtosat_tools.ground.arrays import Ints, Mask, as_array
from femtosat_tools.ground.frames import (
    DISGUISES,
    RANDOMISED,
    Frames,
    Trust,
    Verdict,
    apids,
    check_codewords,
    find_headers,
    header_errors,
    uncrowded,
)
from femtosat_tools.ground.payloads import Payload, check_payloads
from femtosat_tools.ground.sequence import is_steady

_MAX_FOREIGN_BYTES = 4096
_MARGIN_BYTES = 4 * _MAX_FOREIGN_BYTES
_ANY_HEADER = re.compile(rb"[\x00-\x1f].{3}[\x00-\x0f].", re.DOTALL)
# Others' headers have few fixed bits, so it takes several in a row to convince.
_CONVINCING_CHAIN = 3
_PADDING = bytes(32)
_SHORTEST_CODEWORD = CODEWORD_BYTES - fec.MAX_ERASURES
_SHORT_TRAILER_BYTES = 8
_ID_BYTES = 2


class Edge(NamedTuple):
    """Where a container starts a new block: a line, a paragraph, a record or a datagram."""

    offset: int
    received_unix_s: float = math.nan
    is_exact: bool = True
    """Whether the block is known to be all that was saved, with no digit left over."""


def read_packets(
    chunks: Iterable[bytes], ledger: Ledger | None = None, edges: list[Edge] | None = None
) -> Iterator[Frames]:
    """`edges` must grow ahead of `chunks`. Those that have been passed are removed from it."""
    claims, habits = Claims(ledger), _Habits()
    edges = [] if edges is None else edges
    data, base = b"", 0
    for chunk in itertools.chain(claims.watch(chunks), [None]):
        data += chunk or b""
        if chunk is not None and len(data) < 4 * _MARGIN_BYTES:
            continue
        stop = len(data) if chunk is None else len(data) - _MARGIN_BYTES
        near = edges[: bisect.bisect(edges, base + len(data), key=lambda edge: edge.offset)]
        near = [Edge(offset - base, unix_s, is_exact) for offset, unix_s, is_exact in near]
        found = _Stretch(data, near, habits).search(stop)
        # With no parity, a strange version is likelier to be a byte out of place.
        is_strange = found.frames.verdicts() == Verdict.UNKNOWN_VERSION
        claimed = found.understood & ~(is_strange & (found.frames.trust == Trust.DEFRAMER))
        claims.add(base + found.starts[claimed], base + found.ends[claimed])
        yield found.frames
        used = max(stop, int(found.ends.max(initial=0)))
        data, base = data[used:], base + used
        del edges[: max(bisect.bisect(edges, base, key=lambda edge: edge.offset) - 1, 0)]
    claims.close()


class _Found(NamedTuple):
    frames: Frames
    starts: Ints
    ends: Ints
    understood: Mask

    @classmethod
    def whole(cls, frames: Frames, starts: Ints, size: int | Ints) -> "_Found":
        return cls(frames, starts, starts + size, np.ones(len(starts), bool))

    @classmethod
    def merge(cls, *parts: "_Found") -> "_Found":
        frames, *columns = zip(*parts, strict=True)
        merged = cls(Frames.join(frames), *map(np.concatenate, columns))
        return merged.select(np.argsort(merged.starts, kind="stable"))

    def select(self, which: Ints | Mask) -> "_Found":
        return _Found(
            self.frames[which], self.starts[which], self.ends[which], self.understood[which]
        )

    def overlaps(self, starts: Ints, ends: Ints) -> Mask:
        reached = np.maximum.accumulate(np.append(0, self.ends))
        overlapping: Mask = reached[self.starts.searchsorted(ends)] > starts
        return overlapping


class _Habits:
    """What the input so far has shown about the way that it saves packets."""

    def __init__(self) -> None:
        self.rooms: Counter[int] = Counter()
        """How often a steady packet had each number of bytes to itself."""
        self.has_plain_codewords = False
        self.steady_science = self.unsteady = 0
        self._leads: Counter[int] = Counter()
        self._satellites: set[int] = set()

    @property
    def usual_room(self) -> int | None:
        room, count = max(self.rooms.items(), key=lambda item: item[1], default=(PACKET_BYTES, 0))
        if room == PACKET_BYTES:
            return room
        return room if count > 1 and 2 * count > self.rooms.total() else None

    def bear_out(self, satellites: Ints, leads: Ints, taken: Mask) -> Mask:
        """No sequence covers the satellite's id. If a packet starts a byte or two out of place,
        its id may be stray bytes, so a packet that is in place must have the same."""
        self._leads.update(leads[taken & (leads >= 0)].tolist())
        usual = max(self._leads, key=self._leads.__getitem__, default=0)
        in_place = (leads >= 0) & ((leads == usual) | (abs(leads - usual) > _ID_BYTES))
        self._satellites.update(satellites[taken & in_place].tolist())
        return np.isin(satellites, [*self._satellites])

    def may_be_parity(self, trailer: bytes) -> bool:
        """A codeword beyond repair can start with a packet that is steady and yet wrong."""
        if self.has_plain_codewords:
            return bool(trailer)
        if len(trailer) <= _SHORT_TRAILER_BYTES or self.steady_science > max(self.unsteady, 1):
            return False
        return 4 * len(set(trailer)) > 3 * len(trailer)


class _Stretch:
    """Some of the input. Offsets count from its first byte."""

    def __init__(self, data: bytes, edges: list[Edge], habits: _Habits) -> None:
        self._data, self._edges, self._habits = data, edges, habits
        self._rows = sliding_window_view(as_array(data + bytes(CODEWORD_BYTES)), CODEWORD_BYTES)
        self._bounds = np.array([*(edge.offset for edge in edges), len(data)])
        plain, *others = (find_headers(as_array(data), disguise) for disguise in DISGUISES)
        self._plain = uncrowded(plain, PACKET_BYTES)
        self._headers = uncrowded(np.sort(np.concatenate([plain, *others])), PACKET_BYTES)

    def search(self, stop: int) -> _Found:
        """All that starts before `stop`."""
        found = self._codewords()
        found = _Found.merge(found, self._bare_packets(found))
        found = _Found.merge(found, self._other_blocks(found))
        found = _Found.merge(found, self._wrecks(found))
        found = _Found.merge(found, self._foreign_packets(found))
        found = found.select(found.starts < stop)
        times = np.array([math.nan, *(edge.received_unix_s for edge in self._edges)])
        found.frames.received_unix_s[:] = times[self._bounds.searchsorted(found.starts, "right")]
        return found

    def _next_header(self, starts: Ints) -> Ints:
        headers = np.append(self._headers, len(self._data))
        return headers[self._headers.searchsorted(starts, "right")]

    def _block_end(self, offsets: Ints) -> Ints:
        return self._bounds[self._bounds[:-1].searchsorted(offsets, "right")]

    def _rooms(self, starts: Ints) -> Ints:
        """How far each packet could reach, before another starts or its last block ends."""
        ends = np.minimum(self._next_header(starts), self._block_end(starts + PACKET_BYTES - 1))
        rooms: Ints = ends - starts
        return rooms

    def _codewords(self) -> _Found:
        rooms = self._rooms(self._headers)
        headers = self._headers[(rooms < PACKET_BYTES) | (rooms >= _SHORTEST_CODEWORD)]
        marked = np.array([match.end() for match in re.finditer(MARKER, self._data)], np.int64)
        starts = np.union1d(headers, uncrowded(marked, FRAME_BYTES))
        starts = starts[starts + _SHORTEST_CODEWORD <= len(self._data)]
        frames = check_codewords(self._rows[starts], RANDOMISED)
        good = ~frames.failed
        self._habits.has_plain_codewords |= bool(np.isin(starts[good], self._plain).any())
        # Parity can stand in for a few lost bytes, whose place the next frame has taken.
        starts = starts[good]
        sizes = (self._next_header(starts) - starts).clip(_SHORTEST_CODEWORD, CODEWORD_BYTES)
        return _Found.whole(frames[good], starts, sizes)

    def _bare_packets(self, codewords: _Found) -> _Found:
        habits = self._habits
        starts = self._plain[self._plain + PACKET_BYTES <= len(self._data)]
        starts = starts[~codewords.overlaps(starts, starts + PACKET_BYTES)]
        words, rooms = self._rows[starts], self._rooms(starts)
        steady = is_steady(words)
        habits.steady_science += int(np.sum(steady & (apids(words) & 3 == Kind.SCIENCE)))
        habits.unsteady += int(np.sum(~steady))
        for n in np.flatnonzero(rooms > PACKET_BYTES):
            end, limit = int(starts[n]) + PACKET_BYTES, int(starts[n] + rooms[n])
            trailer = self._data[end : min(end + PARITY_BYTES, limit)]
            if self._chain(end, limit):
                rooms[n] = PACKET_BYTES
            elif habits.may_be_parity(trailer):
                steady[n], rooms[n] = False, 0
            elif not steady[n] and self._is_followed_by_padding(end, limit):
                rooms[n] = PACKET_BYTES
        # The last packet has no successor's header behind it, so its room is no guide.
        is_last = starts + rooms == len(self._data)
        habits.rooms.update(rooms[steady & (~is_last | bool(self._edges))].tolist())
        fits = rooms == habits.usual_room
        if not self._edges:
            fits |= is_last & (rooms == PACKET_BYTES)
        fits &= self._lie_in_exact_blocks(starts) & (rooms >= PACKET_BYTES)
        taken = steady | fits & (rooms < CODEWORD_BYTES)
        taken &= habits.bear_out(apids(words) >> 2, self._leads(starts), taken)
        return _Found.whole(Frames.of(words[taken], Trust.DEFRAMER), starts[taken], PACKET_BYTES)

    def _leads(self, starts: Ints) -> Ints:
        """How many bytes lie before each packet, back to the last one or to its block's start.

        It is negative if the packet borrows its first bytes from either.
        """
        previous = np.append(-PACKET_BYTES, self._headers)[self._headers.searchsorted(starts)]
        blocks = np.append(0, self._bounds)[self._bounds.searchsorted(starts + _ID_BYTES, "right")]
        # A packet that was cut shorter than this has nothing to lend.
        ends = np.where(
            previous + PACKET_BYTES - _ID_BYTES > starts, starts, previous + PACKET_BYTES
        )
        leads: Ints = starts - np.maximum(ends, blocks)
        return leads

    def _is_followed_by_padding(self, end: int, limit: int) -> bool:
        if limit == len(self._data) and self._data[end:].isspace():
            return True
        return bool(self._data[end - 1]) and self._data.startswith(_PADDING, end)

    def _lie_in_exact_blocks(self, starts: Ints) -> Mask:
        exact = np.array([True, *(edge.is_exact for edge in self._edges)])
        unbroken: Mask = self._block_end(starts) >= starts + PACKET_BYTES
        unbroken &= exact[self._bounds.searchsorted(starts, "right")]
        return unbroken

    def _other_blocks(self, found: _Found) -> _Found:
        """Blocks that may each be one frame: damaged, cut short, or somebody else's."""
        starts, ends = self._bounds[:-1], self._bounds[1:]
        sizes = ends - starts
        wanted = np.array([edge.is_exact for edge in self._edges], bool) & (starts >= 0)
        wanted &= (sizes > 0) & ~found.overlaps(starts, ends)
        # A header further in is left to `_wrecks`, which starts from it.
        wanted &= (self._next_header(starts) >= ends) | (sizes == FRAME_BYTES)
        starts, ends, sizes = starts[wanted], ends[wanted], sizes[wanted]
        frames = self._check(starts, ends)
        stated = HEADER_BYTES + 1 + frames.words[:, HEADER_BYTES - 2 : HEADER_BYTES] @ [256, 1]
        understood = (frames.trust == Trust.PARITY) & (sizes < FRAME_BYTES + MAX_ENVELOPE_BYTES)
        understood |= (frames.trust == Trust.DEFRAMER) & (stated == sizes)
        return _Found(frames, starts, ends, understood)

    def _wrecks(self, found: _Found) -> _Found:
        """What follows the headers that are left. Other copies may yet mend a codeword."""
        starts = self._headers[~found.overlaps(self._headers, self._headers + 1)]
        ends = starts + self._rooms(starts).clip(0, CODEWORD_BYTES)
        frames = self._check(starts, ends)
        frames.trust[frames.trust == Trust.DEFRAMER] = Trust.NONE
        return _Found(frames, starts, ends, ~frames.failed)

    def _foreign_packets(self, found: _Found) -> _Found:
        begins = np.maximum.accumulate(np.append(0, found.ends))
        limits = np.minimum(np.append(found.starts, len(self._data)), self._block_end(begins))
        wide = limits - begins > HEADER_BYTES
        spans = itertools.chain(*map(self._chain, begins[wide].tolist(), limits[wide].tolist()))
        starts, ends = np.array([*spans], np.int64).reshape(-1, 2).T
        frames = Frames.of(self._rows[starts], Trust.DEFRAMER)
        foreign = _Found(frames, starts, ends, np.ones(len(starts), bool))
        return foreign.select(header_errors(frames.words) > 0)

    def _chain(self, position: int, limit: int) -> list[tuple[int, int]]:
        """The space packets that lie back to back from `position`, unless chance explains them."""
        spans = []
        while (header := _ANY_HEADER.match(self._data, position, limit)) and any(header[0]):
            end = header.end() + int.from_bytes(header[0][-2:]) + 1
            if end > limit:
                break
            spans.append((position, end))
            position = end
        return spans if position == limit or len(spans) >= _CONVINCING_CHAIN else []

    def _check(self, starts: Ints, ends: Ints) -> Frames:
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        return check_payloads([Payload(self._data[start:end]) for start, end in spans])

"""Finds frames in a raw on-air stream, at any bit offset and in either polarity.

A quick search finds the markers that are all but perfect. The thorough search, which is many
times slower, then covers only the stretches that no good frame accounts for.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from femtosat_firmware.frame import FRAME_BYTES, MARKER
from femtosat_firmware.reed_solomon import CODEWORD_BYTES
from femtosat_tools.ground.account import Claims, Ledger
from femtosat_tools.ground.arrays import Array, Bytes, Ints, Mask, as_array, ranges, slices
from femtosat_tools.ground.frames import (
    RANDOMISED,
    Frames,
    check_codewords,
    header_errors,
    overlapping,
    repair_cut_frames,
    resembles_header,
    uncrowded,
)

MAX_MARKER_ERRORS = 4

_MARKER = np.uint32(int.from_bytes(MARKER))
_MARKER_BITS = 8 * len(MARKER)
_FRAME_BITS = 8 * FRAME_BYTES
# A frame can lose this much of its end to the next one and still pass its parity check.
_TAIL_BITS = 8 * 24
# Noise holds a marker with 4 wrong bits every 7 kB. With this few in marker and header together,
# one in 100 MB; and as few again have a header with one wrong byte.
_CREDIBLE_ERRORS = 6


def _half_marker_table() -> Bytes:
    """For each 16-bit word, one more than the bit at which a marker holds it; else zero."""
    table = np.zeros(1 << 16, np.uint8)
    for bit in range(16):
        word = int(_MARKER) >> 16 - bit & 0xFFFF
        table[[word, word ^ 0xFFFF]] = bit + 1
    in_native_order: Bytes = table[np.arange(1 << 16, dtype=np.uint16).view(">u2")]
    return in_native_order


_HALF_MARKERS = _half_marker_table()


def read_stream(chunks: Iterable[bytes], ledger: Ledger | None = None) -> Iterator[Frames]:
    claims, passed = Claims(ledger), 0
    for data, start, stop in overlapping(claims.watch(chunks), 2 * FRAME_BYTES):
        # A frame that only the end of this chunk cuts short is not worth trying to repair.
        last_start = len(data) - (len(MARKER) if stop == len(data) else FRAME_BYTES)
        frames, start_bits = _Bits(data, 8 * last_start).frames(8 * start, 8 * stop)
        starts = (start_bits >> 3) + (passed - start)
        claims.add(starts, starts + FRAME_BYTES)
        passed += stop - start
        yield frames
    claims.close()


class _Bits:
    """A stretch of the stream. Positions in it count bits, and point at a marker's first."""

    def __init__(self, data: bytes, last_start: int) -> None:
        self._end = 8 * len(data)
        self._last_start = last_start
        self._bytes = as_array(data + bytes(FRAME_BYTES + 8 + len(data) % 2 + 1))
        self._words: Array = np.ndarray(len(data) + 1, ">u8", self._bytes, strides=1)

    def frames(self, start: int, stop: int) -> tuple[Frames, Ints]:
        starts = self._quick_search()
        frames = self._check(starts)
        more = self._search_gaps(starts[~frames.failed])
        if len(more):
            more = np.setdiff1d(uncrowded(np.sort(more), _FRAME_BITS), starts)
            starts = np.concatenate([starts, more])
            order = np.argsort(starts)
            starts, frames = starts[order], Frames.join([frames, self._check(more)])[order]

        if frames.failed.any():
            real = ~frames.failed | self._is_credible(starts, frames)
            starts, frames = starts[real], frames[real]
        room = (np.diff(starts, append=self._end) - _MARKER_BITS) // 8
        frames.lengths[:] = room.clip(0, CODEWORD_BYTES)
        wanted = slice(*np.searchsorted(starts, [start, stop]))
        frames = frames[wanted]
        repair_cut_frames(frames)
        return frames, starts[wanted]

    def _differences(self, starts: Ints) -> Bytes:
        """How many bits differ from the marker: near 32 where it is inverted."""
        words = self._words[starts >> 3] >> (32 - (starts & 7)).astype(np.uint64)
        differences: Bytes = np.bitwise_count(words.astype(np.uint32) ^ _MARKER)
        return differences

    def _marker_errors(self, starts: Ints) -> Bytes:
        differences = self._differences(starts)
        return np.minimum(differences, _MARKER_BITS - differences)

    def _quick_search(self) -> Ints:
        halves = _HALF_MARKERS.take(self._bytes.view(np.uint16), mode="clip")
        found = np.flatnonzero(halves != 0)
        starts = 16 * found + 1 - halves[found]
        starts = starts[(starts >= 0) & (starts <= self._last_start)]
        return uncrowded(starts[self._marker_errors(starts) <= 1], _FRAME_BITS)

    def _search_gaps(self, good: Ints) -> Ints:
        """Damaged markers between good frames, and the places where a lost marker would be."""
        begins = np.append(0, good + _FRAME_BITS - _TAIL_BITS)
        ends = np.append(good, self._end)
        wide = ends - begins > 3 * _TAIL_BITS
        begins, ends = begins[wide], ends[wide]
        found = [begins[begins > 0] + _TAIL_BITS, ends[ends < self._end] - _FRAME_BITS]
        offsets = ranges(begins >> 3, (ends >> 3) - (begins >> 3))
        for part in slices(len(offsets), 1 << 15):
            words = self._words[offsets[part]].astype(np.uint64)
            for shift in range(8):
                differences = np.bitwise_count((words >> 32 - shift).astype(np.uint32) ^ _MARKER)
                # Wrapping round below zero makes one comparison serve both polarities.
                differences -= MAX_MARKER_ERRORS + 1
                near = differences >= _MARKER_BITS - 2 * MAX_MARKER_ERRORS - 1
                found.append(8 * offsets[part][near] + shift)
        starts: Ints = np.concatenate(found)
        return starts[(starts >= 0) & (starts <= self._last_start)]

    def _check(self, starts: Ints) -> Frames:
        offsets, shifts = (starts >> 3) + len(MARKER), (starts & 7).astype(np.uint8)[:, None]
        rows = sliding_window_view(self._bytes, CODEWORD_BYTES)
        words = rows[offsets]
        if shifts.any():
            words *= 1 << shifts
            words |= rows[offsets + 1] >> 8 - shifts
        words[self._differences(starts) > _MARKER_BITS // 2] ^= 0xFF
        return check_codewords(words, RANDOMISED)

    def _is_credible(self, starts: Ints, frames: Frames) -> Mask:
        """Whether a failed frame was really sent, and is not a chance likeness of the marker."""
        errors = self._marker_errors(starts)
        alike = (errors == 0) | (errors + header_errors(frames.words) <= _CREDIBLE_ERRORS)
        alike |= (errors <= MAX_MARKER_ERRORS) & resembles_header(frames.words)
        last_good = np.maximum.accumulate(np.where(frames.failed, -_FRAME_BITS, starts))
        credible: Mask = alike & (starts - last_good >= _FRAME_BITS - _TAIL_BITS)
        return credible

"""Reads codewords that lie back to back with no marker: bare frames, and flash pages.

Intact headers show where the rows lie, so a file may start or be cut anywhere. Rows with damaged
headers are found by counting on from their neighbours.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from femtosat_firmware.housekeeping import housekeeping_status
from femtosat_firmware.packet import HEADER_BYTES, PACKET_BYTES, Kind
from femtosat_firmware.page import PAGE_BYTES, salvage
from femtosat_firmware.reed_solomon import CODEWORD_BYTES
from femtosat_tools.ground.account import Claims, Ledger
from femtosat_tools.ground.arrays import Bytes, Ints, Mask, as_array, ranges
from femtosat_tools.ground.frames import (
    NEAR_HEADER_BITS,
    PLAIN,
    RANDOMISED,
    Frames,
    Trust,
    Verdict,
    apids,
    check_codewords,
    find_headers,
    header_errors,
    overlapping,
    repair_cut_frames,
    resembles_header,
    uncrowded,
)

_UPSETS_IN_ERASED_PARITY = 2


class _Rows(NamedTuple):
    frames: Frames
    stored: Bytes
    """The 256 bytes at which each row starts, as the file has them."""
    in_step: Mask
    """Whether the row lies a whole number of rows from the good ones on both sides."""


def read_bare_frames(chunks: Iterable[bytes], ledger: Ledger) -> Iterator[Frames]:
    for frames, _, in_step in _read_rows(chunks, ledger, CODEWORD_BYTES, RANDOMISED):
        yield frames[~frames.failed | in_step | (header_errors(frames.words) <= NEAR_HEADER_BITS)]


def read_flash(chunks: Iterable[bytes], ledger: Ledger) -> Iterator[Frames]:
    """Of the open pages, only the one at the head of the log is salvaged. The flight software has
    copied the others' records to closed pages, and since then upsets have had time to gather."""
    satellites: set[int] = set()
    # By satellite, the log position in the housekeeping just passed, and the highest in any.
    nearest: dict[int, int] = {}
    newest: dict[int, int] = {}
    salvaged: list[tuple[Frames, int, int | None]] = []
    for frames, pages, _ in _read_rows(chunks, ledger, PAGE_BYTES, PLAIN):
        ids = apids(frames.words)
        satellites.update((ids[~frames.failed] >> 2).tolist())
        errors = header_errors(pages)
        programmed = np.bitwise_count(~pages[:, PACKET_BYTES:CODEWORD_BYTES]).sum(axis=1)
        is_open = frames.failed & (programmed <= _UPSETS_IN_ERASED_PARITY)
        is_housekeeping = (frames.verdicts() == Verdict.GOOD) & (ids & 3 == Kind.HOUSEKEEPING)
        for row in np.flatnonzero(is_open & (errors == 0) | is_housekeeping):
            if is_housekeeping[row]:
                satellite = int(ids[row]) >> 2
                position = housekeeping_status(frames.words[row].tobytes())["log_position"]
                nearest[satellite] = position
                newest[satellite] = max(newest.get(satellite, 0), position)
            elif packet := salvage(pages[row].tobytes()):
                satellite = int.from_bytes(packet[:2]) >> 2
                frame = frames[np.array([row])]
                frame.words[0, :PACKET_BYTES], frame.trust[0] = as_array(packet), Trust.OPEN_PAGE
                salvaged.append((frame, satellite, nearest.get(satellite)))
        yield frames[~frames.failed | resembles_header(pages) & ~is_open]
    for frame, satellite, after in salvaged:
        # No check bit covers the header, so the closed pages must bear out the satellite id.
        borne_out = not satellites or satellite in satellites
        if borne_out and after in (None, newest.get(satellite)):
            yield frame


def _read_rows(
    chunks: Iterable[bytes], ledger: Ledger, stride: int, disguise: Bytes
) -> Iterator[_Rows]:
    claims, passed, phase = Claims(ledger), 0, 0
    for data, start, stop in overlapping(claims.watch(chunks), 2 * stride):
        # Padding with ones makes a page that was cut short look erased from there on.
        padded = as_array(data + b"\xff" * PAGE_BYTES)
        windows = sliding_window_view(padded, PAGE_BYTES)
        starts = np.union1d(find_headers(padded, PLAIN), find_headers(padded, RANDOMISED))
        starts = uncrowded(starts, stride)
        frames = check_codewords(windows[starts, :CODEWORD_BYTES], disguise)

        anchors = np.append(start + phase - 3 * stride, starts[~frames.failed])
        gaps = np.diff(anchors, append=len(data))
        counts = (gaps - 1) // stride
        onward = ranges(anchors + stride, counts, stride)
        backward = ranges(anchors + gaps - stride, counts, -stride)
        more = np.setdiff1d(np.append(onward, backward[backward < anchors[-1]]), starts)
        more = more[(more >= start) & (more < stop) & (more <= len(data) - HEADER_BYTES)]
        more = more[np.ptp(windows[more], axis=1) > 0]

        starts = np.append(starts, more)
        order = np.argsort(starts)
        order = order[(starts[order] >= start) & (starts[order] < stop)]
        starts = starts[order]
        others = check_codewords(windows[more, :CODEWORD_BYTES], disguise)
        frames = Frames.join([frames, others])[order]
        frames.lengths[:] = _lengths(starts, frames, len(data))
        repair_cut_frames(frames)

        ours = starts[resembles_header(frames.words)] + (passed - start)
        claims.add(ours, ours + stride)
        passed += stop - start

        regular = gaps % stride == 0
        regular[-1] = True
        yield _Rows(frames, windows[starts], np.isin(starts, onward[np.repeat(regular, counts)]))
        phase = int(anchors[anchors < stop][-1] - stop) % stride
    claims.close()


def _lengths(starts: Ints, frames: Frames, end: int) -> Ints:
    """The room that each row has before the next good one."""
    good = np.append(starts[~frames.failed], end)
    room: Ints = good[np.searchsorted(good, starts, "right")] - starts
    return room.clip(0, CODEWORD_BYTES)

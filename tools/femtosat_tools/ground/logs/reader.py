"""Reads a log: learns a layout, reads every line that fits it, and starts again on the rest."""

import contextlib
import itertools
import pickle
import tempfile
from collections.abc import Iterable, Iterator

from femtosat_firmware.reed_solomon import CODEWORD_BYTES
from femtosat_tools.ground.account import Account
from femtosat_tools.ground.binary import read_pieces
from femtosat_tools.ground.frames import Frames, Verdict
from femtosat_tools.ground.logs.layout import Layout, Transcriber
from femtosat_tools.ground.logs.learning import Window, guess, learn, notations_in
from femtosat_tools.ground.logs.lines import Line, read_lines
from femtosat_tools.ground.pieces import Piece

MAX_LAYOUTS = 8
WINDOW_CHARS = 1 << 15

_MEMORY_BYTES = 16 << 20
_BATCH_LINES = 4096
_BATCH_CHARS = 1 << 18
# Looking is slow, and learning slower. A layout that is learnt anywhere serves the whole log.
_WINDOWS_SEARCHED_IN_FULL = 32
_LATER_STRIDE = 32
_MAX_FAILED_LESSONS = 8
_RULER_BYTES = 16  # The column numbers above a dump are nobody's packet.
_LEAST_FRAME_CHARS = 280
"""No notation that is in use writes a packet in fewer."""

_UNREAD, _LOST, _READ, _BLANK = range(4)
"""A lost line fits a layout, and gave no frame."""


def shows_frames(start: bytes) -> bool:
    lines = enumerate(read_lines([start[: 4 * WINDOW_CHARS]]))
    return any(any(notations_in(window)) for window in _windows(lines))


def read_log(chunks: Iterable[bytes], account: Account) -> Iterator[Frames]:
    with contextlib.closing(_Log()) as log:
        log.store(read_lines(chunks))
        has_failures = False
        for count, layout in enumerate(_layouts(log)):
            for frames in read_pieces(log.pieces(layout), log):
                has_failures |= bool(frames.failed.any())
                yield _without_scraps(frames, is_first=not count)
        log.report(account)
        if has_failures and account.first is None:
            account.caution = "some frames are damaged, or are in a layout that was not learnt"


def _without_scraps(frames: Frames, is_first: bool) -> Frames:
    """Lines that gave nothing whole are read by every layout, and counted only by the first."""
    is_foreign = frames.verdicts() == Verdict.FOREIGN
    if is_first:
        return frames[~is_foreign | (frames.lengths > _RULER_BYTES)]
    return frames[~is_foreign & ~(frames.failed & (frames.lengths < CODEWORD_BYTES))]


def _layouts(log: "_Log") -> Iterator[Layout]:
    """Each is learnt from lines that those before it left unread."""
    known: list[Layout] = []
    fallback, failures = None, 0
    for count, window in enumerate(_windows(log.unread())):
        if count >= _WINDOWS_SEARCHED_IN_FULL and count % _LATER_STRIDE:
            continue
        while sum(len(line.text) for _, line in window) >= _LEAST_FRAME_CHARS or not known:
            notations = notations_in(window, thorough=count == 0)
            first = list(itertools.islice(notations, 1))
            layout = learn(window, itertools.chain(first, notations), known)
            if layout is None or layout in known:
                if not known and (not fallback or (first and not failures)):
                    fallback = guess(window, list(notations_in(window))) or fallback
                failures += len(first)
                break
            known.append(layout)
            yield layout
            if len(known) == MAX_LAYOUTS:
                return
            window = [(index, line) for index, line in window if not log.is_read(index)]
        if failures == _MAX_FAILED_LESSONS:
            break
    if fallback and not known:
        yield fallback


def _windows(lines: Iterable[tuple[int, Line]]) -> Iterator[Window]:
    window: list[tuple[int, Line]] = []
    size = 0
    for index, line in lines:
        if len(line.text) > WINDOW_CHARS:
            line = line._replace(text=line.text[:WINDOW_CHARS])
        window.append((index, line))
        size += len(line.text) + 1
        if size >= WINDOW_CHARS:
            yield window
            window, size = [], 0
    if window:
        yield window


class _Log:
    """The lines, in a temporary file if need be, and what became of each."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES, prefix="femtosat-")  # noqa: SIM115
        self._batches: list[tuple[int, range]] = []
        """Where each is in the file, and the indexes of its lines."""
        self._states = bytearray()
        self._chars = self._line_count = 0

    def close(self) -> None:
        self._file.close()

    def store(self, lines: Iterable[Line]) -> None:
        batch: list[tuple[str, int, float]] = []
        size, was_blank = 0, True
        for text, number, unix_s in lines:
            is_blank = not text or text.isspace()
            if not (is_blank and was_blank):
                batch.append((text, number, unix_s))
                self._states.append(_BLANK if is_blank else _UNREAD)
                size += len(text)
                self._chars += len(text)
            was_blank, self._line_count = is_blank, number
            if size >= _BATCH_CHARS or len(batch) >= _BATCH_LINES:
                self._write(batch)
                batch, size = [], 0
        self._write(batch)

    def _write(self, batch: list[tuple[str, int, float]]) -> None:
        indexes = range(len(self._states) - len(batch), len(self._states))
        self._batches.append((self._file.tell(), indexes))
        pickle.dump(batch, self._file)

    def is_read(self, index: int) -> bool:
        return self._states[index] >= _READ

    def unread(self) -> Iterator[tuple[int, Line]]:
        for offset, indexes in self._batches:
            if min(self._states[indexes.start : indexes.stop], default=_READ) < _READ:
                self._file.seek(offset)
                for index, line in zip(indexes, pickle.load(self._file), strict=True):
                    if not self.is_read(index):
                        yield index, Line(*line)

    def pieces(self, layout: Layout) -> Iterator[Piece]:
        transcriber, last = Transcriber(layout), -1
        for piece in transcriber.pieces(self.unread()):
            if piece.start > last:
                last = piece.start
                # A line that a second layout also reads has had its remainder explained.
                is_left = last == transcriber.crowded and self._states[last] == _UNREAD
                self._states[last] = _LOST if is_left else _READ
            yield piece

    def skip(self, start: int, end: int) -> None:
        self._states[start] = _LOST

    def overlook(self, start: int, end: int) -> None:
        self._states[start] = _LOST if self._states[start] == _LOST else _UNREAD

    def settle(self, end: int) -> None:
        """Lines count as read until they are skipped."""

    def report(self, account: Account) -> None:
        """Headings and remarks are passed over, unless there are enough to hide a frame."""
        account.unit, account.total = "line", self._line_count
        numbers, unread_chars = 0, 0
        first = opening = previous = last_number = 0
        stretch = 0
        for index, line in self.unread():
            if not opening or self._states.find(_READ, previous, index) >= 0:
                opening, stretch = line.number, 0
            # Encoding weighs up what is not ASCII, so that one packet of binary is enough.
            stretch += len(" ".join(line.text.split()).encode(errors="replace"))
            if account.first is None and self._states[index] == _LOST:
                account.first = line.number
            elif account.first is None and stretch >= _LEAST_FRAME_CHARS:
                account.first = opening
            numbers += line.number != last_number
            unread_chars += len(line.text)
            first, previous, last_number = first or line.number, index, line.number
        if account.first is None and 2 * unread_chars > self._chars:
            account.first = first
        account.unread = 0 if account.first is None else numbers

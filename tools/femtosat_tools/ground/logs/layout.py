"""A layout says where the bytes are in a log's lines. This reads lines by one."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

from femtosat_drivers.errors import InputError
from femtosat_tools.ground.chunks import in_chunks
from femtosat_tools.ground.logs.lines import Line
from femtosat_tools.ground.logs.notations import BASE64, HEX, Notation
from femtosat_tools.ground.pieces import Piece

WORD = re.compile("[0-9A-Za-z]+")
WHOLE_ROW_BYTES = 200
"""A row with fewer is taken for part of a frame that was wrapped."""
MAX_PREFIX_WORDS = 24
MAX_REPEATED_BYTES = 16 << 20
"""How much the `*` lines of one dump may stand for: twice the flash."""

_TELLING_BYTES = 8  # More than a date or a Unix time has.
_NOT_HEX = re.compile("[g-zG-Z]")
_DIGITS = re.compile("[0-9A-Za-z+/_-]+")
_NOT_A_WORD = bytes(code for code in range(256) if not bytes([code]).isalnum())


Label = tuple[int, str]


def label_of(prefix: str) -> Label:
    """What stays the same from row to row: how many words, and their letters beyond f."""
    return len(WORD.findall(prefix)), "".join(_NOT_HEX.findall(prefix))


@cache
def _first_words(count: int) -> re.Pattern[str]:
    """Its group is the last of them."""
    return re.compile(f"(?:[^0-9A-Za-z]*+([0-9A-Za-z]++)){{{count}}}")


class Offsets(NamedTuple):
    """The word of a row, counting from 0, that says how many bytes came before it."""

    column: int
    base: int

    def read(self, text: str) -> int | None:
        words = _first_words(self.column + 1).match(text, 0, 200)
        try:
            return words and int(words[1].rstrip("hH"), self.base)
        except ValueError:
            return None


class Row(NamedTuple):
    digits: str
    start: int
    end: int
    """The line has it from `start` to `end`."""


@dataclass(frozen=True)
class Layout:
    """All but the notation and the gap apply only to wrapped rows."""

    notation: Notation
    gap: str = ""
    """A pattern for what lies between two cells."""
    column: int = 0
    """How many words on a line are never data: times, counts, offsets and labels."""
    trailing: int = 0
    """How many of the last words are not data either, such as a checksum or a signal level."""
    width: int = 0
    """The digits in a full row, or 0 if rows are ragged."""
    offsets: Offsets | None = None
    label: Label = (0, "")
    """What most full rows have before their data."""

    @cached_property
    def runs(self) -> re.Pattern[str]:
        cell = self.notation.cells.pattern
        spaced = f"{cell}(?:(?:{self.gap}){cell})*+"
        return re.compile(spaced if self.notation.is_spaced else cell, re.ASCII)

    def whole_rows(self, text: str) -> list[Row]:
        """Rows too long to have been wrapped. Numbers that cling to them do no harm."""
        if len(text) < WHOLE_ROW_BYTES:
            return []
        least = self.notation.alphabet.digits_for(WHOLE_ROW_BYTES)
        runs = (run for run in self.runs.finditer(text) if len(run[0]) >= WHOLE_ROW_BYTES)
        rows = (Row(self.notation.digits(self._cells(run)), *run.span()) for run in runs)
        return [row for row in rows if len(row.digits) >= least]

    def longest_row(self, text: str) -> Row | None:
        run = max(self._inner_runs(text), key=lambda run: len(run[0]), default=None)
        return run and self._row(run)

    def wrapped_row(self, text: str, above: str | None) -> Row | None:
        """`above` is what came before the data in the row above, if this row may continue it."""
        row = self.longest_row(text)
        if not row or len(row.digits) >= self.notation.alphabet.digits_for(_TELLING_BYTES):
            return row
        # A few digits could be anything, unless they have a label that the data are known by.
        if above is None and len(row.digits) < (self.width or math.inf):
            return None
        labels = (self.label,) if above is None else (label_of(above), self.label, (0, ""))
        runs = [*itertools.islice(self._inner_runs(text), MAX_PREFIX_WORDS)]
        for label, run in itertools.product(labels, runs):
            if label_of(text[: run.start()]) == label:
                return self._row(run)
        return None

    def _inner_runs(self, text: str) -> Iterable[re.Match[str]]:
        prefix = _first_words(self.column).match(text)
        suffix = _first_words(self.trailing).match(text[::-1])
        if not prefix or not suffix:
            return ()
        return self.runs.finditer(text, prefix.end(), len(text) - suffix.end())

    def _cells(self, run: re.Match[str]) -> list[str]:
        return self.notation.cells.findall(run[0]) if self.notation.is_spaced else [run[1]]

    def _row(self, run: re.Match[str]) -> Row:
        cells = self._cells(run)
        digits = self.notation.digits(cells)
        if 0 < self.width < len(digits) and self._runs_into_text(cells, digits):
            digits = digits[: self.width]
        return Row(digits, *run.span())

    def _runs_into_text(self, cells: list[str], digits: str) -> bool:
        """Whether the surplus cells are a dump's text column, which spells out the row's bytes."""
        if not self.notation.is_spaced or self.notation.alphabet is not HEX:
            return False
        count = self.width // (len(self.notation.digits(cells[:1])) or 1)
        spelt = bytes.fromhex(digits[: self.width]).lstrip(_NOT_A_WORD)
        return count < len(cells) and spelt.startswith(cells[count].encode())


def _could_hide_frame(text: str, rows: list[Row]) -> bool:
    """Whether the rest of the line has that many numbers, digits or bytes that are not text."""
    if len(text) - sum(row.end - row.start for row in rows) < WHOLE_ROW_BYTES:
        return False
    starts, ends = [0, *(row.end for row in rows)], [*(row.start for row in rows), len(text)]
    rest = " ".join(text[start:end] for start, end in zip(starts, ends, strict=True))
    return (
        len(WORD.findall(rest)) >= WHOLE_ROW_BYTES // 2
        or rest.count("\ufffd") >= WHOLE_ROW_BYTES // 4
        or any(len(run) >= WHOLE_ROW_BYTES for run in _DIGITS.findall(rest))
    )


class Transcriber:
    """Turns lines into pieces. Each line comes with its index, which the pieces carry."""

    def __init__(self, layout: Layout) -> None:
        self.crowded = -1
        """The index of the last line whose remainder could hide another frame."""
        self._layout, self._alphabet = layout, layout.notation.alphabet
        self._spare = ""
        """Digits that do not yet make a byte."""
        self._above: str | None = None
        self._last = Piece(b"", -1, 0)
        self._next_offset: int | None = None
        self._is_repeating = False
        self._repeated_bytes = 0

    def pieces(self, lines: Iterable[tuple[int, Line]]) -> Iterator[Piece]:
        for index, line in lines:
            if rows := self._layout.whole_rows(line.text):
                if _could_hide_frame(line.text, rows):
                    self.crowded = index
                for row in rows:
                    yield from self._close()
                    yield self._piece(row, index, line, opens=True)
                yield from self._close()
                self._above = self._next_offset = None
            elif line.text.strip() == "*":
                self._is_repeating = True
            elif part := self._layout.wrapped_row(line.text, self._above):
                if _could_hide_frame(line.text, [part]):
                    self.crowded = index
                yield from self._wrapped(part, index, line)
        yield from self._close()

    def _wrapped(self, row: Row, index: int, line: Line) -> Iterator[Piece]:
        offset = self._layout.offsets.read(line.text) if self._layout.offsets else None
        if offset is None or self._next_offset is None:
            opens = self._above is None or index != self._last.end
        else:
            if self._is_repeating:
                yield from self._repeats(offset - self._next_offset, index)
            opens = offset != self._next_offset
        if opens:
            yield from self._close()
        yield self._piece(row, index, line, opens)
        is_full = len(row.digits) >= self._layout.width
        self._above = line.text[: row.start] if is_full else None
        self._next_offset = None if offset is None else offset + len(self._last.data)
        self._is_repeating = False
        if line.text[row.end - 1] == "=" and self._alphabet is BASE64:
            yield from self._close()

    def _piece(self, row: Row, index: int, line: Line, opens: bool) -> Piece:
        digits = self._spare + row.digits
        whole = len(digits) - len(digits) % self._alphabet.digits
        data, self._spare = self._alphabet.decode(digits[:whole]), digits[whole:]
        self._last = Piece(data, index, index + 1, line.received_unix_s, opens)
        return self._last

    def _close(self) -> Iterator[Piece]:
        """Digits left over are a byte or two in base64. Anywhere else they spoil the block."""
        spare, self._spare = self._spare, ""
        if self._alphabet is BASE64 and len(spare) > 1:
            yield self._last._replace(data=self._alphabet.decode(spare), opens=False)
        elif spare:
            yield self._last._replace(data=b"", opens=False, is_exact=False)

    def _repeats(self, size: int, index: int) -> Iterator[Piece]:
        """A dump prints `*` for rows that equal the one above; the next offset says how many."""
        row = self._last.data
        if not row or size <= 0 or size % len(row) or self._next_offset is None:
            return
        self._repeated_bytes += size
        if self._repeated_bytes > MAX_REPEATED_BYTES:
            raise InputError(
                f"a dump leaves out over {MAX_REPEATED_BYTES >> 20} MiB of repeated rows; "
                f"decode the binary file itself"
            )
        self._next_offset += size
        for data in in_chunks(row * (size // len(row))):
            yield Piece(data, index - 1, index, opens=False)

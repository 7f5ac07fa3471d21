"""Learns a layout from some lines of a log.

Counting suggests a few layouts: which notations show a header, what parts the cells, which columns
count upwards, how wide a row is. Each is then tried, and the packets decide: read by a wrong
layout, they lose their parity or their sequence.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from femtosat_firmware.packet import HEADER_BYTES, PACKET_BYTES
from femtosat_tools.ground.account import Account
from femtosat_tools.ground.frames import Frames, Trust, Verdict
from femtosat_tools.ground.kiss import FEND, read_kiss
from femtosat_tools.ground.logs.layout import (
    MAX_PREFIX_WORDS,
    WHOLE_ROW_BYTES,
    WORD,
    Layout,
    Offsets,
    Row,
    Transcriber,
    label_of,
)
from femtosat_tools.ground.logs.lines import Line
from femtosat_tools.ground.logs.notations import NOTATIONS, PLAIN_HEX, Notation, has_signs
from femtosat_tools.ground.pieces import Joined
from femtosat_tools.ground.sequence import is_steady
from femtosat_tools.ground.stream import read_stream

Window = Sequence[tuple[int, Line]]

_T = TypeVar("_T")
_ANY_GAP = "[^0-9A-Za-z]{1,24}?"
_MAX_LOOKALIKES = 3
"""How many columns on either side of a wrapped row may be numbers that look like its cells."""
_BASES = (16, 8, 10)


class Result(NamedTuple):
    """What a layout got from a window."""

    proven: frozenset[bytes]
    """Packets that parity or a steady sequence vouches for."""
    unproven: int
    flaws: int
    """Frames that failed, and bytes that parity had to repair."""
    size: int

    @property
    def merit(self) -> tuple[int, int]:
        return len(self.proven), -self.flaws

    @property
    def is_flawless(self) -> bool:
        """A long window may end in the middle of a frame."""
        return bool(self.proven) and self.flaws <= (len(self.proven) > 3)


def notations_in(window: Window, thorough: bool = False) -> Iterator[Notation]:
    """Those that show a frame. It takes `thorough` to see headers that a row's end divides."""
    text = "\n".join(line.text for _, line in window)
    others = []
    for notation in NOTATIONS:
        if notation.shows_frames(text):
            yield notation
        elif thorough:
            others.append(notation)
    for notation in others:
        if 8 * sum(map(len, notation.cells.findall(text))) > len(text):
            pieces = Transcriber(next(_suggestions(window, notation))).pieces(window)
            if has_signs(b"".join(piece.data for piece in pieces)):
                yield notation


def learn(window: Window, notations: Iterable[Notation], known: Sequence[Layout]) -> Layout | None:
    """The layout that gets the most from `window`, if that is more than those `known` get."""
    tried: dict[Layout, Result] = {}
    plain = []
    for notation in notations:
        layouts = _suggestions(window, notation)
        plain.append(layout := next(layouts))
        tried[layout] = _try(layout, window)
        if not tried[layout].is_flawless:
            tried |= {
                layout: _try(layout, window)
                for layout in dict.fromkeys(layouts)
                if layout not in tried
            }
        if any(result.is_flawless for result in tried.values()):
            break
    if not tried:
        return None
    best = max(tried, key=lambda layout: tried[layout].merit)
    proven = tried[best].proven
    if not proven:
        # With nothing to prove it, only a layout that leaves no number out is certain enough.
        best = max(plain, key=lambda layout: tried[layout].unproven)
        return best if tried[best].unproven and not known else None
    if any(_contradict(proven, result.proven) for result in tried.values()):
        return None
    return None if any(proven <= _try(layout, window).proven for layout in known) else best


def guess(window: Window, notations: Sequence[Notation]) -> Layout | None:
    """For lines of which nothing decodes alone. Their frames may yet combine with others."""
    layouts = (next(_suggestions(window, notation)) for notation in notations or PLAIN_HEX)
    sizes = {layout: _try(layout, window).size for layout in layouts}
    best = max(sizes, key=sizes.__getitem__)
    is_mostly_data = 8 * sizes[best] > sum(len(line.text) for _, line in window)
    return best if notations or is_mostly_data else None


def _contradict(best: frozenset[bytes], other: frozenset[bytes]) -> bool:
    """Whether two layouts do equally well, and yet give different contents for one packet."""
    headers = [{packet[:HEADER_BYTES] for packet in side} for side in (best - other, other - best)]
    return len(other) == len(best) and bool(headers[0] & headers[1])


def _try(layout: Layout, window: Window) -> Result:
    pieces = list(Transcriber(layout).pieces(window))
    data = b"".join(piece.data for piece in pieces)
    results = [_result(Joined(pieces, Account()).read(), len(data))]
    if FEND + b"\0" in data and (b"\xdb\xdc" in data or not results[0].proven):
        results.append(_result(read_kiss([data], Account()), len(data)))
    if not any(result.proven for result in results):
        results.append(_result(read_stream([data]), len(data)))
    return max(results, key=lambda result: (len(result.proven), result.unproven))


def _result(batches: Iterable[Frames], size: int) -> Result:
    frames = Frames.join(list(batches))
    good = frames[frames.verdicts() == Verdict.GOOD]
    proven = good.trust == Trust.PARITY
    if not proven.all():
        proven |= is_steady(good.words)
    packets = frozenset(map(bytes, good.words[proven, :PACKET_BYTES]))
    return Result(
        packets, int(np.sum(~proven)), int(frames.failed.sum() + good.repairs.sum()), size
    )


def _suggestions(window: Window, notation: Notation) -> Iterator[Layout]:
    """The plainest first: it leaves out nothing that looks like data, but for a counter."""
    texts = [line.text for _, line in window]
    layout = Layout(notation, _usual_gap(texts, notation) if notation.is_spaced else "")
    wrapped = [text for text in texts if not layout.whole_rows(text)]
    rows = _full_rows(layout, wrapped)
    first = _commonest((len(WORD.findall(text, 0, row.start)) for text, row in rows), 0)
    last = _commonest((len(WORD.findall(text, row.end)) for text, row in rows), 0)
    # The first cells of a row may be counters too. A dense row has only the one.
    columns = min(first + 1 + notation.is_spaced, MAX_PREFIX_WORDS)
    counters = _counters([text for text, _ in rows], columns)
    column = max((counter.column + 1 for counter, _ in counters), default=0)

    def fitted(column: int, trailing: int = 0, gap: str = layout.gap) -> Layout:
        changed = Layout(notation, gap, column, trailing)
        full = _full_rows(changed, wrapped)
        width = len(full[0][1].digits) if full else 0
        steps = (one for one, step in counters if notation.alphabet.digits_for(step) == width)
        label = _commonest((label_of(text[: row.start]) for text, row in full), changed.label)
        return replace(changed, width=width, offsets=next(steps, None), label=label)

    yield fitted(column=column)
    if notation.is_spaced:
        yield fitted(column=column, gap=_ANY_GAP)
    yield Layout(notation, layout.gap, column)
    if len(rows) > 1:
        lookalikes = range(_MAX_LOOKALIKES + 1 if notation.is_spaced else 1)
        suffixes = sorted({0, *(min(last, MAX_PREFIX_WORDS) + more for more in lookalikes)})
        for before, after in itertools.product(lookalikes, suffixes):
            yield fitted(column=max(first, column) + before, trailing=after)


def _commonest(values: Iterable[_T], default: _T) -> _T:
    counts = Counter(values)
    return max(counts, key=counts.__getitem__, default=default)


def _full_rows(layout: Layout, texts: Sequence[str]) -> list[tuple[str, Row]]:
    """The rows of the width that holds the most digits."""
    rows = [(text, row) for text in texts if (row := layout.longest_row(text))]
    digits: Counter[int] = Counter()
    for _, row in rows:
        digits[len(row.digits)] += len(row.digits)
    width = max(digits, key=digits.__getitem__, default=0)
    if digits.total() < layout.notation.alphabet.digits_for(WHOLE_ROW_BYTES) // 4:
        return []
    return [(text, row) for text, row in rows if len(row.digits) == width]


def _usual_gap(texts: Sequence[str], notation: Notation) -> str:
    """A pattern for the gaps that most rows have between their cells, away from either end."""
    runs = Layout(notation, _ANY_GAP).runs
    longest = [max((run[0] for run in runs.finditer(text)), key=len, default="") for text in texts]
    weights: Counter[str] = Counter()
    for run in longest:
        gaps = notation.cells.split(run)[2:-1:2]
        weights.update(dict.fromkeys(gaps[2:-2] or gaps, len(gaps)))
    usual = sorted(gap for gap, weight in weights.items() if 2 * weight > max(weights.values()))
    if notation.is_aligned:
        marks = sorted({r"\s*".join(map(re.escape, gap.split())) for gap in usual})
        return "|".join(rf"\s*{mark}\s*" if mark else r"\s+" for mark in marks) or r"\s+"
    return "|".join(map(re.escape, usual)) or " "


def _counters(texts: Sequence[str], columns: int) -> list[tuple[Offsets, int]]:
    """The columns that mostly rise by one amount from row to row, and by how much."""
    found = []
    for counter in itertools.starmap(Offsets, itertools.product(range(columns), _BASES)):
        pairs = list(itertools.pairwise(map(counter.read, texts[:64])))
        steps = Counter(b - a for a, b in pairs if a is not None and b is not None and b > a)
        for step, count in steps.most_common(1):
            if count >= max(len(pairs) / 2, 2):
                found.append((count, counter, step))
    return [(counter, step) for _, counter, step in sorted(found, reverse=True)]

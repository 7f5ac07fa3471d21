"""Keeps count of the input that no frame accounts for."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from femtosat_tools.ground.arrays import Ints
from femtosat_tools.ground.frames import Frames

MAX_ENVELOPE_BYTES = 64
"""Less than this between two frames is a header or a preamble, and too little to be a third."""

_FILLER = b"\x00\xff\x55\xaa"
_LEAST_CONTENT_BYTES = 20  # A header and one record.
_LOOK_AHEAD_BYTES = 4 << 20  # More than any reader holds before it claims.


class Ledger(Protocol):
    """What a reader reports to: an input's account, or the container that it reads from."""

    def skip(self, start: int, end: int) -> None:
        """Nothing from `start` to `end` was understood."""

    def overlook(self, start: int, end: int) -> None:
        """No frame lies from `start` to `end`, and none would fit."""

    def settle(self, end: int) -> None:
        """Nothing before `end` will be skipped from now on."""


@dataclass
class Account:
    """How much of one input was not understood, counted in `unit`s."""

    unit: str = "byte"
    total: int = 0
    unread: int = 0
    first: int | str | None = None
    caution: str = ""
    """Anything else that the user should be told about the input."""

    def skip(self, start: int, end: int) -> None:
        self.unread += end - start
        if self.first is None:
            self.first = start

    def overlook(self, start: int, end: int) -> None:
        pass

    def settle(self, end: int) -> None:
        self.total = end

    def __str__(self) -> str:
        share = 100 * self.unread // self.total
        return (
            f"{self.unread:,} of {self.total:,} {self.unit}s ({share or 'under 1'} %) "
            f"not understood, starting at {self.unit} {self.first}"
        )


Reader = Callable[[Iterable[bytes], Account], Iterator[Frames]]
BinaryReader = Callable[[Iterable[bytes], Ledger], Iterator[Frames]]


class Claims:
    """A reader claims the bytes of each frame. What it passes over goes to the ledger."""

    def __init__(self, ledger: Ledger | None) -> None:
        self._ledger = ledger or Account()
        self._held: deque[tuple[int, bytes]] = deque()
        self._settled = self._seen = 0

    def watch(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            if self._seen - self._settled > 2 * _LOOK_AHEAD_BYTES:
                self._pass_over(self._settled, self._seen - _LOOK_AHEAD_BYTES)
                self._settle(self._seen - _LOOK_AHEAD_BYTES)
            self._held.append((self._seen, chunk))
            self._seen += len(chunk)
            yield chunk

    def add(self, starts: Ints, ends: Ints) -> None:
        """`starts` ascend, from one call to the next too."""
        reached = np.maximum.accumulate(np.append(self._settled, ends))
        for gap in np.flatnonzero(starts > reached[:-1]):
            self._pass_over(int(reached[gap]), int(starts[gap]))
        self._settle(min(int(reached[-1]), self._seen))

    def close(self) -> None:
        self._pass_over(self._settled, self._seen)
        self._settle(self._seen)

    def _pass_over(self, start: int, end: int) -> None:
        """Blank flash, padding and an idle carrier are understood well enough."""
        if end - start < MAX_ENVELOPE_BYTES:
            self._ledger.overlook(start, end)
            return
        parts = (chunk[max(start - at, 0) : end - at] for at, chunk in self._held if at < end)
        gap = b"".join(parts)
        if len(gap.translate(None, _FILLER)) < _LEAST_CONTENT_BYTES:
            return
        first, last = end - len(gap.lstrip(_FILLER)), start + len(gap.rstrip(_FILLER))
        if last - first >= MAX_ENVELOPE_BYTES:
            # Our packets can start with a zero, so only a long run of filler is left out.
            self._ledger.skip(first if first - start >= MAX_ENVELOPE_BYTES else start, last)

    def _settle(self, end: int) -> None:
        self._settled = end
        self._ledger.settle(end)
        while self._held and self._held[0][0] + len(self._held[0][1]) <= end:
            self._held.popleft()

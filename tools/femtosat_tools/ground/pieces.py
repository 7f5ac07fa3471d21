"""Joins what a container holds (lines, KISS records, datagrams, small files) into one stream."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from femtosat_tools.ground.account import Ledger
from femtosat_tools.ground.frames import Frames
from femtosat_tools.ground.packets import Edge, read_packets

_CHUNK_BYTES = 1 << 18
_CHUNK_PIECES = 1 << 13


class Piece(NamedTuple):
    data: bytes
    start: int
    end: int
    """The container holds it from `start` to `end`, in the units of its account."""
    received_unix_s: float = math.nan
    opens: bool = True
    """False for a wrapped row that carries on from the one before."""
    is_exact: bool = True
    """False if it spoils its block, as a digit that is left over does."""


class Joined:
    """The pieces as a stream, and its ledger, which passes everything on to the container's."""

    def __init__(self, pieces: Iterable[Piece], container: Ledger) -> None:
        self.edges: list[Edge] = []
        self.chunks = self._join(pieces)
        self._container = container
        self._places: deque[tuple[int, int, int, int]] = deque()
        """For each piece, its start and end in the stream, and then in the container."""
        self._skipped: tuple[int, int] | None = None

    def read(self) -> Iterator[Frames]:
        return read_packets(self.chunks, self, self.edges)

    def skip(self, start: int, end: int) -> None:
        self.settle(start)
        while self._places and self._places[0][0] < end:
            place = self._places.popleft()[2:]
            if place != self._skipped:  # One line or record can give several pieces.
                self._container.skip(*place)
            self._skipped = place

    def overlook(self, start: int, end: int) -> None:
        while self._places and self._places[0][1] <= end:
            place = self._places.popleft()
            if place[0] >= start:
                self._container.overlook(*place[2:])

    def settle(self, end: int) -> None:
        while self._places and self._places[0][1] <= end:
            self._container.settle(self._places.popleft()[2])

    def _join(self, pieces: Iterable[Piece]) -> Iterator[bytes]:
        parts: list[bytes] = []
        offset = flushed = 0
        for piece in pieces:
            if piece.opens or not self.edges:
                if self.edges and self.edges[-1].offset == offset:
                    self.edges.pop()
                self.edges.append(Edge(offset, piece.received_unix_s, piece.is_exact))
            elif not piece.is_exact:
                self.edges[-1] = self.edges[-1]._replace(is_exact=False)
            if piece.data:
                parts.append(piece.data)
                self._places.append((offset, offset + len(piece.data), piece.start, piece.end))
                offset += len(piece.data)
            if offset - flushed >= _CHUNK_BYTES or len(parts) >= _CHUNK_PIECES:
                yield b"".join(parts)
                parts, flushed = [], offset
        yield b"".join(parts)

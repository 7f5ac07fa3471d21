"""Input arrives as chunks of bytes. These look ahead in it, and take it apart."""

import itertools
from collections.abc import Iterable, Iterator

CHUNK_BYTES = 1 << 20


def peek(chunks: Iterable[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first `size` bytes, and the chunks again from the beginning."""
    remaining = iter(chunks)
    seen, count = [], 0
    while count < size and (chunk := next(remaining, None)) is not None:
        seen.append(chunk)
        count += len(chunk)
    return b"".join(seen)[:size], itertools.chain(seen, remaining)


def in_chunks(data: bytes) -> Iterator[bytes]:
    return (data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES))


class Cursor:
    """Reads chunks as if they were a file."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._chunk, self._used = b"", 0

    def stream(self, size: int) -> Iterator[bytes]:
        """The next `size` bytes, or all that are left."""
        while size > 0:
            if self._used == len(self._chunk):
                self._chunk, self._used = next(self._chunks, b""), 0
            part = self._chunk[self._used : self._used + size]
            if not part:
                return
            self._used += len(part)
            size -= len(part)
            yield part

    def take(self, size: int) -> bytes:
        return b"".join(self.stream(size))

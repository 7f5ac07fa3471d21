"""Array types, and the index arithmetic that several stages share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Array = NDArray[Any]
Columns = dict[str, Array]


def as_array(data: bytes) -> Bytes:
    return np.frombuffer(data, np.uint8)


def slices(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def ranges(starts: Ints, counts: Ints, step: int = 1) -> Ints:
    """Several runs back to back: `counts[n]` values from `starts[n]`."""
    skipped = np.cumsum(counts) - counts
    joined: Ints = np.repeat(starts - step * skipped, counts) + step * np.arange(counts.sum())
    return joined


def run_starts(*columns: Array) -> Mask:
    """True for each row that differs from the one before it."""
    starts = np.zeros(len(columns[0]), bool)
    starts[:1] = True
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


def runs(*columns: Array) -> Iterator[slice]:
    """Each stretch of equal rows."""
    edges = [*np.flatnonzero(run_starts(*columns)).tolist(), len(columns[0])]
    return map(slice, edges, edges[1:])

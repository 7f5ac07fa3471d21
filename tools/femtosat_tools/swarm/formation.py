"""Where the satellites truly are relative to each other: dispersion and closest approaches."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.swarm.solo import TRACK_COLUMNS, TRACK_STEP_S
from femtosat_tools.swarm.spool import Spool

_BLOCK_STEPS = 256
_BISECTIONS = 26
"""To a microsecond, in which two satellites close by at most 15 mm."""


class Dispersion(NamedTuple):
    """Of one plane, for as long as all its satellites fly."""

    span_m: Floats
    """Along the track from the last satellite to the first, every `TRACK_STEP_S`."""
    final_offsets_m: dict[int, float]
    """How far each satellite ends ahead of the plane's median."""


class Approach(NamedTuple):
    satellite: int
    other: int
    time_s: float
    distance_m: float
    speed_m_s: float


def dispersion(tracks: Spool, satellites: Sequence[int]) -> Dispersion:
    spans_m = []
    for block in _blocks(tracks, satellites, min(map(tracks.length, satellites))):
        radius_m = np.linalg.norm(block[..., :3], axis=-1).mean(axis=1, keepdims=True)
        swept_rad = block[..., 6]
        offsets_m = (swept_rad - np.median(swept_rad, axis=1, keepdims=True)) * radius_m
        spans_m.append(np.ptp(offsets_m, axis=1))
    final_m = dict(zip(satellites, offsets_m[-1].tolist(), strict=True))
    return Dispersion(np.concatenate(spans_m), final_m)


def closest_approaches(tracks: Spool) -> list[Approach]:
    """The closest meeting of each pair that has one, closest first.

    A meeting is an instant when a pair stops closing and starts to part. So leaving the same
    ejection point is not one, and nothing in the first step counts.
    """
    satellites = tracks.numbers()
    first, second = np.triu_indices(len(satellites), 1)
    best = np.full((len(first), 3), np.inf)
    blocks = _blocks(tracks, satellites, max(map(tracks.length, satellites)))
    before, closing = np.empty((len(first), 6)), np.zeros(len(first), bool)
    for step, states in enumerate(states for block in blocks for states in block):
        after = states[second, :6] - states[first, :6]
        rate = np.einsum("ij,ij->i", after[:, :3], after[:, 3:])
        pairs = np.flatnonzero(closing & (rate >= 0))
        if len(pairs):
            fraction, distance_m, speed_m_s = _refine(before[pairs], after[pairs])
            found = np.column_stack([(step - 1 + fraction) * TRACK_STEP_S, distance_m, speed_m_s])
            closer = distance_m < best[pairs, 1]
            best[pairs[closer]] = found[closer]
        before, closing = after, (rate < 0) & (step > 0)
    order = np.argsort(best[:, 1], kind="stable")[: np.isfinite(best[:, 1]).sum()]
    columns = first[order].tolist(), second[order].tolist(), *best[order].T.tolist()
    return list(map(Approach, *columns))


def _refine(before: Floats, after: Floats) -> tuple[Floats, Floats, Floats]:
    """When within the step, how near and how fast, on the cubic through two relative states."""
    c0, c1 = before[:, :3].T, before[:, 3:].T * TRACK_STEP_S
    gap, end_slope = after[:, :3].T - c0, after[:, 3:].T * TRACK_STEP_S
    c2, c3 = 3 * gap - 2 * c1 - end_slope, c1 + end_slope - 2 * gap
    u = np.full(len(before), 0.5)
    for halving in range(_BISECTIONS):
        position_m = c0 + u * (c1 + u * (c2 + u * c3))
        slope_m = c1 + u * (2 * c2 + 3 * u * c3)
        u -= np.sign((position_m * slope_m).sum(axis=0)) * 0.25 / 2**halving
    return u, np.linalg.norm(position_m, axis=0), np.linalg.norm(slope_m, axis=0) / TRACK_STEP_S


def _blocks(tracks: Spool, satellites: Sequence[int], steps: int) -> Iterator[Floats]:
    """Shape (step, satellite, column), with NaN once a satellite's flight has ended."""
    for start in range(0, steps, _BLOCK_STEPS):
        count = min(_BLOCK_STEPS, steps - start)
        block = np.full((count, len(satellites), TRACK_COLUMNS), np.nan)
        for column, satellite in enumerate(satellites):
            rows = tracks.read(satellite, start, count)
            block[: len(rows), column] = rows
        yield block

"""The mean density over an arc, from what a fit with one drag factor leaves of its fixes.

The fixes err slowly, and drag varies along the arc. Generalised least squares weighs the two, and
gives the mean over the whole arc: that includes its ends, where drag leaves little trace.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.density.rows import robust_sigma
from femtosat_tools.density.weather import density_covariance, wind_covariance

CELLS = 36
"""Drag is steady within each of this many equal parts, and the fixes in each are averaged."""
OUTLIER_SIGMAS = 5.0

_WANDER_M, _WANDER_S = 2.1, 900.0
"""The data sheet's 2.5 m CEP, taken to be wholly slow, on each axis."""
_IONOSPHERE_M, _IONOSPHERE_S = 3.0, 5400.0
_EVIDENCE = 3.0
"""The gain in log likelihood for which the receiver's or the air's assumed size is doubled."""
_MAX_DOUBLINGS = 12


class Linearised(NamedTuple):
    """An orbit near the fixes. All but the last have a row for each fix."""

    times_s: Floats
    misses_m: Floats
    up: Floats
    moves: Floats
    """How the position moves with the starting state, then with the drag factor in each cell,
    and then with drag turned sideways in each."""
    shares: Floats
    """Each cell's share of the model's mean density."""


class ArcMean(NamedTuple):
    change: float
    """To the factor that the orbit was flown with."""
    sigma: float
    wander_m: float
    """The size of slow error that the fixes would need to have."""
    scatter: float
    """The mean square of what is left, over what the sizes would give."""
    kept: NDArray[np.bool_]
    correction: Floats
    """To each of the unknowns of `Linearised.moves`."""


def arc_mean(arc: Linearised, kept: NDArray[np.bool_], factor: float, wind_m_s: float) -> ArcMean:
    """`kept` need only leave out the gross outliers, and `factor` need only be near the truth."""
    for _ in range(3):
        found = _Problem(arc, kept, max(factor, 0.1), wind_m_s).likeliest()
        distance_m = np.linalg.norm(arc.misses_m - arc.moves @ found.correction, axis=1)
        kept = distance_m < OUTLIER_SIGMAS * max(float(np.median(distance_m)), 0.1)
        if (kept == found.kept).all():
            break
    return found


class _Problem:
    def __init__(
        self, arc: Linearised, kept: NDArray[np.bool_], factor: float, wind_m_s: float
    ) -> None:
        self._kept, self._shares = kept, np.pad(arc.shares, (0, CELLS))
        width_s = float(arc.times_s[-1]) / CELLS
        middles_s = (np.arange(CELLS) + 0.5) * width_s
        self._air = factor**2 * np.kron(np.diag([1, 0]), density_covariance(middles_s, width_s))
        self._wind = factor**2 * np.kron(np.diag([4, 1]), wind_covariance(middles_s, wind_m_s))

        cell = np.minimum(arc.times_s[kept] // width_s, CELLS - 1)
        first = np.flatnonzero(np.diff(cell, prepend=-1))
        count = np.diff(first, append=len(cell))

        def mean(values: Floats) -> Floats:
            means: Floats = (np.add.reduceat(values[kept], first).T / count).T
            return means

        self._misses_m = mean(arc.misses_m).ravel()
        by_state, self._by_cell = np.hsplit(mean(arc.moves).reshape(len(self._misses_m), -1), [6])
        self._free = np.column_stack([by_state, self._by_cell[:, :CELLS].sum(axis=1)])
        white_m = robust_sigma(np.diff(arc.misses_m[kept], 2, axis=0)) / math.sqrt(6)
        self._white_m2 = np.diag(np.repeat(max(white_m, 0.5) ** 2 / count, 3))
        self._slow_m2 = _slow_covariance_m2(mean(arc.times_s), mean(arc.up))

    def likeliest(self) -> ArcMean:
        """The assumed sizes are the least that is believed; the fixes may show either is more."""
        sizes = 1.0, 1.0
        score, found = self._solve(*sizes)
        for _ in range(_MAX_DOUBLINGS):
            if found.scatter < 1:
                break
            trials = (2 * sizes[0], sizes[1]), (sizes[0], 2 * sizes[1])
            best = max(((*self._solve(*trial), trial) for trial in trials), key=lambda t: t[0])
            if best[0] < score + _EVIDENCE:
                break
            score, found, sizes = best
        return found

    def _solve(self, receiver_size: float, air_size: float) -> tuple[float, ArcMean]:
        """The restricted log likelihood of these sizes, and the answer that they give."""
        air = air_size**2 * self._air
        drag = air + self._wind
        noise_m2 = self._white_m2 + receiver_size**2 * self._slow_m2
        lower = np.linalg.cholesky(noise_m2 + self._by_cell @ drag @ self._by_cell.T)
        columns = np.column_stack([self._misses_m, self._free, self._by_cell])
        misses, free, by_cell = np.hsplit(np.linalg.solve(lower, columns), [1, 8])
        basis, upper = np.linalg.qr(free)
        solution = np.linalg.solve(upper, basis.T @ misses[:, 0])
        left = misses[:, 0] - free @ solution
        # Wind moves the orbit as density does, but is no part of the mean that is wanted.
        seen = by_cell @ air @ self._shares
        through_free = np.linalg.solve(upper.T, np.eye(7)[6] - free.T @ seen)
        variance = self._shares @ air @ self._shares - seen @ seen + through_free @ through_free
        score = -left @ left / 2 - np.log(np.abs([*lower.diagonal(), *upper.diagonal()])).sum()
        by_cells = drag @ (by_cell.T @ left)
        by_cells[:CELLS] += solution[6]
        return float(score), ArcMean(
            float(solution[6] + seen @ left),
            math.sqrt(max(variance, 0.0)),
            receiver_size * _WANDER_M,
            float(left @ left) / max(len(left) - len(solution), 1),
            self._kept,
            np.concatenate([solution[:6], by_cells]),
        )


def _slow_covariance_m2(times_s: Floats, up: Floats) -> Floats:
    """A wander in any direction, and the ionosphere's error in height."""
    apart_s = np.abs(times_s[:, None] - times_s)
    wander = np.kron(np.exp(-apart_s / _WANDER_S), np.eye(3))
    height = np.kron(np.exp(-apart_s / _IONOSPHERE_S), np.ones((3, 3))) * np.outer(up, up)
    covariance_m2: Floats = _WANDER_M**2 * wander + _IONOSPHERE_M**2 * height
    return covariance_m2

"""Noise and the world's signals, made in numpy blocks and handed out one float at a time."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.heated import HeatedWorld
from femtosat_hil.world.truth import World

_BLOCK_STEPS = 1024
_BLOCK_END = float(_BLOCK_STEPS)
"""Comparing a float with a float is quicker than with an int."""
_COARSEST_STEP_S = 1 / 4
_FINEST_STEP_S = 1 / 128
_CUBIC_ERROR = 3 / 128
"""The worst error of a cubic through four points, as a share of their fourth difference."""
_TOLERANCE = 5e-4
"""Of a signal's swing within the block."""


def random_stream(seed: int, name: str) -> np.random.Generator:
    """Each part draws from its own stream, so that changing one leaves the others' noise alone."""
    return np.random.default_rng([seed, *name.encode()])


def unit_noise(rng: np.random.Generator) -> Iterator[float]:
    """Endless draws from the standard normal distribution."""
    return itertools.chain.from_iterable(
        rng.standard_normal(_BLOCK_STEPS).tolist() for _ in itertools.count()
    )


class Signal:
    """One of a world's quantities, sampled on a grid that is refined until cubics follow it."""

    def __init__(self, world: World, sample: Callable[[Floats], Floats]) -> None:
        # They share a revision, which costs a call to read through the wrapper.
        self._world = world.unheated if isinstance(world, HeatedWorld) else world
        self._sample = sample
        self._revision: int | None = None
        self._steps_per_s = 1 / _COARSEST_STEP_S
        self._start_s = 0.0
        self._columns: list[list[float]] = []

    def mean(self, column: int, centre_s: float, variance_s2: float) -> float:
        """The mean over a symmetric window. For an even one of width T, the variance is T²/12."""
        steps_per_s = self._steps_per_s
        place = (centre_s - self._start_s) * steps_per_s
        if not 0.0 <= place < _BLOCK_END or self._world.revision != self._revision:
            self._refill(centre_s)
            return self.mean(column, centre_s, variance_s2)
        index = int(place)
        u = place - index
        values = self._columns[column]
        before, left, right = values[index], values[index + 1], values[index + 2]
        bend_left = before - left - left + right
        bend_right = left - right - right + values[index + 3]
        bend = bend_left + (bend_right - bend_left) * u
        cubic = left + u * (right - left + (u - 1.0) * (bend_left + bend_right + bend) / 6.0)
        return cubic + 0.5 * bend * variance_s2 * steps_per_s * steps_per_s

    def _refill(self, time_s: float) -> None:
        self._revision = self._world.revision
        while True:
            step_s = 1 / self._steps_per_s
            self._start_s = time_s - time_s % (_BLOCK_STEPS * step_s)
            times_s = self._start_s + np.arange(-1, _BLOCK_STEPS + 2) * step_s
            columns = self._sample(np.maximum(times_s, 0.0)).reshape(len(times_s), -1).T.copy()
            error = _CUBIC_ERROR * np.abs(np.diff(columns, 4)).mean()
            if error <= _TOLERANCE * np.ptp(columns, axis=1).max() + 1e-12:
                break
            if step_s <= _FINEST_STEP_S:
                break
            self._steps_per_s *= 2
        self._columns = columns.tolist()

"""Noise with a memory. A value depends on the key and the time alone, not on what came before."""

import math
from collections.abc import Sequence

import numpy as np

from femtosat_hil.world.geodesy import Floats

_CHUNK = 256
_OCTAVES = 21
"""From a second to twelve days."""
_KNOT_PER_ALLAN = math.sqrt(3) / 2
"""Octaves of knots with variance v, joined by lines, have an Allan variance of 4v/3."""
_KNOTS_PER_MEMORY = 64
_MEMORIES_KEPT = 8


def flicker(key: Sequence[int], times_s: Floats) -> Floats:
    """Three columns of 1/f noise whose Allan deviation is 1: equal power in every octave."""
    total = np.zeros((len(times_s), 3))
    for octave in range(_OCTAVES):
        # Staggered, so that there is no instant at which all the octaves turn.
        places = times_s / 2**octave + octave * 0.618
        first, stop = int(places.min()), int(places.max()) + 2
        total += _between(_white([*key, octave], first, stop), places - first)
    return _KNOT_PER_ALLAN * total


def gauss_markov(key: Sequence[int], times_s: Floats, memory_s: float) -> Floats:
    """Three columns of variance 1, whose correlation falls by e in `memory_s`."""
    fading = np.exp(-np.arange(_MEMORIES_KEPT * _KNOTS_PER_MEMORY) / _KNOTS_PER_MEMORY)
    fading /= math.sqrt((fading**2).sum())
    places = times_s / memory_s * _KNOTS_PER_MEMORY
    first, stop = int(places.min()), int(places.max()) + 2
    kicks = _white(key, first, stop + len(fading) - 1)
    knots = np.column_stack([np.convolve(column, fading, "valid") for column in kicks.T])
    return _between(knots, places - first)


def _white(key: Sequence[int], first: int, stop: int) -> Floats:
    """These rows of an endless table of standard normal draws."""
    chunks = range(first // _CHUNK, (stop - 1) // _CHUNK + 1)
    draws = [np.random.default_rng([*key, n]).standard_normal((_CHUNK, 3)) for n in chunks]
    return np.concatenate(draws)[first % _CHUNK :][: stop - first]


def _between(knots: Floats, places: Floats) -> Floats:
    return np.column_stack([np.interp(places, np.arange(len(knots)), column) for column in knots.T])

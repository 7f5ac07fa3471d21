"""Finds where frames start, by the 56 symbols that they all share. It needs no preamble."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from femtosat_tools.ground.arrays import Array, Ints
from femtosat_tools.ground.recording.gfsk import (
    FRAME_SYMBOLS,
    KNOWN_PLACES,
    KNOWN_SYMBOLS,
    Complexes,
    Reals,
    phasor,
    power,
)

STEPS_PER_SYMBOL = 4

_LAGS = STEPS_PER_SYMBOL * KNOWN_PLACES
_TERMS = [
    (int(lag), np.add if symbol > 0 else np.subtract)
    for lag, symbol in zip(_LAGS, KNOWN_SYMBOLS, strict=True)
]
_SPAN = int(_LAGS[-1])
_CHANNELS_PER_BIT_RATE = 4
_CELLS_AT_A_TIME = 1 << 16  # Keeps the working arrays in cache.
_LEAN_STEPS = 2.4  # Rounded to five levels, 56 leans add up in a byte.
_MIN_LEAN = 0.34
# Noise and random data each reach this about once a second, and a frame at 4 dB nearly always.
_MIN_LIKENESS = 0.6
_DOUBTFUL, _CERTAIN = 0.7, 0.75
_FRAME_STEPS = (FRAME_SYMBOLS - 64) * STEPS_PER_SYMBOL
_SAME_FRAME_STEPS = 16 * STEPS_PER_SYMBOL


class Sighting(NamedTuple):
    sample: int
    """The first of the marker."""
    carrier: float
    """In turns a symbol, good to about a quarter."""
    inverted: bool


def search_tones(
    samples: Complexes, per_symbol: int, index: float, reach: float
) -> Iterator[Sighting]:
    """Compares the two tones' energies, for carriers up to `reach` turns a symbol either way."""
    tone = max(index, 1) / 2  # Any closer, and one symbol could not tell them apart.
    apart = round(tone * _CHANNELS_PER_BIT_RATE)
    spacing = tone / apart
    side = math.ceil(reach / spacing - 0.5)
    tones = spacing * np.arange(-side - apart, side + apart + 1)
    filters = phasor(-2 * np.pi * np.outer(tones, np.arange(per_symbol) / per_symbol))
    hop = per_symbol // STEPS_PER_SYMBOL
    windows = sliding_window_view(samples, per_symbol)[::hop]

    found = []
    size = max(_CELLS_AT_A_TIME // (2 * side + 1), 4 * _SPAN)
    for first in range(0, len(windows) - _SPAN, size):
        energies = power(filters @ np.ascontiguousarray(windows[first : first + size + _SPAN].T))
        high, low = energies[2 * apart :], energies[: -2 * apart]
        contrasts, totals = high - low, high + low
        totals += 1e-30
        channels, steps, *scores = _matches(np.divide(contrasts, totals, out=totals), contrasts)
        found.append((channels, first + steps, *scores))
    if found:
        channels, steps, likenesses, strengths = map(np.concatenate, zip(*found, strict=True))
        for n in _distinct(steps, likenesses, strengths):
            carrier = float(channels[n] - side) * spacing
            yield Sighting(int(steps[n]) * hop, carrier, bool(strengths[n] < 0))


def search_levels(levels: Reals) -> Iterator[Sighting]:
    """The same for a discriminator's output, scaled so that a symbol is near +1 or -1."""
    _, steps, likenesses, strengths = _matches(levels[None], levels[None])
    for n in _distinct(steps, likenesses, strengths):
        yield Sighting(int(steps[n]), 0.0, bool(strengths[n] < 0))


def _matches(leans: Reals, contrasts: Reals) -> tuple[Ints, Ints, Array, Array]:
    """The channel, step, likeness and signed strength of each place like a frame's start.

    `leans` decide, as they do not depend on the level. `contrasts` do, and so can tell a strong
    signal from its own splatter in other channels.
    """
    rough = np.rint(leans.ravel() * _LEAN_STEPS).astype(np.int8)
    count = max(len(rough) - _SPAN, 0)
    sums = np.zeros(count, np.int8)
    for lag, add in _TERMS:
        add(sums, rough[lag : lag + count], sums)
    cells = np.flatnonzero(np.abs(sums) > round(_MIN_LEAN * _LEAN_STEPS * len(_LAGS)))
    cells = cells[cells % leans.shape[1] < leans.shape[1] - _SPAN]
    exact = leans.take(cells[:, None] + _LAGS)
    likenesses = np.abs(exact @ KNOWN_SYMBOLS) / np.sqrt(len(_LAGS) * np.vecdot(exact, exact))
    cells, likenesses = cells[likenesses > _MIN_LIKENESS], likenesses[likenesses > _MIN_LIKENESS]
    channels, steps = np.divmod(cells, leans.shape[1])
    return channels, steps, likenesses, contrasts.take(cells[:, None] + _LAGS) @ KNOWN_SYMBOLS


def _distinct(steps: Ints, likenesses: Array, strengths: Array) -> Iterator[int]:
    """In order of time, the strongest match at each place, unless it is another frame's data."""
    taken = np.zeros(steps.max(initial=0) + 1, bool)
    kept = []
    for n in np.argsort(-np.abs(strengths), kind="stable").tolist():
        if not taken[step := steps[n]]:
            taken[max(step - _SAME_FRAME_STEPS, 0) : step + _SAME_FRAME_STEPS] = True
            kept.append(n)
    busy_until = 0
    for n in sorted(kept, key=steps.__getitem__):
        if likenesses[n] > _CERTAIN:
            busy_until = steps[n] + _FRAME_STEPS
        if likenesses[n] > _DOUBTFUL or steps[n] >= busy_until:
            yield n

"""Finds where frames start, by the 56 symbols that they all share. It needs no preamble."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from femtosat_tools.ground.arrays import Array, Ints
from femtosat_tools.ground.recording.gfsk import (
    KNOWN_PLACES,
    KNOWN_SYMBOLS,
    Complexes,
    Reals,
    phasor,
    power,
)

STEPS_PER_SYMBOL = 4

_LAGS = STEPS_PER_SYMBOL * KNOWN_PLACES
_SPAN = int(_LAGS[-1])
_CHANNELS_PER_BIT_RATE = 4
_CELLS_AT_A_TIME = 1 << 16  # Keeps the working arrays in cache.
_MIN_LEAN = 0.33
# Noise and random data each reach this about once a second, and a frame at 4 dB nearly always.
_MIN_LIKENESS = 0.6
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
    side = math.ceil(reach / spacing)
    tones = spacing * np.arange(-side - apart, side + apart + 1)
    filters = phasor(-2 * np.pi * np.outer(tones, np.arange(per_symbol) / per_symbol))
    hop = per_symbol // STEPS_PER_SYMBOL
    windows = sliding_window_view(samples, per_symbol)[::hop]

    found = []
    size = max(_CELLS_AT_A_TIME // (2 * side + 1), 4 * _SPAN)
    for first in range(0, len(windows) - _SPAN, size):
        energies = power(filters @ np.ascontiguousarray(windows[first : first + size + _SPAN].T))
        high, low = energies[2 * apart :], energies[: -2 * apart]
        contrasts = high - low
        channels, steps, strengths = _matches(contrasts / (high + low + 1e-30), contrasts)
        found.append((channels, first + steps, strengths))
    if found:
        channels, steps, strengths = map(np.concatenate, zip(*found, strict=True))
        for n in _strongest(steps, strengths):
            carrier = float(channels[n] - side) * spacing
            yield Sighting(int(steps[n]) * hop, carrier, bool(strengths[n] < 0))


def search_levels(levels: Reals) -> Iterator[Sighting]:
    """The same for a discriminator's output, scaled so that a symbol is near +1 or -1."""
    _, steps, strengths = _matches(levels[None], levels[None])
    for n in _strongest(steps, strengths):
        yield Sighting(int(steps[n]), 0.0, bool(strengths[n] < 0))


def _matches(leans: Reals, contrasts: Reals) -> tuple[Ints, Ints, Array]:
    """The channel, step and signed strength of each place that resembles a frame's start.

    `leans` decide, as they do not depend on the level. `contrasts` do, and so can tell a strong
    signal from its own splatter in other channels.
    """
    flat = leans.ravel()
    sums = np.zeros(max(len(flat) - _SPAN, 0), np.float32)
    for lag, symbol in zip(_LAGS.tolist(), KNOWN_SYMBOLS.tolist(), strict=True):
        (np.add if symbol > 0 else np.subtract)(sums, flat[lag : lag + len(sums)], out=sums)
    cells = np.flatnonzero(np.abs(sums) > _MIN_LEAN * len(_LAGS))
    cells = cells[cells % leans.shape[1] < leans.shape[1] - _SPAN]
    squares = np.square(flat[cells[:, None] + _LAGS]).sum(axis=1)
    cells = cells[sums[cells] ** 2 > _MIN_LIKENESS**2 * len(_LAGS) * squares]
    channels, steps = np.divmod(cells, leans.shape[1])
    return channels, steps, contrasts.ravel()[cells[:, None] + _LAGS] @ KNOWN_SYMBOLS


def _strongest(steps: Ints, strengths: Array) -> list[int]:
    """In order of time, the matches with no stronger one close by."""
    taken = np.zeros(steps.max(initial=0) + 1, bool)
    kept = []
    for n in np.argsort(-np.abs(strengths), kind="stable").tolist():
        if not taken[step := steps[n]]:
            taken[max(step - _SAME_FRAME_STEPS, 0) : step + _SAME_FRAME_STEPS] = True
            kept.append(n)
    return sorted(kept, key=steps.__getitem__)

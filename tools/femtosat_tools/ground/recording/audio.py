"""Demodulates one frame from an FM discriminator's audio.

The audio's gain and filters are unknown, so each frame trains an equaliser of its own. For the
same reason the audio says nothing of Eb/N0, the carrier or the deviation.
"""

import math

import numpy as np

from femtosat_tools.ground.arrays import Array
from femtosat_tools.ground.recording.burst import LEAD_SYMBOLS, Measured
from femtosat_tools.ground.recording.gfsk import (
    FRAME_SYMBOLS,
    KNOWN_PLACES,
    KNOWN_SYMBOLS,
    Reals,
)
from femtosat_tools.ground.recording.search import STEPS_PER_SYMBOL, Sighting

_LEVEL_SYMBOLS = 64
_CLICK = 2.0
_TAPS = np.arange(-2, 2.5, 0.5)
_TRIED_CLOCK_ERRORS = np.arange(-4, 5) * 1e-4
_TRIED_STARTS = np.arange(-3, 4) / 8
_SYMBOLS = np.arange(FRAME_SYMBOLS)


def levels_of(audio: Reals) -> Reals:
    """For the search: each symbol's mean, less the carrier's offset, and scaled to about 1."""
    span = _LEVEL_SYMBOLS * STEPS_PER_SYMBOL
    means = np.roll(_smoothed(audio, STEPS_PER_SYMBOL), -(STEPS_PER_SYMBOL // 2))
    means -= _smoothed(means, span)
    levels: Array = means / (np.abs(_smoothed(np.abs(means), span)) + 1e-30)
    return levels.clip(-1, 1).astype(np.float32)


def _smoothed(values: Array, span: int) -> Array:
    padded = np.pad(values, (span // 2 + 1, (span - 1) // 2), "edge")
    sums = padded.cumsum(dtype=float)
    means: Array = (sums[span:] - sums[:-span]) / span
    return means


class AudioBurst:
    """Offers what `Burst` does."""

    is_settled = True

    def __init__(self, cut: Reals, sighting: Sighting) -> None:
        low, high = np.percentile(cut, [20, 80])
        scaled = (cut - (low + high) / 2) / ((high - low) / 2 + 1e-30)
        # Noise makes a discriminator click, and a click would outweigh the rest of its symbol.
        upright = scaled.clip(-_CLICK, _CLICK) * (-1 if sighting.inverted else 1)
        self._audio = _smoothed(upright, STEPS_PER_SYMBOL - 1)
        self._start, clock_error = self._widest_eye()
        middles = self._start + (_SYMBOLS + 0.5) * (1 + clock_error)
        self._taps = np.vstack([self._at(middles + _TAPS[:, None]), np.ones(FRAME_SYMBOLS)]).T
        self._ratios = self._at(middles)
        known = self._ratios[KNOWN_PLACES]
        self.likeness = float(known @ KNOWN_SYMBOLS) ** 2 / (len(known) * known @ known + 1e-30)

    def detect(self, span: int) -> Reals:
        return self._ratios.astype(np.float32)

    def ratios(self) -> Reals:
        return self._ratios.astype(np.float32)

    def fit(self, symbols: Reals) -> None:
        weights = np.linalg.lstsq(self._taps.T @ self._taps, self._taps.T @ symbols)[0]
        equalised = self._taps @ weights
        self._ratios = 2 * equalised / (np.mean((equalised - symbols) ** 2) + 1e-3)

    def measured(self) -> Measured:
        return Measured(self._start, math.nan, math.nan, math.nan)

    def _at(self, times: Array) -> Array:
        places = (LEAD_SYMBOLS + times) * STEPS_PER_SYMBOL
        values: Array = np.interp(places, np.arange(len(self._audio)), self._audio)
        return values

    def _widest_eye(self) -> tuple[float, float]:
        """The start and the clock's error at which the symbols stand furthest from zero."""
        middles = (_SYMBOLS[::3] + 0.5) * (1 + _TRIED_CLOCK_ERRORS[:, None])
        eyes = np.abs(self._at(_TRIED_STARTS[:, None, None] + middles)).sum(axis=-1)
        start, clock_error = np.unravel_index(eyes.argmax(), eyes.shape)
        return float(_TRIED_STARTS[start]), float(_TRIED_CLOCK_ERRORS[clock_error])

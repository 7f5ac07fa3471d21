"""Demodulates one frame from I and Q, and measures the transmitter that sent it.

The marker gives a first model of the signal: its timing, carrier and modulation index. Symbols
are detected against that model, and a least-squares fit to the whole frame then improves it.
Time is in symbols, and frequency in turns a symbol.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy import fft

from femtosat_firmware.frame import FRAME_BYTES, MARKER
from femtosat_tools.ground.arrays import Array, slices
from femtosat_tools.ground.recording.gfsk import (
    FRAME_SYMBOLS,
    MARKER_SYMBOLS,
    USUAL_BLUR,
    Complexes,
    Reals,
    blur_of,
    phasor,
    power,
    symbols_of,
    travel,
)
from femtosat_tools.ground.recording.search import Sighting

LEAD_SYMBOLS = 48
CUT_SYMBOLS = 2160
"""What is cut out for a frame, from `LEAD_SYMBOLS` before it. This length suits the FFT."""

_BATCH = 8  # Transforms cost less than half as much in company.
_OVERSAMPLING = 2  # Enough for straight lines between samples.
_TRIED_STARTS = np.arange(-3, 4, dtype=np.float32) / 8
_TRIED_CARRIERS = 96
_INDEX_STEP = 0.06
_BLURS = blur_of(3), blur_of(0.22)
_MAX_CLOCK_ERROR = 1e-3
_ON_A_LINE = 0.02
_CLEAN = 0.95  # The marker's likeness at about 13 dB.
_FADED = 0.25
_SPARE_SYMBOLS = 3
_SETTLED = 0.1
_MIDDLE = FRAME_SYMBOLS / 2
_TIMES = np.arange(FRAME_SYMBOLS, dtype=np.float32) + 0.5
_ALONG = _TIMES / _MIDDLE - 1


class Measured(NamedTuple):
    start: float
    """Of the marker, after the place where it was sighted."""
    eb_n0: float
    carrier: float
    modulation_index: float


def bursts_of(
    cuts: Sequence[Complexes], sightings: Sequence[Sighting], index: float, spike_at: float
) -> Iterator["Burst"]:
    """Narrows each cut to the band around its carrier. `spike_at` is the recording's 0 Hz."""
    half = CUT_SYMBOLS * max(4, math.ceil(index) + 2) // 2
    for part in slices(len(cuts), _BATCH):
        wide = fft.fft(np.array(cuts[part]), norm="ortho")
        narrow = np.zeros((len(wide), 2 * half * _OVERSAMPLING), np.complex64)
        for source, target, sighting in zip(wide, narrow, sightings[part], strict=True):
            band = np.roll(source, half - round(sighting.carrier * CUT_SYMBOLS))[: 2 * half]
            band *= _sharpening(half) / (np.abs(band).max() + 1e-30)  # No level can overflow.
            target[:half], target[-half:] = band[half:], band[:half]
        basebands = fft.ifft(narrow, norm="ortho").astype(np.complex64, copy=False)
        for baseband, sighting in zip(basebands, sightings[part], strict=True):
            yield Burst(baseband, sighting, index, spike_at)


class Burst:
    def __init__(
        self, baseband: Complexes, sighting: Sighting, index: float, spike_at: float
    ) -> None:
        self._per_symbol = len(baseband) // (CUT_SYMBOLS * _OVERSAMPLING)
        self._sign = -1 if sighting.inverted else 1
        self._centre_bin = round(sighting.carrier * CUT_SYMBOLS)
        self._samples = baseband.conj() if sighting.inverted else baseband
        self._start = self._carrier = self._drift = self._clock_error = 0.0
        self._index, self._blur = index, USUAL_BLUR
        self._eb_n0, self._spike = 1.0, 0j
        self._frame: Complexes | None = None
        self.is_settled = False
        """Whether the last fit started near enough to the truth to measure the noise."""
        self._spike_at = self._sign * (spike_at - self._centre_bin / CUT_SYMBOLS)
        self.likeness = self._acquire()
        """From 0 to 1, how steadily the marker matches."""
        if self._spike_is_on(self._index / 2):
            path = travel(symbols_of(MARKER), self._blur, self._per_symbol)
            self._fit_spike(phasor(-np.pi * self._index * path).reshape(MARKER_SYMBOLS, -1))

    def detect(self, span: int) -> Reals:
        """Above zero for a 1: the best match among all patterns of the `span` symbols around it."""
        side = span // 2
        by_symbol = np.ascontiguousarray(self._by_symbol().T)[:, _SPARE_SYMBOLS - side :]
        windows = np.concatenate([by_symbol[:, n : n + FRAME_SYMBOLS] for n in range(span)])
        model = round(self._index, 2), round(self._blur, 2) or _BLURS[0], self._per_symbol
        matches = np.abs(_patterns(span, *model) @ windows)
        self._span, self._matches = span, matches.reshape(2, -1, FRAME_SYMBOLS).max(axis=1)
        votes: Reals = self._matches[1] - self._matches[0]
        return votes

    def ratios(self) -> Reals:
        """The last detection, as log-likelihood ratios."""
        low, high = self._matches**2
        best = _row_means(np.maximum(low, high).reshape(FRAME_BYTES, 8))[:, 0]
        usual = _median(best) + 1e-30
        # A fade says nothing, and nor does a crash of interference, loud though it is.
        loudness = power(self._by_symbol()[_SPARE_SYMBOLS:-_SPARE_SYMBOLS])
        is_clear = (best > _FADED * usual) & (_quieting(loudness) == 1)
        ratios: Reals = (high - low) / usual * self._span * self._eb_n0 * is_clear.repeat(8)
        return ratios

    def fit(self, symbols: Reals) -> None:
        """Improve the model by one Gauss-Newton step, taking these symbols as sent.

        Each byte may have any phase, so that a wrong symbol or a noisy oscillator spoils little.
        """
        path = travel(symbols, self._blur, self._per_symbol).reshape(FRAME_SYMBOLS, -1)
        unwind = phasor(-np.pi * self._index * path)
        # The carrier's own line is faint, and matters only to a strong signal's Eb/N0.
        if self._spike_is_on(self._index / 2) or (self._spike_is_on(0) and self.likeness > _CLEAN):
            self._fit_spike(unwind)
        left = self._by_symbol()[_SPARE_SYMBOLS:-_SPARE_SYMBOLS] * unwind
        left = _row_means(left).reshape(FRAME_BYTES, 8)
        left *= _quieting(power(left))[:, None]
        means = _row_means(left)
        errors = left * means.conj()
        self._measure_noise(errors.real, np.abs(means))

        # How the phase of each symbol moves with each number in the model.
        tone = (path[:, -1] - path[:, 0]) / (1 - 1 / self._per_symbol)
        bend = np.convolve(symbols, np.array([0.5, 0, -0.5], np.float32), "same")
        effects = np.array(
            [_TIMES, _TIMES * _ALONG, _row_means(path)[:, 0], tone, tone * _ALONG, bend]
        )
        by_byte = effects.reshape(len(effects), FRAME_BYTES, 8)
        by_byte -= _row_means(by_byte)
        weights = power(means).repeat(8)
        normal = (effects * weights) @ effects.T
        pull = effects @ errors.imag.ravel()
        total = float(weights.sum()) + 1e-20
        step = np.linalg.solve(normal / total + 1e-6 * np.eye(len(pull)), pull / total)
        carrier, drift, index, lead, gaining, blur = (step / np.pi).tolist()
        misfit = float(step @ pull) / total  # The variance in phase that this step takes away.
        self._eb_n0 *= 1 + min(misfit, _SETTLED)
        self.is_settled = misfit * math.sqrt(self._eb_n0) < _SETTLED and misfit * self._eb_n0 < 1

        self._frame = None
        self._carrier += (carrier - drift) / 2
        self._drift += drift / _MIDDLE
        self._start -= _within((lead - gaining) / self._index, -0.5, 0.5)
        clock_error = self._clock_error - gaining / self._index / _MIDDLE
        self._clock_error = _within(clock_error, -_MAX_CLOCK_ERROR, _MAX_CLOCK_ERROR)
        self._blur = _within(self._blur + 2 * blur / self._index, *_BLURS)
        self._index = _within(self._index + index, self._index / 2, self._index * 2)

    def measured(self) -> Measured:
        carrier = self._sign * (self._carrier + self._drift * _MIDDLE)
        carrier += self._centre_bin / CUT_SYMBOLS
        return Measured(self._start, self._eb_n0, carrier, self._index)

    def _times(self, first: int, end: int) -> Reals:
        counts = np.arange(first * self._per_symbol, end * self._per_symbol, dtype=np.float32)
        return (counts + 0.5) / self._per_symbol

    def _by_symbol(self) -> Complexes:
        """The frame and a few symbols to spare, a row for each."""
        if self._frame is None:
            times = self._times(-_SPARE_SYMBOLS, FRAME_SYMBOLS + _SPARE_SYMBOLS)
            self._frame = self._aligned(times).reshape(-1, self._per_symbol)
            if self._spike:
                self._frame -= self._spike * self._spike_shape()
        return self._frame

    def _aligned(self, times: Array) -> Complexes:
        """The signal at these times by the transmitter's clock, with the carrier taken out."""
        places = times * (1 + self._clock_error) + (LEAD_SYMBOLS + self._start)
        places *= self._per_symbol * _OVERSAMPLING
        whole = np.floor(places)
        rows = whole.astype(np.intp)
        samples: Complexes = self._samples.take(rows, mode="clip")
        samples += (self._samples[1:].take(rows, mode="clip") - samples) * (places - whole)
        samples *= phasor(times * (self._carrier + self._drift / 2 * times) * (-2 * np.pi))
        return samples

    def _acquire(self) -> float:
        """Try the marker at every likely start, index and carrier, and adopt the best."""
        indices, markers = _markers(self._index, self._per_symbol)
        heard = self._aligned(self._times(0, MARKER_SYMBOLS) + _TRIED_STARTS[:, None])
        by_symbol = heard.reshape(len(heard), MARKER_SYMBOLS, -1).transpose(1, 0, 2) @ markers
        matches = np.abs(_carriers() @ by_symbol.reshape(MARKER_SYMBOLS, -1))
        carrier, start, index = np.unravel_index(
            matches.argmax(), (_TRIED_CARRIERS, *by_symbol.shape[1:])
        )
        self._carrier = float(fft.fftfreq(_TRIED_CARRIERS)[carrier])
        self._start, self._index = float(_TRIED_STARTS[start]), float(indices[index])
        most = MARKER_SYMBOLS * float(power(by_symbol[:, start, index]).sum())
        return float(matches.max()) ** 2 / (most + 1e-30)

    def _spike_is_on(self, from_carrier: float) -> bool:
        return abs(abs(self._spike_at - self._carrier) - from_carrier) < _ON_A_LINE

    def _spike_shape(self) -> Complexes:
        """What a steady level in the recording adds to `_by_symbol`."""
        times = self._times(-_SPARE_SYMBOLS, FRAME_SYMBOLS + _SPARE_SYMBOLS)
        pace = self._spike_at * (1 + self._clock_error) - self._carrier - self._drift / 2 * times
        turns = times * pace + self._spike_at * self._start
        return phasor(2 * np.pi * turns).reshape(-1, self._per_symbol)

    def _fit_spike(self, unwind: Complexes) -> None:
        """A line of the signal's spectrum that lies on 0 Hz was taken out with the spike there.

        Put it back. `unwind` is the conjugate of the frame's first symbols.
        """
        frame, shape = self._by_symbol(), self._spike_shape()
        own = slice(_SPARE_SYMBOLS, _SPARE_SYMBOLS + len(unwind))
        effect = (shape[own] * unwind).reshape(len(unwind) // 8, -1)
        effect -= _row_means(effect)
        found = complex(np.vdot(effect, frame[own] * unwind) / (np.vdot(effect, effect) + 1))
        frame -= found * shape
        self._spike += found

    def _measure_noise(self, in_phase: Reals, levels: Reals) -> None:
        """From the scatter in amplitude, which a slightly wrong model hardly changes."""
        present = levels[:, 0] ** 2 >= _FADED * _median(levels[:, 0]) ** 2
        scatter = (in_phase / (levels + 1e-30) - levels)[present].ravel()
        signal = levels[present, 0]
        # Half of the noise is along the signal, and one part in eight went into the byte's mean.
        noise = 2 * float(scatter @ scatter) / 7 + 1e-30
        self._eb_n0 = max(float(signal @ signal) / noise - 1 / 8, 0.1)


@lru_cache(maxsize=256)
def _patterns(span: int, index: float, blur: float, per_symbol: int) -> Complexes:
    """The conjugate of each run of `span` symbols; first those with a 0 in the middle."""
    bits = np.arange(1 << span)[:, None] >> np.roll(np.arange(span), span // 2 + 1) & 1
    return phasor(-np.pi * index * travel((2 * bits - 1).astype(np.float32), blur, per_symbol))


@cache
def _carriers() -> Complexes:
    return phasor(-2 * np.pi * np.outer(fft.fftfreq(_TRIED_CARRIERS), np.arange(MARKER_SYMBOLS)))


@cache
def _sharpening(half: int) -> Reals:
    """For each bin of the band, what makes up for the dulling by straight lines between samples."""
    return (np.sinc(np.arange(-half, half) / (2 * half * _OVERSAMPLING)) ** -2).astype(np.float32)


@cache
def _markers(index: float, per_symbol: int) -> tuple[Array, Complexes]:
    """Indices around this one, and the marker's conjugate by symbol, sample and index."""
    indices = np.arange(0.46 * index, 1.5 * index, _INDEX_STEP * min(index, 1))
    path = travel(symbols_of(MARKER), USUAL_BLUR, per_symbol).reshape(MARKER_SYMBOLS, -1, 1)
    return indices, phasor(-np.pi * indices * path)


def _quieting(powers: Reals) -> Reals:
    """For each byte, the gain that brings it down to twice the usual power, if it is above."""
    by_byte = _row_means(powers.reshape(FRAME_BYTES, -1))[:, 0] + 1e-30
    gains: Reals = np.sqrt(np.minimum(2 * _median(by_byte) / by_byte, 1))
    return gains


def _row_means(values: Array) -> Array:
    """Along the last axis, which is kept. For short rows a product is far quicker than `mean`."""
    length = values.shape[-1]
    means: Array = values.reshape(-1, length) @ np.full(length, 1 / length, values.dtype)
    return means.reshape(*values.shape[:-1], 1)


def _median(values: Array) -> float:
    return float(np.sort(values)[len(values) // 2])


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)

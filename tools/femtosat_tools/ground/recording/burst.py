"""Demodulates one frame from I and Q, and measures the transmitter that sent it.

The marker gives a first model of the signal: its timing, carrier and modulation index. Symbols
are detected against that model, and a least-squares fit to the whole frame then improves it.
Time is in symbols, and frequency in turns a symbol.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from femtosat_firmware.frame import FRAME_BYTES, MARKER
from femtosat_tools.ground.arrays import Array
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

_OVERSAMPLING = 2  # Enough for straight lines between samples.
_TRIED_STARTS = np.arange(-3, 4, dtype=np.float32) / 8
_TRIED_CARRIERS = 128
_INDEX_STEP = 0.06
_BLURS = blur_of(3), blur_of(0.22)
_MAX_CLOCK_ERROR = 1e-3
_ON_A_TONE = 0.02
_FADED = 0.25
_MIDDLE = FRAME_SYMBOLS / 2


class Measured(NamedTuple):
    start: float
    """Of the marker, after the place where it was sighted."""
    eb_n0: float
    carrier: float
    modulation_index: float


class Burst:
    def __init__(self, cut: Complexes, sighting: Sighting, index: float, spike_at: float) -> None:
        """`spike_at` is where the recording's 0 Hz lies in the cut."""
        self._per_symbol = max(4, math.ceil(index) + 2)
        self._sign = -1 if sighting.inverted else 1
        self._centre_bin = round(sighting.carrier * CUT_SYMBOLS)
        self._samples = self._baseband(cut)
        self._start = self._carrier = self._drift = self._clock_error = 0.0
        self._index, self._blur = index, USUAL_BLUR
        self._eb_n0 = 1.0
        self._spike_at = self._sign * (spike_at - self._centre_bin / CUT_SYMBOLS)
        self.likeness = self._acquire()
        """From 0 to 1, how steadily the marker matches."""
        self._fit_spike(symbols_of(MARKER))

    def detect(self, span: int) -> Reals:
        """Each symbol's log-likelihood ratio, from every pattern of the `span` symbols around it.

        Only their signs are right until `fit` has measured the noise.
        """
        side, length = span // 2, span * self._per_symbol
        samples = self._aligned(self._times(-side, FRAME_SYMBOLS + side))
        windows = sliding_window_view(samples, length)[:: self._per_symbol]
        paths = travel(_patterns(span), self._blur, self._per_symbol)
        matches = np.abs(phasor(-np.pi * self._index * paths) @ np.ascontiguousarray(windows.T))
        low, high = matches.reshape(1 << side, 2, 1 << side, -1).max(axis=0).max(axis=1) ** 2

        best = np.maximum(low, high).reshape(FRAME_BYTES, 8).mean(axis=1)
        usual = _median(best) + 1e-30
        ratios: Reals = (high - low) * (span * self._eb_n0 / usual)
        # A fade says nothing, and a crash of interference is loud but no surer for that.
        loudness = power(samples[side * self._per_symbol : -side * self._per_symbol])
        ratios *= ((best > _FADED * usual) * _quieting(loudness) ** 2).repeat(8)
        return ratios

    def fit(self, symbols: Reals) -> None:
        """Improve the model by one Gauss-Newton step, taking these symbols as sent.

        Each byte may have any phase, so that a wrong symbol or a noisy oscillator spoils little.
        """
        self._fit_spike(symbols)
        times = self._times(0, FRAME_SYMBOLS)
        path = travel(symbols, self._blur, self._per_symbol)
        left = self._aligned(times) * phasor(-np.pi * self._index * path)
        left = left.reshape(FRAME_BYTES, -1) * _quieting(power(left))[:, None]
        means = _row_means(left)
        self._measure_noise(left, means)

        tone = np.gradient(path) * self._per_symbol
        along = times / _MIDDLE - 1
        bend = np.gradient(tone) * self._per_symbol
        effects = np.stack([times, times * along, path, tone, tone * along, bend])
        by_byte = effects.reshape(len(effects), FRAME_BYTES, -1)
        by_byte -= _row_means(by_byte)
        normal = (by_byte * power(means)).reshape(effects.shape) @ effects.T
        pull = effects @ (left * means.conj()).imag.ravel()
        step = np.linalg.lstsq(normal.astype(float), pull, rcond=1e-9)[0] / np.pi
        carrier, drift, index, lead, gaining, blur = step.tolist()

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

    def _baseband(self, cut: Complexes) -> Complexes:
        """The band around the carrier, upright, at a level that cannot overflow."""
        half = CUT_SYMBOLS * self._per_symbol // 2
        band = np.roll(fft.fft(cut), half - self._centre_bin)[: 2 * half]
        band *= _sharpening(half) / (np.abs(band).max() + 1e-30)
        spectrum = np.zeros(2 * half * _OVERSAMPLING, np.complex64)
        spectrum[:half], spectrum[-half:] = band[half:], band[:half]
        samples: Complexes = fft.ifft(spectrum, norm="ortho", overwrite_x=True)
        return samples if self._sign > 0 else samples.conj()

    def _times(self, first: int, end: int) -> Reals:
        counts = np.arange(first * self._per_symbol, end * self._per_symbol, dtype=np.float32)
        return (counts + 0.5) / self._per_symbol

    def _aligned(self, times: Array, baseband: Complexes | None = None) -> Complexes:
        """The signal at these times by the transmitter's clock, with the carrier taken out."""
        baseband = self._samples if baseband is None else baseband
        places = times * (1 + self._clock_error) + (LEAD_SYMBOLS + self._start)
        places *= self._per_symbol * _OVERSAMPLING
        whole = np.floor(places)
        rows = whole.astype(np.intp)
        samples: Complexes = baseband.take(rows, mode="clip")
        samples += (baseband[1:].take(rows, mode="clip") - samples) * (places - whole)
        samples *= phasor(times * (self._carrier + self._drift / 2 * times) * (-2 * np.pi))
        return samples

    def _acquire(self) -> float:
        """Try the marker at every likely start, index and carrier, and adopt the best."""
        indices, markers = _markers(self._index, self._per_symbol)
        heard = self._aligned(self._times(0, MARKER_SYMBOLS) + _TRIED_STARTS[:, None])
        by_symbol = heard.reshape(len(heard), MARKER_SYMBOLS, -1).transpose(1, 0, 2) @ markers
        matches = np.abs(fft.fft(by_symbol, _TRIED_CARRIERS, axis=0))
        carrier, start, index = np.unravel_index(matches.argmax(), matches.shape)
        self._carrier = float(fft.fftfreq(_TRIED_CARRIERS)[carrier])
        self._start, self._index = float(_TRIED_STARTS[start]), float(indices[index])
        most = MARKER_SYMBOLS * float(power(by_symbol[:, start, index]).sum())
        return float(matches.max()) ** 2 / (most + 1e-30)

    def _fit_spike(self, symbols: Reals) -> None:
        """A tone that lies on 0 Hz loses part of itself with the spike. Put that back."""
        if abs(abs(self._spike_at - self._carrier) - self._index / 2) > _ON_A_TONE:
            return
        steps = np.arange(len(self._samples)) / (self._per_symbol * _OVERSAMPLING)
        spike = phasor(2 * np.pi * self._spike_at * steps)
        times = self._times(0, len(symbols))
        unwind = phasor(-np.pi * self._index * travel(symbols, self._blur, self._per_symbol))
        shape = (self._aligned(times, spike) * unwind).reshape(len(symbols) // 8, -1)
        shape -= _row_means(shape)
        found = np.vdot(shape, self._aligned(times) * unwind) / (power(shape).sum() + 1)
        self._samples -= found * spike

    def _measure_noise(self, left: Complexes, means: Complexes) -> None:
        """From the scatter in amplitude, which a slightly wrong model hardly changes."""
        levels = np.abs(means)
        present = levels[:, 0] ** 2 >= _FADED * _median(levels[:, 0]) ** 2
        by_symbol = _row_means(left.reshape(FRAME_BYTES, 8, -1))[..., 0]
        scatter = (by_symbol * means.conj()).real / (levels + 1e-30) - levels
        # Half of the noise is along the signal, and one part in eight went into the mean.
        noise = 2 * float(np.mean(scatter[present] ** 2)) * 8 / 7 + 1e-30
        self._eb_n0 = max(float(np.mean(levels[present] ** 2)) / noise - 1 / 8, 0.1)


@cache
def _patterns(span: int) -> Reals:
    bits = np.arange(1 << span)[:, None] >> np.arange(span) & 1
    return (2 * bits - 1).astype(np.float32)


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

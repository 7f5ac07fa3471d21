"""Says what a recording holds, when it holds no frame."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter, uniform_filter1d

from femtosat_tools.ground.arrays import Array
from femtosat_tools.ground.recording.gfsk import power
from femtosat_tools.ground.recording.tuning import SEARCH_HZ, Tuning

_BINS = 512
_ABOVE_FLOOR = 1.6
_BELOW_PEAK = 0.02
_CARRIER_BINS = 8
_CLOCK_LINE = 25  # Times its neighbours' power. Noise gets there once in 30 million bins.
_LEAST_SWING = 0.05  # In frequency, over the symbol rate. Less is a carrier's jitter.
_SAME_RATE = 0.001


class _Band(NamedTuple):
    centre_hz: float
    width_hz: float


def diagnose(moment: Array, sample_rate: float, tuning: Tuning) -> str:
    """`moment` is the liveliest stretch of the recording."""
    if not len(moment):
        return "it is silent; check that the receiver was running"
    moment = moment / (np.abs(moment).max() + 1e-30)
    if not np.iscomplexobj(moment):
        loud = 1.5 * np.median(np.abs(moment))  # Between bursts, the hiss is far louder.
        if rate := _symbol_rate(moment.clip(-loud, loud), sample_rate, sample_rate / 2):
            return f"its audio has {_keying(rate, tuning)}"
        return "its audio has no symbols in it; one channel is read as an FM discriminator's output"
    if not (band := _band(moment, sample_rate)):
        return (
            "nothing stands above the noise; check the frequency, the antenna and the gain, "
            "and that the samples are of the type given"
        )
    where = f"at {band.centre_hz / 1e3:+.1f} kHz"
    if band.width_hz <= _CARRIER_BINS * sample_rate / _BINS:
        what = f"a narrow signal or a bare carrier {where}"
    else:
        what = f"a signal {band.width_hz / 1e3:.0f} kHz wide {where}"
    swing_hz = _frequencies(moment, sample_rate, band)
    highest_hz = min(1.5 * band.width_hz, float(swing_hz.std()) / _LEAST_SWING)
    rate = _symbol_rate(swing_hz, sample_rate, highest_hz)
    if abs(band.centre_hz - tuning.offset_hz) > SEARCH_HZ:
        also = f", with {_keying(rate, tuning)}" if rate and not _is_ours(rate, tuning) else ""
        return f"it has {what}, outside the search (try --offset-hz {band.centre_hz:.0f}){also}"
    if rate:
        return f"it has {what}, with {_keying(rate, tuning)}"
    return f"it has {what}, with no symbol rate to be seen; it may be too weak, or not FSK"


def _is_ours(rate: float, tuning: Tuning) -> bool:
    return abs(rate / tuning.bit_rate - 1) < _SAME_RATE


def _keying(rate: float, tuning: Tuning) -> str:
    if _is_ours(rate, tuning):
        return "the right bit rate but no marker of ours; check the radio's sync word and deviation"
    return (
        f"about {rate:,.0f} symbols a second, not {tuning.bit_rate:,.0f}; "
        f"try --bit-rate {rate:.0f}, or check the sample rate"
    )


def _band(moment: Array, sample_rate: float) -> _Band | None:
    """Where the strongest signal lies."""
    rows = moment[: len(moment) // _BINS * _BINS].reshape(-1, _BINS) * np.hanning(_BINS)
    spectrum = uniform_filter1d(fft.fftshift(power(fft.fft(rows)).mean(axis=0)), 3)
    floor = np.percentile(spectrum, 25)
    # A short recording's spectrum is ragged, and needs a higher bar.
    least = max(floor * (_ABOVE_FLOOR + 6 / np.sqrt(len(rows))), _BELOW_PEAK * spectrum.max())
    bins = np.flatnonzero(spectrum > least)
    if not len(bins):
        return None
    signals = np.split(bins, np.flatnonzero(np.diff(bins) > _BINS // 8) + 1)
    bins = max(signals, key=lambda own: spectrum[own].sum())
    bin_hz = sample_rate / _BINS
    centre = np.average(bins, weights=spectrum[bins] - floor) - _BINS // 2
    return _Band(float(centre) * bin_hz, float(np.ptp(bins) + 1) * bin_hz)


def _frequencies(moment: Array, sample_rate: float, band: _Band) -> Array:
    """What a discriminator tuned to the band would give, in hertz, but quiet between bursts."""
    spectrum = np.roll(fft.fft(moment), -round(band.centre_hz / sample_rate * len(moment)))
    spectrum[np.abs(fft.fftfreq(len(moment), 1 / sample_rate)) > 0.7 * band.width_hz] = 0
    samples = fft.ifft(spectrum)
    frequencies: Array = (samples[1:] * samples[:-1].conj()).imag
    return frequencies * float(sample_rate / (2 * np.pi) / (power(samples).mean() + 1e-30))


def _symbol_rate(frequencies: Array, sample_rate: float, highest_hz: float) -> float | None:
    """The frequency crosses its mean only between symbols, so its square has a line there."""
    squares = np.square(frequencies - frequencies.mean()) * np.hanning(len(frequencies))
    length = fft.next_fast_len(len(squares))
    spectrum = power(fft.rfft(squares, length))[: int(highest_hz / sample_rate * length) + 1]
    lines = spectrum / (median_filter(spectrum, 101) + 1e-9 * spectrum.max() + 1e-30)
    lines[: max(len(lines) // 50, 20)] = 0  # The comings and goings of bursts.
    if lines.max() < _CLOCK_LINE:
        return None
    peak = int(np.argmax(spectrum * (lines >= _CLOCK_LINE)))
    near = np.arange(peak - 1, min(peak + 2, len(spectrum)))
    return float(np.average(near, weights=spectrum[near])) * sample_rate / length

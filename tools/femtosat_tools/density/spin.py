"""Finds the spin rate from the way drag turns in the body.

Means over a minute give the rate finely, but only up to whole turns a minute and a sign. The
1 Hz magnitudes, in which drag beats against the bias, choose among those aliases.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.density.minutes import Seconds, noise_m_s2

_TURN_A_MINUTE_RAD_S = math.tau / 60
_MAX_TURNS_A_MINUTE = 20
_SLOWEST_BEAT_RAD_S = math.radians(0.5)
_BEAT_SECONDS = 12_000
_PEAKS = 4
_DETECTION = 45.0
"""In chi-square with six degrees of freedom, which chance exceeds once in twenty million tries."""


class SpinRate(NamedTuple):
    rad_s: float
    confirmed: bool
    """If not, it fits the minute means, but may be an alias or mere noise."""


def turning_patterns(since_s: Floats, drag_m_s2: Floats, rate_rad_s: float) -> Floats:
    """Whatever the axis and the phase, the turning part of drag is a sum of these six."""
    angle = rate_rad_s * since_s[:, None]
    return np.hstack([drag_m_s2 * np.cos(angle), drag_m_s2 * np.sin(angle)])


def find_spin(seconds: Seconds, since_s: Floats, leftover: Floats, drag: Floats) -> SpinRate:
    """`leftover` is what a fit without spin leaves of the minute means, and `drag` the model's.

    Both are in units of the leftover's scatter, and zero where there is no housekeeping.
    """
    beat = _beat(seconds)
    turns = np.arange(-_MAX_TURNS_A_MINUTE, _MAX_TURNS_A_MINUTE) * _TURN_A_MINUTE_RAD_S
    peaks = []
    for aliased_rad_s in _peaks_rad_s(since_s, leftover, drag):
        peaks.append(aliased_rad_s)
        rates = [rate for rate in np.abs(aliased_rad_s + turns) if rate > _SLOWEST_BEAT_RAD_S]
        score, rate_rad_s = max((_explained(*beat, rate), rate) for rate in rates)
        if score > _DETECTION:
            return SpinRate(float(rate_rad_s), confirmed=True)
    return SpinRate(peaks[0], confirmed=False)


def _peaks_rad_s(since_s: Floats, leftover: Floats, drag: Floats) -> Iterator[float]:
    """The strongest rates in the minute means, strongest first."""
    # A reset shifts the minutes, so search among those that share the commonest phase.
    phase_s = np.round(since_s).astype(int) % 60
    in_step = phase_s == np.bincount(phase_s, weights=drag.any(axis=1)).argmax()
    since_s, leftover, drag = since_s[in_step], leftover[in_step], drag[in_step]
    slots = np.round((since_s - since_s[0]) / 60).astype(int)
    series = np.zeros((9, 1 << (4 * int(slots[-1]) + 64).bit_length()))
    series[:, slots] = np.einsum("ni,nj->ijn", leftover, drag).reshape(9, -1)
    power = (np.abs(np.fft.rfft(series)) ** 2).sum(axis=0)
    rates_rad_s = np.fft.rfftfreq(series.shape[1]) * _TURN_A_MINUTE_RAD_S
    for _ in range(_PEAKS):
        rate_rad_s, width_rad_s = rates_rad_s[power.argmax()], rates_rad_s[1]
        # The orbit puts side lobes around each peak.
        power[np.abs(rates_rad_s - rate_rad_s) < _TURN_A_MINUTE_RAD_S / 25] = 0
        for _ in range(6):
            near = rate_rad_s + width_rad_s * np.linspace(-1, 1, 5)
            rate_rad_s = max(near, key=lambda rate: _explained(since_s, leftover, drag, rate))
            width_rad_s /= 3
        yield abs(float(rate_rad_s))


def _beat(seconds: Seconds) -> tuple[Floats, Floats, Floats]:
    """Times, the magnitude's quick changes in units of their scatter, and drag's direction."""
    strength = np.linalg.norm(seconds.drag_m_s2, axis=1)
    # The beat is clearest where drag stands above the noise but still changes slowly.
    chosen = np.flatnonzero(strength < 10 * noise_m_s2(seconds.accel_m_s2))[-_BEAT_SECONDS:]
    if len(chosen) < 600:
        chosen = np.arange(min(len(strength), _BEAT_SECONDS))
    accel_m_s2 = seconds.accel_m_s2[chosen]
    padded = np.pad(accel_m_s2, 150, "reflect", reflect_type="odd")
    beat = accel_m_s2 - np.convolve(padded, np.ones(301) / 301, "valid")
    since_s = seconds.gps_s[chosen] - seconds.gps_s[0]
    heading = seconds.drag_m_s2[chosen] / strength[chosen, None]
    return since_s, beat[:, None] / max(float(beat.std()), 1e-12), heading


def _explained(since_s: Floats, values: Floats, drag: Floats, rate_rad_s: float) -> float:
    """The sum of squares that the turning patterns take out of `values`."""
    patterns = turning_patterns(since_s, drag, rate_rad_s)
    normal, projection = patterns.T @ patterns, patterns.T @ values
    normal += np.eye(6) * (1e-9 * np.trace(normal) + 1e-30)
    return float((projection * np.linalg.solve(normal, projection)).sum())

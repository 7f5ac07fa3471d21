"""Cuts the minutes into spans, and gives each a density factor with all its uncertainties."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.density.course import Course
from femtosat_tools.density.flicker import BLOCK
from femtosat_tools.density.minutes import Minutes, Seconds
from femtosat_tools.density.rows import MAX_RELATIVE_SIGMA
from femtosat_tools.density.squares import Squares
from femtosat_tools.density.weather import density_covariance, wind_covariance

_TARGET_SIGMA = 0.01
_SHARE_OF_ALLOWANCES = 0.6
"""Noise is not averaged to less than this share of what wind and gradient leave in doubt."""
_SCALE_SIGMA = 0.003
"""The sensors' scale, and the axes being read a ninth of a second apart while they turn."""
_LENGTHS_S = 60.0 * np.array([1, 2, 3, 5, 8, 12, 20, 30, 45, 90, 180])
_SAMPLES_A_MINUTE = 6


class Span(NamedTuple):
    minutes: slice
    gps_s: Floats
    """Evenly spread over all of it, whether measured or not."""
    ends_gps_s: tuple[float, float]
    factor: float
    sigma: float


class Spans:
    """`offset_m_s2` is the doubt about any error of the sensors that turns as drag does."""

    def __init__(
        self,
        course: Course,
        seconds: Seconds,
        minutes: Minutes,
        found: Squares,
        wind_m_s: float,
        offset_m_s2: float,
    ) -> None:
        self._course, self._wind_m_s, self._offset_m_s2 = course, wind_m_s, offset_m_s2
        self._gps_s = minutes.gps_s
        self._starts_s = seconds.gps_s[minutes.first] - 1
        self._ends_s = seconds.gps_s[np.append(minutes.first[1:], 0) - 1]
        count = minutes.seconds
        self._terms = count[:, None] * np.column_stack(
            [
                found.signal - minutes.radiation_square,
                minutes.drag_square,
                minutes.drag_dot_radiation,
                # The variance of noise times drag, for a factor of 1, and of noise squared.
                4 * minutes.drag_square * found.noise_m_s2**2 * count,
                np.full_like(count, 2 * found.floor**2 / found.axes),
            ]
        )
        drag_m_s2 = np.sqrt(minutes.drag_square)
        shaped = [drag_m_s2, drag_m_s2 * found.shape, (drag_m_s2 * found.shape) ** 2]
        self._shaped = count[:, None] * np.column_stack(shaped)
        self._errors = count[:, None] * found.errors
        self._flicker = count[:, None] * found.flicker

    def __iter__(self) -> Iterator[Span]:
        """Each is the shortest that meets the target, or that averaging longer would not help."""
        wind = 2 * math.sqrt(wind_covariance(np.zeros(1), self._wind_m_s).item())
        stretch = self._course.stretch(self._gps_s)
        first = 0
        while first < len(self._gps_s):
            stops = np.searchsorted(self._gps_s, self._gps_s[first] + _LENGTHS_S - 30)
            stops = stops.clip(max=np.searchsorted(stretch, stretch[first], "right"))
            for stop in np.unique(stops).tolist():
                factor, random, shared, offset = self._factor(slice(first, stop))
                allowed = _SHARE_OF_ALLOWANCES * math.hypot(wind * factor, offset)
                enough = random < max(_TARGET_SIGMA * factor, shared / 3, allowed)
                sigma = math.hypot(random, shared, offset)
                if enough and math.hypot(sigma, wind * factor) < 0.8 * MAX_RELATIVE_SIGMA * factor:
                    break
            yield self._span(slice(first, stop), factor, sigma)
            first = stop

    def _factor(self, own: slice) -> tuple[float, float, float, float]:
        """Solves signal = |factor × drag + radiation|². Then its errors: random, shared, offset."""
        signal, drag, cross, with_drag, noise = self._terms[own].sum(axis=0).tolist()
        factor = max((math.sqrt(max(cross**2 + drag * signal, 0)) - cross) / drag, 0.0)
        blocks = np.flatnonzero(np.diff(np.arange(own.start, own.stop) // BLOCK, prepend=-1))
        flicker = float((np.add.reduceat(self._flicker[own], blocks) ** 2).sum())
        random = math.sqrt(factor**2 * with_drag + noise + flicker) / drag
        shared = float(np.linalg.norm(self._errors[own].sum(axis=0))) / drag
        # Near zero the square root is far from linear, and the errors become an upper limit.
        slope = max(2 * factor, math.sqrt(math.hypot(random, shared)), 1e-12)
        # Squares favour the densest air, so allow for its varying more or less than the model's.
        model, shaped, shaped_square = self._shaped[own].sum(axis=0).tolist()
        to_mean = shaped / model * math.sqrt(drag / shaped_square)
        offset = self._offset_m_s2 * model / drag
        return factor * to_mean, random / slope, shared / slope, offset

    def _span(self, own: slice, factor: float, sigma: float) -> Span:
        """Adds the wind, and that a row stands for all of its span but weighs parts unevenly."""
        start_s, end_s = float(self._starts_s[own][0]), float(self._ends_s[own][-1])
        cells = max(round((end_s - start_s) / 60), 1)
        width_s = (end_s - start_s) / cells
        gps_s = start_s + width_s * _middles(cells * _SAMPLES_A_MINUTE) / _SAMPLES_A_MINUTE
        wanted = self._course.density_kg_m3(gps_s).reshape(cells, -1).sum(axis=1)
        cell = ((self._gps_s[own] - start_s) // width_s).astype(int)
        weighed = np.bincount(cell, self._terms[own, 1], cells) / self._terms[own, 1].sum()
        uneven = weighed - wanted / wanted.sum()
        middles_s = width_s * _middles(cells)
        variance = uneven @ density_covariance(middles_s, width_s) @ uneven
        variance += 4 * weighed @ wind_covariance(middles_s, self._wind_m_s) @ weighed
        sigma = math.hypot(sigma, factor * math.sqrt(variance), factor * _SCALE_SIGMA)
        return Span(own, gps_s, (start_s, end_s), factor, sigma)


def _middles(count: int) -> Floats:
    return np.linspace(0.5, count - 0.5, count)

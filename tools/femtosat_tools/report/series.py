"""Long series on a shared time axis, thinned so that no extreme and no lone second disappears."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.ground.arrays import Array, Columns, Mask, run_starts

_BINS = 400
_UNITS = (("days", 86_400, 172_800), ("hours", 3600, 7200), ("minutes", 60, 180))

MEASURED = ("accel_m_s2", "temp_k", "lat_deg", "lon_deg", "alt_m")


class Trace(NamedTuple):
    """Records that are drawn alike."""

    label: str
    colour: str
    columns: Columns
    """`time_s` on the page's axis, in order, and each of `MEASURED`, with NaN for missing."""


class Bins(NamedTuple):
    """NaN where a bin has no value."""

    edges_s: Floats
    low: Floats
    mean: Floats
    high: Floats


class TimeAxis(NamedTuple):
    duration_s: float
    origin: str
    """What zero is, as in "hours since ..."."""

    @property
    def unit_s(self) -> int:
        return self._unit[1]

    @property
    def _unit(self) -> tuple[str, int]:
        fitting = ((name, unit_s) for name, unit_s, from_s in _UNITS if self.duration_s >= from_s)
        return next(fitting, ("seconds", 1))

    def label(self, axes: Axes) -> None:
        axes.set_xlim(0, max(self.duration_s, 1) / self.unit_s)
        axes.set_xlabel(f"{self._unit[0]} since {self.origin}")

    def edges_s(self, bins: int = _BINS) -> Floats:
        """Bins are a whole number of seconds wide, so that each gets as many records."""
        width_s = math.ceil(max(self.duration_s, 1) / bins)
        return np.arange(math.ceil(max(self.duration_s, 1) / width_s) + 1.0) * width_s

    def binned(self, times_s: Floats, values: Array) -> Bins:
        """`times_s` must be in order."""
        edges_s = self.edges_s()
        known = np.isfinite(values)
        index, values = _bin_of(times_s[known], edges_s), values[known].astype(float)
        starts = np.flatnonzero(run_starts(index))
        low, mean, high = np.full((3, len(edges_s) - 1), np.nan)
        low[index[starts]] = np.minimum.reduceat(values, starts)
        high[index[starts]] = np.maximum.reduceat(values, starts)
        mean[index[starts]] = np.add.reduceat(values, starts) / np.diff(starts, append=len(values))
        return Bins(edges_s, low, mean, high)

    def covered(self, starts_s: Floats, ends_s: Floats, bins: int) -> Floats:
        """Rows of start and end: every stretch of bins that any of these spans touches."""
        edges_s = self.edges_s(bins)
        last = _bin_of(ends_s, edges_s)
        first = np.minimum(_bin_of(starts_s + 1, edges_s), last)
        opened = np.bincount(first, minlength=len(edges_s))
        closed = np.bincount(last + 1, minlength=len(edges_s))
        touched: Mask = np.cumsum(opened - closed) > 0
        return edges_s[np.flatnonzero(np.diff(touched, prepend=False)).reshape(-1, 2)]

    def band(
        self,
        axes: Axes,
        bins: Bins,
        colour: str,
        label: str = "",
        *,
        width: float = 1.3,
        alpha: float = 1.0,
    ) -> None:
        """From each bin's lowest value to its highest."""
        if np.isfinite(bins.low).any():
            x = bins.edges_s.repeat(2)[1:-1] / self.unit_s
            low, high = bins.low.repeat(2), bins.high.repeat(2)
            axes.fill_between(x, low, high, color=colour, label=label, lw=width, alpha=alpha)

    def mean_line(self, axes: Axes, bins: Bins, colour: str, label: str, width: float) -> None:
        if np.isfinite(bins.mean).any():
            x = bins.edges_s.repeat(2)[1:-1] / self.unit_s
            axes.plot(x, bins.mean.repeat(2), color=colour, label=label, lw=width)


def limits(traces: list[Trace], column: str) -> tuple[float, float] | None:
    """The lowest and highest value, if there is any."""
    found = [t.columns[column] for t in traces if np.isfinite(t.columns[column]).any()]
    if not found:
        return None
    return float(min(map(np.nanmin, found))), float(max(map(np.nanmax, found)))


def _bin_of(times_s: Floats, edges_s: Floats) -> Array:
    """A record's time is the end of its second, give or take the clock's drift."""
    index: Array = ((times_s - 0.5) // edges_s[1]).clip(0, len(edges_s) - 2).astype(np.intp)
    return index

"""Long series against time, thinned only when they must be, and never by losing an extreme."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.ground.arrays import Array, Columns, run_starts
from femtosat_tools.report.packing import Spec, Version, stepped
from femtosat_tools.report.style import RED

MEASURED = ("accel_m_s2", "temp_k", "lat_deg", "lon_deg", "alt_m")
TIME_STEP_S = 0.001
MAX_POINTS = 800_000
"""In one chart. The browser goes through them at each zoom."""


class Trace(NamedTuple):
    """Records that are drawn alike."""

    label: str
    colour: str
    columns: Columns
    """`time_s` on the page's axis, in order, and each of `MEASURED`, with NaN for missing."""


class TimeAxis(NamedTuple):
    duration_s: float
    origin: str
    """What zero is, as in "Times count from ..."."""
    epoch_s: float | None = None
    """The Unix time of zero, if it has a date."""


class Series(NamedTuple):
    """web/charts.js describes the looks."""

    name: str
    colour: str
    times_s: Floats
    """In order."""
    values: Array
    """NaN for missing."""
    style: Literal["line", "dots", "area", "noisy"] = "line"
    width: float = 1.5
    gap_s: float = math.inf
    backdrop: bool = False


class Limit(NamedTuple):
    """A dashed line, drawn only while it is near the values in view."""

    value: float
    label: str
    colour: str = RED
    always: bool = False


class Chart(NamedTuple):
    series: Sequence[Series]
    unit: str
    decimals: int
    """To which the values are kept."""
    limits: Sequence[Limit] = ()
    log: bool = False
    zero: bool = False

    def versions(self) -> Iterator[Version]:
        """Every point, and then the extremes of ever longer stretches of time."""
        series, stretch_s = self.series, 0
        while True:
            count = sum(int(np.isfinite(one.values).sum()) for one in series)
            if count <= MAX_POINTS:
                remark = f"To fit the file, each {stretch_s:,} s keeps only its two extremes."
                yield Version(self._spec(series), remark if stretch_s else "")
            if count <= 4 * len(series):
                return
            stretch_s = max(2 * stretch_s, 4)
            series = [extremes(one, stretch_s) for one in series]

    def _spec(self, series: Sequence[Series]) -> Spec:
        return {
            **self._asdict(),
            "limits": [limit._asdict() for limit in self.limits],
            "series": [self._packed(one) for one in series if np.isfinite(one.values).any()],
        }

    def _packed(self, series: Series) -> Spec:
        known = np.isfinite(series.values)
        looks = ("name", "colour", "style", "width", "backdrop")
        return {
            **{name: getattr(series, name) for name in looks},
            **({"gap": series.gap_s} if math.isfinite(series.gap_s) else {}),
            "t": stepped(series.times_s[known], TIME_STEP_S),
            "y": stepped(series.values[known], 10.0**-self.decimals),
        }


def extremes(series: Series, stretch_s: int) -> Series:
    """The lowest and the highest point of each stretch, each at its own time."""
    known = np.isfinite(series.values)
    times_s, values = series.times_s[known], series.values[known]
    starts = run_starts(times_s // stretch_s)
    stretch, kept = starts.cumsum() - 1, np.zeros(len(values), bool)
    for extreme in (np.minimum, np.maximum):
        at = np.flatnonzero(values == extreme.reduceat(values, np.flatnonzero(starts))[stretch])
        kept[at[run_starts(stretch[at])]] = True
    return series._replace(
        times_s=times_s[kept],
        values=values[kept],
        gap_s=max(series.gap_s, 2 * stretch_s),
        style="line" if series.style == "noisy" else series.style,  # Extremes have no true mean.
    )


def limits(traces: list[Trace], column: str) -> tuple[float, float] | None:
    """The lowest and highest value, if there is any."""
    found = [t.columns[column] for t in traces if np.isfinite(t.columns[column]).any()]
    if not found:
        return None
    return float(min(map(np.nanmin, found))), float(max(map(np.nanmax, found)))

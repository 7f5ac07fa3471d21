"""Density from the accelerometers: ρ = 2 a / (B v²), averaged until clear of the noise."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from femtosat_drivers.errors import InputError
from femtosat_hil.config.mission import Atmosphere
from femtosat_tools.density import squares
from femtosat_tools.density.course import Course
from femtosat_tools.density.inputs import MEAN_ACCEL, MEAN_TEMP, MINUTE_END
from femtosat_tools.density.minutes import Seconds, into_minutes, usable_seconds
from femtosat_tools.density.rows import (
    MAX_RELATIVE_SIGMA,
    REFERENCE,
    Model,
    Row,
    Warn,
    each_satellite,
    ignore,
)
from femtosat_tools.density.spans import Spans
from femtosat_tools.density.stale import without_stale
from femtosat_tools.density.weather import WIND_M_S

GRADIENT_K = 0.01
"""Between a sensor and its thermometer. If the flow warms one side, this turns as drag does."""
MAX_GRADIENT_K = 1.0
_OFFSET_M_S2_PER_K = 4e-3 / math.sqrt(3)
"""What that adds to the drag: the mean of three sensors' typical drifts, of either sign."""
WEAKEST_DRAG_M_S2 = GRADIENT_K * _OFFSET_M_S2_PER_K / MAX_RELATIVE_SIGMA
"""Under this, the gradient alone leaves too much doubt for a density.

With no gradient, white noise sets the limit at about 4e-5 m/s²: three axes sharing one ADC leave
5e-8 m²/s⁴ in each squared record, and the error grows as the inverse square of the drag.
"""

_MIN_HOUSEKEEPING_MINUTES = 30
_MAX_PIECE_S = 8 * 86400
_MAX_GAP_S = 86400
"""Bias is fitted afresh for each piece of a long mission, and after a long gap."""
_HOUSEKEEPING = dict.fromkeys(("satellite", MINUTE_END, *MEAN_ACCEL, *MEAN_TEMP), pl.Float64)


def from_accel(
    records: pl.DataFrame,
    housekeeping: pl.DataFrame | None = None,
    *,
    ballistic_m2_kg: float = REFERENCE.ballistic_m2_kg,
    atmosphere: Atmosphere | None = None,
    wind_m_s: float = WIND_M_S,
    gradient_k: float = GRADIENT_K,
    warn: Warn = ignore,
) -> pl.DataFrame:
    """Rows of one minute to three hours, with the leftover `bias_m_s2` and `spin_deg_s`."""
    model = Model(ballistic_m2_kg, atmosphere, wind_m_s)
    if not 0 <= gradient_k <= MAX_GRADIENT_K:
        raise InputError(f"the gradient must be from 0 to {MAX_GRADIENT_K:g} K, not {gradient_k:g}")
    given = pl.DataFrame() if housekeeping is None else housekeeping
    means = pl.concat([pl.DataFrame(schema=_HOUSEKEEPING), given], how="diagonal_relaxed")
    means = means.select(*_HOUSEKEEPING).fill_nan(None)

    def retrieve(satellite: int, own: pl.DataFrame, warn: Warn) -> list[Row]:
        own_means = means.filter(pl.col("satellite").fill_null(0) == satellite)
        own, own_means = without_stale(own, own_means, warn)
        if not (usable := usable_seconds(own, model, warn)):
            return []
        seconds, course = usable
        return [
            row
            for piece in _pieces(seconds)
            for row in _retrieve(piece, course, own_means, model, gradient_k, warn)
        ]

    return each_satellite(records, retrieve, warn, ("bias_m_s2", "spin_deg_s"))


def _pieces(seconds: Seconds) -> Iterator[Seconds]:
    gaps = np.flatnonzero(np.diff(seconds.gps_s) > _MAX_GAP_S) + 1
    for start, stop in itertools.pairwise([0, *gaps, len(seconds.gps_s)]):
        count = int((seconds.gps_s[stop - 1] - seconds.gps_s[start]) // _MAX_PIECE_S) + 1
        for first, last in itertools.pairwise(np.linspace(start, stop, count + 1).astype(int)):
            yield Seconds(*(column[first:last] for column in seconds))


def _retrieve(
    seconds: Seconds,
    course: Course,
    housekeeping: pl.DataFrame,
    model: Model,
    gradient_k: float,
    warn: Warn,
) -> list[Row]:
    minutes = into_minutes(seconds, housekeeping)
    if np.isfinite(minutes.axes_m_s2[:, 0]).sum() >= _MIN_HOUSEKEEPING_MINUTES:
        found = squares.with_housekeeping(seconds, minutes)
    else:
        warn(
            f"under {_MIN_HOUSEKEEPING_MINUTES} minutes of housekeeping match the records, "
            "so bias and spin stay in the signal and the uncertainties are larger"
        )
        found = squares.without_housekeeping(seconds, minutes)
    rows = []
    offset_m_s2 = gradient_k * _OFFSET_M_S2_PER_K
    for span in Spans(course, seconds, minutes, found, model.wind_m_s, offset_m_s2):
        samples = span.gps_s, course.position_m(span.gps_s), course.density_kg_m3(span.gps_s)
        row = model.row(span.ends_gps_s, samples, span.factor, span.sigma)
        bias_m_s2 = float(found.bias_m_s2[span.minutes].mean())
        row["bias_m_s2"] = bias_m_s2 if math.isfinite(bias_m_s2) else None
        row["spin_deg_s"] = found.spin_rad_s and math.degrees(found.spin_rad_s)
        rows.append(row)
    return rows

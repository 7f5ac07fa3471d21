"""Density from the accelerometers: ρ = 2 a / (B v²), averaged until clear of the noise."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from femtosat_hil.config.mission import Atmosphere
from femtosat_tools.density import squares
from femtosat_tools.density.inputs import MEAN_ACCEL, MEAN_TEMP, MINUTE_END
from femtosat_tools.density.minutes import Minutes, Seconds, into_minutes, usable_seconds
from femtosat_tools.density.rows import (
    MAX_RELATIVE_SIGMA,
    REFERENCE,
    Model,
    Row,
    Warn,
    each_satellite,
    ignore,
)
from femtosat_tools.density.stale import without_stale

_TARGET_SIGMA = 0.01
_SCALE_SIGMA = 0.003
"""The sensors' scale, and the axes being read a ninth of a second apart while they turn."""
_SPANS_S = 60.0 * np.array([1, 2, 3, 5, 8, 12, 20, 30, 45, 90, 180])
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
    warn: Warn = ignore,
) -> pl.DataFrame:
    """Rows of one minute to three hours, with the leftover `bias_m_s2` and `spin_deg_s`."""
    model = Model(ballistic_m2_kg, atmosphere)
    given = pl.DataFrame() if housekeeping is None else housekeeping
    means = pl.concat([pl.DataFrame(schema=_HOUSEKEEPING), given], how="diagonal_relaxed")
    means = means.select(*_HOUSEKEEPING).fill_nan(None)

    def retrieve(satellite: int, own: pl.DataFrame, warn: Warn) -> list[Row]:
        own_means = means.filter(pl.col("satellite").fill_null(0) == satellite)
        own, own_means = without_stale(own, own_means, warn)
        seconds = usable_seconds(own, model, warn)
        pieces = _pieces(seconds) if seconds else ()
        return [row for piece in pieces for row in _retrieve(piece, own_means, model, warn)]

    return each_satellite(records, retrieve, warn, ("bias_m_s2", "spin_deg_s"))


def _pieces(seconds: Seconds) -> Iterator[Seconds]:
    gaps = np.flatnonzero(np.diff(seconds.gps_s) > _MAX_GAP_S) + 1
    for start, stop in itertools.pairwise([0, *gaps, len(seconds.gps_s)]):
        count = int((seconds.gps_s[stop - 1] - seconds.gps_s[start]) // _MAX_PIECE_S) + 1
        for first, last in itertools.pairwise(np.linspace(start, stop, count + 1).astype(int)):
            yield Seconds(*(column[first:last] for column in seconds))


def _retrieve(seconds: Seconds, housekeeping: pl.DataFrame, model: Model, warn: Warn) -> list[Row]:
    minutes = into_minutes(seconds, housekeeping)
    if np.isfinite(minutes.axes_m_s2[:, 0]).sum() >= _MIN_HOUSEKEEPING_MINUTES:
        found = squares.with_housekeeping(seconds, minutes)
    else:
        warn(
            f"under {_MIN_HOUSEKEEPING_MINUTES} minutes of housekeeping match the records, "
            "so bias and spin stay in the signal and the uncertainties are larger"
        )
        found = squares.without_housekeeping(seconds, minutes)
    sums = _Sums(minutes, found)
    starts = np.append(minutes.first, len(seconds.gps_s))
    rows = []
    for first, stop in sums.spans():
        own = slice(starts[first], starts[stop])
        span_gps_s = seconds.gps_s[own][0] - 1, seconds.gps_s[own][-1]
        samples = seconds.gps_s[own], seconds.position_m[own], seconds.density_kg_m3[own]
        factor, *sigmas = sums.factor(first, stop)
        row = model.row(span_gps_s, samples, factor, math.hypot(*sigmas, _SCALE_SIGMA * factor))
        bias_m_s2 = float(found.bias_m_s2[first:stop].mean())
        row["bias_m_s2"] = bias_m_s2 if math.isfinite(bias_m_s2) else None
        row["spin_deg_s"] = found.spin_rad_s and math.degrees(found.spin_rad_s)
        rows.append(row)
    return rows


class _Sums:
    """Sums over seconds, from which any run of minutes gives a factor and its uncertainty."""

    def __init__(self, minutes: Minutes, found: squares.Squares) -> None:
        self._gps_s = minutes.gps_s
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

    def factor(self, first: int, stop: int) -> tuple[float, float, float]:
        """Solves signal = |factor × drag + radiation|². Then its random and shared errors."""
        signal, drag, cross, with_drag, noise = self._terms[first:stop].sum(axis=0).tolist()
        factor = max((math.sqrt(max(cross**2 + drag * signal, 0)) - cross) / drag, 0.0)
        random = math.sqrt(factor**2 * with_drag + noise) / drag
        shared = float(np.linalg.norm(self._errors[first:stop].sum(axis=0))) / drag
        # Near zero the square root is far from linear, and the errors become an upper limit.
        slope = max(2 * factor, math.sqrt(math.hypot(random, shared)), 1e-12)
        # Squares favour the densest air, so allow for its varying more or less than the model's.
        model, shaped, shaped_square = self._shaped[first:stop].sum(axis=0).tolist()
        to_mean = shaped / model * math.sqrt(drag / shaped_square)
        return factor * to_mean, random / slope, shared / slope

    def spans(self) -> Iterator[tuple[int, int]]:
        """Each is the shortest that meets the target, or that averaging longer would not help."""
        first = 0
        while first < len(self._gps_s):
            ends_s = self._gps_s[first] + _SPANS_S - 30
            for stop in np.unique(np.searchsorted(self._gps_s, ends_s)).tolist():
                factor, random, shared = self.factor(first, stop)
                enough = random < max(_TARGET_SIGMA * factor, shared / 3)
                if enough and shared < 0.8 * MAX_RELATIVE_SIGMA * factor:
                    break
            yield first, stop
            first = stop

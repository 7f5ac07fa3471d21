"""Gathers one satellite's records into minutes, beside the model's forces and the housekeeping."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.density.course import Course
from femtosat_tools.density.inputs import MEAN_ACCEL, MEAN_TEMP, MINUTE_END
from femtosat_tools.density.rows import Model, Warn, robust_sigma
from femtosat_tools.density.track import MAX_LEG_S, bridge_gaps, fixes_of, track_through

_SPIKE_SIGMAS = 10.0
_WHOLE_MINUTE_S = 58
"""With fewer records than this, the housekeeping's means are of other seconds than ours."""


class Seconds(NamedTuple):
    """The usable records, with the model's values at the middle of the second each covers."""

    gps_s: Floats
    """When the second ends."""
    accel_m_s2: Floats
    temp_k: Floats
    drag_m_s2: Floats
    """On celestial axes, like the next."""
    radiation_m_s2: Floats


class Minutes(NamedTuple):
    """Means over each minute's usable seconds."""

    first: NDArray[np.intp]
    """The index of its first second."""
    seconds: Floats
    gps_s: Floats
    square: Floats
    """Of the measured acceleration, in m²/s⁴ like the three that follow."""
    drag_square: Floats
    drag_dot_radiation: Floats
    radiation_square: Floats
    drag_m_s2: Floats
    axes_m_s2: Floats
    """From housekeeping, a column for each axis that is fitted; NaN where it is missing."""
    temps_k: Floats


def usable_seconds(
    records: pl.DataFrame, model: Model, warn: Warn
) -> tuple[Seconds, Course] | None:
    records = records.filter(pl.col("gps_time_s").diff().fill_null(1) > 0)
    track = track_through(*fixes_of(records))
    measured = records.filter(pl.col("accel_m_s2").is_between(0, 100))
    if not measured.height or not len(track.gps_s):
        warn("no record has an acceleration and positions in low orbit around it")
        return None
    gps_s, accel_m_s2 = measured.select("gps_time_s", "accel_m_s2").cast(pl.Float64).to_numpy().T
    temp_k = measured.get_column("temp_k", default=pl.Series([None] * len(gps_s)))
    track = bridge_gaps(track, model, gps_s)
    # Beyond either end of the track the leg is endless, unless the record is right at the end.
    legs_s = np.diff(track.gps_s, prepend=-np.inf, append=np.inf)
    placed = legs_s[np.searchsorted(track.gps_s, gps_s - 0.5)] <= MAX_LEG_S
    placed |= gps_s == track.gps_s[0]
    spike = _spikes(accel_m_s2)
    for count, cause in (
        (records.height - measured.height, "their acceleration is missing or saturated"),
        ((~placed).sum(), "there is no position near them"),
        ((spike & placed).sum(), "they are spikes"),
    ):
        if count:
            warn(f"left out {count:,} of {records.height:,} records: {cause}")
    kept = placed & ~spike
    if not kept.any():
        return None
    measurements = gps_s[kept], accel_m_s2[kept], temp_k.cast(pl.Float64).to_numpy()[kept]
    course = Course(track, model)
    return Seconds(*measurements, *course.forces_m_s2(gps_s[kept] - 0.5)), course


def into_minutes(seconds: Seconds, housekeeping: pl.DataFrame) -> Minutes:
    """Minutes follow the housekeeping's where there is any, and the clock's elsewhere."""
    fitted = 3 if all(housekeeping[name].count() for name in MEAN_ACCEL[1:]) else 1
    housekeeping = housekeeping.drop_nulls([MINUTE_END, *MEAN_ACCEL[:fitted]])
    table = housekeeping.select(MINUTE_END, *MEAN_ACCEL, *MEAN_TEMP).cast(pl.Float64)
    known = np.vstack([table.sort(MINUTE_END).to_numpy(), [np.inf, *[np.nan] * 6]])
    middle_s = seconds.gps_s - 0.5
    row = np.searchsorted(known[:, 0], middle_s)
    row[known[row, 0] - middle_s > 60] = -1
    clock_minute = np.where(row < 0, middle_s // 60, 0)
    first = np.flatnonzero(
        (np.diff(row, prepend=-2) != 0) | (np.diff(clock_minute, prepend=0) != 0)
    )
    count = np.diff(first, append=len(row)).astype(float)

    def mean(values: Floats) -> Floats:
        means: Floats = (np.add.reduceat(values, first).T / count).T
        return means

    def mean_dot(a: Floats, b: Floats) -> Floats:
        return mean(np.einsum("ij,ij->i", a, b))

    drag, radiation = seconds.drag_m_s2, seconds.radiation_m_s2
    own = known[row[first]]
    temps_k = own[:, 4 : 4 + fitted]
    return Minutes(
        first,
        count,
        mean(middle_s),
        mean(seconds.accel_m_s2**2),
        mean_dot(drag, drag),
        mean_dot(drag, radiation),
        mean_dot(radiation, radiation),
        mean(drag),
        np.where(count[:, None] >= _WHOLE_MINUTE_S, own[:, 1 : 1 + fitted], np.nan),
        np.where(np.isnan(temps_k), mean(seconds.temp_k)[:, None], temps_k),
    )


def noise_m_s2(accel_m_s2: Floats) -> float:
    """From second differences, which the slow signal hardly reaches."""
    return robust_sigma(np.diff(accel_m_s2, 2)) / 6**0.5 if len(accel_m_s2) > 2 else 0.0


def _spikes(accel_m_s2: Floats) -> NDArray[np.bool_]:
    usual = pl.Series(accel_m_s2).rolling_median(7, center=True, min_samples=1).to_numpy()
    spikes: NDArray[np.bool_] = (
        np.abs(accel_m_s2 - usual) > _SPIKE_SIGMAS * noise_m_s2(accel_m_s2) + 0.3 * usual
    )
    return spikes

"""Finds accelerations that were calibrated on a stale temperature, and the means that hold any.

Release 1.0 went on with the last temperature that it had, or with none, and marked only the
temperature as missing. Any release believes a frozen thermometer until it has found it out.
"""

import numpy as np
import polars as pl

from femtosat_tools.density.inputs import MINUTE_END
from femtosat_tools.density.rows import Warn

_FROZEN_RECORDS = 20
"""This many of one temperature, and then none, are a thermometer that was found to be frozen."""
_MINUTE_S = 60
_MARGIN_S = 1
"""A minute's end need not lie on a record's tick."""


def without_stale(
    records: pl.DataFrame, housekeeping: pl.DataFrame, warn: Warn
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One satellite's tables, its records in order of time."""
    if "temp_k" not in records.columns:
        return records, housekeeping
    temp_k = pl.col("temp_k").cast(pl.Float64).fill_nan(None)
    runs = records.select(run=temp_k.rle_id(), none=temp_k.is_null())
    runs = runs.with_columns(ends_in_none=pl.col("none").shift(-1, fill_value=False))
    frozen = (pl.col("ends_in_none").last() & (pl.len() >= _FROZEN_RECORDS)).over("run")
    stale = runs.select(pl.col("none") | frozen).to_series() & records["accel_m_s2"].is_not_null()
    if not stale.any():
        return records, housekeeping
    warn(
        f"left out {stale.sum():,} of {records.height:,} accelerations: "
        "the temperature that calibrates them was missing or frozen"
    )
    stale_s = records["gps_time_s"].filter(stale).to_numpy()
    ends_s = housekeeping[MINUTE_END].to_numpy()
    first, stop = np.searchsorted(stale_s, [ends_s - _MINUTE_S - _MARGIN_S, ends_s + _MARGIN_S])
    cleared = records.with_columns(pl.when(~stale).then("accel_m_s2").alias("accel_m_s2"))
    return cleared, housekeeping.filter(first == stop)

"""What the three retrievals share: their assumptions, and the rows they produce.

Each measures a factor, the air's density over the model's during a span. A row states it as the
model's mean density along the track, times the factor, at the altitude that mean stands for.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import polars as pl

from femtosat_drivers.errors import InputError
from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.config.mission import MAX_BALLISTIC_M2_KG, Atmosphere, Satellite
from femtosat_hil.world.air import Air
from femtosat_hil.world.dynamics import Forces
from femtosat_hil.world.geodesy import Floats, to_geodetic
from femtosat_tools.density.weather import MAX_WIND_M_S, WIND_M_S

Warn = Callable[[str], None]
Row = dict[str, Any]

REFERENCE = Satellite()
MIN_BALLISTIC_M2_KG = 1e-5
MAX_RELATIVE_SIGMA = 0.15
"""A density less certain than this is under the floor, and is not given."""

_SCHEMA = {
    "utc": pl.Int64,
    "alt_m": pl.Float64,
    "density_kg_m3": pl.Float64,
    "sigma_kg_m3": pl.Float64,
    "model_kg_m3": pl.Float64,
    "residual_percent": pl.Float64,
    "satellite": pl.Int64,
    "gps_time_s": pl.Float64,
    "span_s": pl.Float64,
    "note": pl.String,
}


def ignore(message: str) -> None:
    """The default for `warn`."""


class Model:
    """The reference atmosphere, and the body that flies through it."""

    def __init__(
        self, ballistic_m2_kg: float, atmosphere: Atmosphere | None, wind_m_s: float = WIND_M_S
    ) -> None:
        if not MIN_BALLISTIC_M2_KG <= ballistic_m2_kg <= MAX_BALLISTIC_M2_KG:
            raise InputError(
                f"the ballistic coefficient Cd A/m must be from {MIN_BALLISTIC_M2_KG:g} to "
                f"{MAX_BALLISTIC_M2_KG:g} m²/kg, not {ballistic_m2_kg:g}"
            )
        if not 0 <= wind_m_s <= MAX_WIND_M_S:
            raise InputError(f"the wind must be from 0 to {MAX_WIND_M_S:g} m/s, not {wind_m_s:g}")
        self.wind_m_s = wind_m_s
        self.air = Air((atmosphere or Atmosphere()).model_only())
        self.ballistic_m2_kg = ballistic_m2_kg
        self.radiation_m2_kg = (
            ballistic_m2_kg * REFERENCE.radiation_coefficient / REFERENCE.drag_coefficient
        )

    def forces(self, start_gps_s: float, degree: int, factor: float = 1.0) -> Forces:
        # Not the field that the emulated world flies in, so that tests meet a real model error.
        ballistic_m2_kg = factor * self.ballistic_m2_kg
        return Forces(
            start_gps_s, self.air, "GGM05S", degree, ballistic_m2_kg, self.radiation_m2_kg
        )

    def scale_height_m(self, gps_s: float, position_m: Floats) -> float:
        pair_m = np.outer([1, 1 + 1000 / np.linalg.norm(position_m)], position_m)
        here, above = self.air.along(np.full(2, gps_s), pair_m)
        return 1000 / math.log(here / above)

    def row(
        self,
        span_gps_s: tuple[float, float],
        samples: tuple[Floats, Floats, Floats],
        factor: float,
        sigma: float,
        note: str = "",
    ) -> Row:
        """`samples` are times, positions and model densities, evenly spread along the track."""
        gps_s, position_m, density = samples
        alt_m = to_geodetic(position_m)[2]
        model_kg_m3 = float(density.mean())
        # Start where the drag acts, and climb until the model has thinned to its mean.
        drag_alt_m = np.average(alt_m, weights=density)
        thinning = np.average(np.log(density / model_kg_m3), weights=density)
        nearest = np.argmin(np.abs(alt_m - drag_alt_m))
        climb_m = thinning * self.scale_height_m(gps_s[nearest], position_m[nearest])
        if not note and not sigma < MAX_RELATIVE_SIGMA * factor:
            note = "under the floor"
        middle_s = sum(span_gps_s) / 2
        return {
            "utc": round(unix_from_gps(middle_s) * 1000),
            "alt_m": float(drag_alt_m + climb_m),
            "density_kg_m3": None if note else factor * model_kg_m3,
            "sigma_kg_m3": sigma * model_kg_m3 if math.isfinite(sigma) else None,
            "model_kg_m3": model_kg_m3,
            "residual_percent": None if note else 100 * (factor - 1),
            "gps_time_s": middle_s,
            "span_s": span_gps_s[1] - span_gps_s[0],
            "note": note or None,
        }


def each_satellite(
    frame: pl.DataFrame,
    retrieve: Callable[[int, pl.DataFrame, Warn], list[Row]],
    warn: Warn,
    more_columns: Sequence[str] = (),
) -> pl.DataFrame:
    """The rows of every satellite in `frame`, which `retrieve` gets in order of time."""
    if "satellite" not in frame.columns:
        frame = frame.with_columns(satellite=0)
    frame = frame.drop_nulls(["satellite", "gps_time_s"])
    if "flags" in frame.columns:
        flags = pl.col("flags").cast(pl.String).fill_null("")
        frame = frame.filter(~flags.str.contains("since_boot|time_conflict|out_of_sequence"))
    rows = []
    for (satellite,), own in sorted(frame.partition_by("satellite", as_dict=True).items()):
        own = own.sort("gps_time_s", maintain_order=True)
        found = retrieve(satellite, own, _about(satellite, warn))
        rows += [row | {"satellite": satellite} for row in found]
    table = pl.DataFrame(rows, schema=_SCHEMA | dict.fromkeys(more_columns, pl.Float64))
    return table.with_columns(pl.col("utc").cast(pl.Datetime("ms", "UTC")))


def _about(satellite: int, warn: Warn) -> Warn:
    return lambda message: warn(f"satellite {satellite}: {message}")


def robust_sigma(values: Floats) -> float:
    """The standard deviation of values centred on zero, whatever outliers are among them."""
    return 1.4826 * float(np.median(np.abs(values)))

"""Runs both density retrievals on one satellite's records, in bounded time and memory."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from femtosat_hil.config.mission import Atmosphere
from femtosat_hil.world.geodesy import Floats, to_geodetic
from femtosat_tools.ground.arrays import Columns, Mask, slices
from femtosat_tools.ground.tables import to_frame
from femtosat_tools.report.wording import counted

USED_COLUMNS = ("satellite", "gps_time_s", "accel_m_s2", "temp_k", "x_m", "y_m", "z_m", "flags")
POSITIONS, ACCELERATION = "positions", "acceleration"
MAX_RECORDS_AT_ONCE = 100_000
"""The retrieval needs over 500 bytes a record, so a long flight is taken in equal parts."""

_FEWEST_ORBITS, _SHARE_OF_ORBITS = 6, 0.2
"""How many are fitted. Each costs a few per cent of what flying it did."""
_ORBIT_S = 5240
"""Just under the shortest, so that it makes one row."""
_SPEED_M_S = 7700.0
_DOUBLING_M = 20e3
"""Air thin enough to hide from the sensors takes more of a descent than this to double."""
_MAX_CAUSE = 200


class Retrieval(NamedTuple):
    label: str
    colour: str
    rows: pl.DataFrame | None
    """Those with a density, each with its `method`; None if there are none."""
    finding: str


def retrieve(
    label: str,
    colour: str,
    records: Columns,
    housekeeping: Columns,
    ballistic_m2_kg: float,
    atmosphere: Atmosphere,
) -> Retrieval:
    if not np.isfinite(records["x_m"]).any():
        return Retrieval(label, colour, None, "no received record has a position")
    from femtosat_tools.density import accel, from_accel, from_gnss

    assumed: dict[str, Any] = {"ballistic_m2_kg": ballistic_m2_kg, "atmosphere": atmosphere}

    def frame(which: slice | Mask) -> pl.DataFrame:
        return to_frame({name: records[name][which] for name in USED_COLUMNS})

    chosen = _some_orbits(records["gps_time_s"])
    orbits, by_orbits = _attempt(lambda warn: [from_gnss(frame(chosen), **assumed, warn=warn)])
    if orbits is not None and not chosen.all():
        by_orbits += ", using only some of the orbits"

    floor_kg_m3 = 2 * accel.WEAKEST_DRAG_M_S2 / (ballistic_m2_kg * _SPEED_M_S**2)
    first = _first_in_reach(records, orbits, floor_kg_m3)
    if count := len(chosen) - first:
        parts = slices(count, math.ceil(count / math.ceil(count / MAX_RECORDS_AT_ONCE)))
        felt, by_feel = _attempt(
            lambda warn: (
                from_accel(
                    frame(slice(first + part.start, first + part.stop)),
                    to_frame(housekeeping),
                    **assumed,
                    warn=warn,
                )
                for part in parts
            )
        )
    else:
        felt, by_feel = None, "drag stayed under the sensors' floor"

    found = [
        rows.with_columns(method=pl.lit(method))
        for method, rows in ((ACCELERATION, felt), (POSITIONS, orbits))
        if rows is not None
    ]
    finding = f"from {POSITIONS}, {by_orbits}; from {ACCELERATION}, {by_feel}"
    rows = pl.concat(found, how="diagonal") if found else None
    return Retrieval(label, colour, rows, by_feel if by_feel == by_orbits else finding)


def _attempt(
    tables: Callable[[Callable[[str], None]], Iterable[pl.DataFrame]],
) -> tuple[pl.DataFrame | None, str]:
    """The rows with a density. Whatever goes wrong is a finding: a flight outweighs a plot."""
    warnings: list[str] = []
    try:
        rows = pl.concat(tables(warnings.append))
    except Exception as error:
        cause = str(error).partition("\n")[0][:_MAX_CAUSE] or type(error).__name__
        return None, f"the retrieval failed ({cause})"
    if rows.is_empty():
        return None, warnings[-1].partition(": ")[2] if warnings else "there are too few records"
    found = rows.drop_nulls("density_kg_m3")
    if found.is_empty():
        lowest_km = rows["alt_m"].to_numpy().min() / 1e3
        return None, f"no estimate is certain enough, down to {lowest_km:.0f} km"
    alt_km = found["alt_m"].to_numpy() / 1e3
    heights = " down to ".join(dict.fromkeys(f"{km:.0f}" for km in (alt_km.max(), alt_km.min())))
    return found, f"{counted(found.height, 'estimate')} at {heights} km"


def _some_orbits(gps_s: Floats) -> Mask:
    """The last ones, where the height changes fastest, and others evenly spread before them."""
    dated = np.isfinite(gps_s)
    laps_ago = (gps_s.max(where=dated, initial=0) - gps_s) // _ORBIT_S
    laps = np.unique(laps_ago[dated])
    count = max(_FEWEST_ORBITS, round(_SHARE_OF_ORBITS * len(laps)))
    if len(laps) <= count:
        return np.ones_like(dated)
    last, earlier = np.split(laps[:-1], [count // 2])  # The earliest is only part of an orbit.
    spread = np.linspace(0, len(earlier) - 1, count - len(last)).round().astype(int)
    return np.isin(laps_ago, [*last, *earlier[spread]])


def _first_in_reach(records: Columns, orbits: pl.DataFrame | None, floor_kg_m3: float) -> int:
    """The records before this one are from air that the positions show is too thin to feel."""
    if (
        orbits is None
        or (thin := orbits.filter(pl.col("density_kg_m3") < floor_kg_m3 / 2)).is_empty()
    ):
        return 0
    position_m = np.column_stack([records[name] for name in ("x_m", "y_m", "z_m")])
    lower = to_geodetic(position_m)[2] < thin["alt_m"].to_numpy().min() - _DOUBLING_M
    return int(lower.argmax()) if lower.any() else len(lower)

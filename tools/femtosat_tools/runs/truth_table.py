"""truth.csv: what the world really did at each whole second."""

from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from femtosat_hil.world.truth import World
from femtosat_tools.ground.dating import SECOND, time_columns
from femtosat_tools.outputs import replacing

_BLOCK_S = 20_000


def write_truth(path: Path, world: World, satellite: int, first_s: int, last_s: int) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        for start_s in range(first_s, max(last_s, first_s) + 1, _BLOCK_S):
            times_s = np.arange(start_s, min(start_s + _BLOCK_S, last_s + 1))
            text = _rows(world, satellite, times_s).write_csv(
                include_header=start_s == first_s, datetime_format="%Y-%m-%dT%H:%M:%S%.3fZ"
            )
            file.write(text.encode())  # Polars' own error for a full disk has no errno.


def _rows(world: World, satellite: int, times_s: NDArray[np.int64]) -> pl.DataFrame:
    truth = world.truth(times_s.astype(float))
    # A record's acceleration is the mean of the second before it.
    midway = world.truth(times_s.astype(float) - 0.5)
    x_m, y_m, z_m = truth.position_m.T.round(3)
    vx_m_s, vy_m_s, vz_m_s = truth.velocity_m_s.T.round(4)
    return pl.DataFrame(
        {
            "satellite": np.full(len(times_s), satellite),
            **time_columns((world.start_gps_s + times_s) * SECOND),
            "accel_m_s2": midway.accel_m_s2.astype(np.float32),
            "temp_k": truth.temp_k.round(3),
            "x_m": x_m,
            "y_m": y_m,
            "z_m": z_m,
            "lat_deg": truth.lat_deg.round(7),
            "lon_deg": truth.lon_deg.round(7),
            "alt_m": truth.alt_m.round(3),
            "vx_m_s": vx_m_s,
            "vy_m_s": vy_m_s,
            "vz_m_s": vz_m_s,
            "drag_m_s2": midway.drag_m_s2.astype(np.float32),
            "density_kg_m3": truth.density_kg_m3.astype(np.float32),
            "sunlit": truth.sunlit,
        }
    )

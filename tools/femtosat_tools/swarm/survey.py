"""What the delivered records sample: which places, how often, and what the air was like there."""

import functools
import math
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.config.mission import MAX_APOGEE_ALT_M
from femtosat_hil.world.geodesy import Floats
from femtosat_tools.ground.arrays import Columns, runs
from femtosat_tools.swarm.spool import Spool

CELL_DEG = 10
SHELL_M = 50_000
"""Height changes the density far more than latitude does, so each shell has a map of its own."""
LATITUDES, LONGITUDES, HOURS = 180 // CELL_DEG, 360 // CELL_DEG, 24
_SHELLS = round(MAX_APOGEE_ALT_M / SHELL_M) + 2
_MINUTE_S = 60


class Coverage(NamedTuple):
    visits: NDArray[np.int64]
    """For each cell, by latitude and longitude from the south-west."""
    area_share: float
    median_revisit_s: float | None
    longest_revisit_s: float | None


class Survey:
    """Takes the decoder's batches. Records with no position are left out."""

    def __init__(self, start_gps_s: int, duration_s: int, densities: Spool) -> None:
        self._start_gps_s = start_gps_s
        self._density_of = functools.lru_cache(1)(densities.read)
        self._sampled = np.zeros((LATITUDES, LONGITUDES, duration_s // _MINUTE_S + 1), bool)
        self._sums = np.zeros((3, _SHELLS * LATITUDES * HOURS))

    def add(self, records: Columns) -> None:
        placed = np.isfinite(records["lat_deg"]) & np.isfinite(records["gps_time_s"])
        satellites, gps_s, lat_deg, lon_deg, alt_m = (
            records[name][placed]
            for name in ("satellite", "gps_time_s", "lat_deg", "lon_deg", "alt_m")
        )
        times_s = gps_s - self._start_gps_s
        band = _bin((lat_deg + 90) / CELL_DEG, LATITUDES)
        minute = _bin(times_s / _MINUTE_S, self._sampled.shape[2])
        self._sampled[band, _bin((lon_deg + 180) / CELL_DEG, LONGITUDES), minute] = True

        log_density = np.empty(len(times_s))
        for run in runs(satellites):
            truth = self._density_of(int(satellites[run.start]))
            log_density[run] = np.interp(times_s[run], *truth.T)
        local_h = ((unix_from_gps(self._start_gps_s) + times_s) / 3600 + lon_deg / 15) % 24
        shell = _bin(alt_m / SHELL_M + 0.5, _SHELLS)
        cell = (shell * LATITUDES + band) * HOURS + _bin(local_h, HOURS)
        for sums, values in zip(self._sums, (None, alt_m, log_density), strict=True):
            sums += np.bincount(cell, values, len(sums))

    def coverage(self) -> Coverage:
        """A visit is a run of minutes in which a cell has records, from any satellite."""
        visits, waits = np.zeros((LATITUDES, LONGITUDES), np.int64), []
        for cell in np.ndindex(visits.shape):
            edges = np.flatnonzero(np.diff(self._sampled[cell], prepend=False, append=False))
            visits[cell] = len(edges) // 2
            waits.append(edges[2::2] - edges[1:-1:2])
        waits_s = _MINUTE_S * np.concatenate(waits)
        band_areas = np.diff(np.sin(np.linspace(-math.pi / 2, math.pi / 2, LATITUDES + 1))) / 2
        area_share = float(band_areas @ (visits > 0).mean(axis=1))
        if not len(waits_s):
            return Coverage(visits, area_share, None, None)
        return Coverage(visits, area_share, float(np.median(waits_s)), float(waits_s.max()))

    def density_map(self) -> pl.DataFrame:
        """A row for each cell that has records, with the geometric mean of the true density."""
        cells = np.flatnonzero(self._sums[0])
        count, alt_m, log_density = self._sums[:, cells]
        shell, band, hour = np.unravel_index(cells, (_SHELLS, LATITUDES, HOURS))
        return pl.DataFrame(
            {
                "shell_alt_m": shell * SHELL_M,
                "lat_deg": (band + 0.5) * CELL_DEG - 90,
                "local_time_h": hour + 0.5,
                "records": count.astype(np.int64),
                "mean_alt_m": (alt_m / count).round(),
                "true_density_kg_m3": np.exp(log_density / count).astype(np.float32),
            }
        )


def _bin(values: Floats, count: int) -> NDArray[np.intp]:
    return values.astype(np.intp).clip(0, count - 1)

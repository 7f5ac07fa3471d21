"""A satellite at rest on a laboratory table."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from femtosat_drivers.errors import InputError
from femtosat_drivers.gps_time import gps_from_unix
from femtosat_hil.config.mission import Table, as_utc
from femtosat_hil.world.geodesy import Floats, local_axes, to_ecef
from femtosat_hil.world.truth import Truth

_ROOM_AIR_KG_M3 = 1.2


def local_gravity_m_s2(lat_deg: float, alt_m: float) -> float:
    """WGS-84 normal gravity (Somigliana's formula), less the free-air gradient."""
    sin2 = math.sin(math.radians(lat_deg)) ** 2
    surface = 9.7803253359 * (1 + 1.93185265e-3 * sin2) / math.sqrt(1 - 6.69437999e-3 * sin2)
    return surface - 3.086e-6 * alt_m


class TableWorld:
    """It has no clock: after `turn` or `set_temp`, every answer is for the new state."""

    def __init__(self, table: Table, start: datetime) -> None:
        self.start_gps_s = int(gps_from_unix(as_utc(start).timestamp()))
        self.revision = 0
        self.gravity_m_s2 = local_gravity_m_s2(table.lat_deg, table.alt_m)
        self._table = table
        self._position_m = to_ecef(table.lat_deg, table.lon_deg, table.alt_m)
        self._up = np.array([0.0, 0.0, 1.0])
        self._temp_k = table.temp_k

    def turn(self, up: Sequence[float] | Floats) -> None:
        """Point this body direction, of any length, at the ceiling."""
        direction = np.array(up, dtype=float)
        length = np.linalg.norm(direction)
        if direction.shape != (3,) or not 0 < length < math.inf:
            raise InputError(f"{up} is not a direction; give three numbers such as (0, 0, 1)")
        self._up = direction / length
        self.revision += 1

    def set_temp(self, temp_k: float) -> None:
        if not 0 < temp_k < math.inf:
            raise InputError(f"{temp_k} is not a temperature in kelvin")
        self._temp_k = float(temp_k)
        self.revision += 1

    def end_s(self, horizon_s: float) -> float | None:
        return None

    def truth(self, times_s: Floats) -> Truth:
        count = len(times_s)
        return Truth(
            *self.motion(times_s),
            lat_deg=np.full(count, float(self._table.lat_deg)),
            lon_deg=np.full(count, math.remainder(self._table.lon_deg, 360)),
            alt_m=np.full(count, float(self._table.alt_m)),
            density_kg_m3=np.full(count, _ROOM_AIR_KG_M3),
            drag_m_s2=np.zeros(count),
            accel_m_s2=np.full(count, self.gravity_m_s2),
            temp_k=self.temp_k(times_s),
            sunlit=np.zeros(count, dtype=bool),
        )

    def motion(self, times_s: Floats) -> tuple[Floats, Floats]:
        return np.tile(self._position_m, (len(times_s), 1)), np.zeros((len(times_s), 3))

    def temp_k(self, times_s: Floats) -> Floats:
        return np.full(len(times_s), float(self._temp_k))

    def to_body(self, vectors: Floats, times_s: Floats) -> Floats:
        """Unturned, x points east, y north and z up. `turn` takes the shortest way from there."""
        local: Floats = vectors @ np.array(local_axes(self._table.lat_deg, self._table.lon_deg)).T
        hinge, cos = np.cross((0.0, 0.0, 1.0), self._up), self._up[2]
        # The second form keeps its digits when the board is nearly upside down.
        one_plus_cos = 1 + cos if cos > 0 else hinge @ hinge / (1 - cos)
        if one_plus_cos < 1e-24:  # Upside down, to which every way is as short: roll about x.
            local[:, 1:] *= -1
            return local
        across = np.cross(hinge, local)
        turned: Floats = local + across + np.cross(hinge, across) / one_plus_cos
        return turned

    def specific_force(self, times_s: Floats) -> Floats:
        return np.tile(self._up * self.gravity_m_s2, (len(times_s), 1))

"""NRLMSISE-00's density, from whichever of two implementations is right for the case.

brahe's is the quicker for one point, but it has two faults. Low down it mishandles any Ap other
than 4: by 16 % at 110 km and Ap 10. And it takes the day's flux for the 81-day mean, whatever
mean it is given. Where either matters, NRL's own Fortran, in pymsis, takes over.
"""

import math
import threading
from typing import cast

import brahe
import numpy as np
from numpy.typing import ArrayLike

from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.config.earth import EQUATOR_M
from femtosat_hil.world.geodesy import Floats, to_geodetic
from femtosat_hil.world.space_weather import Indices

_STORM_AP = 50.0
_JOIN_M = (125e3, 130e3)
_STORM_JOIN_M = (195e3, 200e3)
"""From the top of these bands up, brahe is within 0.5 % of the Fortran."""
_SOUND_AP = 200.0
_UNSOUND_M = (125e3, 150e3)
"""Past that Ap the model itself fails near the poles below 124 km, where its densities turn
negative. So a greater Ap fades to it on the way down through this band."""

# brahe keeps one provider of each kind for the whole process. Naming ours for every single
# evaluation, under a lock, keeps worlds with different weather apart, even across threads.
_PROVIDER_LOCK = threading.Lock()
_NO_EARTH_ORIENTATION = brahe.StaticEOPProvider.from_zero()
_DEGREES = cast(brahe.AngleFormat, brahe.AngleFormat.DEGREES)  # Its stub calls this a method.


class Msis:
    """The model under one day's indices."""

    def __init__(self, indices: Indices) -> None:
        self._indices = indices
        self._suits_brahe = indices.f107 == indices.f107_mean
        self._join_m = _STORM_JOIN_M if indices.ap > _STORM_AP else _JOIN_M
        # The model reads neither Kp nor the sunspot number.
        self._provider = brahe.StaticSpaceWeatherProvider.from_values(
            kp=0.0, ap=indices.ap, f107=indices.f107, f107a=indices.f107_mean, s=0
        )

    def density_kg_m3(self, gps_s: float, position_m: Floats) -> float:
        """At one Earth-fixed position."""
        if self._suits_brahe and math.hypot(*position_m.tolist()) >= EQUATOR_M + self._join_m[1]:
            return self._by_brahe(gps_s, position_m)
        place = brahe.position_ecef_to_geodetic(position_m, _DEGREES)
        lon_deg, lat_deg, alt_m = place.tolist()
        share = _share_climbed(alt_m, *self._join_m) if self._suits_brahe else 0.0
        high = self._by_brahe(gps_s, position_m) if share > 0 else 0.0
        low = self._by_fortran([gps_s], lat_deg, lon_deg, alt_m).item() if share < 1 else 0.0
        return share * high + (1 - share) * low

    def along(self, gps_s: Floats, position_m: Floats) -> Floats:
        """At each point of a track."""
        if not self._suits_brahe:
            return self._by_fortran(gps_s.tolist(), *to_geodetic(position_m))
        points = zip(gps_s.tolist(), np.ascontiguousarray(position_m), strict=True)
        return np.array([self.density_kg_m3(*point) for point in points])

    def _by_brahe(self, gps_s: float, position_m: Floats) -> float:
        epoch = brahe.Epoch.from_gps_seconds(gps_s)
        with _PROVIDER_LOCK:
            brahe.set_global_eop_provider_from_static_provider(_NO_EARTH_ORIENTATION)
            brahe.set_global_space_weather_provider(self._provider)
            return brahe.density_nrlmsise00(epoch, position_m)

    def _by_fortran(
        self, gps_s: list[float], lat_deg: ArrayLike, lon_deg: ArrayLike, alt_m: float | Floats
    ) -> Floats:
        # Slow to import, and most runs never need it.
        import pymsis  # type: ignore[import-untyped]

        utc = np.array([math.floor(unix_from_gps(one)) for one in gps_s], "datetime64[s]")
        f107, f107_mean, ap = self._indices
        aps = np.full((len(utc), 7), ap, float)
        if ap > _SOUND_AP:
            aps[:, 0] = np.interp(alt_m, _UNSOUND_M, (_SOUND_AP, ap))
        # Given all three indices, pymsis downloads nothing.
        indices = [f107] * len(utc), [f107_mean] * len(utc), aps
        found = pymsis.calculate(utc, lon_deg, lat_deg, alt_m / 1000, *indices, version=0)
        return np.asarray(found[:, pymsis.Variable.MASS_DENSITY], float)


def _share_climbed(alt_m: float, bottom_m: float, top_m: float) -> float:
    """From 0 below a band to 1 above it, with no step in value or slope."""
    u = min(max((alt_m - bottom_m) / (top_m - bottom_m), 0.0), 1.0)
    return u * u * (3 - 2 * u)

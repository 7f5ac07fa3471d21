"""NRLMSISE-00 under one choice of space weather."""

import threading
from pathlib import Path

import brahe
import numpy as np

from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.config.mission import Atmosphere
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.space_weather import Indices, SpaceWeather

# brahe keeps one provider of each kind for the whole process. Naming ours for every single
# evaluation, under a lock, keeps worlds with different weather apart, even across threads.
_PROVIDER_LOCK = threading.Lock()
_NO_EARTH_ORIENTATION = brahe.StaticEOPProvider.from_zero()


class Air:
    """The model's density, times the atmosphere's `density_factor`."""

    def __init__(self, atmosphere: Atmosphere) -> None:
        path = atmosphere.space_weather
        self._weather = SpaceWeather(Path(path)) if path else None
        self._fixed = _provider(Indices(atmosphere.f107, atmosphere.f107, atmosphere.ap))
        self._daily: dict[int, brahe.StaticSpaceWeatherProvider] = {}
        self._factor = atmosphere.density_factor

    def density_kg_m3(self, gps_s: float, position_m: Floats) -> float:
        """At one Earth-fixed position."""
        provider = self._provider_at(gps_s)
        epoch = brahe.Epoch.from_gps_seconds(gps_s)
        with _PROVIDER_LOCK:
            brahe.set_global_eop_provider_from_static_provider(_NO_EARTH_ORIENTATION)
            brahe.set_global_space_weather_provider(provider)
            return self._factor * brahe.density_nrlmsise00(epoch, position_m)

    def along(self, gps_s: Floats, position_m: Floats) -> Floats:
        """At each point of a track."""
        points = zip(gps_s.tolist(), np.ascontiguousarray(position_m), strict=True)
        return np.array([self.density_kg_m3(*point) for point in points])

    def _provider_at(self, gps_s: float) -> brahe.StaticSpaceWeatherProvider:
        if self._weather is None:
            return self._fixed
        day = int(unix_from_gps(gps_s) // 86400)
        if day not in self._daily:
            self._daily[day] = _provider(self._weather.on(day))
        return self._daily[day]


def _provider(indices: Indices) -> brahe.StaticSpaceWeatherProvider:
    # The model reads neither Kp nor the sunspot number.
    return brahe.StaticSpaceWeatherProvider.from_values(
        kp=0.0, ap=indices.ap, f107=indices.f107, f107a=indices.f107_mean, s=0
    )

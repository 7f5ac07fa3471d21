"""The air on average: NRLMSISE-00 under one choice of space weather, with no wind or waves."""

import itertools
from pathlib import Path

import numpy as np

from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.config.mission import Atmosphere
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.msis import Msis
from femtosat_hil.world.space_weather import Indices, SpaceWeather


class Air:
    """The model's density, times the atmosphere's `density_factor`."""

    def __init__(self, atmosphere: Atmosphere) -> None:
        path = atmosphere.space_weather
        self._weather = SpaceWeather(Path(path)) if path else None
        self._fixed = Msis(Indices(atmosphere.f107, atmosphere.f107, atmosphere.ap))
        self._daily: dict[int, Msis] = {}
        self._factor = atmosphere.density_factor

    def density_kg_m3(self, gps_s: float, position_m: Floats) -> float:
        """At one Earth-fixed position."""
        return self._factor * self._model_at(gps_s).density_kg_m3(gps_s, position_m)

    def along(self, gps_s: Floats, position_m: Floats) -> Floats:
        """At each point of a track."""
        density, first = np.empty(len(gps_s)), 0
        for model, times_s in itertools.groupby(gps_s.tolist(), self._model_at):
            day = slice(first, first + len(list(times_s)))
            density[day] = model.along(gps_s[day], position_m[day])
            first = day.stop
        return self._factor * density

    def _model_at(self, gps_s: float) -> Msis:
        if self._weather is None:
            return self._fixed
        day = int(unix_from_gps(gps_s) // 86400)
        if day not in self._daily:
            self._daily[day] = Msis(self._weather.on(day))
        return self._daily[day]

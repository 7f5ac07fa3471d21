"""What a changing draw does to the temperature of a world that was made for a steady one."""

from array import array

import numpy as np

from femtosat_hil.config.mission import Satellite
from femtosat_hil.world import thermal
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.truth import World

STEP_S = 60.0
_LAG_STEPS = 6
"""Emulators work out the world over four minutes ahead, and what they have seen must stand.
The body takes two hours to follow a change, so it matters little that heat arrives this late."""


class SelfHeating:
    def __init__(self, world: World, satellite: Satellite, steady_w: float) -> None:
        self._world = world
        self._satellite = satellite
        self._steady_w = steady_w
        self._offsets_k = array("d", [0.0] * (_LAG_STEPS + 1))

    def add_step(self, mean_w: float) -> None:
        """Take the mean draw over the next `STEP_S` of the flight."""
        time_s = (len(self._offsets_k) - 1) * STEP_S
        steady_k = float(self._world.temp_k(np.array([time_s]))[0])
        heat_w = thermal.radiated_w(self._satellite, steady_k) + mean_w - self._steady_w
        temp_k = steady_k + self._offsets_k[-1]
        temp_k = thermal.step_temp_k(self._satellite, temp_k, heat_w, STEP_S)
        self._offsets_k.append(temp_k - steady_k)

    def offset_k(self, times_s: Floats) -> Floats:
        offsets_k = np.array(self._offsets_k)
        return np.asarray(np.interp(times_s, STEP_S * np.arange(len(offsets_k)), offsets_k))

"""A horizontal wind, on top of the air's turning with the Earth."""

import math
import random

import numpy as np

from femtosat_hil.config.earth import EARTH_RATE_RAD_S
from femtosat_hil.world.geodesy import Floats

TURN_S = 3600.0


class Wind:
    """Its speed follows the latitude, and its direction turns steadily about the vertical.

    The direction is counted from the satellite's heading. One counted from north would jump as
    the satellite crossed a pole.
    """

    def __init__(self, equator_m_s: float, pole_m_s: float, pattern: int) -> None:
        self._equator_m_s = equator_m_s
        self._rise_m_s = pole_m_s - equator_m_s
        self._start_turns = random.Random(f"wind {pattern}").random()

    def velocity_m_s(self, gps_s: float | Floats, position_m: Floats, ground_m_s: Floats) -> Floats:
        """For one Earth-fixed position and velocity, or for a track with a row for each time."""
        x, y, z = position_m.T
        vx, vy, vz = ground_m_s.T
        # The heading in space, which a satellite keeps even once the air has all but stopped it.
        vx, vy = vx - EARTH_RATE_RAD_S * y, vy + EARTH_RATE_RAD_S * x
        ux, uy, uz = _unit(x, y, z)
        lx, ly, lz = left = _unit(uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx)
        ahead = np.array((ly * uz - lz * uy, lz * ux - lx * uz, lx * uy - ly * ux))
        angle_rad = math.tau * (self._start_turns + gps_s % TURN_S / TURN_S)
        speed_m_s = self._equator_m_s + self._rise_m_s * uz * uz
        wind_m_s: Floats = speed_m_s * (np.cos(angle_rad) * ahead + np.sin(angle_rad) * left)
        return wind_m_s.T


def _unit(x: Floats, y: Floats, z: Floats) -> Floats:
    unit: Floats = np.array((x, y, z)) / np.sqrt(x * x + y * y + z * z)
    return unit

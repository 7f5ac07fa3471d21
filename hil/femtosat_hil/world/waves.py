"""Travelling waves in the air's density, which the model lacks."""

import math
import random

import numpy as np

from femtosat_hil.config.earth import EQUATOR_M
from femtosat_hil.world.geodesy import Floats, to_ecef

LENGTHS_M = (500e3, 3000e3)
SPEEDS_M_S = (200.0, 700.0)
COUNT = 24

_RADIUS_M = EQUATOR_M + 200e3
"""Where the lengths are measured."""
_BLOCK = 2048


class Waves:
    """Equally strong trains of rings, each spreading from its own point on the globe.

    Rings, unlike plane waves, have the same horizontal length everywhere on a sphere.
    """

    def __init__(self, rms: float, pattern: int) -> None:
        # Python promises that `random()` gives the same numbers in every version; numpy does not.
        draw = random.Random(f"waves {pattern}").random
        sin_lat, lon, speed, phase = np.array([[draw() for _ in range(COUNT)] for _ in range(4)])
        sources_m = to_ecef(np.degrees(np.arcsin(2 * sin_lat - 1)), 360 * lon, 0.0)
        self._sources = _directions(sources_m).T
        wave_numbers = math.tau / np.geomspace(*LENGTHS_M, COUNT)
        self._per_rad = wave_numbers * _RADIUS_M
        self._per_s = wave_numbers * np.interp(speed, (0, 1), SPEEDS_M_S)
        self._phase_rad = math.tau * phase
        # The waves add in the logarithm, so that no trough can make the density negative.
        self._log_variance = math.log1p(rms**2)
        self._amplitude = math.sqrt(2 * self._log_variance / COUNT)

    def factor(self, gps_s: Floats, position_m: Floats) -> Floats:
        """What multiplies the density at each point of a track. Its mean is 1."""
        total = np.empty(len(gps_s))
        for first in range(0, len(gps_s), _BLOCK):
            block = slice(first, first + _BLOCK)
            total[block] = self._sum(gps_s[block], position_m[block])
        return np.exp(self._amplitude * total - self._log_variance / 2)

    def _sum(self, gps_s: Floats, position_m: Floats) -> Floats:
        # Not a matrix product, whose last bit depends on how many points are asked about.
        x, y, z = _directions(position_m).T[:, :, None] * self._sources[:, None, :]
        from_source_rad = np.arccos((x + y + z).clip(-1, 1))
        phase_rad = self._per_rad * from_source_rad - self._per_s * gps_s[:, None] % math.tau
        total: Floats = np.cos(phase_rad + self._phase_rad).sum(axis=1)
        return total


def _directions(position_m: Floats) -> Floats:
    x, y, z = position_m.T
    directions: Floats = position_m / np.sqrt(x * x + y * y + z * z)[:, None]
    return directions

"""The turning Earth and the Sun.

The Earth turns evenly about its z axis, with UT1 taken as UTC and no polar motion, so no
Earth-orientation data is needed. The Sun is not precessed: 0.15° in 2027, less than its radius.
"""

import math

import brahe
import numpy as np

from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.config.earth import EARTH_RATE_RAD_S
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.thermal import SUN_W_M2

_J2000_UNIX_S = 946_728_000


class Sky:
    """Times are seconds from `start_gps_s`."""

    def __init__(self, start_gps_s: float) -> None:
        self._start_gps_s = start_gps_s
        days = (unix_from_gps(start_gps_s) - _J2000_UNIX_S) / 86400
        self._start_rad = math.tau * ((0.7790572732640 + 1.00273781191135448 * days) % 1)

    def earth_angle_rad(self, times_s: Floats) -> Floats:
        """From the celestial x axis to the Greenwich meridian."""
        return self._start_rad + EARTH_RATE_RAD_S * times_s

    def sunlight(self, time_s: float, position_m: Floats) -> tuple[float, float, float]:
        """The flux in W/m² at an Earth-fixed position, pointing the way the light travels."""
        epoch = brahe.Epoch.from_gps_seconds(self._start_gps_s + time_s)
        x, y, z = brahe.sun_position(epoch).tolist()
        angle = self._start_rad + EARTH_RATE_RAD_S * time_s
        cos, sin = math.cos(angle), math.sin(angle)
        x, y = cos * x + sin * y, cos * y - sin * x
        lit = brahe.eclipse_conical(position_m, np.array((x, y, z)))
        scale = -lit * SUN_W_M2 * brahe.AU**2 / math.hypot(x, y, z) ** 3
        return scale * x, scale * y, scale * z


def turn_about_z(vectors: Floats, angle_rad: Floats) -> Floats:
    """By the Earth's angle, this takes Earth-fixed axes to celestial; by its negative, back."""
    x, y, z = vectors.T
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    return np.stack([cos * x - sin * y, sin * x + cos * y, z], axis=-1)

"""The orbit between two element sets, and how far the model's air would have lowered it."""

import math
from typing import NamedTuple

import numpy as np
from sgp4.api import WGS72, Satrec
from sgp4.propagation import gstime

from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.config.earth import EARTH_RATE_RAD_S, GM_M3_S2
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.sky import turn_about_z
from femtosat_tools.density.rows import Model

_SGP4_EPOCH_UNIX_DAYS = -7306
"""1949-12-31, from which `sgp4init` counts."""
_SAMPLE_S = 200.0
_MAX_SAMPLES = 600


class ElementSet:
    """Mean elements at an epoch. B* is left out: the sets' own spacing says more about drag."""

    def __init__(
        self, gps_s: float, rev_day: float, eccentricity: float, *angles_deg: float
    ) -> None:
        """The angles are inclination, node, perigee and mean anomaly."""
        inclination, node, perigee, anomaly = map(math.radians, angles_deg)
        epoch = unix_from_gps(gps_s) / 86400 - _SGP4_EPOCH_UNIX_DAYS
        elements = eccentricity, perigee, inclination, anomaly, rev_day * math.tau / 1440, node
        self._sgp4 = Satrec()
        self._sgp4.sgp4init(WGS72, "i", 0, epoch, 0.0, 0.0, 0.0, *elements)
        self.gps_s = gps_s
        self.eccentricity = eccentricity
        self.inclination_rad = inclination
        self.axis_m: float = self._sgp4.a * self._sgp4.radiusearthkm * 1000
        """Brouwer's mean semi-major axis, which only drag changes."""

    def states(self, gps_s: Floats) -> Floats:
        """Position and inertial velocity, both on Earth-fixed axes: shape (2, n, 3)."""
        since_s = gps_s - self.gps_s
        day, fraction = self._sgp4.jdsatepoch, self._sgp4.jdsatepochF
        _, *states_km = self._sgp4.sgp4_array(np.full(len(gps_s), day), fraction + since_s / 86400)
        angle_rad = gstime(day + fraction) + EARTH_RATE_RAD_S * since_s
        return 1000 * np.array([turn_about_z(vectors, -angle_rad) for vectors in states_km])


class Decay(NamedTuple):
    model_m: float
    """The fall in semi-major axis that the model's density gives."""
    samples: tuple[Floats, Floats, Floats]
    """Times, positions and model densities."""


def decay_between(first: ElementSet, last: ElementSet, model: Model) -> Decay:
    """Integrates da/dt = -(a²/μ) B ρ |w| (w·v), with w the velocity through the air.

    This is the relation of Picone et al. (2005) between density and the growth of mean motion.
    """
    span_s = last.gps_s - first.gps_s
    count = min(max(math.ceil(span_s / _SAMPLE_S), 2), _MAX_SAMPLES)
    # Uneven samples cannot fall into step with the orbit, as sparse even ones might.
    within = np.arange(count) ** 2 * 0.618034 % 1 if count == _MAX_SAMPLES else 0.5
    share = (np.arange(count) + within) / count
    gps_s = first.gps_s + span_s * share
    early, late = np.split(gps_s, [count // 2])
    position_m, velocity_m_s = np.concatenate([first.states(early), last.states(late)], axis=1)
    own_axis_m = np.repeat([first.axis_m, last.axis_m], [len(early), len(late)])
    fall_m = first.axis_m - last.axis_m
    # A long fall speeds up as it goes, so its shape and the drag along it are found together.
    for _ in range(1 if fall_m < 1000 else 6):
        axis_m = first.axis_m - fall_m * share
        scale = (axis_m / own_axis_m)[:, None]
        place_m, motion_m_s = position_m * scale, velocity_m_s / np.sqrt(scale)
        wind_m_s = motion_m_s - np.cross((0, 0, EARTH_RATE_RAD_S), place_m)
        density = model.air.along(gps_s, place_m)
        power = density * np.linalg.norm(wind_m_s, axis=1) * (wind_m_s * motion_m_s).sum(axis=1)
        steps_m = model.ballistic_m2_kg * axis_m**2 / GM_M3_S2 * power * span_s / count
        share = (np.cumsum(steps_m) - steps_m / 2) / steps_m.sum()
    return Decay(float(steps_m.sum()), (gps_s, place_m, density))

"""The Earth's magnetic field, as a tilted dipole at its centre."""

import numpy as np

from femtosat_hil.devices import World

_MOMENT_UT = np.array([-1.4509, 4.6525, -29.4048])
"""IGRF-13's g11, h11 and g10 for 2020, which lie along the Earth-fixed x, y and z."""
_REFERENCE_RADIUS_M = 6_371_200


def body_field_ut(world: World, time_s: float) -> list[float]:
    """Along the satellite's x, y and z."""
    times_s = np.array([time_s])
    (position_m,), _ = world.motion(times_s)
    radius_m = np.linalg.norm(position_m)
    up = position_m / radius_m
    field_ut = (3 * (_MOMENT_UT @ up) * up - _MOMENT_UT) * (_REFERENCE_RADIUS_M / radius_m) ** 3
    return [float(part) for part in world.to_body(np.array([field_ut]), times_s)[0]]

"""What is assumed of the air that the model lacks: waves, broad departures and wind.

Each is a covariance of relative changes along the track. The sizes are round assumptions.
"""

import math

import numpy as np

from femtosat_hil.world.geodesy import Floats

WIND_M_S = 120.0
"""The RMS of each horizontal part of the wind. Drag cannot tell a headwind from density."""
MAX_WIND_M_S = 1000.0

_WAVES, _WAVES_S = 0.1, 30.0
_BROAD, _BROAD_S = 0.02, 1000.0
_SPEED_M_S = 7700.0
_ORBIT_S = 5400.0


def density_covariance(middles_s: Floats, width_s: float) -> Floats:
    """Of the air over the model, between the means of cells that do not overlap."""
    apart_s = np.abs(middles_s[:, None] - middles_s)
    waves, broad = (_fading(apart_s, width_s, memory_s) for memory_s in (_WAVES_S, _BROAD_S))
    return _WAVES**2 * waves + _BROAD**2 * broad


def wind_covariance(middles_s: Floats, wind_m_s: float) -> Floats:
    """Of the wind over the satellite's speed, along the track or across it. Drag has twice that.

    The tides blow once and twice round the globe, so much of the wind cancels over an orbit.
    """
    orbits = np.abs(middles_s[:, None] - middles_s) / _ORBIT_S
    tides = (np.cos(math.tau * orbits) + np.cos(2 * math.tau * orbits)) / 2
    covariance: Floats = (wind_m_s / _SPEED_M_S) ** 2 * np.exp(-orbits / 2) * tides
    return covariance


def _fading(apart_s: Floats, width_s: float, memory_s: float) -> Floats:
    """An exponential correlation, averaged over both cells."""
    x = width_s / memory_s
    between = np.exp(-np.maximum(apart_s - width_s, 0) / memory_s) * (math.expm1(-x) / x) ** 2
    return np.where(apart_s > 0, between, 2 * (x + math.expm1(-x)) / x**2)

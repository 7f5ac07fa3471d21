"""The errors of a fix that averaging does not remove: a slow wander, and the ionosphere's."""

import math

import numpy as np

from femtosat_hil.devices.gnss.table import GnssEmulator
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.slow_noise import gauss_markov

_DAY_S = 86_400
_THICKEST_S = 14 * 3600
"""The local time at which the ionosphere is thickest."""
_NIGHT_SHARE = 0.2
_POLE_SHARE = 0.5
_SIDEWAYS_SHARE = 0.2


def wander_m(model: GnssEmulator, seed: int, times_s: Floats) -> Floats:
    """On Earth-fixed axes, since east and north would flip over a pole."""
    memories_s = np.geomspace(*model.slow_error_s, 3).tolist()
    parts = [gauss_markov([seed, 838, n], times_s, span_s) for n, span_s in enumerate(memories_s)]
    error_m: Floats = model.slow_error_m / math.sqrt(len(parts)) * np.sum(parts, axis=0)
    return error_m


def ionosphere_m(model: GnssEmulator, gps_s: Floats, up: Floats) -> Floats:
    """Delayed signals lift a fix, and push it a little towards where the delay is greatest."""
    lon_rad = math.tau * (_THICKEST_S - gps_s % _DAY_S) / _DAY_S
    thickest = np.column_stack([np.cos(lon_rad), np.sin(lon_rad), np.zeros_like(lon_rad)])
    nearness = (up * thickest).sum(axis=1, keepdims=True)
    by_day = _NIGHT_SHARE + (1 - _NIGHT_SHARE) * np.maximum(nearness, 0)
    by_latitude = 1 - (1 - _POLE_SHARE) * up[:, 2:] ** 2
    direction = up + _SIDEWAYS_SHARE * (thickest - nearness * up)
    error_m: Floats = model.ionosphere_m * by_day * by_latitude * direction
    return error_m

"""Position and velocity every few seconds, from fixes that have gaps and outliers."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from femtosat_hil.config.earth import EARTH_RATE_RAD_S, EQUATOR_M, GM_M3_S2
from femtosat_hil.world.dynamics import STEP_S, advance, launch
from femtosat_hil.world.geodesy import Floats, to_geodetic
from femtosat_tools.density.inputs import POSITION
from femtosat_tools.density.rows import Model

NODE_S = 20.0
MAX_LEG_S = 330.0
"""Fixes further apart than this say too little about the velocity between them."""
MAX_BRIDGE_S = 6000.0
_J2 = 1.08263e-3
_ALT_RANGE_M = (80e3, 2500e3)
_SPEED_RANGE_M_S = (3000.0, 11_000.0)


class Track(NamedTuple):
    """Earth-fixed, so the velocity is also that through air which turns with the Earth."""

    gps_s: Floats
    position_m: Floats
    velocity_m_s: Floats


def fixes_of(records: pl.DataFrame) -> tuple[Floats, Floats]:
    """The times and positions of the records that have one in low orbit."""
    fixes = records.select("gps_time_s", *POSITION).cast(pl.Float64).to_numpy()
    height_m = np.linalg.norm(fixes[:, 1:], axis=1) - EQUATOR_M
    fixes = fixes[(height_m > _ALT_RANGE_M[0] - 22e3) & (height_m < _ALT_RANGE_M[1])]
    fixes = fixes[np.diff(fixes[:, 0], prepend=-np.inf) > 0]
    return fixes[:, 0], fixes[:, 1:]


def track_through(gps_s: Floats, position_m: Floats) -> Track:
    """Nodes at a thinned choice of the fixes, keeping those that lie on an orbit."""
    gap = np.diff(gps_s, prepend=-np.inf, append=np.inf) > NODE_S
    chosen = (np.diff(gps_s // NODE_S, prepend=-np.inf) > 0) | gap[1:]
    gps_s, position_m = gps_s[chosen], position_m[chosen]
    if len(gps_s) >= 3:
        on_orbit = _on_an_orbit(gps_s, position_m)
        gps_s, position_m = gps_s[on_orbit], position_m[on_orbit]
    if len(gps_s) < 3:
        return Track(np.empty(0), np.empty((0, 3)), np.empty((0, 3)))
    leg_s, leaving, arriving = _legs(gps_s, position_m)
    weight = np.where(leg_s <= MAX_LEG_S, leg_s, 0.0)[:, None]
    before, after = ((1, 0), (0, 0)), ((0, 1), (0, 0))
    total = np.pad(weight * leaving, after) + np.pad(weight * arriving, before)
    weights = np.pad(weight, after) + np.pad(weight, before)
    known = weights[:, 0] > 0
    return Track(gps_s[known], position_m[known], total[known] / weights[known])


def bridge_gaps(track: Track, model: Model, wanted_gps_s: Floats) -> Track:
    """Fly across each gap of up to an orbit that holds any of the (sorted) wanted times."""
    gap_s = np.diff(track.gps_s)
    wanted = np.diff(np.searchsorted(wanted_gps_s, track.gps_s)) > 1
    gaps = np.flatnonzero(wanted & (gap_s > 3 * NODE_S) & (gap_s <= MAX_BRIDGE_S))
    parts = [track, *(_bridge(track, gap, model) for gap in gaps.tolist())]
    gps_s, position_m, velocity_m_s = (np.concatenate(part) for part in zip(*parts, strict=True))
    order = np.argsort(gps_s)
    return Track(gps_s[order], position_m[order], velocity_m_s[order])


def _bridge(track: Track, gap: int, model: Model) -> Track:
    start_s, end_s = track.gps_s[gap : gap + 2]
    forces = model.forces(start_s, degree=8)
    flight = launch(forces, np.concatenate([track.position_m[gap], track.velocity_m_s[gap]]))
    states = []
    for _ in range(round((end_s - start_s) / STEP_S)):
        flight = advance(forces, flight)
        if flight.loads.braking_hz > 1e-3:
            return Track(*(column[:0] for column in track))
        states.append(flight.state)
    position_m, velocity_m_s = np.hsplit(np.array(states), 2)
    since_s = np.arange(1, len(states) + 1) * STEP_S
    # Density cares about height, so share out what the flight misses the next fix by in height.
    last_m = position_m[-1] + velocity_m_s[-1] * (end_s - start_s - since_s[-1])
    miss = np.linalg.norm(track.position_m[gap + 1]) / np.linalg.norm(last_m) - 1
    position_m *= 1 + miss * since_s[:, None] / since_s[-1]
    return Track(start_s + since_s[1:-1:2], position_m[1:-1:2], velocity_m_s[1:-1:2])


def _on_an_orbit(gps_s: Floats, position_m: Floats) -> NDArray[np.bool_]:
    """Which fixes are among three in a row that one orbit passes through."""
    leg_s, leaving, arriving = _legs(gps_s, position_m)
    kink_m_s = np.linalg.norm(leaving[1:] - arriving[:-1], axis=1)
    shorter_s, longer_s = np.sort([leg_s[1:], leg_s[:-1]], axis=0)
    most_drag_m_s2 = 0.02 + 30 * np.exp((100e3 - to_geodetic(position_m[1:-1])[2]) / 12e3)
    speed_m_s = np.linalg.norm(leaving[1:], axis=1)
    smooth = (
        (kink_m_s < 200 / shorter_s + most_drag_m_s2 * longer_s)
        & (longer_s <= MAX_LEG_S)
        & (speed_m_s > _SPEED_RANGE_M_S[0])
        & (speed_m_s < _SPEED_RANGE_M_S[1])
    )
    return np.convolve(smooth.astype(int), np.ones(3, dtype=int)) > 0


def _legs(gps_s: Floats, position_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Each leg's duration, and the velocity at its two ends that gravity implies."""
    leg_s = np.diff(gps_s)[:, None]
    chord_m_s = np.diff(position_m, axis=0) / leg_s
    leaving = arriving = chord_m_s
    for _ in range(2):
        first = free_fall_m_s2(position_m[:-1], leaving)
        last = free_fall_m_s2(position_m[1:], arriving)
        leaving = chord_m_s - leg_s * (2 * first + last) / 6
        arriving = chord_m_s + leg_s * (first + 2 * last) / 6
    return leg_s[:, 0], leaving, arriving


def free_fall_m_s2(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Gravity to J2, with the Coriolis and centrifugal terms."""
    radius_m = np.linalg.norm(position_m, axis=1, keepdims=True)
    up = position_m / radius_m
    oblate = 1.5 * _J2 * (EQUATOR_M / radius_m) ** 2 * ((1, 1, 3) - 5 * up[:, 2:] ** 2)
    spin = (0.0, 0.0, EARTH_RATE_RAD_S)
    turning = np.cross(spin, 2 * velocity_m_s + np.cross(spin, position_m))
    accel_m_s2: Floats = -GM_M3_S2 / radius_m**2 * up * (1 + oblate) - turning
    return accel_m_s2

"""How long the orbit lasts, in bounded time.

Drag changes an orbit slowly and in proportion to Cd A/m. So one orbit, flown by the world's own
integrator with n times the drag, stands for n orbits.
"""

import math
from typing import NamedTuple

import numpy as np

from femtosat_drivers.errors import InputError
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.config.durations import MAX_DURATION_S
from femtosat_hil.config.earth import EARTH_RATE_RAD_S, EQUATOR_M, GM_M3_S2
from femtosat_hil.config.mission import REENTRY_ALT_M
from femtosat_hil.world.air import Air
from femtosat_hil.world.dynamics import STEP_S, Forces, advance, launch
from femtosat_hil.world.geodesy import Floats, to_geodetic
from femtosat_hil.world.sky import turn_about_z
from femtosat_hil.world.truth import World

GRAVITY_DEGREE = 8
"""More costs time, and moves neither the passes nor the lifetime by much."""

_DAY_S = 86_400
_LONGEST_STAGE_S = 4 * _DAY_S
_DROP_PER_STAGE = 0.03
"""As a share of the height: well under a scale height."""
_STRAIGHTENING = 8.0
"""The height to about this power falls at a steady rate, right to the end."""
_J2 = 1.08262668e-3
_SUN_RAD_S = math.tau / (365.2422 * _DAY_S)


class Descent(NamedTuple):
    times_s: list[float]
    alts_m: list[float]
    """Each a mean over an orbit."""
    end_s: float
    """Re-entry, or else how far the estimate went: 120 days, or to the end of the space weather."""
    reenters: bool

    def alt_at_m(self, time_s: float) -> float | None:
        return float(self.alts_at_m(np.array(time_s))) if time_s < self.end_s else None

    def alts_at_m(self, times_s: Floats) -> Floats:
        straightened = np.interp(times_s, self.times_s, np.power(self.alts_m, _STRAIGHTENING))
        return np.asarray(straightened ** (1 / _STRAIGHTENING))


class _Stage(NamedTuple):
    """One orbit, or as much of it as is above re-entry."""

    state: Floats
    flown_s: float
    mean_alt_m: float
    drop_m: float
    """What the semi-major axis loses to drag."""
    reentered: bool


def descend(config: BenchConfig, world: World, span_s: int, period_s: float) -> Descent:
    """Follow `world` for `span_s`, and carry on from there."""
    times_s, alts_m = [], []
    for first_s in np.arange(0, max(span_s - period_s, 1), period_s):
        orbit_s = np.arange(first_s, min(first_s + period_s, span_s), STEP_S)
        times_s.append(float(orbit_s.mean()))
        alts_m.append(float(world.truth(orbit_s).alt_m.mean()))
    if (reentry_s := world.end_s(span_s)) is not None:
        return Descent([*times_s, reentry_s], [*alts_m, REENTRY_ALT_M], reentry_s, True)

    air, body = Air(config.atmosphere), config.satellite
    state = np.concatenate(world.motion(np.array([span_s], float)), axis=1)[0]
    elapsed_s = clock_s = float(span_s)
    boost = 1.0
    while elapsed_s < MAX_DURATION_S:
        # Skipping whole days keeps the time of day, and brings in the season and the weather.
        skipped_s = _DAY_S * round((elapsed_s - clock_s) / _DAY_S)
        clock_s += skipped_s
        forces = Forces(
            world.start_gps_s + clock_s,
            air,
            "EGM2008_120",
            min(config.orbit.gravity_degree, GRAVITY_DEGREE),
            boost * body.ballistic_m2_kg,
            body.radiation_m2_kg,
        )
        try:
            stage = _fly_an_orbit(forces, _with_plane_drifted(state, skipped_s))
        except InputError:
            break  # The space-weather file ends here.
        state = stage.state
        times_s.append(elapsed_s + boost * stage.flown_s / 2)
        alts_m.append(stage.mean_alt_m)
        clock_s += stage.flown_s
        elapsed_s += boost * stage.flown_s
        if stage.reentered:
            return Descent([*times_s, elapsed_s], [*alts_m, REENTRY_ALT_M], elapsed_s, True)
        wanted = boost * _DROP_PER_STAGE * stage.mean_alt_m / stage.drop_m
        boost = min(max(wanted, 1.0), _LONGEST_STAGE_S / stage.flown_s)
    return Descent(times_s, alts_m, min(elapsed_s, MAX_DURATION_S), False)


def _fly_an_orbit(forces: Forces, state: Floats) -> _Stage:
    axis_m, _ = _axis_and_momentum(state)
    steps = round(math.tau * math.sqrt(axis_m**3 / GM_M3_S2) / STEP_S)
    flight = launch(forces, state)
    positions_m, drop_m, reentered = [], 0.0, False
    while flight.steps < steps and not reentered:
        flight = advance(forces, flight)
        positions_m.append(position_m := flight.state[:3])
        drop_m += 2 * axis_m * flight.loads.braking_hz * STEP_S
        if math.hypot(*position_m.tolist()) < EQUATOR_M + REENTRY_ALT_M:
            reentered = bool(to_geodetic(position_m)[2] <= REENTRY_ALT_M)
    mean_alt_m = float(to_geodetic(np.array(positions_m))[2].mean())
    return _Stage(flight.state, flight.steps * STEP_S, mean_alt_m, drop_m, reentered)


def _with_plane_drifted(state: Floats, duration_s: float) -> Floats:
    """The oblate Earth turns the orbit's plane, and the Sun, with its bulge of air, moves on."""
    axis_m, momentum = _axis_and_momentum(state)
    size = float(np.linalg.norm(momentum))
    flatness = _J2 * (EQUATOR_M * GM_M3_S2 / size**2) ** 2
    node_rad_s = -1.5 * flatness * math.sqrt(GM_M3_S2 / axis_m**3) * momentum[2] / size
    angle_rad = np.array([(node_rad_s - _SUN_RAD_S) * duration_s])
    return turn_about_z(state.reshape(2, 3), angle_rad).ravel()


def _axis_and_momentum(state: Floats) -> tuple[float, Floats]:
    position_m = state[:3]
    velocity_m_s = state[3:] + np.cross((0.0, 0.0, EARTH_RATE_RAD_S), position_m)
    inverse_axis = 2 / np.linalg.norm(position_m) - velocity_m_s @ velocity_m_s / GM_M3_S2
    return float(1 / inverse_axis), np.cross(position_m, velocity_m_s)

"""The forces on a sphere in low orbit, and their integration, on Earth-fixed axes.

brahe supplies the gravity field and the Sun. On these axes neither the field nor the air
needs a rotation, and a multistep method needs one evaluation a step, which is what makes a
degree-120 field affordable.
"""

import functools
import math
from typing import NamedTuple

import brahe
import numpy as np
from numpy.typing import NDArray

from femtosat_hil.config.earth import EARTH_RATE_RAD_S
from femtosat_hil.world.air import Air
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.sky import Sky
from femtosat_hil.world.waves import Waves
from femtosat_hil.world.wind import Wind

STEP_S = 10.0
LIGHT_M_S = 299_792_458.0

_ORDER = 8
_PREDICTOR = (STEP_S / 120960) * np.array(
    [434241, -1152169, 2183877, -2664477, 2102243, -1041723, 295767, -36799]
)
_CORRECTOR = (STEP_S / 120960) * np.array(
    [36799, 139849, -121797, 123133, -88547, 41499, -11351, 1375]
)
"""Adams-Bashforth and Adams-Moulton weights, newest first."""
_ADAMS_MAX_BRAKING_HZ = 5e-5
"""Where drag takes the speed away faster than this, the Adams pair nears instability."""


class Loads(NamedTuple):
    """The forces at one instant."""

    rates: Floats
    """Velocity and acceleration: the derivative of the state."""
    density_kg_m3: float
    sunlight_w_m2: tuple[float, float, float]
    braking_hz: float
    """Drag over airspeed."""
    wind_m_s: tuple[float, float, float]
    smooth_kg_m3: float
    """The density without the waves."""


class Forces:
    """Times are seconds from `start_gps_s`; a state is position and velocity, six numbers.

    `field` names one of the gravity models built into brahe.
    """

    def __init__(
        self,
        start_gps_s: float,
        air: Air,
        field: str,
        degree: int,
        ballistic_m2_kg: float,
        radiation_m2_kg: float,
        *,
        wind: Wind | None = None,
        waves: Waves | None = None,
    ) -> None:
        self.sky = Sky(start_gps_s)
        self._start_gps_s = start_gps_s
        self._air = air
        self._wind = wind
        self._waves = waves
        self._field = _gravity_field(field)
        self._degree = degree
        self._ballistic_m2_kg = ballistic_m2_kg
        self._push_per_flux = radiation_m2_kg / LIGHT_M_S

    def __call__(self, time_s: float, state: Floats) -> Loads:
        position_m = state[:3]
        x, y, _, vx, vy, vz = state.tolist()
        gravity = self._field.compute_spherical_harmonics(position_m, self._degree, self._degree)
        gx, gy, gz = gravity.tolist()
        gps_s = self._start_gps_s + time_s
        density = smooth = self._air.density_kg_m3(gps_s, position_m)
        if self._waves:
            density *= self._waves.factor(np.array([gps_s]), position_m[None]).item()
        wx = wy = wz = 0.0
        if self._wind:
            wx, wy, wz = self._wind.velocity_m_s(gps_s, position_m, state[3:]).tolist()
        ux, uy, uz = vx - wx, vy - wy, vz - wz
        braking_hz = 0.5 * density * self._ballistic_m2_kg * math.hypot(ux, uy, uz)
        sx, sy, sz = sunlight = self.sky.sunlight(time_s, position_m)
        push, turn = self._push_per_flux, EARTH_RATE_RAD_S
        ax = gx - braking_hz * ux + push * sx + turn * (turn * x + 2 * vy)
        ay = gy - braking_hz * uy + push * sy + turn * (turn * y - 2 * vx)
        az = gz - braking_hz * uz + push * sz
        rates = np.array((vx, vy, vz, ax, ay, az))
        return Loads(rates, density, sunlight, braking_hz, (wx, wy, wz), smooth)


@functools.cache
def _gravity_field(name: str) -> brahe.GravityModel:
    return brahe.GravityModel.from_model_type(getattr(brahe.GravityModelType, name))


class Flight(NamedTuple):
    """The integrator after some steps. Immutable, so an interrupted step does no harm."""

    steps: int
    state: Floats
    loads: Loads
    history: Floats
    """The latest rates, newest first."""

    @property
    def airspeed_m_s(self) -> tuple[float, float, float]:
        """The velocity through the air."""
        _, _, _, vx, vy, vz = self.state.tolist()
        wx, wy, wz = self.loads.wind_m_s
        return vx - wx, vy - wy, vz - wz


def launch(forces: Forces, state: Floats) -> Flight:
    loads = forces(0.0, state)
    return Flight(0, state, loads, loads.rates[None])


def advance(forces: Forces, flight: Flight) -> Flight:
    """The flight `STEP_S` later."""
    steps, state, loads, history = flight
    if len(history) < _ORDER or loads.braking_hz > _ADAMS_MAX_BRAKING_HZ:
        state, loads = _runge_kutta(forces, steps * STEP_S, state, loads)
        history = np.concatenate([loads.rates[None], history[: _ORDER - 1]])
    else:
        loads = forces((steps + 1) * STEP_S, state + _PREDICTOR @ history)
        history = np.concatenate([loads.rates[None], history[:-1]])
        state = state + _CORRECTOR @ history
        history[0, :3] = state[3:]  # With the predicted velocity left here, the method diverges.
    return Flight(steps + 1, state, loads, history)


def _runge_kutta(
    forces: Forces, time_s: float, state: Floats, loads: Loads
) -> tuple[Floats, Loads]:
    """Cross one step in parts, more of them the harder the air brakes."""
    parts = 2 + int(20 * STEP_S * loads.braking_hz)
    part_s = STEP_S / parts
    for _ in range(parts):
        k1 = loads.rates
        k2 = forces(time_s + part_s / 2, state + part_s / 2 * k1).rates
        k3 = forces(time_s + part_s / 2, state + part_s / 2 * k2).rates
        k4 = forces(time_s + part_s, state + part_s * k3).rates
        time_s += part_s
        state = state + part_s / 6 * (k1 + 2 * (k2 + k3) + k4)
        loads = forces(time_s, state)
    return state, loads


def locate(times_s: Floats, count: int) -> tuple[NDArray[np.intp], Floats]:
    """For each time, the step it falls in, among `count` knots, and how far through it."""
    steps = times_s / STEP_S
    index = np.clip(steps.astype(np.intp), 0, count - 2)
    return index, steps - index


def motion_between(knots: Floats, times_s: Floats) -> tuple[Floats, Floats]:
    """Position and velocity by quintic Hermite curves. A column is a state and acceleration."""
    index, fraction = locate(times_s, knots.shape[1])
    before, after = knots[:, index], knots[:, index + 1]
    speed, half_accel = before[3:6] * STEP_S, before[6:] * (STEP_S**2 / 2)
    # What the quadratic from the first knot misses at the second, in each derivative.
    miss = after[:3] - before[:3] - speed - half_accel
    speed_miss = after[3:6] * STEP_S - speed - 2 * half_accel
    accel_miss = after[6:] * (STEP_S**2 / 2) - half_accel
    c3 = 10 * miss - 4 * speed_miss + accel_miss
    c4 = -15 * miss + 7 * speed_miss - 2 * accel_miss
    c5 = 6 * miss - 3 * speed_miss + accel_miss
    u = fraction
    position = before[:3] + u * (speed + u * (half_accel + u * (c3 + u * (c4 + u * c5))))
    velocity = speed + u * (2 * half_accel + u * (3 * c3 + u * (4 * c4 + u * 5 * c5)))
    return np.ascontiguousarray(position.T), np.ascontiguousarray(velocity.T / STEP_S)

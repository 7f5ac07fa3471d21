"""A satellite in orbit, from ejection to re-entry.

The orbit is integrated on a fixed grid of knots, only as far as anyone has asked. Every answer
comes from the two knots around its time, so it does not depend on what was asked before.
"""

import math

import numpy as np

from femtosat_drivers.gps_time import gps_from_unix
from femtosat_hil.config.earth import EARTH_RATE_RAD_S, EQUATOR_M
from femtosat_hil.config.mission import REENTRY_ALT_M, Atmosphere, Orbit, Satellite
from femtosat_hil.world import thermal
from femtosat_hil.world.air import Air
from femtosat_hil.world.attitude import Spin, on_flow_axes
from femtosat_hil.world.dynamics import (
    LIGHT_M_S,
    STEP_S,
    Flight,
    Forces,
    advance,
    launch,
    locate,
    motion_between,
)
from femtosat_hil.world.geodesy import Floats, to_geodetic
from femtosat_hil.world.sky import Sky, turn_about_z
from femtosat_hil.world.truth import Truth
from femtosat_hil.world.waves import Waves
from femtosat_hil.world.wind import Wind

# A knot is one column: position, velocity and acceleration, and then these rows. The last two
# groups are on celestial axes, or on the body's if it is stabilised.
_TEMP_K = 9
_SUN_W_M2 = 10
_LOG_DENSITY = 11
"""Without the waves, which are too short to be interpolated between knots."""
_DRAG_PER_DENSITY = slice(12, 15)
_RADIATION_M_S2 = slice(15, 18)
_KNOT_SIZE = 18
_BATCH = 1024


class OrbitWorld:
    """After re-entry the satellite stays as it was at that instant."""

    def __init__(
        self, satellite: Satellite, orbit: Orbit, atmosphere: Atmosphere, *, electronics_w: float
    ) -> None:
        self.revision = 0
        self.start_gps_s = int(gps_from_unix(orbit.start.timestamp()))
        self._satellite = satellite
        self._electronics_w = electronics_w
        self._spin = None if satellite.stabilised else Spin(satellite)
        wind_m_s, wave_rms, pattern = atmosphere.wind_m_s, atmosphere.wave_rms, atmosphere.pattern
        self._wind = Wind(*wind_m_s, pattern) if any(wind_m_s) else None
        self._waves = Waves(wave_rms, pattern) if wave_rms else None
        self._forces = Forces(
            self.start_gps_s,
            Air(atmosphere),
            "EGM2008_120",
            orbit.gravity_degree,
            satellite.ballistic_m2_kg,
            satellite.radiation_m2_kg,
            wind=self._wind,
            waves=self._waves,
        )
        self._knots = np.empty((_KNOT_SIZE, _BATCH))
        self._end_s = math.inf
        flight = launch(self._forces, _starting_state(orbit, self._forces.sky))
        self._store([self._knot(flight, satellite.start_temp_k)], flight)
        self._reach(0.0)

    def end_s(self, horizon_s: float) -> float | None:
        self._reach(horizon_s)
        return self._end_s if self._end_s <= horizon_s else None

    def truth(self, times_s: Floats) -> Truth:
        times_s = self._cover(times_s)
        position_m, velocity_m_s = self.motion(times_s)
        density, drag_m_s2, radiation_m_s2 = self._surface_forces(times_s)
        return Truth(
            position_m,
            velocity_m_s,
            *to_geodetic(position_m),
            density_kg_m3=density,
            drag_m_s2=np.linalg.norm(drag_m_s2, axis=0),
            accel_m_s2=np.linalg.norm(drag_m_s2 + radiation_m_s2, axis=0),
            temp_k=self._between(_TEMP_K, times_s),
            sunlit=self._between(_SUN_W_M2, times_s) > thermal.SUN_W_M2 / 2,
        )

    def motion(self, times_s: Floats) -> tuple[Floats, Floats]:
        times_s = self._cover(times_s)
        return motion_between(self._knots[:9, : self._count], times_s)

    def temp_k(self, times_s: Floats) -> Floats:
        return self._between(_TEMP_K, self._cover(times_s))

    def to_body(self, vectors: Floats, times_s: Floats) -> Floats:
        times_s = self._cover(times_s)
        if self._spin is None:
            return self._on_flow_axes(vectors, times_s, *self.motion(times_s))
        celestial = turn_about_z(vectors, self._forces.sky.earth_angle_rad(times_s))
        return self._spin.to_body(celestial.T, times_s)

    def specific_force(self, times_s: Floats) -> Floats:
        times_s = self._cover(times_s)
        _, drag_m_s2, radiation_m_s2 = self._surface_forces(times_s)
        force = drag_m_s2 + radiation_m_s2
        return self._spin.sensed(force, times_s) if self._spin else force.T.copy()

    def _on_flow_axes(
        self, vectors: Floats, times_s: Floats, position_m: Floats, velocity_m_s: Floats
    ) -> Floats:
        """A stabilised body is a weathervane, so it turns with the wind."""
        if self._wind:
            wind_m_s = self._wind.velocity_m_s(self.start_gps_s + times_s, position_m, velocity_m_s)
            velocity_m_s = velocity_m_s - wind_m_s
        return on_flow_axes(vectors, position_m, velocity_m_s)

    def _surface_forces(self, times_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Density, and the accelerations by drag and by sunlight with shape (3, n)."""
        rows = self._between(slice(_LOG_DENSITY, _KNOT_SIZE), times_s)
        density = np.exp(rows[0])
        if self._waves:
            density *= self._waves.factor(self.start_gps_s + times_s, self.motion(times_s)[0])
        return density, density * rows[1:4], rows[4:]

    def _between(self, rows: int | slice, times_s: Floats) -> Floats:
        index, fraction = locate(times_s, self._count)
        first, last = index.min(initial=self._count - 2), index.max(initial=0)
        near = self._knots[rows, first : last + 2]
        index -= first
        values: Floats = np.diff(near).take(index, axis=-1)
        values *= fraction
        values += near.take(index, axis=-1)
        return values

    def _cover(self, times_s: Floats) -> Floats:
        """Integrate past these times, and hold them to the span that has answers."""
        times_s = np.asarray(times_s, dtype=float)
        self._reach(float(times_s.max(initial=0.0)))
        return np.clip(times_s, -STEP_S, self._end_s)

    @property
    def _count(self) -> int:
        return self._flight.steps + 1

    def _reach(self, time_s: float) -> None:
        while self._end_s == math.inf and self._flight.steps * STEP_S <= time_s:
            flight = self._flight
            new: list[list[float]] = []
            temp_k = float(self._knots[_TEMP_K, flight.steps])
            while len(new) < _BATCH and flight.steps * STEP_S <= time_s:
                temp_k = thermal.step_temp_k(self._satellite, temp_k, self._heat_w(flight), STEP_S)
                flight = advance(self._forces, flight)
                new.append(self._knot(flight, temp_k))
                if _has_reentered(flight.state[:3]):
                    break
            self._store(new, flight)

    def _heat_w(self, flight: Flight) -> float:
        x, y, z = flight.state[:3].tolist()
        sx, sy, sz = flight.loads.sunlight_w_m2
        body, radius_m, sun_w_m2 = self._satellite, math.hypot(x, y, z), math.hypot(sx, sy, sz)
        cos_zenith = -(x * sx + y * sy + z * sz) / (radius_m * sun_w_m2) if sun_w_m2 else 0.0
        air_w_m2 = 0.5 * flight.loads.density_kg_m3 * math.hypot(*flight.airspeed_m_s) ** 3
        return (
            self._electronics_w
            + body.air_heating * air_w_m2 * body.cross_section_m2
            + thermal.absorbed_w(body, radius_m - EQUATOR_M, sun_w_m2, cos_zenith)
        )

    def _knot(self, flight: Flight, temp_k: float) -> list[float]:
        """One knot, its vectors still on Earth-fixed axes."""
        loads = flight.loads
        vx, vy, vz = flight.airspeed_m_s
        sx, sy, sz = loads.sunlight_w_m2
        drag = -0.5 * self._satellite.ballistic_m2_kg * math.hypot(vx, vy, vz)
        push = self._satellite.radiation_m2_kg / LIGHT_M_S
        return [
            *flight.state.tolist(),
            *loads.rates[3:].tolist(),
            *(temp_k, math.hypot(sx, sy, sz), math.log(loads.smooth_kg_m3)),
            *(drag * vx, drag * vy, drag * vz),
            *(push * sx, push * sy, push * sz),
        ]

    def _store(self, knots: list[list[float]], flight: Flight) -> None:
        """Keep the knots that lead up to `flight`."""
        new, count = np.array(knots).T, flight.steps + 1
        first = count - len(knots)
        knots_s = np.arange(first, count, dtype=float) * STEP_S
        for rows in (_DRAG_PER_DENSITY, _RADIATION_M_S2):
            if self._spin:
                angle_rad = self._forces.sky.earth_angle_rad(knots_s)
                new[rows] = turn_about_z(new[rows].T, angle_rad).T
            else:
                new[rows] = self._on_flow_axes(new[rows].T, knots_s, new[:3].T, new[3:6].T).T
        if count > self._knots.shape[1]:
            self._knots = np.hstack([self._knots, np.empty_like(self._knots)])
        self._knots[:, first:count] = new
        self._flight = flight
        if count > 1 and _has_reentered(flight.state[:3]):
            times_s = np.linspace(count - 2, count - 1, 1001) * STEP_S
            alt_m = to_geodetic(motion_between(self._knots[:9, :count], times_s)[0])[2]
            self._end_s = float(times_s[np.argmin(np.abs(alt_m - REENTRY_ALT_M))])


def _has_reentered(position_m: Floats) -> bool:
    if math.hypot(*position_m.tolist()) > EQUATOR_M + REENTRY_ALT_M:
        return False
    return bool(to_geodetic(position_m)[2] <= REENTRY_ALT_M)


def _starting_state(orbit: Orbit, sky: Sky) -> Floats:
    radius_m, velocity_m_s = orbit.start_in_plane()
    along = math.radians(orbit.perigee_deg + orbit.true_anomaly_deg)
    tilt = math.radians(orbit.inclination_deg)
    node_lon_rad = math.radians(orbit.raan_deg) - sky.earth_angle_rad(np.zeros(1))
    up = (math.cos(along), math.sin(along) * math.cos(tilt), math.sin(along) * math.sin(tilt))
    across = (0.0, -math.sin(tilt), math.cos(tilt))
    axes = turn_about_z(np.array([up, np.cross(across, up), across]), node_lon_rad)
    position_m = radius_m * axes[0]
    ground_m_s = np.cross((0.0, 0.0, EARTH_RATE_RAD_S), position_m)
    return np.concatenate([position_m, np.array(velocity_m_s) @ axes - ground_m_s])

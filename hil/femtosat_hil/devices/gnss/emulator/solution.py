"""What the emulated receiver believes: the truth plus noise, in the units it reports."""

import math

import numpy as np

from femtosat_hil.devices.gnss.emulator.slow_errors import ionosphere_m, wander_m
from femtosat_hil.devices.gnss.table import GnssEmulator
from femtosat_hil.world.geodesy import Floats, local_axes, to_geodetic
from femtosat_hil.world.truth import World

_BLOCK = 1024
_SIGMAS_PER_CEP = math.sqrt(2 * math.log(2))
_EAST_NORTH_UP_WEIGHTS = np.array([1.0, 1.0, 1.5])
_VELOCITY_SIGMA_M_S = 0.1 / math.sqrt(3)
_KNOTS_PER_M_S = 3600 / 1852
_COCOM_ALT_M = 18_000.0
_COCOM_SPEED_M_S = 515.0


class Solutions:
    """One solution a second, worked out a block at a time.

    A second's noise depends on the seed and that second alone, not on what was asked before.
    """

    def __init__(self, world: World, model: GnssEmulator, seed: int) -> None:
        self.text_fields: list[list[float]] = []
        """Signed ddmm.mmmm and dddmm.mmmm, altitude, geoid separation, knots, course."""
        self.binary_fields = np.zeros((0, 10), np.int64)
        """Latitude, longitude, both heights, position and velocity, in the units of 0xA8."""
        self.beyond_cocom: list[bool] = []
        self._world = world
        self._model = model
        self._sigmas_m = model.cep_m / _SIGMAS_PER_CEP * _EAST_NORTH_UP_WEIGHTS
        self._seed = seed
        self._loaded: tuple[int, int, float] | None = None

    def load(self, second: int, lead_us: int, error_m: float) -> int:
        """Solve for `lead_us` before `second`, `error_m` too far east. Returns the row."""
        wanted = (second // _BLOCK, lead_us, error_m)
        if wanted != self._loaded:
            self._solve(*wanted)
            self._loaded = wanted
        return second % _BLOCK

    def _solve(self, block: int, lead_us: int, error_m: float) -> None:
        times_s = block * _BLOCK + np.arange(_BLOCK) - lead_us / 1e6
        position_m, velocity_m_s = self._world.motion(np.maximum(times_s, 0.0))
        noise = np.random.default_rng([self._seed, block]).standard_normal((2, _BLOCK, 3))
        east, north, up = local_axes(*to_geodetic(position_m)[:2])
        offset_m = noise[0] * self._sigmas_m + (error_m, 0.0, 0.0)
        position_m = (
            position_m + east * offset_m[:, :1] + north * offset_m[:, 1:2] + up * offset_m[:, 2:]
        )
        if self._model.slow_error_m:
            position_m += wander_m(self._model, self._seed, np.maximum(times_s, 0.0))
        if self._model.ionosphere_m:
            position_m += ionosphere_m(self._model, self._world.start_gps_s + times_s, up)
        velocity_m_s = velocity_m_s + noise[1] * _VELOCITY_SIGMA_M_S

        lat_deg, lon_deg, alt_m = to_geodetic(position_m)
        east, north, _ = local_axes(lat_deg, lon_deg)
        east_m_s, north_m_s = (velocity_m_s * east).sum(1), (velocity_m_s * north).sum(1)
        geoid_m = _geoid_m(lat_deg, lon_deg)
        knots = np.hypot(east_m_s, north_m_s) * _KNOTS_PER_M_S
        course_deg = np.round(np.degrees(np.arctan2(east_m_s, north_m_s)), 1) % 360
        self.text_fields = np.column_stack(
            [_ddmm(lat_deg), _ddmm(lon_deg), alt_m - geoid_m, geoid_m, knots, course_deg]
        ).tolist()
        lengths_m = np.column_stack([alt_m, alt_m - geoid_m, position_m, velocity_m_s])
        fields = np.column_stack([lat_deg * 1e7, lon_deg * 1e7, lengths_m * 100])
        self.binary_fields = np.rint(fields).clip(-(2**31), 2**31 - 1).astype(np.int64)
        fast = np.linalg.norm(velocity_m_s, axis=1) > _COCOM_SPEED_M_S
        self.beyond_cocom = (fast & (alt_m > _COCOM_ALT_M)).tolist()


def _geoid_m(lat_deg: Floats, lon_deg: Floats) -> Floats:
    """Not the Earth's geoid, but of its size, so that a host which ignores it is found out."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    geoid_m: Floats = np.round(22 * np.sin(lat) + 45 * np.cos(lat) * np.cos(2 * lon + 0.5), 1)
    return geoid_m


def _ddmm(angle_deg: Floats) -> Floats:
    """Rounded before it is split, so that the minutes never print as 60."""
    degrees, steps = np.divmod(np.rint(np.abs(angle_deg) * 600_000), 600_000)
    packed: Floats = np.copysign(degrees * 100 + steps / 10_000, angle_deg)
    return packed

"""Three SDI 2276 accelerometers at right angles, and the errors that one unit was built with."""

import math
from typing import NamedTuple

import numpy as np

from femtosat_hil.board.chip import Chip
from femtosat_hil.devices.accelerometers.table import Accelerometers
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.signals import Signal, unit_noise
from femtosat_hil.world.slow_noise import flicker
from femtosat_hil.world.truth import World

REFERENCE_TEMP_K = 293.15
_G_M_S2 = 9.80665
_SPAN_M_S2 = 4 * _G_M_S2
_SCALE_V_PER_M_S2 = 2.0 / _G_M_S2
_LIMIT_V = 4.0
_NOISE_BANDWIDTH_HZ = 525 * math.pi / 2
_COLD_BIAS_M_S2 = 0.01
_WARM_UP_DECAYS = math.log(1e4)
"""A warm-up takes the extra bias of a cold sensor down to the record's step."""
_FLICKER_BLOCK_S = 4096


class HiddenErrors(NamedTuple):
    """What calibration has to find. Arrays have one row for each axis.

    With `dT` the temperature less 293.15 K, a sensor that feels the body-frame vector `f` gives
    `scale * (1 + scale_per_k * dT) * (direction @ f + bias + bias_per_k * dT)` volts, which the
    ADC reports as `(volts + adc_offset_v) * adc_gain / reference_ratio`.
    """

    scale_v_per_m_s2: Floats
    scale_per_k: Floats
    bias_m_s2: Floats
    bias_m_s2_per_k: Floats
    directions: Floats
    """Each sensor's sensitive axis, a unit vector in the body frame."""
    adc_offset_v: float
    adc_gain: float
    reference_ratio: float
    """The ADC's true reference over the stated one."""
    oscillator_ratio: float
    """The ADC's true clock rate over the nominal one."""


def hidden_errors(unit: int) -> HiddenErrors:
    rng = np.random.default_rng([2276, unit])

    def draw(typical: float, limit: float) -> Floats:
        return np.clip(rng.normal(0.0, typical, 3), -limit, limit)

    tilt_rad = draw(0.02, 0.03)
    bearing_rad = rng.uniform(0, 2 * math.pi, 3)
    own_axis = np.eye(3)
    sideways = np.cos(bearing_rad)[:, None] * np.roll(own_axis, 1, axis=1)
    sideways += np.sin(bearing_rad)[:, None] * np.roll(own_axis, 2, axis=1)
    return HiddenErrors(
        scale_v_per_m_s2=_SCALE_V_PER_M_S2 * (1 + draw(0.005, 0.0125)),
        scale_per_k=draw(100e-6, 200e-6),
        bias_m_s2=_SPAN_M_S2 * draw(0.002, 0.005),
        bias_m_s2_per_k=_SPAN_M_S2 * draw(100e-6, 200e-6),
        directions=np.cos(tilt_rad)[:, None] * own_axis + np.sin(tilt_rad)[:, None] * sideways,
        adc_offset_v=float(draw(350e-6, 800e-6)[0]),
        adc_gain=1 + float(draw(50e-6, 300e-6)[0]),
        reference_ratio=1 + float(draw(0.001, 0.002)[0]),
        oscillator_ratio=1 + float(draw(0.005, 0.02)[0]),
    )


class _Flicker:
    """Each sensor's 1/f noise in volts, a value for each second. It runs on while they are off."""

    def __init__(self, floor_v: Floats, seed: int) -> None:
        self._floor_v = floor_v
        self._seed = seed
        self._block: int | None = None
        self._volts: list[list[float]] = []

    def volts(self, axis: int, time_s: float) -> float:
        block, second = divmod(int(time_s), _FLICKER_BLOCK_S)
        if block != self._block:
            times_s = block * _FLICKER_BLOCK_S + np.arange(float(_FLICKER_BLOCK_S))
            self._volts = (self._floor_v * flicker([self._seed], times_s)).T.tolist()
            self._block = block
        return self._volts[axis][second]


class Sdi2276Triad(Chip):
    """With `axes=1` only x is fitted. At time zero the sensors are on, and already warm."""

    def __init__(
        self, section: Accelerometers, world: World, rng: np.random.Generator, axes: int = 3
    ) -> None:
        super().__init__("accelerometers")
        self.axes = axes
        self.settings = section.emulator
        self.errors = errors = hidden_errors(section.emulator.unit)
        self._world = world
        self._output = Signal(world, self._noiseless_v)
        self._noise = unit_noise(rng)
        self._flicker = None
        if floor_m_s2 := self.settings.flicker_m_s2:
            # From a stream of its own, so that the white noise is the same with it and without.
            seed = int(rng.spawn(1)[0].integers(2**63))
            self._flicker = _Flicker(errors.scale_v_per_m_s2 * floor_m_s2, seed)
        self._noise_v_rthz = (errors.scale_v_per_m_s2 * self.settings.noise_m_s2_rthz).tolist()
        self._supply_w = axes * self.settings.supply_v * self.settings.supply_a
        self._powered = True
        self._on_s = self._warm_s = -math.inf
        self._off_s = math.inf
        self._draw(0.0, self._supply_w)

    def set_supply(self, on: bool, now_s: float) -> None:
        """The switch in the sensors' supply. It is on whenever the satellite powers up."""
        is_on = self._off_s == math.inf
        if on and self._powered and not is_on:
            self._on_s, self._off_s = now_s, math.inf
            self._warm_s = now_s + self.settings.warm_up_s
            self._draw(now_s, self._supply_w)
        elif is_on and not on:
            self._off_s = now_s
            self._draw(now_s, 0.0)

    def power_off(self, now_s: float) -> None:
        self.set_supply(False, now_s)
        self._powered = False

    def power_on(self, now_s: float) -> None:
        self._powered = True
        self.set_supply(True, now_s)

    def output_v(
        self, axis: int, centre_s: float, variance_s2: float, bandwidth_hz: float
    ) -> float:
        """AOP less AON through a filter with this window (see `Signal.mean`) and noise band."""
        if axis >= self.axes or not self._on_s <= centre_s < self._off_s:
            return 0.0
        if bandwidth_hz > _NOISE_BANDWIDTH_HZ:
            bandwidth_hz = _NOISE_BANDWIDTH_HZ
        volts = self._output.mean(axis, centre_s, variance_s2)
        if centre_s < self._warm_s:
            decays = _WARM_UP_DECAYS * (centre_s - self._on_s) / self.settings.warm_up_s
            volts += _SCALE_V_PER_M_S2 * _COLD_BIAS_M_S2 * math.exp(-decays)
        if self._flicker:
            volts += self._flicker.volts(axis, centre_s)
        noise_v: float = self._noise_v_rthz[axis] * math.sqrt(bandwidth_hz)
        return volts + noise_v * next(self._noise)

    def _noiseless_v(self, times_s: Floats) -> Floats:
        errors = self.errors
        warming_k = self._world.temp_k(times_s) - REFERENCE_TEMP_K
        if self.settings.gradient_k:
            warming_k = warming_k + self.settings.gradient_k * self._heading(times_s).T
        # Not a matrix product, whose rounding would vary with the machine's BLAS.
        x, y, z = self._world.specific_force(times_s).T
        from_x, from_y, from_z = errors.directions.T[:, :, None]
        felt = from_x * x + from_y * y + from_z * z
        felt += errors.bias_m_s2[:, None] + errors.bias_m_s2_per_k[:, None] * warming_k
        scale = errors.scale_v_per_m_s2[:, None] * (1 + errors.scale_per_k[:, None] * warming_k)
        volts: Floats = np.clip(scale * felt, -_LIMIT_V, _LIMIT_V)
        return volts.T

    def _heading(self, times_s: Floats) -> Floats:
        """The direction of flight on the body's axes, which is the warm side. Zero at rest."""
        velocity_m_s = self._world.motion(times_s)[1]
        speed_m_s = np.linalg.norm(velocity_m_s, axis=1, keepdims=True)
        return self._world.to_body(velocity_m_s / np.maximum(speed_m_s, 1.0), times_s)

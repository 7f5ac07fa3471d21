"""The arithmetic: from dwells to a calibration, and to noise figures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from femtosat_firmware.calibration import Calibration, Vector
from femtosat_hil.devices.accelerometers.sampling import Dwell
from femtosat_hil.world.geodesy import Floats

NO_TARE = (0.0, 0.0, 0.0)
_ITERATIONS = 8


class Fit(NamedTuple):
    calibration: Calibration
    residual_m_s2: float
    """The most by which any measurement differs from the fit."""


def fit_positions(base: Calibration, dwells: Sequence[Dwell], gravity_m_s2: float) -> Fit:
    """Bias, scale and alignment, from each axis up and then down. Drift comes from `base`."""
    base = _referred_to(base, float(np.mean([each.temps_k.mean() for each in dwells])))
    means = np.array([each.readings_m_s2(base).mean(axis=(0, 1)) for each in dwells])
    up, down = means[0::2], means[1::2]
    axes = len(up)
    # A tilt reaches the upright axis only at second order, so its own pair gives each bias.
    middles = (up + down) / 2
    offset = middles.diagonal()
    response = (up - down).T / (2 * gravity_m_s2)
    gain = np.linalg.norm(response, axis=1)
    directions = np.eye(3)
    directions[:axes, :axes] = response / gain[:, None]
    x, y, z = (_vector(row) for row in np.linalg.inv(directions))
    calibration = replace(
        base,
        scale_v_per_m_s2=_vector(base.scale_v_per_m_s2[:axes] * gain, base.scale_v_per_m_s2),
        bias_m_s2=_vector((base.bias_m_s2[:axes] + offset) / gain),
        bias_m_s2_per_k=_vector(base.bias_m_s2_per_k[:axes] / gain),
        alignment=(x, y, z),
        tare_m_s2=NO_TARE,
    )
    return Fit(calibration, float(np.abs(middles - offset).max()))


def fit_temperature(base: Calibration, sweeps: Sequence[Sequence[Dwell]]) -> Fit:
    """The drift of bias and scale. Each sweep has its own pose, which need not be known."""
    dwells = [each for sweep in sweeps for each in sweep]
    in_sweep = np.repeat(np.eye(len(sweeps)), [len(sweep) for sweep in sweeps], axis=0)
    volts = np.array([each.volts.mean(axis=(0, 1)) for each in dwells])
    warming_k = np.array([each.temps_k.mean(axis=0) for each in dwells]) - base.reference_temp_k
    scale_per_k, bias_per_k, residuals = np.transpose(
        [
            _fit_drift(volts[:, axis] / base.scale_v_per_m_s2[axis], warming_k[:, axis], in_sweep)
            for axis in range(volts.shape[1])
        ]
    )
    calibration = replace(
        base,
        scale_per_k=_vector(scale_per_k),
        bias_m_s2_per_k=_vector(bias_per_k),
        tare_m_s2=NO_TARE,
    )
    return Fit(calibration, float(residuals.max()))


def tared(base: Calibration, dwell: Dwell) -> Calibration:
    return replace(base, tare_m_s2=_vector(dwell.mean_body_m_s2(base)))


def allan_deviation(per_second: Floats) -> dict[int, Floats]:
    """Overlapping, by averaging time: 1, 2, 4 s and so on to a quarter of the series."""
    sums = np.cumsum(np.insert(per_second - per_second[0], 0, 0.0, axis=0), axis=0)
    deviations = {}
    tau_s = 1
    while 4 * tau_s <= len(per_second):
        means = (sums[tau_s:] - sums[:-tau_s]) / tau_s
        deviations[tau_s] = np.sqrt(np.mean((means[tau_s:] - means[:-tau_s]) ** 2, axis=0) / 2)
        tau_s *= 2
    return deviations


def _fit_drift(readings: Floats, warming_k: Floats, in_sweep: Floats) -> Vector:
    """Gauss-Newton on `(1 + scale_per_k * dT) * (level of the sweep + bias_per_k * dT)`."""
    unknowns = np.zeros(2 + in_sweep.shape[1])
    for _ in range(_ITERATIONS):
        stretch = 1 + unknowns[0] * warming_k
        felt = in_sweep @ unknowns[2:] + unknowns[1] * warming_k
        misfit = readings - stretch * felt
        slopes = np.column_stack(
            [felt * warming_k, stretch * warming_k, stretch[:, None] * in_sweep]
        )
        unknowns += np.linalg.lstsq(slopes, misfit)[0]
    return unknowns[0], unknowns[1], np.abs(misfit).max()


def _referred_to(base: Calibration, temp_k: float) -> Calibration:
    """The same calibration about another temperature, so that a later sweep pivots there."""
    warming_k = temp_k - base.reference_temp_k
    stretch = 1 + np.array(base.scale_per_k) * warming_k
    return replace(
        base,
        reference_temp_k=temp_k,
        scale_v_per_m_s2=_vector(stretch * base.scale_v_per_m_s2),
        scale_per_k=_vector(base.scale_per_k / stretch),
        bias_m_s2=_vector(np.add(base.bias_m_s2, np.multiply(base.bias_m_s2_per_k, warming_k))),
    )


def _vector(values: Floats, unfitted: Vector = (0.0, 0.0, 0.0)) -> Vector:
    x, y, z = [float(value) for value in values] + list(unfitted[len(values) :])
    return x, y, z

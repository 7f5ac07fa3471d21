"""The calibration that an emulated unit ships with: its hidden errors, imperfectly measured.

The default residuals are estimates for six positions on a dividing head, ten minutes each, at five
temperatures over +-30 K:

- Bias: a thermometer repeats to one step, 7.8 mK, which at 4e-3 m/s2 per kelvin is 3e-5 m/s2. Five
  temperatures average that to 1.4e-5, and noise adds 5e-6 for each position.
- Bias drift: the slope through those five points is good to 7e-7 m/s2 per kelvin.
- Scale: the ADC's reference moves between calibration and use. Noise alone gives under 1e-6.
- Scale drift: half of the reference's typical drift.
- Alignment: a dividing head is good to 10 arcseconds.
"""

from collections.abc import Sequence

import numpy as np

from femtosat_firmware.calibration import NOMINAL_SCALE_V_PER_M_S2, Calibration, Vector
from femtosat_hil.devices.accelerometers.emulator.sdi2276 import REFERENCE_TEMP_K, Sdi2276Triad
from femtosat_hil.world.geodesy import Floats

THERMOMETER_OFFSET_K = 0.04
"""How much too warm the emulated thermometers read."""


def factory_calibration(
    sensors: Sdi2276Triad, thermometer_offsets_k: Sequence[float] = (THERMOMETER_OFFSET_K,) * 3
) -> Calibration:
    """A unit is calibrated whole, so the errors of its ADC and thermometers are absorbed too."""
    errors, settings = sensors.errors, sensors.settings
    rng = np.random.default_rng([1263, settings.unit])
    fitted = np.arange(3) < sensors.axes

    def residual(size: float) -> Floats:
        return rng.normal(0.0, size, 3)

    # When a thermometer shows the reference temperature, its sensor is really this much warmer.
    warming_k = -np.array(thermometer_offsets_k)
    stretch = 1 + errors.scale_per_k * warming_k
    sensor_scale = np.where(fitted, errors.scale_v_per_m_s2 * stretch, NOMINAL_SCALE_V_PER_M_S2)
    scale = sensor_scale * errors.adc_gain / errors.reference_ratio
    scale_per_k = errors.scale_per_k / stretch
    bias = errors.bias_m_s2 + errors.bias_m_s2_per_k * warming_k
    # The ADC's offset is a fixed voltage, so as an acceleration it drifts against the scale.
    adc_bias = errors.adc_offset_v / sensor_scale
    bias_per_k = errors.bias_m_s2_per_k - adc_bias * scale_per_k

    directions = errors.directions + rng.normal(0.0, settings.residual_alignment_rad, (3, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    if sensors.axes < 3:
        # Without the other sensors, nothing can be known of what leaks in from the side.
        directions = np.diag(np.where(fitted, directions.diagonal(), 1.0))
    x, y, z = map(_vector, np.linalg.inv(directions))
    return Calibration(
        reference_temp_k=REFERENCE_TEMP_K,
        scale_v_per_m_s2=_vector(scale * (1 + residual(settings.residual_scale))),
        scale_per_k=_vector(fitted * (scale_per_k + residual(settings.residual_scale_per_k))),
        bias_m_s2=_vector(adc_bias + fitted * (bias + residual(settings.residual_bias_m_s2))),
        bias_m_s2_per_k=_vector(
            fitted * (bias_per_k + residual(settings.residual_bias_m_s2_per_k))
        ),
        alignment=(x, y, z),
    )


def _vector(values: Floats) -> Vector:
    """Rounded, so that the calibration's id does not hang on the last bit of a machine's maths."""
    x, y, z = (round(value, 12) + 0.0 for value in values.tolist())
    return x, y, z

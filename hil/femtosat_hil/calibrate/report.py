"""What a calibration found, as text."""

from collections.abc import Iterable

import numpy as np

from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.calibrate.fits import allan_deviation
from femtosat_hil.calibrate.steps import Calibrator
from femtosat_hil.devices.accelerometers.sampling import (
    AXIS_NAMES,
    G_M_S2,
    MICRO_G_M_S2,
    noise_density,
)


def report(calibrator: Calibrator, config: BenchConfig) -> str:
    calibration, axes = calibrator.calibration, config.axes
    readings = calibrator.last_dwell.readings_m_s2(calibration)
    adc = config.accelerometers.adc_settings()
    densities = np.array([noise_density(series, adc) for series in readings.reshape(-1, axes).T])
    directions = np.linalg.inv(calibration.alignment)
    cosines = directions.diagonal() / np.linalg.norm(directions, axis=1)

    def row(label: str, values: Iterable[float], form: str) -> str:
        return f"{label:<34}" + "".join(f"{value:>12{form}}" for value in list(values)[:axes])

    lines = [
        " " * 34 + "".join(f"{name:>12}" for name in AXIS_NAMES[:axes]),
        row("Scale, V/g", np.multiply(calibration.scale_v_per_m_s2, G_M_S2), ".6f"),
        row("Scale drift, ppm/K", np.multiply(calibration.scale_per_k, 1e6), ".2f"),
        row("Bias, m/s2", calibration.bias_m_s2, ".6f"),
        row("Bias drift, m/s2/K", calibration.bias_m_s2_per_k, ".6f"),
        row("Misalignment, mrad", 1e3 * np.arccos(np.clip(cosines, -1, 1)), ".3f"),
        row("Tare, m/s2", calibration.tare_m_s2, ".6f"),
        row("Noise density, ug/rtHz", densities / MICRO_G_M_S2, ".1f"),
        *(
            row(f"Allan deviation at {tau_s} s, m/s2", deviations, ".2e")
            for tau_s, deviations in allan_deviation(readings.mean(axis=1)).items()
        ),
        "",
        f"Noise is from {len(readings)} s. The reference temperature is "
        f"{calibration.reference_temp_k:.2f} K.",
        f"Gravity is taken as {calibrator.gravity_m_s2:.5f} m/s2, from the bench file's [table].",
        *(
            f"The {step} fit's worst residual is {residual_m_s2:.1e} m/s2."
            for step, residual_m_s2 in calibrator.residuals_m_s2.items()
        ),
    ]
    return "\n".join(lines)

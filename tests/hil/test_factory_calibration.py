import numpy as np
import pytest

from chip_rigs import AnalyticWorld, SensorRig, ThermometerRig
from femtosat_hil.devices.accelerometers.calibration_file import calibration_text
from femtosat_hil.devices.accelerometers.factory_calibration import factory_calibration
from femtosat_hil.devices.accelerometers.table import AccelerometersEmulator

PERFECT = {key: 0 for key in AccelerometersEmulator.__struct_fields__ if "residual" in key}


def body_m_s2(calibration, volts, temp_k):
    readings = [calibration.reading_m_s2(axis, volts[axis], temp_k) for axis in range(3)]
    return np.array(calibration.body_m_s2(readings))


@pytest.mark.parametrize("temp_k", [220, 293.15, 350])
@pytest.mark.parametrize("force", [(0, 0, 0), (5, -6, 7)])
def test_with_no_residual_every_hidden_error_cancels(force, temp_k):
    rig = SensorRig(emulator=PERFECT)
    calibration = factory_calibration(rig.sensors, (-0.1,) * 3)
    found = body_m_s2(calibration, rig.expected_v(force, temp_k), temp_k - 0.1)
    assert found == pytest.approx(force, abs=1e-7)


@pytest.mark.parametrize(("axes", "force"), [(3, (0.1, -0.2, 0.3)), (1, (0.1, 0, 0))])
def test_the_chain_measures_the_force_through_its_drivers(axes, force):
    world = AnalyticWorld(force, temp_k=260)
    rig = SensorRig(world, axes=axes, emulator=PERFECT).configured()
    thermometer = ThermometerRig(world)
    thermometer.thermometer.configure()
    temp_k = np.mean([thermometer.read_k() for _ in range(1000)])
    calibration = factory_calibration(rig.sensors)
    found = body_m_s2(calibration, rig.scan_v(2000).mean(axis=0), temp_k)
    assert found == pytest.approx(force, abs=2e-5)
    assert calibration_text(calibration)


def test_residuals_have_the_stated_sizes():
    def errors(unit):
        rig = SensorRig(emulator={"unit": unit})
        calibration = factory_calibration(rig.sensors)

        def error(force, temp_k=293.15):
            return body_m_s2(calibration, rig.expected_v(force, temp_k), temp_k + 0.04) - force

        bias = error((0, 0, 0))
        drift = (error((0, 0, 0), 343.15) - bias) / 50
        along, across, _ = (error((10, 0, 0)) - bias) / 10
        return bias[0], drift[0], along, across

    spreads = np.std([errors(unit) for unit in range(150)], axis=0)
    assert spreads == pytest.approx([2e-5, 1e-6, 2e-5, 5e-5], rel=0.2)


def test_the_calibration_belongs_to_the_unit_not_the_run():
    first, second = (factory_calibration(SensorRig(seed=seed).sensors) for seed in (1, 2))
    assert first == second != factory_calibration(SensorRig(emulator={"unit": 2}).sensors)

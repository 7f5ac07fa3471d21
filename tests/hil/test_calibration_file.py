import dataclasses
import math

import numpy as np
import pytest

from chip_rigs import SensorRig
from femtosat_drivers.errors import InputError
from femtosat_firmware.calibration import Calibration
from femtosat_hil.devices.accelerometers.calibration_file import calibration_text, load_calibration
from femtosat_hil.devices.accelerometers.factory_calibration import factory_calibration

FACTORY = factory_calibration(SensorRig().sensors)
NOMINAL_TEXT = calibration_text(Calibration())


@pytest.fixture
def path(tmp_path):
    return tmp_path / "calibration.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_keeps_every_bit(path, encoding):
    calibration = dataclasses.replace(FACTORY, tare_m_s2=(1e-20, math.pi, -9.81))
    path.write_text(calibration_text(calibration), encoding, newline="\r\n")
    assert load_calibration(path) == calibration
    assert load_calibration(path).id == calibration.id


def test_numpy_numbers_are_written_plainly():
    calibration = Calibration(np.float64(293.15), bias_m_s2=tuple(np.zeros(3)))
    assert calibration_text(calibration) == NOMINAL_TEXT


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2\nhysteresis = 0", "version 2.*upgrade femtosat"),
        ("version = 1", 'version = "one"', "write version = 1"),
        ("version = 1", "", "not a calibration file"),
        ("bias_m_s2 =", "bias_ms2 =", "did you mean bias_m_s2"),
        ("tare_m_s2 = [0.0, 0.0, 0.0]", "", "missing key tare_m_s2"),
        ("bias_m_s2 = [0.0, ", "bias_m_s2 = [", "bias_m_s2.*list of 3"),
        ("bias_m_s2 = [0.0", "bias_m_s2 = [nan", "bias_m_s2 must be a finite number"),
        ("293.15", "20", "reference_temp_k.*write 293.15"),
        (
            "scale_v_per_m_s2 = [0",
            "scale_v_per_m_s2 = [2",
            "scale_v_per_m_s2.*0.001 to 1 V per m/s²",
        ),
        ("[0.0, 1.0, 0.0]", "[1.0, 0.0, 0.0]", "right angles"),
        ("293.15", "293,15", "decimal point"),
    ],
)
def test_bad_files(path, old, new, message):
    path.write_text(NOMINAL_TEXT.replace(old, new))
    with pytest.raises(InputError, match=f"calibration.toml.*{message}".replace(".*", "(?s:.*)")):
        load_calibration(path)


def test_a_calibration_that_could_not_be_loaded_is_not_written():
    with pytest.raises(InputError, match="not plausible: scale_v_per_m_s2"):
        calibration_text(Calibration(scale_v_per_m_s2=(0.2, 0.0, 0.2)))

"""What the ADS1263's analog pins are wired to: sensors on AIN2 to AIN7, a reference on AIN0."""

import numpy as np

from femtosat_hil.devices.accelerometers.emulator.registers import Conversion
from femtosat_hil.devices.accelerometers.emulator.sdi2276 import Sdi2276Triad
from femtosat_hil.devices.accelerometers.table import Accelerometers
from femtosat_hil.world.truth import World

DVDD_V = 3.3
AXIS_OF_CHANNEL = {0x23: 0, 0x45: 1, 0x67: 2}
_SENSOR_PINS = range(2, 8)
_COMMON_MODE_V = 2.5
_TEMPERATURE, _ANALOG_SUPPLY, _DIGITAL_SUPPLY = 0xBB, 0xCC, 0xDD
_AINCOM = 0x0A


def is_modelled(inpmux: int) -> bool:
    """Whether it picks two pins, or both ends of one monitor."""
    monitors = _TEMPERATURE, _ANALOG_SUPPLY, _DIGITAL_SUPPLY
    return max(divmod(inpmux, 16)) <= _AINCOM or inpmux in monitors


class Inputs:
    """Every other pin, AINCOM among them, is at ground, as is AVSS."""

    def __init__(self, section: Accelerometers, world: World, sensors: Sdi2276Triad) -> None:
        self._world = world
        self._sensors = sensors
        ratio = sensors.errors.reference_ratio
        stated_v = {"internal": 2.5, "supply": 5.0, "external": 0.0}
        stated_v[section.reference] = section.adc_settings().reference_v
        self._internal_v = stated_v["internal"] * ratio
        self._external_v = stated_v["external"] * ratio
        self.avdd_v = stated_v["supply"] * ratio

    def reference_v(self, refmux: int, internal_on: bool) -> float:
        """Every negative input is at ground, bar the sensors' pins, which read as no reference."""
        positive, negative = divmod(refmux, 8)
        positive_v = {0: self._internal_v * internal_on, 1: self._external_v, 4: self.avdd_v}
        return positive_v.get(positive, 0.0) if negative in (0, 1, 4) else 0.0

    def sample(self, inpmux: int, centre_s: float, setup: Conversion) -> tuple[float, float]:
        """The differential and common-mode volts of any setting of the multiplexer."""
        middle_v = self.avdd_v / 2
        if inpmux == _TEMPERATURE:
            temp_k = float(self._world.temp_k(np.array([centre_s]))[0])
            return 0.1224 + 420e-6 * (temp_k - 298.15), middle_v
        if inpmux == _ANALOG_SUPPLY:
            return self.avdd_v / 4, middle_v
        if inpmux == _DIGITAL_SUPPLY:
            return DVDD_V / 4, middle_v
        pins = divmod(inpmux, 16)
        outputs_v = {
            axis: self._sensors.output_v(axis, centre_s, setup.variance_s2, setup.bandwidth_hz)
            for axis in sorted({pin // 2 - 1 for pin in pins if pin in _SENSOR_PINS})
        }
        positive_v, negative_v = (self._pin_v(pin, outputs_v) for pin in pins)
        return positive_v - negative_v, (positive_v + negative_v) / 2

    def _pin_v(self, pin: int, outputs_v: dict[int, float]) -> float:
        if pin in _SENSOR_PINS:
            return _COMMON_MODE_V + outputs_v[pin // 2 - 1] * (-0.5 if pin % 2 else 0.5)
        return self._external_v if pin == 0 else 0.0

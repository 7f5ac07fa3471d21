"""Reads the accelerometers and their thermometers at the flight loop's pace."""

from dataclasses import dataclass, replace

import numpy as np

from femtosat_drivers.ads1263 import AXIS_CHANNELS, AdcSettings
from femtosat_drivers.errors import DeviceError
from femtosat_firmware.calibration import Calibration
from femtosat_hil.devices.contract import Checkout, Role
from femtosat_hil.world.geodesy import Floats

AXIS_NAMES = "xyz"
G_M_S2 = 9.80665
MICRO_G_M_S2 = G_M_S2 * 1e-6

_SLOTS_PER_S = 9
_THERMOMETER_START_S = 0.2
_NOISE_BANDWIDTH_PER_SPS = {
    "sinc1": 1 / 2,
    "sinc2": 1 / 3,
    "sinc3": 11 / 40,
    "sinc4": 151 / 630,
    "fir": 1 / 2,
}


@dataclass(frozen=True, slots=True)
class Dwell:
    """Some whole seconds of readings. The last index of each array is the axis."""

    volts: Floats
    """By second, then by scan within it. NaN where the ADC's result was refused."""
    temps_k: Floats
    """By second. NaN where a thermometer gave nothing."""
    adc_error: DeviceError | None
    thermometer_error: DeviceError | None

    def readings_m_s2(self, calibration: Calibration) -> Floats:
        """What each sensor felt along its own axis, shaped as `volts`."""
        temps_k = np.nan_to_num(self.temps_k, nan=calibration.reference_temp_k)
        readings = np.empty_like(self.volts)
        for (second, scan, axis), volts in np.ndenumerate(self.volts):
            readings[second, scan, axis] = calibration.reading_m_s2(
                axis, volts, float(temps_k[second, axis])
            )
        return readings

    def mean_body_m_s2(self, calibration: Calibration) -> Floats:
        """The mean vector in the body frame, with no tare taken off."""
        means = np.nanmean(self.readings_m_s2(calibration), axis=(0, 1))
        untared = replace(calibration, tare_m_s2=(0.0, 0.0, 0.0))
        return np.array(untared.body_m_s2([*means, 0.0, 0.0][:3])[: len(means)])


def noise_density(readings: Floats, adc: AdcSettings) -> float:
    """One sensor's white noise per root hertz. Taking differences leaves slow drift out."""
    steps = np.diff(readings[~np.isnan(readings)])
    bandwidth_hz = adc.rate_sps * _NOISE_BANDWIDTH_PER_SPS[adc.filter]
    return float(np.sqrt(np.mean(steps**2) / 2 / bandwidth_hz))


def warm_up(checkout: Checkout) -> None:
    flight = checkout.devices.serving(Role.ACCELERATION).mission.flight
    checkout.board.accelerometer_power.set(True)
    checkout.clock.sleep(flight.accelerometers_warm_up_s)


def dwell(checkout: Checkout, seconds: int) -> Dwell:
    """Raises `DeviceError` only if the ADC cannot be started."""
    board, clock, device = (
        checkout.board,
        checkout.clock,
        checkout.devices.serving(Role.ACCELERATION),
    )
    adc, axes = device.driver(board), device.mission.axes
    conversion_s = device.table.adc_settings().conversion_s
    volts = np.full((seconds, _SLOTS_PER_S), np.nan)
    temps_k = np.full((seconds, axes), np.nan)
    adc_error = thermometer_error = None
    working = {}
    for axis, thermometer in enumerate(checkout.devices.serving(Role.TEMPERATURE).driver(board)):
        try:
            thermometer.configure()
            working[axis] = thermometer
        except DeviceError as error:
            thermometer_error = error
    clock.sleep(_THERMOMETER_START_S)

    adc.configure(AXIS_CHANNELS[0])
    slot_s = selected_s = clock.now()
    for second in range(seconds):
        for slot in range(_SLOTS_PER_S):
            slot_s += 1 / _SLOTS_PER_S
            clock.sleep_until(max(slot_s, selected_s + conversion_s))
            try:
                volts[second, slot] = adc.read_and_select(AXIS_CHANNELS[(slot + 1) % axes])
            except DeviceError as error:
                adc_error = error
            selected_s = clock.now()
        for axis, thermometer in working.items():
            try:
                temps_k[second, axis] = thermometer.read_k()
            except DeviceError as error:
                thermometer_error = error
    return Dwell(volts.reshape(seconds, -1, axes), temps_k, adc_error, thermometer_error)

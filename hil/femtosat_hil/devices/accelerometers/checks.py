"""The ADC answers cleanly, each sensor is alive and quiet, and together they feel gravity."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from femtosat_drivers.ads1263 import Opcode, Register
from femtosat_drivers.board import Board
from femtosat_drivers.stuck_line import stuck_line
from femtosat_firmware.calibration import Calibration
from femtosat_hil.devices.accelerometers.sampling import (
    AXIS_NAMES,
    G_M_S2,
    MICRO_G_M_S2,
    Dwell,
    dwell,
    noise_density,
    warm_up,
)
from femtosat_hil.devices.accelerometers.table import Accelerometers
from femtosat_hil.devices.checks import Check, Procedure, Result
from femtosat_hil.devices.contract import Checkout, Device, Role
from femtosat_hil.world.table import TableWorld, local_gravity_m_s2

_DWELL_S = 6
_CALIBRATED_TOLERANCE = 0.01
_NOMINAL_TOLERANCE = 0.08
"""The worst bias, scale error and cross-axis leak of three sensors together."""
_UPRIGHT_G = 0.8
_PARTS = {0: "ADS1262", 1: "ADS1263"}
_POWER_AFTER_RESET = 0x11

_check = partial(Check, "accelerometers")
ADC_ID = _check(
    "adc_id",
    allowed=("ADS1263", "ADS1262"),
    hint="check its supplies, chip select, MISO and reset pin",
)
BAD_RESULTS = _check("bad_results", high=0)
GRAVITY = _check("gravity", "m/s2", hint="check accelerometers.reference, then calibrate")


def procedure(
    device: Device[Accelerometers], calibration: Calibration, checkout: Checkout
) -> Procedure:
    per_axis = [check for name in AXIS_NAMES[: device.mission.axes] for check in _axis_checks(name)]
    return Procedure(
        [ADC_ID, BAD_RESULTS, *per_axis, GRAVITY],
        partial(_run, device, calibration, checkout),
        notice="Keep the board still.",
    )


def _axis_checks(name: str) -> tuple[Check, Check]:
    return (
        _check(f"{name}_level", "g", -1.1, 1.1, hint="check the sensor's supply and both outputs"),
        _check(
            f"{name}_noise",
            "ug/rtHz",
            1,
            100,
            hint="too little is a stuck or unpowered sensor, too much a loose wire or vibration",
        ),
    )


def _run(
    device: Device[Accelerometers], calibration: Calibration, checkout: Checkout
) -> Iterator[Result]:
    axes = device.mission.axes
    emulated = device.backend == "emulated"
    if axes == 1 and emulated and isinstance(checkout.world, TableWorld):
        checkout.world.turn((1, 0, 0))
    warm_up(checkout)
    yield (identity := _identify(checkout.board))
    if not identity.passed:
        return
    taken = dwell(checkout, _DWELL_S)
    bad = np.isnan(taken.volts)
    yield BAD_RESULTS.measured(int(bad.sum()), str(taken.adc_error or f"of {bad.size}"))
    if (bad.mean(axis=(0, 1)) > 0.5).any():
        return

    readings = taken.readings_m_s2(calibration)
    for axis in range(axes):
        level, noise = _axis_checks(AXIS_NAMES[axis])
        series = readings[..., axis].ravel()
        if np.isinf(series).any():
            yield level.measured(float(series[np.isinf(series)][0]), "it clips")
            yield noise.skipped("the axis clips")
            continue
        yield level.measured(round(float(np.nanmean(series)) / G_M_S2, 4))
        # From the volts, so that the thermometer's noise cannot hide a stuck sensor.
        density_v = noise_density(taken.volts[..., axis], device.table.adc_settings())
        density = density_v / calibration.scale_v_per_m_s2[axis]
        yield noise.measured(round(density / MICRO_G_M_S2, 1))
    yield (
        GRAVITY.skipped("an axis clips")
        if np.isinf(readings).any()
        else _gravity(device, calibration, checkout, taken)
    )


def _identify(board: Board) -> Result:
    board.adc_reset.set(True)
    board.clock.sleep(0.02)
    board.adc.transfer(bytes([Opcode.RESET]))
    board.clock.sleep(0.001)
    identity, power = reply = board.adc.transfer(bytes([Opcode.RREG | Register.ID, 1, 0, 0]))[2:]
    # POWER tells an ADS1262, whose id is zero, from a line that reads all zeros.
    if identity >> 5 in _PARTS and power == _POWER_AFTER_RESET:
        return ADC_ID.measured(_PARTS[identity >> 5])
    return ADC_ID.measured(reply.hex(" "), stuck_line("MISO", reply))


def _gravity(
    device: Device[Accelerometers], calibration: Calibration, checkout: Checkout, taken: Dwell
) -> Result:
    mission = device.mission
    felt_m_s2 = math.hypot(*taken.mean_body_m_s2(calibration))
    real = device.backend == "real"
    if mission.axes == 1 and real and felt_m_s2 < _UPRIGHT_G * G_M_S2:
        return GRAVITY.skipped("stand the board with x up or down, since only x is fitted")
    if calibration.scale_v_per_m_s2 == Calibration().scale_v_per_m_s2:
        doubt = "wide limits, as the sensors are not calibrated"
    elif np.isnan(taken.temps_k).any() or (
        checkout.devices.serving(Role.TEMPERATURE).backend != device.backend
    ):
        doubt = "wide limits, as the sensors' temperature is not known"
    else:
        doubt = ""
    local_m_s2 = local_gravity_m_s2(mission.table.lat_deg, mission.table.alt_m)
    margin_m_s2 = local_m_s2 * (_NOMINAL_TOLERANCE if doubt else _CALIBRATED_TOLERANCE)
    check = replace(
        GRAVITY, low=round(local_m_s2 - margin_m_s2, 2), high=round(local_m_s2 + margin_m_s2, 2)
    )
    return check.measured(round(felt_m_s2, 4), doubt)

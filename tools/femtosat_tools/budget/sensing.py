"""What the records hold: how many have a position or an acceleration, and how noisy that is."""

import math
from typing import get_args

import numpy as np
from msgspec.structs import replace

from femtosat_drivers.ads1263 import Filter
from femtosat_firmware.calibration import NOMINAL_SCALE_V_PER_M_S2
from femtosat_firmware.flight import SLOTS_PER_SECOND
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.config.mission import MAX_APOGEE_ALT_M, REENTRY_ALT_M
from femtosat_hil.devices.accelerometers.emulator.registers import (
    RESET_VALUES,
    Conversion,
    Register,
    conversion,
)
from femtosat_hil.devices.accelerometers.emulator.sdi2276 import REFERENCE_TEMP_K, hidden_errors
from femtosat_hil.devices.accelerometers.table import Accelerometers
from femtosat_hil.devices.gnss.power import wake_s
from femtosat_hil.world.air import Air
from femtosat_hil.world.attitude import Spin
from femtosat_hil.world.dynamics import STEP_S
from femtosat_hil.world.geodesy import Floats, to_ecef
from femtosat_tools.budget import baseline
from femtosat_tools.budget.figures import Budget, Figure, Level, Verdict, verdict
from femtosat_tools.budget.outlook import Outlook

_SENSOR_BANDWIDTH_HZ = 525 * math.pi / 2
_THERMOMETER_NOISE_K = 0.0039
"""One reading, with its rounding. Correcting the bias for temperature passes it on."""
_RATE_CODES = 16
_POINTS_ROUND_AN_ORBIT = 24
_RECEIVER_PART = Verdict(
    Level.NOTE,
    "Orbit needs the Venus838's -SPC part. An ordinary one passes every bench check and gives no "
    "fix up there.",
)


def position_share(config: BenchConfig) -> float:
    flight, gnss = config.flight, config.gnss
    if gnss.emulator.cocom:
        return 0.0
    lost_s = wake_s(gnss, flight)
    if lost_s and gnss.baud != gnss.emulator.factory_baud:
        lost_s += not gnss.emulator.sleep_keeps_settings  # The driver must find its rate again.
    return max(flight.gnss_share - lost_s / flight.gnss_period_s, 0.0)


def acceleration_share(config: BenchConfig) -> float:
    flight = config.flight
    if flight.accelerometers_on_s is None or flight.accelerometers_share == 1:
        return 1.0
    measured_s = max(flight.accelerometers_on_s - flight.accelerometers_warm_up_s, 0)
    return measured_s / flight.accelerometers_period_s


def noise_floor_m_s2(config: BenchConfig) -> float:
    """The root mean square of the recorded length, when there is nothing to measure."""
    section, axes = config.accelerometers, config.axes
    setup = _conversion(section)
    bandwidth_hz = min(setup.bandwidth_hz, _SENSOR_BANDWIDTH_HZ)
    each_conversion = section.emulator.noise_m_s2_rthz**2 * bandwidth_hz
    each_conversion += (setup.noise_v / NOMINAL_SCALE_V_PER_M_S2) ** 2
    drift_m_s2 = _THERMOMETER_NOISE_K * hidden_errors(section.emulator.unit).bias_m_s2_per_k[:axes]
    conversions = SLOTS_PER_SECOND / axes
    return math.sqrt(axes * each_conversion / conversions + drift_m_s2 @ drift_m_s2)


def drag_m_s2(ballistic_m2_kg: float, density_kg_m3: float, speed_m_s: float) -> float:
    return 0.5 * ballistic_m2_kg * density_kg_m3 * speed_m_s**2


def sensors(
    config: BenchConfig, outlook: Outlook, positions: float, accelerations: float
) -> Budget:
    """`positions` and `accelerations` are the shares of the records that have one."""
    floor_m_s2 = noise_floor_m_s2(config)
    first_drag_m_s2 = float(outlook.first_orbit.drag_m_s2.mean())
    clear_m = _height_of_drag_m(config, outlook, floor_m_s2)
    body = replace(baseline.SATELLITE, drag_coefficient=baseline.DRAG_COEFFICIENT)
    baseline_drag_m_s2 = drag_m_s2(body.ballistic_m2_kg, baseline.DENSITY_KG_M3, baseline.SPEED_M_S)
    figures = {
        "drag_m_s2": Figure(
            "Mean drag, first orbit",
            "m/s²",
            baseline_drag_m_s2,
            first_drag_m_s2,
            baseline.STATED_DRAG_M_S2,
        ),
        "axis_noise_m_s2": Figure(
            "Noise of one axis in 1 s", "m/s²", None, floor_m_s2 / math.sqrt(config.axes)
        ),
        "floor_m_s2": Figure("Noise floor of a record", "m/s²", baseline.ACCURACY_M_S2, floor_m_s2),
        "bias_m_s2": Figure(
            "Bias left by calibration", "m/s²", None, _bias_m_s2(config, outlook.first_day.temp_k)
        ),
        "spin_m_s2": Figure("Offset from spin", "m/s²", None, _spin_m_s2(config)),
        "clear_below_m": Figure("Drag exceeds the floor below", "km", None, clear_m),
        "position_share": Figure("Records with a position", "%", 1.0, positions),
        "acceleration_share": Figure("Records with an acceleration", "%", 1.0, accelerations),
    }
    where = "at no height" if clear_m is None else f"only below {clear_m / 1e3:,.0f} km"
    noise = verdict(
        first_drag_m_s2 >= floor_m_s2,
        f"Drag on the first orbit is {first_drag_m_s2 / floor_m_s2:.2g} times the noise floor.",
        f"One record shows it {where}; higher up, average for longer or use the GNSS orbit.",
    )
    return Budget(figures, [noise, *_duty_verdicts(config), _RECEIVER_PART])


def _duty_verdicts(config: BenchConfig) -> list[Verdict]:
    flight, short = config.flight, []
    if config.gnss.emulator.cocom:
        short.append("Under the COCOM limits the receiver has no fix in orbit.")
    elif not position_share(config):
        short.append("The receiver is switched off before its first fix: raise flight.gnss_on_s.")
    if not acceleration_share(config):
        short.append("The accelerometers never get warm: raise flight.accelerometers_on_s.")
    settling_s = config.accelerometers.emulator.warm_up_s
    if flight.rests_accelerometers and flight.accelerometers_warm_up_s < settling_s:
        short.append(
            f"The accelerometers take {settling_s:g} s to settle, so each period's first records "
            "are biased: raise flight.accelerometers_warm_up_s."
        )
    return [Verdict(Level.SHORT, text) for text in short]


def _conversion(section: Accelerometers) -> Conversion:
    """What the ADC's own tables give for this filter and rate."""
    registers = bytearray(RESET_VALUES)
    registers[Register.MODE1] = get_args(Filter).index(section.filter) << 5
    by_rate = []
    for rate_code in range(_RATE_CODES):
        registers[Register.MODE2] = rate_code
        by_rate.append(conversion(registers, oscillator_ratio=1.0))
    return min(by_rate, key=lambda setup: abs(setup.period_s * section.rate_sps - 1))


def floor_m_s2(config: BenchConfig, temp_k: float = REFERENCE_TEMP_K) -> float:
    """What the sensors read with no drag: noise, and the bias that calibration typically leaves."""
    return math.hypot(noise_floor_m_s2(config), _bias_m_s2(config, np.array([temp_k])))


def _bias_m_s2(config: BenchConfig, temps_k: Floats) -> float:
    """One standard deviation among units, over all the axes and these temperatures."""
    model = config.accelerometers.emulator
    warming_k = math.sqrt(np.mean((temps_k - REFERENCE_TEMP_K) ** 2))
    each_axis = math.hypot(model.residual_bias_m_s2, warming_k * model.residual_bias_m_s2_per_k)
    return math.sqrt(config.axes) * each_axis


def _spin_m_s2(config: BenchConfig) -> float:
    if config.satellite.stabilised:
        return 0.0
    return float(np.linalg.norm(Spin(config.satellite).sensed(np.zeros((3, 1)), np.zeros(1))))


def _height_of_drag_m(config: BenchConfig, outlook: Outlook, wanted_m_s2: float) -> float | None:
    """The height at which the median drag along the first orbit's ground track is this much."""
    air, orbit = Air(config.atmosphere), outlook.first_orbit
    points = np.linspace(0, len(orbit.alt_m), _POINTS_ROUND_AN_ORBIT, endpoint=False, dtype=int)
    gps_s = outlook.world.start_gps_s + STEP_S * points
    speed_m_s = float(np.linalg.norm(orbit.velocity_m_s, axis=1).mean())

    def is_enough(alt_m: float) -> bool:
        densities = air.along(gps_s, to_ecef(orbit.lat_deg[points], orbit.lon_deg[points], alt_m))
        ballistic_m2_kg = config.satellite.ballistic_m2_kg
        return drag_m_s2(ballistic_m2_kg, float(np.median(densities)), speed_m_s) >= wanted_m_s2

    low_m, high_m = REENTRY_ALT_M, MAX_APOGEE_ALT_M
    if not is_enough(low_m):
        return None
    while high_m - low_m > 100:
        middle_m = (low_m + high_m) / 2
        low_m, high_m = (middle_m, high_m) if is_enough(middle_m) else (low_m, middle_m)
    return low_m

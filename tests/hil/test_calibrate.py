import io

import numpy as np
import pytest

from checkout_rig import pretend_real
from femtosat_drivers.errors import DeviceError, InputError
from femtosat_firmware.calibration import Calibration
from femtosat_hil import Bench, load_bench
from femtosat_hil.calibrate.fits import allan_deviation
from femtosat_hil.calibrate.operators import EmulatedTable, Person
from femtosat_hil.calibrate.steps import Calibrator
from femtosat_hil.devices.accelerometers.emulator.sdi2276 import REFERENCE_TEMP_K
from femtosat_hil.devices.thermometers.emulator import OFFSET_K

FACES = [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)]


def uncalibrated(**tables):
    bench = Bench(load_bench(world="table", **tables))
    bench.devices["accelerometers"].calibration = Calibration()
    return bench


def automatic(bench):
    table = EmulatedTable(bench.world, bench.config.table.temp_k, io.StringIO())
    return Calibrator(bench, table, 20)


class Hands:
    """Standard input for a `Person`: each line is typed after doing something to the board."""

    def __init__(self, bench, *moves):
        self.moves = list(moves)
        self.prompts = io.StringIO()
        self.calibrator = Calibrator(bench, Person(self, self.prompts), 4)
        self._world = bench.world

    def readline(self):
        if not self.moves:
            return ""
        match self.moves.pop(0):
            case str(text):
                return f"{text}\n"
            case tuple(up):
                self._world.turn(up)
            case int(temp_k):
                self._world.set_temp(temp_k)
            case action:
                action()
        return "\n"


def worst_error_m_s2(bench, calibration):
    """Over many attitudes and temperatures, with volts made from the hidden errors alone."""
    errors, rng = bench.emulators.accelerometers.errors, np.random.default_rng(0)
    worst = 0.0
    for _ in range(50):
        force, temp_k = rng.normal(0, 5, 3), bench.config.table.temp_k + rng.uniform(-20, 20)
        warming_k = temp_k - REFERENCE_TEMP_K
        felt = errors.directions @ force + errors.bias_m_s2 + errors.bias_m_s2_per_k * warming_k
        volts = errors.scale_v_per_m_s2 * (1 + errors.scale_per_k * warming_k) * felt
        volts = (volts + errors.adc_offset_v) * errors.adc_gain / errors.reference_ratio
        readings = [calibration.reading_m_s2(n, volts[n], temp_k + OFFSET_K) for n in range(3)]
        worst = max(worst, np.abs(calibration.body_m_s2(readings) - force).max())
    return worst


@pytest.mark.parametrize(
    ("unit", "room_k", "steps"),
    [
        (1, 293.15, ("temperature", "positions")),
        (2, 310.0, ("temperature", "positions")),
        (3, 280.0, ("positions", "temperature")),
    ],
)
def test_the_hidden_errors_are_recovered(unit, room_k, steps):
    bench = uncalibrated(accelerometers={"emulator": {"unit": unit}}, table={"temp_k": room_k})
    calibrator = automatic(bench)
    assert worst_error_m_s2(bench, calibrator.calibration) > 0.1
    for step in steps:
        getattr(calibrator, step)()
    found, errors = calibrator.calibration, bench.emulators.accelerometers.errors
    assert worst_error_m_s2(bench, found) < 2e-4
    assert np.linalg.inv(found.alignment) == pytest.approx(errors.directions, abs=1e-5)
    assert found.scale_per_k == pytest.approx(errors.scale_per_k, abs=1e-6)
    assert found.bias_m_s2_per_k == pytest.approx(errors.bias_m_s2_per_k, rel=0.005)
    assert bench.violations == []


def test_one_axis_takes_two_positions():
    bench = uncalibrated(satellite={"stabilised": True})
    hands = Hands(bench, *FACES[:2])
    hands.calibrator.positions()
    found, errors = hands.calibrator.calibration, bench.emulators.accelerometers.errors
    scale = errors.scale_v_per_m_s2[0] * errors.directions[0, 0]
    scale *= errors.adc_gain / errors.reference_ratio
    assert found.scale_v_per_m_s2[0] == pytest.approx(scale, rel=3e-5)
    assert found.scale_v_per_m_s2[1:] == Calibration().scale_v_per_m_s2[1:]
    assert found.alignment == Calibration().alignment


def test_a_wrong_or_moving_position_is_asked_for_again():
    bench = uncalibrated()

    def nudge_in_the_dwell():
        bench.world.turn(FACES[2])
        bench.clock.call_at(bench.time_s + 4.5, lambda: bench.world.turn((0.02, 1, 0)))

    moves = [FACES[3], (1, 0, 0.5), *FACES[:2], nudge_in_the_dwell, *FACES[2:]]
    hands = Hands(bench, *moves)
    hands.calibrator.positions()
    refusals = [line for line in hands.prompts.getvalue().split("\n") if "Not used" in line]
    assert "should have +x up, but it lies with -y up" in refusals[0]
    assert "z +0.4" in refusals[1]
    assert "was moving" in refusals[2]
    assert (len(refusals), hands.moves) == (3, [])
    directions = np.linalg.inv(hands.calibrator.calibration.alignment)
    assert directions == pytest.approx(bench.emulators.accelerometers.errors.directions, abs=3e-5)


def test_a_tilted_face_is_warned_of_and_spares_the_bias():
    exact, tilted = Hands(uncalibrated(), *FACES), Hands(uncalibrated(), (1, 0.017, 0), *FACES[1:])
    for hands in (exact, tilted):
        hands.calibrator.positions()
    assert "Warning" not in exact.prompts.getvalue()
    assert "from parallel" in tilted.prompts.getvalue()
    biases = [hands.calibrator.calibration.bias_m_s2 for hands in (exact, tilted)]
    assert biases[0] == pytest.approx(biases[1], abs=0.002)


def test_a_person_sweeps_in_rough_poses_and_cannot_stop_too_soon():
    bench = uncalibrated()

    def still_warming():
        bench.clock.call_at(bench.time_s + 4.5, lambda: bench.world.set_temp(300.5))
        bench.world.set_temp(300)

    first = [(1, 0.7, 1.2), 290, 291, 292, "done", "what", still_warming, "", " DONE "]
    hands = Hands(bench, *first, (-0.8, -1, -1), 310, 300, 285, "done")
    hands.calibrator.temperature()
    prompts = hands.prompts.getvalue()
    assert all(text in prompts for text in ("More points", "not an answer", "still changing"))
    assert "Warning" not in prompts
    assert hands.moves == []
    hidden = bench.emulators.accelerometers.errors.bias_m_s2_per_k
    assert hands.calibrator.calibration.bias_m_s2_per_k == pytest.approx(hidden, rel=0.02)


def test_a_shift_within_a_sweep_is_warned_of():
    first = [(1, 1, 1), 280, 290, (1, 1, 1.02), 300, "done"]
    hands = Hands(uncalibrated(), *first, (-1, -1, -1), 300, 290, 280, "done")
    hands.calibrator.temperature()
    assert "shifted during a sweep" in hands.prompts.getvalue()


def test_the_end_of_input_stops_it():
    with pytest.raises(InputError, match="standard input has ended"):
        Hands(uncalibrated(), FACES[0]).calibrator.positions()


def test_no_sweep_without_the_sensors_own_thermometers():
    bench = uncalibrated()
    pretend_real(bench, "accelerometers")
    with pytest.raises(InputError, match="leave out the temperature step"):
        automatic(bench).temperature()


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("adc.stuck_axis", "stuck"),
        ("adc.saturated_axis", "clipped"),
        ("adc.bad_checksum", "checksum"),
        ("thermometer.dead", "no acknowledge"),
    ],
)
def test_a_broken_chain_gives_no_calibration(kind, message):
    with pytest.raises(DeviceError, match=message):
        automatic(uncalibrated(faults=[{"kind": kind}])).positions()


def test_allan_deviation_of_white_noise_and_of_a_ramp():
    series = np.column_stack([np.random.default_rng(0).normal(9, 2, 40_000), np.arange(40_000)])
    deviations = allan_deviation(series)
    assert max(deviations) == 8192
    for tau_s in (1, 4, 16):
        assert deviations[tau_s] == pytest.approx([2 / tau_s**0.5, tau_s / 2**0.5], rel=0.03)


@pytest.mark.parametrize("step", ["temperature", "noise"])
def test_a_frozen_thermometer_gives_no_calibration(step):
    bench = uncalibrated()
    calibrator = automatic(bench)
    bench.inject("thermometer.frozen", index="y")
    with pytest.raises(DeviceError, match="0x49 does not convert"):
        calibrator.temperature() if step == "temperature" else calibrator.noise(80)

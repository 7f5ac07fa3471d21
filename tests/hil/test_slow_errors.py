"""The sensors' errors that averaging does not remove, each held to its definition."""

import numpy as np
import pytest

from femtosat_drivers.errors import InputError
from femtosat_hil import Bench, load_bench
from femtosat_hil.devices.accelerometers.emulator.sdi2276 import Sdi2276Triad
from femtosat_hil.devices.accelerometers.table import Accelerometers, AccelerometersEmulator
from femtosat_hil.devices.gnss.emulator.slow_errors import ionosphere_m, wander_m
from femtosat_hil.devices.gnss.emulator.solution import Solutions
from femtosat_hil.devices.gnss.table import GnssEmulator
from femtosat_hil.world.slow_noise import flicker, gauss_markov


@pytest.fixture(scope="module")
def orbit():
    """So low that drag is nearly all that the sensors feel."""
    return Bench(load_bench(orbit={"semi_major_axis_m": 6_560_000})).world


def added_m_s2(world, times_s, **keys):
    """What these keys add to each sensor's reading, and the sensors' hidden errors."""
    readings = []
    for emulator in (AccelerometersEmulator(), AccelerometersEmulator(**keys)):
        sensors = Sdi2276Triad(Accelerometers(emulator=emulator), world, np.random.default_rng(1))
        readings.append([[sensors.output_v(n, t, 0, 5) for n in range(3)] for t in times_s])
    return np.diff(readings, axis=0)[0] / sensors.errors.scale_v_per_m_s2, sensors.errors


def allan_deviation(values, count):
    means = values[: len(values) // count * count].reshape(-1, count, 3).mean(axis=1)
    return np.sqrt(np.mean(np.diff(means, axis=0) ** 2) / 2)


def test_flicker_has_a_flat_allan_deviation():
    noise = flicker([1], np.arange(200_000.0))
    for seconds in (5, 30, 200, 1000):
        assert allan_deviation(noise, seconds) == pytest.approx(1, rel=0.07)


def test_the_flicker_key_is_the_floor_of_the_allan_deviation():
    table = Bench(load_bench(world="table")).world
    added, _ = added_m_s2(table, np.arange(6000) + 0.5, flicker_m_s2=4.9e-5)
    assert allan_deviation(added, 10) == pytest.approx(4.9e-5, rel=0.07)


@pytest.mark.parametrize("noise", [flicker, lambda key, times_s: gauss_markov(key, times_s, 60)])
def test_slow_noise_does_not_depend_on_what_else_is_asked(noise):
    times_s = np.arange(3000.0)
    np.testing.assert_allclose(noise([4], times_s)[2000:], noise([4], times_s[2000:]), atol=1e-9)


def test_the_gradient_turns_with_the_drag(orbit):
    times_s = np.arange(10.0, 400, 7)
    added, errors = added_m_s2(orbit, times_s, gradient_k=0.01)
    force = orbit.specific_force(times_s)
    ahead = -force / np.linalg.norm(force, axis=1, keepdims=True)
    np.testing.assert_allclose(added / errors.bias_m_s2_per_k, 0.01 * ahead, atol=1e-3)


def test_the_slow_error_has_its_size_and_its_memory():
    error_m = wander_m(GnssEmulator(slow_error_m=2), 5, np.arange(0, 2e6, 100))
    assert error_m.std(axis=0) == pytest.approx([2] * 3, rel=0.07)
    kept = np.mean(np.exp(-1000 / np.array([600, 1039, 1800])))
    assert np.mean(error_m[10:] * error_m[:-10]) / error_m.var() == pytest.approx(kept, abs=0.04)


def test_the_ionosphere_follows_the_day_and_the_latitude():
    afternoon, night, pole = up = np.array([[1.0, 0, 0], [-1, 0, 0], [0, 0, 1]])
    error_m = ionosphere_m(GnssEmulator(ionosphere_m=10), np.full(3, 14 * 3600.0), up)
    np.testing.assert_allclose(error_m, [10 * afternoon, 2 * night, pole + 0.2 * afternoon])


@pytest.mark.parametrize(("key", "least_m"), [("slow_error_m", 3), ("ionosphere_m", 1)])
def test_both_reach_the_fixes_and_change_slowly(orbit, key, least_m):
    fixes_m = []
    for model in (GnssEmulator(), GnssEmulator(**{key: 10})):
        solutions = Solutions(orbit, model, seed=3)
        solutions.load(0, 0, 0.0)
        fixes_m.append(solutions.binary_fields[:, 4:7] / 100)
    added_m = fixes_m[1] - fixes_m[0]
    assert least_m < np.linalg.norm(added_m, axis=1).mean() < 40
    assert np.abs(np.diff(added_m, axis=0)).max() < 1


def test_a_memory_of_no_time_is_refused():
    with pytest.raises(InputError, match="slow_error_s"):
        load_bench(gnss={"emulator": {"slow_error_s": [0, 600]}})

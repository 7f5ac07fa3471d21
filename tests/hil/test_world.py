import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta, timezone

import brahe
import numpy as np
import pytest
from sgp4.propagation import gstime

from femtosat_drivers.errors import InputError
from femtosat_hil.config.earth import EARTH_RATE_RAD_S, GM_M3_S2
from femtosat_hil.config.loader import convert
from femtosat_hil.config.mission import SVALBARD, Atmosphere, Orbit, Satellite, Table
from femtosat_hil.world import orbit as orbit_module
from femtosat_hil.world.air import Air
from femtosat_hil.world.dynamics import Forces
from femtosat_hil.world.geodesy import look_from
from femtosat_hil.world.orbit import OrbitWorld
from femtosat_hil.world.table import TableWorld
from femtosat_hil.world.thermal import cold_case_k, hot_case_k

DAY_S = 86400
ORBIT_S = np.arange(0.0, 5430, 5)


def world(satellite=None, orbit=None, electronics_w=0.4, **air):
    return OrbitWorld(
        satellite or Satellite(), orbit or Orbit(), Atmosphere(**air), electronics_w=electronics_w
    )


@pytest.fixture(scope="module")
def reference():
    return world()


@pytest.fixture(scope="module")
def active():
    return world(orbit=Orbit(gravity_degree=8), f107=150)


@pytest.mark.parametrize(
    ("f107", "degree", "days", "first_orbit_m_s2"),
    [
        (200, 8, 1.64, 2.0e-4),
        pytest.param(200, 120, 1.64, 2.0e-4, marks=pytest.mark.slow),
        pytest.param(150, 120, 2.29, 1.3e-4, marks=pytest.mark.slow),
        pytest.param(70, 120, 5.56, 4.3e-5, marks=pytest.mark.slow),
    ],
)
def test_lifetime_and_drag_match_the_reference(f107, degree, days, first_orbit_m_s2):
    flown = world(orbit=Orbit(gravity_degree=degree), f107=f107)
    assert flown.end_s(7 * DAY_S) / DAY_S == pytest.approx(days, rel=0.03)
    assert flown.truth(ORBIT_S).drag_m_s2.mean() == pytest.approx(first_orbit_m_s2, rel=0.05)


@pytest.mark.parametrize(("mask_deg", "passes", "seconds"), [(7, 15, 3567), (5, 16, 4710)])
def test_svalbard_sees_it_as_long_as_the_reference(active, mask_deg, passes, seconds):
    position_m, _ = active.motion(np.arange(DAY_S, dtype=float))
    seen = look_from(SVALBARD.lat_deg, SVALBARD.lon_deg, SVALBARD.alt_m, position_m)[0] > mask_deg
    assert seen.sum() == pytest.approx(seconds, rel=0.02)
    assert (np.diff(seen.astype(int)) == 1).sum() == passes


def test_positions_are_within_centimetres_of_a_fine_integration(reference):
    body = Satellite()
    forces = Forces(
        reference.start_gps_s,
        Air(Atmosphere()),
        "EGM2008_120",
        120,
        body.ballistic_m2_kg,
        body.radiation_m2_kg,
    )
    state, step_s = np.hstack(reference.motion(np.zeros(1)))[0], 3.0
    fine = []
    for time_s in np.arange(0, 2700, step_s):
        fine.append(state)
        k1 = forces(time_s, state).rates
        k2 = forces(time_s + step_s / 2, state + step_s / 2 * k1).rates
        k3 = forces(time_s + step_s / 2, state + step_s / 2 * k2).rates
        k4 = forces(time_s + step_s, state + step_s * k3).rates
        state = state + step_s / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    miss = np.abs(np.hstack(reference.motion(np.arange(0, 2700, step_s))) - fine)
    assert miss[:, :3].max() < 0.03
    assert miss[:, 3:].max() < 1e-3


def test_an_eccentric_orbit_in_a_vacuum_follows_kepler():
    orbit = Orbit(
        semi_major_axis_m=7.5e6,
        eccentricity=0.05,
        inclination_deg=51.6,
        raan_deg=70,
        perigee_deg=40,
        true_anomaly_deg=100,
        gravity_degree=0,
    )
    flown = world(Satellite(mass_kg=1000, radiation_coefficient=0), orbit)
    anomaly = brahe.anomaly_true_to_mean(100.0, 0.05, angle_format=brahe.AngleFormat.DEGREES)
    anomaly += math.degrees(math.sqrt(GM_M3_S2 / 7.5e6**3)) * 4004
    elements = np.array([7.5e6, 0.05, 51.6, 70, 40, anomaly])
    celestial_m = brahe.state_koe_to_eci(elements, brahe.AngleFormat.DEGREES)[:3]
    turn = brahe.earth_rotation(brahe.Epoch.from_gps_seconds(flown.start_gps_s + 4004))
    assert flown.motion(np.array([4004.0]))[0][0] == pytest.approx(turn @ celestial_m, abs=0.5)


def test_the_node_is_a_third_of_a_degree_from_an_element_sets():
    orbit = Orbit(raan_deg=70, gravity_degree=0)
    x, y, _ = world(orbit=orbit).motion(np.zeros(1))[0][0]
    sidereal_rad = gstime(2440587.5 + orbit.start.timestamp() / DAY_S)
    assert math.degrees(math.atan2(y, x) + sidereal_rad) % 360 == pytest.approx(70.349, abs=0.001)


def test_ejection_adds_to_the_starting_velocity(reference):
    (position_m,), (velocity_m_s,) = reference.motion(np.zeros(1))
    pushed_m_s = world(orbit=Orbit(ejection_m_s=(1, 2, 3))).motion(np.zeros(1))[1][0]
    up = position_m / np.linalg.norm(position_m)
    across = np.cross(up, velocity_m_s + np.cross((0, 0, EARTH_RATE_RAD_S), position_m))
    across /= np.linalg.norm(across)
    axes = np.array([up, np.cross(across, up), across])
    assert axes @ (pushed_m_s - velocity_m_s) == pytest.approx([1, 2, 3], abs=1e-6)


def answers(flown, times_s):
    return np.column_stack([*flown.truth(times_s), flown.specific_force(times_s)])


def test_answers_do_not_depend_on_order_or_blocks():
    orbit = Orbit(gravity_degree=8)
    times_s = np.sort(np.random.default_rng(0).uniform(0, 12_000, 600))
    whole = answers(world(orbit=orbit), times_s)
    stepwise = world(orbit=orbit)
    blocks = [answers(stepwise, block) for block in np.array_split(times_s, 97)]
    assert np.array_equal(np.vstack(blocks), whole)
    assert np.array_equal(answers(stepwise, times_s[::-1]), whole[::-1])
    assert answers(stepwise, np.empty(0)).shape == (0, whole.shape[1])


def test_an_interrupted_question_can_be_asked_again(monkeypatch, reference):
    flown, advance = world(), orbit_module.advance

    def interrupted(forces, flight):
        if flight.steps == 20:
            raise KeyboardInterrupt
        return advance(forces, flight)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(orbit_module, "advance", interrupted)
        flown.truth(ORBIT_S[:100])
    assert np.array_equal(answers(flown, ORBIT_S[:100]), answers(reference, ORBIT_S[:100]))


def test_worlds_with_different_weather_share_a_process():
    def density(f107):
        return world(orbit=Orbit(gravity_degree=2), f107=f107).truth(ORBIT_S).density_kg_m3

    alone = [density(70), density(200)]
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(list(pool.map(density, (70, 200))), alone)
    assert alone[1].mean() > 4 * alone[0].mean()


@pytest.mark.parametrize(
    ("satellite", "factor"), [(Satellite(), 1), (Satellite(mass_kg=0.001, radius_m=0.12), 100)]
)
def test_it_ends_at_100_km_and_stays_finite(satellite, factor):
    flown = world(satellite, Orbit(semi_major_axis_m=6_520_000), density_factor=factor)
    end_s = flown.end_s(DAY_S)
    assert flown.end_s(end_s - 1) is None
    times_s = np.array([end_s, end_s + 5, 1e9])
    assert flown.truth(times_s).alt_m == pytest.approx(100_000, abs=10)
    assert np.isfinite(answers(flown, np.append(times_s, -0.5))).all()


def test_drag_follows_the_density_factor_and_the_size_of_the_sphere(reference):
    start = np.zeros(1)
    usual, large = reference.truth(start), world(Satellite(radius_m=0.1), density_factor=1.5)
    speed_m_s = np.linalg.norm(usual.velocity_m_s)
    assert usual.drag_m_s2 == pytest.approx(
        0.5 * usual.density_kg_m3 * 0.17279 * speed_m_s**2, 1e-4
    )
    assert large.truth(start).drag_m_s2 == pytest.approx(6 * usual.drag_m_s2)


def test_sunlight_pushes_only_outside_the_shadow():
    truth = world(orbit=Orbit(gravity_degree=2), density_factor=0.001).truth(ORBIT_S)
    shadow = math.asin(6378 / 6680) / math.pi
    assert 1 - truth.sunlit.mean() == pytest.approx(shadow, abs=0.01)
    assert truth.sunlit[0], "at the March equinox the ascending node is under the Sun"
    pressure_m_s2 = 1366 / 299_792_458 * 1.2 * math.pi * 0.05**2 / 0.1
    assert np.median(truth.accel_m_s2[truth.sunlit]) == pytest.approx(pressure_m_s2, rel=0.03)
    assert np.median((truth.accel_m_s2 - truth.drag_m_s2)[~truth.sunlit]) == 0


def test_spin_turns_the_force_and_adds_a_pull_at_each_sensor():
    times_s = np.array([0.0, 3.0, 6.0])
    still = world(Satellite(spin_deg_s=0)).specific_force(times_s)
    offsets_m = ((0.01, 0, 0), (0, -0.02, 0), (0, 0, 0.03))
    body = Satellite(spin_deg_s=30, spin_axis=(0, 0, 2), sensor_offsets_m=offsets_m)
    pull = -(math.radians(30) ** 2) * np.array([0.01, -0.02, 0])
    turned = still[0], still[1, [1, 0, 2]] * (1, -1, 1), still[2] * (-1, -1, 1)
    assert world(body).specific_force(times_s) - pull == pytest.approx(np.array(turned), abs=1e-12)


def test_a_stabilised_satellite_feels_drag_on_x():
    flown = world(Satellite(stabilised=True), Orbit(gravity_degree=2))
    force = flown.specific_force(ORBIT_S)
    assert force[:, 0] == pytest.approx(-flown.truth(ORBIT_S).drag_m_s2, abs=5e-7)
    assert np.abs(force[:, 1:]).max() < 5e-7


def test_steady_temperatures_match_the_baseline_inputs():
    assert cold_case_k(Satellite()) == pytest.approx(180, abs=0.5)
    assert hot_case_k(Satellite()) == pytest.approx(278, abs=0.5)
    assert hot_case_k(Satellite(emissivity=0.05, absorptivity=0.08)) == pytest.approx(341, abs=0.5)


def test_temperature_swings_between_the_steady_cases_by_its_heat_capacity():
    def last_orbit_k(electronics_w=0.4, **body):
        flown = world(Satellite(**body), Orbit(gravity_degree=0), electronics_w)
        return flown.temp_k(ORBIT_S + 5430)

    light = last_orbit_k(mass_kg=0.005, specific_heat_j_kg_k=100, drag_coefficient=0.1)
    assert light.min() == pytest.approx(cold_case_k(Satellite(), 0.4, 300e3), abs=1.5)
    assert light.max() == pytest.approx(hot_case_k(Satellite(), 0.4, 300e3), abs=1.5)
    usual = last_orbit_k()
    assert 5 < np.ptp(usual) < 12
    assert last_orbit_k(electronics_w=0).mean() < usual.mean() - 15
    assert last_orbit_k(air_heating=1).mean() > usual.mean() + 0.5


@pytest.mark.parametrize(
    "start",
    [
        datetime(2027, 3, 21),
        date(2027, 3, 21),
        "2027-03-21",
        datetime(2027, 3, 21, 2, tzinfo=timezone(timedelta(hours=2))),
    ],
)
def test_start_is_utc(start):
    assert convert({"start": start}, Orbit, "bench").start == datetime(2027, 3, 21, tzinfo=UTC)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"semi_major_axis_m": 6680}, "starts underground.*metres from the Earth's centre"),
        ({"semi_major_axis_m": 6_450_000}, "72 km, below re-entry"),
        ({"eccentricity": 0.1, "true_anomaly_deg": 180}, "perigee is underground"),
        ({"ejection_m_s": [0, -500, 0]}, "perigee is underground"),
        ({"semi_major_axis_m": 42_164_000}, "above the limit"),
        ({"semi_major_axis_m": 7e7, "eccentricity": 0.9, "ejection_m_s": [0, 900, 0]}, "escapes"),
        ({"start": "1970-01-01"}, "1981 to 2099"),
    ],
)
def test_impossible_orbits_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        convert(keys, Orbit, "bench")


def test_the_table_world_turns_and_warms():
    table, now = TableWorld(Table(lat_deg=45, alt_m=0), datetime(2027, 3, 21)), np.zeros(2)
    assert table.start_gps_s == 1_489_622_418
    assert table.specific_force(now)[1] == pytest.approx([0, 0, 9.8062], abs=1e-4)
    table.turn((-3, 4, 0))
    table.set_temp(310)
    assert table.specific_force(now)[1] == pytest.approx([-5.8837, 7.845, 0], abs=1e-4)
    assert (table.truth(now).temp_k[0], table.revision, table.end_s(1e9)) == (310, 2, None)
    with pytest.raises(InputError, match="not a direction"):
        table.turn((0, 0, 0))


def test_only_an_orbit_loads_brahe_and_it_leaves_the_home_folder_alone(tmp_path):
    script = """
import sys
from femtosat_hil.config.mission import *
import femtosat_hil.world.table, femtosat_hil.world.thermal
assert "brahe" not in sys.modules
from femtosat_hil.world.orbit import OrbitWorld
OrbitWorld(Satellite(), Orbit(), Atmosphere(), electronics_w=0).end_s(600)
"""
    home = {name: str(tmp_path) for name in ("HOME", "XDG_CACHE_HOME", "BRAHE_CACHE")}
    subprocess.run([sys.executable, "-c", script], env=os.environ | home, check=True)
    assert not list(tmp_path.iterdir())

import numpy as np
import pytest

from femtosat_hil.config.earth import EARTH_RATE_RAD_S, EQUATOR_M, GM_M3_S2
from femtosat_hil.config.mission import Atmosphere, Orbit, Satellite
from femtosat_hil.world.air import Air
from femtosat_hil.world.geodesy import to_ecef
from femtosat_hil.world.orbit import OrbitWorld
from femtosat_hil.world.waves import Waves

WIND = {"wind_m_s": (100, 300)}
ROUGH = {**WIND, "wave_rms": 0.1}
STILL = Satellite(spin_deg_s=0, radiation_coefficient=0)
TIMES_S = np.arange(0.5, 3700, 1.0)


def world(satellite=STILL, axis_m=6_550_000, **air):
    orbit = Orbit(semi_major_axis_m=axis_m, gravity_degree=0)
    return OrbitWorld(satellite, orbit, Atmosphere(**air), electronics_w=0.4)


@pytest.fixture(scope="module")
def rough():
    return world(**ROUGH)


def length(vectors):
    return np.linalg.norm(vectors, axis=1)


def felt_on_earth_axes(flown, times_s):
    """What the accelerometers feel, turned back from the body's axes."""
    axes = [flown.to_body(np.tile(axis, (len(times_s), 1)), times_s) for axis in np.eye(3)]
    return np.column_stack([(flown.specific_force(times_s) * axis).sum(axis=1) for axis in axes])


def wind_that_the_drag_shows(flown, times_s):
    truth, felt = flown.truth(times_s), felt_on_earth_axes(flown, times_s)
    airspeed_m_s = np.sqrt(2 * length(felt) / (truth.density_kg_m3 * STILL.ballistic_m2_kg))
    return truth.velocity_m_s + felt * (airspeed_m_s / length(felt))[:, None]


@pytest.mark.parametrize("stabilised", [False, True])
def test_the_orbit_is_slowed_by_what_the_accelerometers_feel(stabilised):
    body = Satellite(spin_deg_s=0, radiation_coefficient=0, stabilised=stabilised)
    flown = world(body, **ROUGH)
    position_m, velocity_m_s = flown.motion(TIMES_S)
    spin = np.array([0, 0, EARTH_RATE_RAD_S])
    falling = -GM_M3_S2 * position_m / length(position_m)[:, None] ** 3
    falling -= np.cross(spin, 2 * velocity_m_s + np.cross(spin, position_m))
    felt = felt_on_earth_axes(flown, TIMES_S)
    assert length(felt) / flown.truth(TIMES_S).drag_m_s2 == pytest.approx(1, rel=1e-9)
    # By Simpson's rule, over each two seconds.
    rates = falling + felt
    reckoned_m_s = np.cumsum(rates[:-2:2] + 4 * rates[1:-1:2] + rates[2::2], axis=0) / 3
    miss_m_s = length(velocity_m_s[2::2] - velocity_m_s[0] - reckoned_m_s)
    assert length(felt).sum() > 5, "the speed lost to drag, in m/s"
    assert miss_m_s.max() < 1e-3


def test_the_truth_has_the_waves_between_the_knots_too(rough):
    truth, gps_s = rough.truth(TIMES_S), rough.start_gps_s + TIMES_S
    ratio = truth.density_kg_m3 / Air(Atmosphere()).along(gps_s, truth.position_m)
    assert ratio == pytest.approx(Waves(0.1, 0).factor(gps_s, truth.position_m), rel=1e-3)
    assert ratio.std() == pytest.approx(0.1, rel=0.25)


@pytest.mark.parametrize("rms", [0.1, 0.5])
def test_waves_have_their_rms_and_add_no_air(rms):
    rng = np.random.default_rng(0)
    places_m = 6.6e6 * rng.normal(size=(40_000, 3))
    factor = Waves(rms, 0).factor(rng.uniform(1.4e9, 1.5e9, len(places_m)), places_m)
    assert factor.mean() == pytest.approx(1, abs=rms / 50)
    assert factor.std() == pytest.approx(rms, rel=0.03)
    assert factor.min() > 0


def test_no_wave_is_shorter_than_500_km_and_they_travel():
    waves, lon_deg = Waves(0.1, 0), np.arange(2048) * 360 / 2048
    equator_m = to_ecef(0, lon_deg, 200e3)
    now, later = (np.log(waves.factor(np.full(2048, s), equator_m)) for s in (1.4e9, 1.4e9 + 1500))
    power = np.abs(np.fft.rfft(now)[1:]) ** 2
    length_m = 2 * np.pi * (EQUATOR_M + 200e3) / np.arange(1, len(power) + 1)
    assert power[length_m < 480e3].sum() < 0.002 * power.sum()
    assert power[length_m < 1000e3].sum() > 0.1 * power.sum()
    assert abs(np.corrcoef(now, later)[0, 1]) < 0.5


def test_the_wind_is_level_rises_to_the_poles_and_turns_once_an_hour(rough):
    position_m, velocity_m_s = rough.motion(TIMES_S)
    up = position_m / length(position_m)[:, None]
    wind_m_s = wind_that_the_drag_shows(rough, TIMES_S)
    assert length(wind_m_s) == pytest.approx(100 + 200 * up[:, 2] ** 2, abs=0.5)
    assert np.abs((wind_m_s * up).sum(axis=1)).max() < 0.5
    assert length(np.diff(wind_m_s, axis=0)).max() < 1, "no jump over the pole"
    heading = velocity_m_s + np.cross((0, 0, EARTH_RATE_RAD_S), position_m)
    left, ahead = ((wind_m_s * axis).sum(axis=1) for axis in (np.cross(up, heading), heading))
    angle_rad = np.unwrap(np.arctan2(left, ahead))
    assert angle_rad[3600] - angle_rad[0] == pytest.approx(2 * np.pi, abs=0.01)


def test_a_stabilised_body_faces_into_the_wind():
    flown = world(Satellite(stabilised=True, radiation_coefficient=0), **WIND)
    x, y, z = flown.specific_force(TIMES_S[:900]).T
    assert np.abs(np.hypot(y, z) / x).max() < 1e-9


def test_the_pattern_alone_chooses_the_air(rough):
    def felt(flown):
        return np.vstack([flown.specific_force(np.array([time_s])) for time_s in (703.0, 15.5, 8)])

    together = rough.specific_force(np.array([703.0, 15.5, 8, *TIMES_S]))[:3]
    assert np.array_equal(felt(world(**ROUGH)), together)
    for key, value in ROUGH.items():
        first, second = (felt(world(**{key: value}, pattern=pattern)) for pattern in (0, 1))
        assert (length(first - second) / length(first)).max() > 0.005


@pytest.mark.slow
def test_a_feather_in_a_gale_still_ends_at_100_km():
    feather = Satellite(mass_kg=0.001, radius_m=0.12, stabilised=True)
    flown = world(feather, 6_520_000, wind_m_s=(1000, 1000), wave_rms=0.5, density_factor=100)
    end_s = np.array([flown.end_s(86400)])
    assert flown.truth(end_s).alt_m == pytest.approx(100_000, abs=10)
    assert np.isfinite(flown.specific_force(end_s)).all()

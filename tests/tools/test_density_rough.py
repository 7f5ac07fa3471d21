"""The retrievals where errors do not average away: wind, waves, flicker, and a slow receiver."""

import numpy as np
import polars as pl
import pytest

from density_flights import (
    ROUGH_AIR,
    ROUGH_SENSORS,
    errors,
    fly_mission,
    make_world,
    retrieve,
    synthesise,
)
from femtosat_drivers.errors import InputError
from femtosat_hil.config.earth import GM_M3_S2
from femtosat_hil.config.mission import Atmosphere
from femtosat_hil.world.air import Air
from femtosat_tools.density import from_accel, from_gnss
from femtosat_tools.report import retrieval

pytestmark = pytest.mark.slow

ROW = pl.int_range(pl.len())
POSITION = ("x_m", "y_m", "z_m")


@pytest.fixture(scope="module")
def world():
    """From 230 km to re-entry, in about twelve hours."""
    return make_world(6600, 1.2, air=ROUGH_AIR)


@pytest.fixture(scope="module")
def flight(world):
    return synthesise(world, world.end_s(86400) - 2400, **ROUGH_SENSORS)


@pytest.fixture(scope="module")
def high_world():
    return make_world(6680, 1.0)


@pytest.fixture(scope="module")
def high_flight(high_world):
    return synthesise(high_world, 10_800, gradient_k=0.01)


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_accel_is_accurate_and_its_sigma_is_neither_too_small_nor_too_large(world, flight):
    alt_m, error, sigmas = errors(from_accel(*flight), world)
    assert len(error) > 60
    assert rms(error[alt_m < 200e3]) < 0.05
    assert 0.8 < rms(sigmas) < 1.25


def test_accel_follows_flicker_where_there_is_no_wind_to_hide_it():
    world = make_world(6600, 1.2, degree=4)
    flight = synthesise(world, 30_000, flicker_m_s2=1e-4)
    _, error, sigmas = errors(from_accel(*flight, wind_m_s=0, gradient_k=0), world)
    assert len(error) > 5 and rms(error) < 0.02 and rms(sigmas) < 1.4


def test_one_axis_cannot_follow_its_flicker_and_claims_less():
    world = make_world(6590, 1.2, degree=4, stabilised=True)
    flight = synthesise(world, 18_000, axes=1, flicker_m_s2=4.9e-5)
    _, error, sigmas = errors(from_accel(*flight, wind_m_s=0, gradient_k=0), world)
    assert len(error) > 100 and rms(sigmas) < 1.6


def test_a_gradient_gives_a_note_where_it_could_be_much_of_the_drag(high_world, high_flight):
    assert set(from_accel(*high_flight)["note"]) == {"under the floor"}
    _, error, _ = errors(from_accel(*high_flight, gradient_k=0, wind_m_s=0), high_world)
    assert not len(error) or np.abs(error).min() > 0.2, "the number withheld would be far out"


@pytest.mark.parametrize(("on_s", "period_s"), [(180, 600), (60, 1200), (600, 2700)])
def test_a_row_across_rests_is_the_mean_of_all_its_span(world, flight, on_s, period_s):
    records = flight[0].with_columns(pl.when(ROW % period_s < on_s).then("accel_m_s2"))
    table = from_accel(records, flight[1]).drop_nulls("density_kg_m3")
    assert table["span_s"].max() >= period_s
    assert rms(errors(table, world)[2]) < 1.4
    for middle_s, span_s, model in table.select("gps_time_s", "span_s", "model_kg_m3").rows()[:3]:
        gps_s = middle_s + span_s * np.linspace(-0.5, 0.5, 200)
        position_m = world.motion(gps_s - world.start_gps_s)[0]
        assert Air(Atmosphere()).along(gps_s, position_m).mean() == pytest.approx(model, rel=0.005)


def test_no_row_crosses_a_stretch_with_no_track(flight):
    lost = ROW.is_between(1500, 3000)
    table = from_accel(flight[0].head(6000).filter(~lost), flight[1])
    lost_s = flight[0]["gps_time_s"][2000]
    assert ((table["gps_time_s"] - lost_s).abs() > table["span_s"] / 2).all()


@pytest.mark.parametrize("on_s", [300, 40])
def test_gnss_holds_with_the_receiver_always_on_or_resting(world, flight, on_s):
    warnings = []
    table = from_gnss(flight[0].filter(on_s > ROW % 300), warn=warnings.append)
    alt_m, error, sigmas = errors(table, world)
    assert len(error) >= 6 and rms(error[alt_m > 180e3]) < 0.02 and rms(sigmas) < 1.4
    assert not any("miss their positions" in warning for warning in warnings)
    orbit_s = 2 * np.pi * np.sqrt((6378e3 + alt_m) ** 3 / GM_M3_S2)
    assert (table["span_s"].to_numpy() < 1.002 * orbit_s).all()


@pytest.mark.parametrize("period_s", [900, 2700, 5400, 10_800])
def test_gnss_allows_for_a_slow_error_in_height(high_world, high_flight, period_s):
    records = high_flight[0].head(5400).gather_every(20)
    lift = 3 * np.cos(2 * np.pi * 20 * np.arange(records.height) / period_s) / 6680e3
    table = from_gnss(records.with_columns(pl.col(POSITION) * pl.Series(1 + lift)), wind_m_s=0)
    (_,), (error,), (sigmas,) = errors(table, high_world)
    assert abs(error) < 0.03 and abs(sigmas) < 2


@pytest.mark.parametrize("size", [{"wind_m_s": -1}, {"wind_m_s": np.nan}, {"gradient_k": 2}])
def test_an_allowance_out_of_range_is_refused(high_flight, size):
    with pytest.raises(InputError, match="must be from 0 to"):
        from_accel(*high_flight, **size)


def test_the_report_fits_only_some_orbits_of_a_long_flight_and_always_the_last():
    gps_s = np.append(np.arange(0.0, 500_000, 10), np.nan)
    chosen = retrieval._some_orbits(gps_s)
    assert chosen.mean() == pytest.approx(0.2, abs=0.02)
    assert chosen[:1000].any() and chosen[-4000:-1].all()


@pytest.mark.slow
def test_the_mission_from_its_downlink_alone(tmp_path):
    world = fly_mission(tmp_path, f107=200, density_factor=0.8, seed=7)
    found = {
        method: errors(retrieve(method, tmp_path / "heard.csv", "--f107", 200), world)
        for method in ("gnss", "accel")
    }
    assert len(found["gnss"][1]) >= 25 and rms(found["gnss"][1]) < 0.02
    alt_m, error, _ = found["accel"]
    assert (alt_m < 200e3).sum() >= 10 and rms(error[alt_m < 200e3]) < 0.05
    for *_, sigmas in found.values():
        assert np.mean(np.abs(sigmas) < 2) > 0.85 and rms(sigmas) > 0.6

"""The retrievals, on records synthesised from a world whose density factor they are not told."""

import numpy as np
import polars as pl
import pytest

from density_flights import (
    errors,
    fit_element_sets,
    fly,
    make_world,
    retrieve,
    synthesise,
    write_element_sets,
)
from femtosat_hil.config.mission import Atmosphere
from femtosat_tools.density import from_accel, from_gnss, from_tle, read_element_sets

ROW = pl.int_range(pl.len())
POSITION = pl.col("x_m", "y_m", "z_m")
CALM = {"wind_m_s": 0, "gradient_k": 0}
"""These worlds have neither, so sigma is held to the noise alone."""


@pytest.fixture(scope="module")
def world():
    """From 230 km to re-entry, in about twelve hours."""
    return make_world(6600, 1.3)


@pytest.fixture(scope="module")
def flight(world):
    return synthesise(world, 86400)


@pytest.fixture(scope="module")
def slow_decay(tmp_path_factory):
    world = make_world(6680, 1.3, degree=4)
    sets = fit_element_sets(world, np.arange(11_000, 220_000, 14_400))
    path = write_element_sets(tmp_path_factory.mktemp("sets") / "sets.tle", sets)
    return world, read_element_sets(path)


def check(table, world, *, rows, within, below_km=1000):
    alt_m, error, sigmas = errors(table, world)
    assert (alt_m < below_km * 1e3).sum() >= rows
    assert np.abs(error[alt_m < below_km * 1e3]).max() < within
    assert np.sqrt(np.mean(sigmas**2)) < 1.6
    return sigmas


def test_accel_finds_the_density_the_spin_and_the_bias(world, flight):
    table = from_accel(*flight, **CALM)
    sigmas = check(table, world, rows=100, within=0.05, below_km=200)
    assert 0.6 < np.mean(np.abs(sigmas) < 1) < 0.85
    assert table["spin_deg_s"][0] == pytest.approx(2, abs=0.001)
    assert table["span_s"][0] > 4 * table["span_s"][-2], "weak drag is averaged for longer"
    assert table["residual_percent"].median() == pytest.approx(30, abs=0.5)


def test_accel_removes_a_bias_larger_than_the_drag(world):
    table = from_accel(*synthesise(world, 86400, bias=(3e-3, -4e-3, 0), per_k=1e-4), **CALM)
    check(table, world, rows=100, within=0.05, below_km=200)
    assert table["bias_m_s2"].median() == pytest.approx(5e-3, rel=0.05)


def test_accel_without_housekeeping_says_so_and_claims_less(world, flight):
    warnings = []
    table = from_accel(flight[0], **CALM, warn=warnings.append)
    check(table, world, rows=50, within=0.1, below_km=200)
    assert any("housekeeping" in warning for warning in warnings)
    assert table["sigma_kg_m3"][0] > 2 * from_accel(*flight, **CALM)["sigma_kg_m3"][0]


def test_accel_does_not_need_the_model_to_be_right(world, flight):
    table = from_accel(*flight, **CALM, atmosphere=Atmosphere(f107=150))
    check(table, world, rows=100, within=0.05, below_km=200)


def test_accel_works_through_spikes_gaps_and_a_sleeping_receiver(world, flight):
    records = flight[0].with_columns(
        pl.when(ROW % 900 < 120).then(POSITION),
        accel_m_s2=pl.when(ROW % 997 == 0).then(0.3).otherwise("accel_m_s2"),
    )
    housekeeping = flight[1].filter(ROW // 10 % 5 != 0)
    table = from_accel(records.filter(ROW // 13 % 29 != 0), housekeeping, **CALM)
    check(table, world, rows=100, within=0.05, below_km=200)


@pytest.mark.parametrize("frozen_s", [0, 60])
def test_accel_leaves_out_what_was_calibrated_on_a_stale_temperature(world, flight, frozen_s):
    """As release 1.0 flew it, the acceleration drifts on while the temperature is missing."""
    since_s = ROW % 1200 - 630
    stale = since_s.is_between(0, 211)
    held_k = pl.when(~stale).then("temp_k").forward_fill()
    records = flight[0].with_columns(
        accel_m_s2=pl.col("accel_m_s2") + pl.when(stale).then(4e-5 * since_s).otherwise(0),
        temp_k=pl.when(~stale | (since_s < frozen_s)).then(held_k),
    )
    spoilt = (ROW % 20).is_between(10, 14)
    housekeeping = flight[1].with_columns(pl.col("accel_x_m_s2") + spoilt * 2e-4)
    warnings = []
    table = from_accel(records, housekeeping, **CALM, warn=warnings.append)
    check(table, world, rows=100, within=0.05, below_km=200)
    assert table.equals(from_accel(records, flight[1], **CALM)), "no mean of a stale second is used"
    assert any("missing or frozen" in warning for warning in warnings)


def test_accel_tells_no_temperature_on_board_from_a_file_without_the_column(flight):
    records = flight[0].tail(3000)
    assert from_accel(records.with_columns(temp_k=None)).is_empty()
    assert from_accel(records.drop("temp_k"))["density_kg_m3"].count() > 10


@pytest.mark.parametrize(
    ("body", "axes", "spin_deg_s"), [({"spin_deg_s": 41}, 3, 41), ({"stabilised": True}, 1, None)]
)
def test_accel_on_other_bodies(body, axes, spin_deg_s):
    world = make_world(6590, 0.8, degree=4, **body)
    table = from_accel(*synthesise(world, 86400, axes=axes), **CALM)
    check(table, world, rows=100, within=0.05, below_km=180)
    assert table["spin_deg_s"][0] == (spin_deg_s and pytest.approx(spin_deg_s, abs=0.01))


def test_accel_gives_no_density_under_the_floor():
    table = from_accel(*synthesise(make_world(6800, 1, degree=4), 22_000))
    assert set(table["note"]) == {"under the floor"}
    assert table["density_kg_m3"].count() == 0
    assert (table["sigma_kg_m3"] > table["model_kg_m3"]).all()


def test_gnss_follows_the_descent(world, flight):
    table = from_gnss(flight[0].tail(12_000).drop("accel_m_s2"), wind_m_s=0)
    check(table, world, rows=5, within=0.005)
    assert table["alt_m"].min() < 125e3


def test_gnss_works_through_gaps_outliers_and_a_wrong_model(world, flight):
    jumps_m = np.random.default_rng(1).choice([0, 80, 5e3, -3e5], 11_000, p=[0.94, *[0.02] * 3])
    records = flight[0].head(11_000).with_columns(pl.col("x_m") + jumps_m)
    table = from_gnss(records.filter(ROW % 2500 < 1700), atmosphere=Atmosphere(f107=150))
    check(table, world, rows=2, within=0.03)


def test_gnss_needs_only_a_fix_a_minute(world, flight):
    check(from_gnss(flight[0].head(5500).gather_every(60)), world, rows=1, within=0.01)


@pytest.mark.parametrize(("degree", "noise_m", "misfits"), [(4, 0, True), (120, 30, False)])
def test_gnss_tells_a_missing_force_from_a_noisy_receiver(degree, noise_m, misfits):
    world = make_world(6680, 1.3, f107=150, degree=degree)
    records = synthesise(world, 16_400)[0].gather_every(10)
    rng = np.random.default_rng(0)
    records = records.with_columns(POSITION + pl.Series(rng.normal(0, noise_m, records.height)))
    warnings = []
    table = from_gnss(records, atmosphere=Atmosphere(f107=150), warn=warnings.append)
    assert any("miss their positions" in warning for warning in warnings) == misfits
    check(table, world, rows=3, within=0.15)


def test_the_altitude_is_the_one_that_has_that_density(world, flight):
    row = from_gnss(flight[0].head(5300)).row(0, named=True)
    truth = world.truth(np.arange(5300.0))
    profile = np.polyfit(truth.alt_m, np.log(truth.density_kg_m3), 1)
    assert np.exp(np.polyval(profile, row["alt_m"])) == pytest.approx(row["density_kg_m3"], 0.02)


def test_tle_finds_the_density(slow_decay):
    world, sets = slow_decay
    check(from_tle(sets), world, rows=2, within=0.1)


@pytest.mark.parametrize("wrong_rev_day", [0.02, -0.02, -1.5])
def test_tle_takes_a_history_as_it_comes(slow_decay, wrong_rev_day):
    world, sets = slow_decay
    twins = sets.head(3).with_columns(pl.col("gps_time_s") - 0.2)
    wrong = sets.with_columns(pl.col("mean_motion_rev_day") + (ROW == 7) * wrong_rev_day)
    other = sets.with_columns(satellite=pl.lit(5, pl.Int64))
    warnings = []
    history = pl.concat([wrong, twins, other]).sample(fraction=1, shuffle=True, seed=0)
    table = from_tle(history, warn=warnings.append)
    assert warnings == ["satellite 99001: left out 1 element sets as outliers"]
    assert table["satellite"].unique(maintain_order=True).to_list() == [5, 99001]
    check(table, world, rows=3, within=0.1)


def test_tle_gives_no_density_across_a_reboost(slow_decay):
    raised = slow_decay[1].with_columns(pl.col("mean_motion_rev_day") - (ROW > 7) * 0.03)
    table = from_tle(raised)
    assert table["note"].drop_nulls().to_list() == ["the orbit rose"]
    assert table["residual_percent"].drop_nulls().is_between(15, 75).all()


@pytest.mark.slow
def test_all_three_from_a_run_of_the_flight_code(tmp_path):
    world = fly(tmp_path, "atmosphere = {f107 = 150, density_factor = 1.2}", "reentry")
    records = tmp_path / "all.csv"
    accel = retrieve("accel", records, "--f107", 150, "--wind", 0, "--gradient", 0)
    sigmas = check(accel, world, rows=100, within=0.05, below_km=200)
    assert 0.6 < np.mean(np.abs(sigmas) < 1) < 0.85
    assert np.mean(np.abs(sigmas) < 2) > 0.9
    check(retrieve("gnss", records, "--f107", 150), world, rows=25, within=0.03)
    epochs_s = np.arange(11_000, world.duration_s - 7000, 14_400)
    sets = write_element_sets(tmp_path / "sets.tle", fit_element_sets(world, epochs_s))
    check(retrieve("tle", sets, "--f107", 150), world, rows=2, within=0.1)

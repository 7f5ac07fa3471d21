"""What the retrievals may know of the air, and how `tle` parts the last days of a decay."""

import numpy as np
import polars as pl
import pytest

from density_flights import errors, fit_element_sets, make_world, write_element_sets
from femtosat_hil.config.mission import Atmosphere
from femtosat_tools.density import from_tle, read_element_sets


@pytest.fixture(scope="module")
def last_days(tmp_path_factory):
    """A dense body, from 230 km to about 160 km."""
    world = make_world(6600, 1.3, degree=2, mass_kg=0.6)
    epochs_s = np.arange(11_000, world.end_s(10 * 86400) - 10_000, 14_400)
    path = tmp_path_factory.mktemp("sets") / "sets.tle"
    return world, read_element_sets(write_element_sets(path, fit_element_sets(world, epochs_s)))


def jittered(sets, noise_m, seed):
    rev_day = np.random.default_rng(seed).normal(0, noise_m * 1.5 * 16.3 / 6.58e6, len(sets))
    return sets.with_columns(pl.col("mean_motion_rev_day") + pl.Series(rev_day))


def test_a_retrieval_sees_only_the_space_weather(last_days):
    sets = last_days[1].head(4)
    hidden = Atmosphere(f107=90, ap=20, density_factor=2, wind_m_s=(100, 300), wave_rms=0.1)
    told = from_tle(sets, atmosphere=Atmosphere(f107=90, ap=20))
    assert from_tle(sets, atmosphere=hidden).equals(told)
    assert not from_tle(sets).equals(told)


@pytest.mark.parametrize("seed", range(3))
def test_noisy_last_days_give_a_row_for_each_scale_height(last_days, seed):
    world, sets = last_days
    table = from_tle(jittered(sets, 600, seed), ballistic_m2_kg=0.1728 / 6)
    assert table.height >= 2
    assert table["note"].is_null().all()
    assert np.diff(np.log(table["model_kg_m3"])).max() < 1.5
    assert table["span_s"].sum() == pytest.approx(np.ptp(sets["gps_time_s"].to_numpy()))
    assert np.abs(errors(table, world)[2]).max() < 2.5

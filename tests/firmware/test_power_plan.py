"""The power plan: its forecast and sums alone, then in flight."""

import math
from functools import cache

import numpy as np
import pytest
from mission_power import score

from femtosat_drivers.errors import InputError
from femtosat_firmware.decay import Decay, Forecast, forecast
from femtosat_firmware.geometry import mean_height_m
from femtosat_firmware.housekeeping import PLAN_FIELDS, PlanPhase, housekeeping_status
from femtosat_firmware.packet import packet_body
from femtosat_firmware.power_plan import PowerPlan, draw_w, spare_share
from femtosat_firmware.record import ACCEL_SATURATED, NO_POSITION
from femtosat_firmware.timekeeper import Timekeeper
from femtosat_firmware.track import Track
from femtosat_hil import load_bench
from femtosat_hil.bench import make_world
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.computer.flight_settings import plan_settings
from flight_rig import flying, packet_of

PLAN = {"power_plan": True}
CELL = {"converter_efficiency": 0.85, "usable_share": 0.8}
DAY_S = 86_400


@cache
def settings():
    config = load_bench(flight=PLAN, battery=CELL)
    return plan_settings(config, config.devices)


def metered_j(bench):
    return sum(bench.supply.energy_j().values())


def test_mean_height_holds_steady_while_the_height_swings():
    world = make_world(load_bench(orbit={"gravity_degree": 4}, atmosphere={"density_factor": 0.01}))
    truth = world.truth(np.arange(0.0, 5420, 20))
    means_m = list(map(mean_height_m, truth.position_m, truth.velocity_m_s))
    assert np.ptp(truth.alt_m) > 15_000 > 20 * np.ptp(means_m)
    assert np.mean(means_m) == pytest.approx(truth.alt_m.mean(), abs=2500)
    assert mean_height_m((6_378_137.0, 0.0, 0.0), (0.0, 0.0, 0.0)) is None


@pytest.mark.parametrize("rate_m_s", [0.05, 0.4])
def test_the_rate_of_decay_is_found_through_noise_and_a_wild_spell(rate_m_s):
    decay, rng, height_m = Decay(), np.random.default_rng(0), 305_000.0
    for step in range(200):
        true_m_s = rate_m_s * (305_000 / height_m) ** 6.5
        height_m -= 300 * true_m_s
        decay.carry_on(300)
        decay.observe(height_m + rng.normal(0, 200) - 40_000 * (step == 150))
        decay.correct(300)
    assert decay.rate_m_s == pytest.approx(true_m_s, rel=0.15)


def test_the_forecast_errs_long_under_a_quiet_sun():
    """The world flies 7.9 days from here at F10.7 70 in thin air, 34 hours of it under 250 km."""
    high_s, low_s = forecast(305_000, 0.052, 250_000)
    assert 7.9 * DAY_S < high_s + low_s < 11 * DAY_S and low_s > 34 * 3600
    assert forecast(305_000, 0.0, 250_000) is None
    assert forecast(200_000, 1.0, 250_000).high_s == 0


def test_only_what_the_descent_does_not_need_is_spared():
    ahead = Forecast(high_s=3 * DAY_S, low_s=DAY_S)
    share = spare_share(settings(), 5000, ahead, lost=False)
    resting_w, measuring_w = (draw_w(settings(), measuring=on, lost=False) for on in (False, True))
    high_w = resting_w + share * (measuring_w - resting_w)
    total_j = 5000 + ahead.high_s * high_w + ahead.low_s * measuring_w
    assert 0 < share < 1 and total_j == pytest.approx(0.95 * settings().usable_j)
    assert spare_share(settings(), 60_000, ahead, lost=False) == 0
    assert spare_share(settings(), 0, Forecast(3600, 3600), lost=False) == 1
    assert spare_share(settings(), 0, None, lost=False) == 0


def without_fixes(days, status=None):
    """The plan alone, in steps of half a minute: its states, and its status at the end."""
    plan, time, track = PowerPlan(settings()), Timekeeper(VirtualClock(), None), Track(3600)
    plan.restore(status, 0)
    states = []
    for time.ticks in range(0, days * DAY_S, 30):
        plan.begin_second(time, track, None, 0)
        states.append(plan.state)
    return np.array(states), plan.status()


def test_with_no_fix_ever_it_measures_every_day_and_lasts():
    states, status = without_fixes(9)
    assert (states == PlanPhase.SAMPLING).reshape(9, -1).mean(axis=1).min() > 0.02
    assert status["plan_lost"] and status["energy_spent"] < 0.7 * settings().usable_j


def test_with_no_more_fixes_it_reckons_its_way_down():
    last = {"plan_phase": PlanPhase.RESTING, "plan_lost": 0, "energy_spent": 60_000}
    states, _ = without_fixes(1, last | {"mean_height": 26_000, "decay_rate": 250})
    assert np.argmax(states == PlanPhase.LOW) * 30 == pytest.approx(33_000, rel=0.1)
    assert states[-1] == PlanPhase.LOW


def test_up_high_it_rests_keeps_its_fixes_and_cools():
    bench = flying(flight=PLAN, battery=CELL)
    bench.advance(1200)
    records, status = bench.records[300:], bench.housekeeping()
    assert status["plan_phase"] == "resting" and status["rejected_fixes"] <= 4
    assert all(record.accel > ACCEL_SATURATED for record in records)
    assert 100 < sum(record.x != NO_POSITION for record in records) <= 120
    assert status["energy_spent"] == pytest.approx(metered_j(bench), rel=0.03)
    heard = bench.received().housekeeping
    assert heard["plan_phase"][-1] == "resting" and heard["energy_spent_j"][-1] > 10

    now_s, body = np.array([1200.0]), bench.config.satellite
    saved_j = 840 * draw_w(settings(), measuring=True, lost=False) - bench.limits.spent_j[14]
    cooling_k = bench.world.temp_k(now_s)[0] - bench.sensed_world.temp_k(now_s)[0]
    assert cooling_k == pytest.approx(saved_j / body.mass_kg / body.specific_heat_j_kg_k, rel=0.1)
    assert bench.latest_record()["temp_k"] == pytest.approx(
        bench.sensed_world.temp_k(now_s)[0], abs=0.2
    )


@pytest.mark.parametrize("warm_up_s", [1, 40])
def test_it_is_warm_by_the_time_the_height_dips(warm_up_s):
    orbit = {"semi_major_axis_m": 6_622_000, "true_anomaly_deg": 125}
    bench = flying(flight=PLAN | {"accelerometers_warm_up_s": warm_up_s}, orbit=orbit)
    bench.advance(600)
    low = bench.world.truth(np.array(bench.computer.ledger.ticks_s)).alt_m < 250_000
    measured = np.array([r.accel < ACCEL_SATURATED and r.x != NO_POSITION for r in bench.records])
    assert 60 < low.sum() < 450
    assert measured[low].all() and not measured[60:120].any()


@pytest.mark.parametrize(("axis_m", "state"), [(6_680_000, "resting"), (6_600_000, "low")])
def test_its_count_height_and_state_survive_power_cuts(axis_m, state):
    cuts = [{"kind": "power.cut", "at_s": at_s, "amount": 2} for at_s in (650, 830)]
    bench = flying(flight=PLAN, orbit={"semi_major_axis_m": axis_m}, faults=cuts)
    bench.advance(640)
    before = bench.housekeeping()
    bench.advance(200)
    after = bench.housekeeping()
    assert (after["boot_count"], after["time_source"]) == (3, "since_boot")
    assert after["plan_phase"] == state
    assert after["energy_spent"] == pytest.approx(metered_j(bench), rel=0.12)
    assert before["mean_height"] > 20_000
    assert after["mean_height"] == pytest.approx(before["mean_height"], abs=20)


def test_a_receiver_with_no_fix_is_not_left_searching():
    bench = flying(flight=PLAN, gnss={"emulator": {"cocom": True}})
    bench.advance(880)
    status = bench.housekeeping()
    assert (status["plan_lost"], status["gnss_state"], status["mode"]) == (1, "off", "blind")
    assert status["energy_spent"] == pytest.approx(metered_j(bench), rel=0.03)


def test_with_no_plan_the_spare_bits_stay_zero():
    bench = flying()
    bench.advance(170)
    beacon = packet_of(bench.receptions[0])
    assert housekeeping_status(beacon)["boot_count"] == 1
    assert packet_body(beacon) % 2**77 == 0 < sum(field.bits for field in PLAN_FIELDS) <= 77


@pytest.mark.parametrize("keys", [{"gnss_on_s": 60}, {"accelerometers_on_s": 60}, {"coast_s": 60}])
def test_keys_that_fight_the_plan_are_refused(keys):
    with pytest.raises(InputError, match=f"power_plan .*{next(iter(keys))}"):
        load_bench(flight=PLAN | keys)


@pytest.mark.slow
@pytest.mark.parametrize("air", [(70, 0.7), (200, 1.4)], ids=["longest", "shortest"])
def test_the_mission_is_completed_through_twenty_power_cuts_a_day(air):
    result = score(*air, cuts_per_day=20)
    assert result.outlasted and not result.problems
    assert result.low_heard >= 0.95
    assert math.isclose(result.count_error, 0, abs_tol=0.03)

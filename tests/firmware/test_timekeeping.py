import numpy as np
import pytest

from femtosat_firmware.record import NO_POSITION, TIME_MODULUS, TimeBase
from flight_rig import flying


def ticks_s(bench):
    return np.array(bench.computer.ledger.ticks_s)


def stamps_s(bench):
    """Each GPS-stamped record's time since the start, and its true tick."""
    start = 100 * bench.world.start_gps_s
    dated = [
        ((record.time - start) % TIME_MODULUS / 100, tick_s)
        for record, tick_s in zip(bench.records, ticks_s(bench), strict=True)
        if (record.x, record.y) != (NO_POSITION, TimeBase.SINCE_BOOT)
    ]
    return np.array(dated).T


def position_errors_m(bench):
    start = 100 * bench.world.start_gps_s
    placed = np.array([record for record in bench.records if record.x != NO_POSITION])
    truth_m, _ = bench.world.motion((placed[:, 5] - start) % TIME_MODULUS / 100)
    return np.linalg.norm(2.5 * placed[:, 2:5] - truth_m, axis=1)


def test_records_count_from_boot_until_the_first_fixes():
    bench = flying()
    bench.advance(60)
    first = bench.records[0]
    assert (first.x, first.y, first.z, first.time) == (NO_POSITION, TimeBase.SINCE_BOOT, 1, 100)
    assert bench.records[40].x != NO_POSITION


@pytest.mark.parametrize("phase_s", [0.1, 0.45, 0.55, 0.9])
def test_the_tick_moves_onto_the_pulse_without_gaining_or_losing_a_second(phase_s):
    bench = flying(faults=[{"kind": "power.cut", "amount": phase_s}])
    bench.advance(100)
    assert np.all(np.diff(np.rint(ticks_s(bench))) == 1)
    stamps, ticks = stamps_s(bench)
    assert len(stamps) > 50
    assert np.abs(stamps - ticks).max() < 1e-3


def test_holdover_uses_the_rate_learnt_from_the_pulse():
    bench = flying(faults=[{"kind": "computer.clock_drift", "amount": 800}])
    bench.advance(120)
    bench.inject("gnss.dead")
    bench.advance(600)
    stamps, ticks = stamps_s(bench)
    assert (bench.records[-1].x, bench.records[-1].y) == (NO_POSITION, TimeBase.HELD_OVER)
    assert bench.housekeeping()["time_source"] == "holdover"
    assert abs(stamps[-1] - ticks[-1]) < 0.005  # Undisciplined, it would be 0.48 s.


@pytest.mark.parametrize("ppm", [-2000, 2000])
def test_with_no_pulse_at_all_the_fixes_steer_the_tick(ppm):
    faults = [{"kind": "gnss.lost_pps"}, {"kind": "computer.clock_drift", "amount": ppm}]
    bench = flying(faults=faults)
    bench.advance(900)
    stamps, ticks = stamps_s(bench)
    status = bench.housekeeping()
    assert (status["time_source"], status["time_steps"]) == ("fixes_only", 0)
    assert np.abs(stamps - ticks).max() < 0.5
    assert len(position_errors_m(bench)) > 800
    assert position_errors_m(bench).max() < 30


def test_a_brief_time_step_is_ignored_and_a_lasting_one_followed():
    bench = flying()
    bench.advance(60)
    bench.inject("gnss.time_step", amount=3600, duration_s=20)
    bench.advance(40)
    stamps, ticks = stamps_s(bench)
    assert np.abs(stamps - ticks).max() < 1e-3
    assert bench.housekeeping()["rejected_fixes"] == 20
    bench.inject("gnss.time_step", amount=2)
    bench.advance(40)
    stamps, ticks = stamps_s(bench)
    assert stamps[-1] - ticks[-1] == pytest.approx(2)
    assert bench.housekeeping()["time_steps"] == 1


def test_a_stall_is_counted_as_slips_and_time_stays_right():
    bench = flying()
    bench.advance(60)
    bench.inject("computer.stall", amount=3.2, at_s=70.95)
    bench.advance(30)
    stamps, ticks = stamps_s(bench)
    assert np.sum(np.diff(stamps) - 1) == 2
    assert bench.housekeeping()["slips"] == 3  # The third was made, but late.
    assert np.abs(stamps - ticks).max() < 1e-3


def test_a_wild_position_is_left_out():
    bench = flying()
    bench.advance(60)
    bench.inject("gnss.wild_position", duration_s=60)
    bench.advance(90)
    assert position_errors_m(bench).max() < 30
    assert bench.housekeeping()["rejected_fixes"] == 60
    assert bench.records[-1].x != NO_POSITION


@pytest.mark.parametrize(
    "gnss",
    [
        {"protocol": "binary"},
        {"baud": 115200},
        {"emulator": {"output_delay_s": 0.6}},
        {"earliest_date": "2026-01-01", "emulator": {"week_rollover": True}},
    ],
    ids=str,
)
def test_other_receivers_give_the_same_times_and_places(gnss):
    bench = flying(gnss=gnss)
    bench.advance(150)
    stamps, ticks = stamps_s(bench)
    assert np.abs(stamps - ticks).max() < 1e-3
    assert len(position_errors_m(bench)) > 100
    assert position_errors_m(bench).max() < 30


def test_gps_time_runs_straight_through_a_leap_second():
    bench = flying(orbit={"start": "2016-12-31T23:58:30Z"})
    bench.advance(150)
    stamps, _ = stamps_s(bench)
    assert np.all(np.diff(stamps) == 1)
    assert all(record.x != NO_POSITION for record in bench.records[40:])


def test_a_duty_cycled_receiver_stays_on_until_it_and_the_clock_agree():
    duty = {"gnss_on_s": 10, "gnss_period_s": 200}
    bench = flying(flight=duty, gnss={"baud": 115200})
    bench.advance(100)
    bench.inject("computer.clock_drift", amount=5000)
    bench.advance(200)
    bench.inject("gnss.time_step", amount=5)
    bench.advance(170)
    status = bench.housekeeping()
    assert (status["gnss_state"], status["gnss_errors"]) == ("off", 0)
    assert status["time_steps"] >= 1

"""A receiver that repeats itself and says "valid" is not believed; one that is right still is."""

from math import inf

import numpy as np
import pytest

from femtosat_firmware import liveness, timekeeper, track
from femtosat_firmware.record import NO_POSITION
from femtosat_hil import Bench, load_bench
from femtosat_hil.selftest.runner import run_selftest
from femtosat_tools.runs.truthfulness import untruths
from flight_rig import flying
from track_rig import fixes_of, follow, held, level, orbit

STICKINGS = [
    *(("gnss.frozen_position", index) for index in ("exact", "jitter", "time")),
    *(("gnss.held_height", index) for index in ("exact", "jitter")),
]


def placed_s(bench):
    ticks_s = zip(bench.records, bench.computer.ledger.ticks_s, strict=True)
    return [round(tick_s) for record, tick_s in ticks_s if record.x != NO_POSITION]


@pytest.mark.parametrize("protocol", ["nmea", "binary"])
@pytest.mark.parametrize(("kind", "index"), STICKINGS)
def test_it_is_not_believed_at_first_or_later_or_after_a_reboot(kind, index, protocol):
    faults = [
        {"kind": kind, "index": index, "duration_s": 50},
        {"kind": kind, "index": index, "at_s": 80.5, "duration_s": 180},
        {"kind": "computer.watchdog_reset", "at_s": 230},
    ]
    bench = flying(faults=faults, gnss={"protocol": protocol})
    bench.advance(280)
    assert list(untruths(bench)) == []
    assert {*range(55, 81), *range(266, 279)} <= set(placed_s(bench))
    assert not [second for second in placed_s(bench) if second < 50 or 84 < second < 261]


def test_passes_follow_the_prediction_and_never_a_frozen_position():
    late = flying(faults=[{"kind": "gnss.frozen_position", "at_s": 300}])
    late.advance(560)
    status = late.housekeeping()
    assert status["mode"] == "waiting"  # It froze over the station.
    assert status["gnss_state"] != "ok"
    late.inject("computer.watchdog_reset")
    late.advance(130)
    assert late.housekeeping()["mode"] == "blind"


@pytest.mark.parametrize("climb_m_s", [0, 4, -8, 14, 27, -150])
def test_a_held_height_is_caught_within_five_seconds_and_fifty_metres(climb_m_s):
    path_m = orbit(60, climb_m_s)
    for start in (1, 2, 3, 5, 10, 40):
        _, errors_m = follow(held(fixes_of(path_m, seed=start), start), path_m)
        assert max(errors_m, default=0) < start + 5
        assert max(errors_m.values(), default=0) < 50


def test_a_height_held_from_the_first_fix_starts_no_track():
    path_m = orbit(400, climb_m_s=20)
    track, errors_m = follow(held(fixes_of(path_m), 1)[100:], path_m[100:])
    assert (track.known, errors_m) == (False, {})


@pytest.mark.parametrize("sigma_m", [0, 3, 10])
def test_a_true_height_is_believed_through_an_apsis(sigma_m):
    path_m = orbit(600, climb_m_s=-4.0, speed_m_s=7254.5)
    assert list(follow(fixes_of(path_m, sigma_m), path_m)[1]) == list(range(2, 600))


@pytest.mark.parametrize(
    ("speed_m_s", "alt_m", "sigma_m"),
    [(0, 9000, 0), (0, 50, 3), (35, 500, 0), (250, 11_000, 3), (10, 35_000, 0)],
    ids=["pinned", "bench", "car", "airliner", "balloon"],
)
def test_what_stands_drives_or_flies_is_believed(speed_m_s, alt_m, sigma_m):
    path_m = level(1500, speed_m_s, alt_m)
    assert list(follow(fixes_of(path_m, sigma_m), path_m)[1]) == list(range(2, 1500))


def test_a_car_that_turned_back_in_a_tunnel_is_believed_at_once():
    out_m = level(200, 35, 500)
    path_m = np.vstack([out_m, out_m[::-1]])
    fixes = fixes_of(path_m)
    fixes[200:260] = [None] * 60
    assert 260 in follow(fixes, path_m)[1]


@pytest.mark.parametrize(
    ("speed_m_s", "alt_m"), [(0, 30_000), (0, 3e5), (200, 3e5), (4000, 3e5), (1000, 1.1e5)]
)
def test_what_fits_no_orbit_neither_starts_a_track_nor_displaces_one(speed_m_s, alt_m):
    path_m = orbit(300)
    wrong = fixes_of(level(300, speed_m_s, alt_m), sigma_m=3 * bool(speed_m_s))
    track, errors_m = follow(wrong, path_m)
    assert (track.known, errors_m) == (False, {})
    track, errors_m = follow(fixes_of(path_m)[:50] + wrong[50:], path_m)
    assert (track.known, max(errors_m)) == (True, 49)


def test_a_true_orbit_displaces_a_wrong_track():
    path_m = orbit(200, climb_m_s=20)
    fixes = fixes_of(level(20, 0, 0)) + fixes_of(path_m)[20:]
    assert 145 in follow(fixes, path_m)[1]


def test_a_receiver_that_stuck_while_unheard_is_not_believed_when_it_returns():
    path_m = orbit(700, climb_m_s=20)
    live = fixes_of(path_m)
    for fixes in (held(live, 640), live[:649] + [live[648]] * 51):
        fixes[50:650] = [None] * 600
        assert max(follow(fixes, path_m)[1]) == 49


def test_the_edge_of_a_pps_line_sticking_high_does_not_spoil_holdover():
    faults = [{"kind": "gnss.pps_high", "at_s": 60.008}, {"kind": "gnss.no_fix", "at_s": 60.5}]
    bench = flying(faults=faults)
    bench.advance(200)
    assert bench.computer.ledger.ticks_s[-1] % 1 < 0.02


@pytest.mark.parametrize(
    ("kind", "check", "words"),
    [
        ("tx_low", "messages", "TX line is stuck low"),
        ("tx_high", "messages", "TX line is stuck high"),
        ("rx_stuck", "settings", "RX pin may be stuck"),
        ("lost_pps", "pps_pulses", "PPS line may be stuck"),
        ("pps_high", "pps_pulses", "PPS line may be stuck"),
    ],
)
def test_the_self_test_names_a_stuck_line(kind, check, words):
    with Bench(load_bench(world="table", faults=[{"kind": f"gnss.{kind}"}])) as bench:
        failed = next(result for result in run_selftest(bench) if not result.passed)
    assert failed.check.name == check
    assert words in failed.message


# Each defence is taken out in turn, to show that a test above then fails.
FROZEN_ALOFT = (test_what_fits_no_orbit_neither_starts_a_track_nor_displaces_one, 0, 30_000)
DRIFTING = (test_what_fits_no_orbit_neither_starts_a_track_nor_displaces_one, 1000, 1.1e5)
TOO_SLOW = (test_what_fits_no_orbit_neither_starts_a_track_nor_displaces_one, 4000, 3e5)
HELD_CLIMBING = (test_a_held_height_is_caught_within_five_seconds_and_fifty_metres, 27)
HELD_EARLY = (test_a_held_height_is_caught_within_five_seconds_and_fifty_metres, 14)
HELD_AT_APSIS = (test_a_held_height_is_caught_within_five_seconds_and_fifty_metres, 0)
JITTERING = (
    test_it_is_not_believed_at_first_or_later_or_after_a_reboot,
    *("gnss.held_height", "jitter", "nmea"),
)
HELD_FROM_BOOT = (test_a_height_held_from_the_first_fix_starts_no_track,)
UNHEARD = (test_a_receiver_that_stuck_while_unheard_is_not_believed_when_it_returns,)
SMOOTH = (test_a_true_height_is_believed_through_an_apsis, 0)
CAR = (test_what_stands_drives_or_flies_is_believed, 35, 500, 0)
FALSE_EDGE = (test_the_edge_of_a_pps_line_sticking_high_does_not_spoil_holdover,)

VOUCHES_FOR = liveness.Liveness.vouches_for
IS_HELD = liveness.Liveness._is_held


def only_with_a_prediction(self, miss):
    return miss is not None and IS_HELD(self, miss)


def blind_to_gaps(self, fix, fix_m, lead_s, age_s, after_gap):
    return VOUCHES_FOR(self, fix, fix_m, lead_s, age_s, False)


@pytest.mark.parametrize(
    ("owner", "name", "broken", "case"),
    [
        (liveness, "stands_still", lambda *_: False, FROZEN_ALOFT),
        (track, "_is_possible", lambda *_: True, DRIFTING),
        (track, "_UNBRAKED_SPEED_M_S", 0.0, TOO_SLOW),
        (liveness, "_MAX_ERROR_M", inf, HELD_CLIMBING),
        (liveness, "_MAX_REPEATS", inf, HELD_AT_APSIS),
        (liveness.Liveness, "_is_held", only_with_a_prediction, HELD_FROM_BOOT),
        (track, "_NEW_CLIMB_DOUBT_M_S", 0.0, HELD_EARLY),
        (liveness, "SAME_HEIGHT_M", 0.01, JITTERING),
        (liveness.Liveness, "vouches_for", blind_to_gaps, UNHEARD),
        (liveness, "_SMOOTH_M", 0.0, SMOOTH),
        (track, "_PARKED_SPEED_M_S", inf, CAR),
        (timekeeper, "_MAX_LAST_RATE_STEP_S", inf, FALSE_EDGE),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_defence_is_needed(monkeypatch, owner, name, broken, case):
    test, *arguments = case
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(AssertionError):
        test(*arguments)

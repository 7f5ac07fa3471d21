from collections import Counter

import numpy as np
import pytest

from femtosat_firmware.packet import Header, Kind
from femtosat_hil.world.link import Outcome
from femtosat_hil.world.passes import passes
from flight_rig import flown, flying, packet_of

SVALBARD = {"name": "Svalbard", "lat_deg": 78.22, "lon_deg": 15.39, "alt_m": 500}
TROLL = {"name": "Troll", "lat_deg": -72.01, "lon_deg": 2.53}


def science_sent(bench, start_s=0, end_s=np.inf):
    frames = (one for one in bench.receptions if start_s <= one.transmission.start_s < end_s)
    headers = (Header.unpack(packet_of(one)) for one in frames if one.transmission.complete)
    return [header.sequence for header in headers if header.kind is Kind.SCIENCE]


def test_a_pass_opens_with_a_beacon_then_sends_the_unsent_then_repeats():
    bench = flying(flight={"repeat_after_h": [0]})
    bench.advance(6100)
    first, second = passes(bench.world, bench.config.stations, 0, 6100)
    assert {one.outcome for one in bench.receptions} == {Outcome.HEARD}
    for one in (first, second):
        opening = next(r for r in bench.receptions if r.transmission.start_s >= one.start_s - 1)
        assert opening.transmission.start_s < one.start_s + 2
        assert Header.unpack(packet_of(opening)).kind is Kind.HOUSEKEEPING
    once, later = science_sent(bench, 0, first.end_s), science_sent(bench, first.end_s)
    assert once == list(range(len(once)))
    assert later[:380] == list(range(len(once), len(once) + 380))
    assert [sequence for sequence in later if sequence < len(once)] == once
    copies = Counter(one.transmission.data for one in bench.receptions)
    assert sum(count == 2 for count in copies.values()) >= len(once)


def test_the_radio_sleeps_between_passes():
    bench = flying(stations=[TROLL])
    bench.advance(600)
    assert not bench.receptions
    assert bench.supply.energy_j()["radio"] < 600 * 3.3 * 10e-6


def test_a_station_that_the_satellite_does_not_know_gets_no_pass():
    bench = flying(stations=[SVALBARD, TROLL], flight={"stations": ["Troll"]})
    bench.advance(600)
    assert not bench.receptions


def test_low_down_each_packet_is_broadcast_as_it_closes():
    bench = flying(stations=[], flight={"broadcast_below_m": 400e3})
    bench.advance(300)
    assert science_sent(bench) == list(range(299 // 13))
    closing_s = [one.transmission.start_s for one in bench.receptions[-5:]]
    assert np.all(np.floor(closing_s) % 13 == 0)


def test_time_slots_and_channels_come_from_the_id():
    bench = flying(flight={"satellite_id": 14, "time_slots": 4, "channels": 2})
    bench.advance(500)
    start = bench.world.start_gps_s
    frames = [one.transmission for one in bench.receptions]
    assert len(frames) > 30
    assert {(start + int(at_s)) % 4 for one in frames for at_s in (one.start_s, one.end_s)} == {2}
    assert {one.channel for one in frames} == {1}


@pytest.mark.slow
def test_a_pass_is_still_found_after_the_fixes_stop():
    result = flown(6100, {"kind": "gnss.dead", "at_s": 3000})
    assert all(result.frames.heard)
    assert result.account.delivered > 5700


def test_blind_sending_keeps_to_its_duty_cycle():
    bench = flying(flight={"blind_duty": 0.01}, faults=[{"kind": "gnss.dead"}])
    bench.advance(1500)
    late = [one.transmission for one in bench.receptions if one.transmission.start_s > 1000]
    assert bench.housekeeping()["mode"] == "blind"
    assert sum(one.end_s - one.start_s for one in late) == pytest.approx(5, abs=0.2)


def test_what_was_unsent_at_a_reset_is_sent_after_it():
    result = flown(500, {"kind": "power.cut", "at_s": 100.2}, {"kind": "power.cut", "at_s": 250.2})
    fates = np.array(result.account.fate_names)[result.account.fates]
    assert np.sum(fates[:440] != "delivered") <= 2 * (2 + 4)


def test_a_slow_radio_costs_no_record():
    result = flown(500, radio={"bit_rate": 9600})
    assert (result.slips, result.account.acquired, result.account.lost) == (0, 500, {})
    assert result.account.delivered > 450
    assert all(record.accel < 2**19 - 2 for record in result.bench.records[2:])


def test_a_reset_in_a_pass_leaves_the_repeats_for_the_next():
    bench = flying(flight={"repeat_after_h": [0]}, orbit={"true_anomaly_deg": 50})
    bench.advance(700)
    assert bench.housekeeping()["mode"] == "pass"
    bench.inject("computer.watchdog_reset")
    bench.advance(60)
    status = bench.housekeeping()
    assert status["repeat_1_pages"] == status["log_position"]


def test_slow_frames_stay_inside_their_time_slot():
    bench = flying(flight={"time_slots": 2}, radio={"bit_rate": 9600})
    bench.advance(300)
    frames = [one.transmission for one in bench.receptions]
    assert len(frames) > 20
    assert all(int(one.start_s) == int(one.end_s) for one in frames)

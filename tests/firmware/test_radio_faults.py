"""The flight software with a radio that goes on answering, but wrongly."""

import pytest

from flight_rig import flying

BROADCASTING = {"world": "table", "gnss": {"emulator": {"cold_start_s": 1}}}


@pytest.mark.parametrize(
    "kind",
    ["miso_low", "miso_high", "blank_replies", "frozen_replies", "power_up_hang", "no_streaming"],
)
def test_the_radio_shows_in_error_and_no_page_is_counted_that_did_not_leave(kind):
    bench = flying(**BROADCASTING, faults=[{"kind": f"radio.{kind}", "at_s": 20, "duration_s": 15}])
    bench.advance(20)
    before = bench.housekeeping()
    bench.advance(14)
    during = bench.housekeeping()
    assert during["radio_state"] != "ok" and during["radio_errors"] > 1
    assert during["frames_sent"] == before["frames_sent"] > 0
    bench.advance(20)
    after = bench.housekeeping()
    whole = {frame.data for frame in bench.transmissions if frame.complete}
    assert before["frames_sent"] < after["frames_sent"] == len(whole)
    assert (after["radio_state"], after["slips"], bench.violations) == ("ok", 0, [])


def test_a_wedged_packet_handler_is_reset_after_one_retry():
    bench = flying(**BROADCASTING, faults=[{"kind": "radio.wedged", "at_s": 20}])
    bench.advance(35)
    status = bench.housekeeping()
    assert (status["underflows"], status["radio_resets"], status["radio_state"]) == (2, 1, "ok")
    assert bench.transmissions[-1].complete

from datetime import timedelta

import pytest

from femtosat_drivers.errors import InputError
from femtosat_hil import Bench, load_bench
from femtosat_hil.config.durations import parse_duration_s

SPELLINGS = {
    90: ["90", "90s", " 90 S ", "90.", "1.5m", "1.5 min", "1m30s", "1m30", "0:01:30"],
    120: ["00:02:00", "2 minutes"],
    5400: ["1h30m", "1h 30m", "1:30:00", "90 min", "1 hour and 30 minutes", "1 hr, 30 mins"],
    7200: ["2 hours", "2H"],
    129_600: ["1d12h", "1.5d", "36:00:00", "1 day, 12:00:00"],
    0.5: ["500ms", ".5", "0:00:00.5"],
    0.009: ["9ms", "9000 µs"],
    0: ["0", "0h", "00:00:00"],
}


@pytest.mark.parametrize(("text", "seconds"), [(t, s) for s, all in SPELLINGS.items() for t in all])
def test_a_duration_has_its_value(text, seconds):
    assert parse_duration_s(text) == seconds


@pytest.mark.parametrize(
    ("text", "readings"),
    [("1:30", "1h30m or 1m30s"), ("1h30", "1h30m or 1h30s"), ("1d12", "1d12h or 1d12s")],
)
def test_an_ambiguous_one_offers_both_readings(text, readings):
    with pytest.raises(InputError, match=readings):
        parse_duration_s(text)


@pytest.mark.parametrize(
    "text",
    ["", "h", "-1h", "1,5h", "1 2", "30m1h", "1h1h", "1h,", "1:75:00", "1:2:03:04", "1 month"],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError, match="not a duration"):
        parse_duration_s(text)


def test_every_key_that_is_a_time_takes_one(tmp_path):
    (path := tmp_path / "bench.toml").write_text(
        'flight = {coast_s = "1.1h", blind_window_h = "90 min", repeat_after_h = ["2", "1d6h"]}\n'
        'flash.emulator.page_program_s = "1.5ms"\n'
        'faults = [{kind = "power.cut", at_s = 00:02:00, amount = "1m30s"}]'
    )
    config = load_bench(path, gnss={"emulator": {"cold_start_s": timedelta(minutes=1)}})
    flight = config.flight
    assert (flight.coast_s, flight.blind_window_h, flight.repeat_after_h) == (3960, 1.5, (2, 30))
    assert (config.flash.emulator.page_program_s, config.faults[0].at_s) == (0.0015, 120)
    assert config.gnss.emulator.cold_start_s == 60


def test_a_rate_is_not_a_time():
    with pytest.raises(InputError, match="spin_deg_s must be a number"):
        load_bench(satellite={"spin_deg_s": "2m"})


def test_the_bench_takes_them():
    with Bench(load_bench(world="table")) as bench:
        bench.advance("00:01:00")
        bench.advance(timedelta(seconds=30))
        bench.wait_until(lambda: bench.time_s > 90.2, "1m 5s", poll_s="500ms")
        assert bench.time_s == pytest.approx(90.5, abs=0.01)

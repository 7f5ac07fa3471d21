import math
from types import SimpleNamespace

import pytest

from femtosat_drivers.errors import InputError
from femtosat_hil import Bench, load_bench
from femtosat_tools.live import pace as module
from femtosat_tools.live.forecast import Forecast
from femtosat_tools.live.pace import Pace, parse_speed


@pytest.fixture
def wall(monkeypatch):
    clock = SimpleNamespace(now_s=100.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(module, "time", clock)
    return clock


def wall_s_to_fly(pace, wall, seconds, work_s=0.001):
    start_s = wall.now_s
    for bench_s in range(seconds):
        while wait_s := pace.wait_s(bench_s):
            wall.now_s += wait_s
        wall.now_s += work_s
    return wall.now_s - start_s


@pytest.mark.parametrize("speed", [0.5, 1, 60])
def test_the_time_that_the_flight_takes_does_not_add_up(wall, speed):
    assert wall_s_to_fly(Pace(speed), wall, 601) == pytest.approx(600 / speed, abs=0.002)


def test_no_sprint_follows_a_pause_or_a_stalled_host(wall):
    pace = Pace(1)
    wall_s_to_fly(pace, wall, 5)
    pace.set_paused(True)
    assert pace.wait_s(5) == math.inf
    wall.now_s += 500
    pace.set_paused(False)
    assert wall_s_to_fly(pace, wall, 11) == pytest.approx(10, abs=0.002)
    wall.now_s += 500
    assert wall_s_to_fly(pace, wall, 12) == pytest.approx(10, abs=0.002)


def test_a_skip_ends_as_the_flight_was_before_it(wall):
    pace = Pace(1)
    pace.set_paused(True)
    pace.skipping_to_s = 100
    assert wall_s_to_fly(pace, wall, 100) == pytest.approx(0.1)
    assert pace.wait_s(100) == math.inf


def test_speeds():
    assert [parse_speed(text) for text in ("60", " 2.5x", "MAX")] == [60, 2.5, math.inf]
    for text in ("0", "-1", "nan", "", "fast"):
        with pytest.raises(InputError, match="not a speed"):
            parse_speed(text)


def test_the_forecast_finds_the_passes_that_one_search_would():
    with Bench(load_bench(orbit={"gravity_degree": 2})) as bench:
        forecast = Forecast(bench)
        for _ in range(200):
            bench.advance(50)
            coming = forecast.coming()
        assert coming[:-1] == bench.passes("2d")[: len(coming) - 1]
        assert coming[-2].start_s > 86_400

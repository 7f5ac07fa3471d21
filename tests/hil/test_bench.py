import math

import pytest

from femtosat_drivers.errors import InputError
from femtosat_hil import Bench, load_bench
from femtosat_hil.board.clock import VirtualClock, WallClock
from femtosat_hil.devices.flash.contents import foreign_sectors
from flight_rig import flying


@pytest.fixture
def table():
    with Bench(load_bench(world="table")) as bench:
        yield bench


def test_events_run_in_order_at_their_own_time():
    clock, seen = VirtualClock(), []
    for time_s in (3, 1, 2, 9):
        clock.call_at(time_s, lambda: seen.append(clock.time_s))
    clock.sleep(2.5)
    assert clock.elapse(1) == 3.5
    assert seen == [1, 2, 3]


def test_drift_changes_the_rate_without_a_jump():
    clock = VirtualClock()
    clock.sleep(100)
    clock.set_drift(1000)
    assert clock.now() == pytest.approx(100)
    clock.sleep_until(200.1)
    assert clock.time_s == pytest.approx(200)


def test_the_wall_clock_waits_and_runs_events():
    clock, seen = WallClock(), []
    clock.call_at(0.01, lambda: seen.append(clock.time_s))
    clock.sleep(0.02)
    assert 0.01 <= seen[0] <= clock.time_s
    assert clock.now() >= 0.02


def test_a_transfer_takes_its_bit_time(table):
    table.flash.read(0, 996)
    assert table.time_s == pytest.approx(1000 * 8 / 8e6, abs=2e-6)


def test_wait_until_returns_the_value_or_times_out(table):
    table.gnss.start_configuration()
    assert table.wait_until(table.gnss.poll, 60).lat_deg == pytest.approx(51.4779, abs=1e-3)
    with pytest.raises(TimeoutError):
        table.wait_until(lambda: False, 1)


def test_overlapping_faults_end_with_the_last(table):
    table.inject("flash.dead", duration_s=10)
    table.inject("flash.dead", duration_s=1)
    table.advance(5)
    assert table.flash.read_id() == b"\xff\xff\xff"
    table.advance(6)
    assert table.flash.read_id() == b"\x20\x20\x17"


def test_a_recurring_fault_follows_its_rate_and_the_seed():
    def times_s(seed):
        config = load_bench(world="table", faults=[{"kind": "adc.reset", "per_day": 43_200}])
        with Bench(config, seed=seed) as bench:
            bench.advance(800)
            return [event.start_s for event in bench.injector.events]

    assert times_s(1) == times_s(1) != times_s(2)
    assert 340 < len(times_s(1)) < 460


def test_a_misspelt_injection_is_refused(table):
    with pytest.raises(InputError, match=r"did you mean flash\.dead"):
        table.inject("flash.ded")
    with pytest.raises(InputError, match="did you mean duration_s"):
        table.inject("flash.dead", duration=3)


def test_foreign_data_is_told_from_our_log(table):
    table.start_flight()
    table.advance(30)
    table.stop_flight()
    table.flash.program(0x05FF00, b"someone's bootloader")
    assert foreign_sectors(table.flash, range(8)) == [5]


def test_a_recorded_log_stands_in_for_the_receiver(tmp_path):
    with Bench(load_bench(world="table")) as source:
        lines = b""
        for _ in range(80):
            source.advance(1)
            lines += source.board.gnss.read(4096)
    (tmp_path / "drive.nmea").write_bytes(lines)
    with Bench(load_bench(gnss={"backend": "log", "log": str(tmp_path / "drive.nmea")})) as bench:
        bench.start_flight()
        bench.advance(70)
        assert bench.records[-1].x * 2.5 == pytest.approx(3_980_630, abs=100)


def test_the_stabilised_variant_measures_with_one_axis():
    with Bench(load_bench(satellite={"stabilised": True})) as bench:
        bench.start_flight()
        bench.advance(30)
        status = bench.housekeeping()
        assert (status["thermometer_x_state"], status["thermometer_y_state"]) == ("ok", "off")
        assert all(record.accel < 1000 for record in bench.records[2:])
        assert not bench.violations


def test_a_short_fade_inside_a_long_one_ends_by_itself():
    fades = [{"amount": 3}, {"amount": 30, "at_s": 160, "duration_s": 10}]
    bench, clear = flying(faults=[{"kind": "link.fade", **fade} for fade in fades]), flying()
    bench.advance(250)
    clear.advance(250)
    assert clear.receptions[-1].eb_n0_db - bench.receptions[-1].eb_n0_db == pytest.approx(3)


@pytest.mark.parametrize("endless", [math.nan, math.inf])
def test_an_endless_advance_is_refused(table, endless):
    with pytest.raises(ValueError, match="finite"):
        table.advance(endless)


@pytest.mark.parametrize(("timeout_s", "poll_s"), [(math.nan, 0.1), (1, 0)])
def test_a_wait_that_could_never_time_out_is_refused(table, timeout_s, poll_s):
    with pytest.raises(ValueError, match="poll_s"):
        table.wait_until(lambda: False, timeout_s, poll_s=poll_s)


def test_a_path_in_place_of_a_bench_gets_the_remedy():
    with pytest.raises(TypeError, match="load_bench"):
        Bench("pi.toml")


def test_a_rate_that_starts_in_the_past_does_not_catch_up(table):
    table.advance(5000)
    table.inject("adc.reset", per_day=864, at_s=0)
    table.advance(1000)
    assert 3 < len(table.injector.events) < 20

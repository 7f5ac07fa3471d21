import dataclasses

import pytest

from femtosat_drivers.errors import InputError
from femtosat_drivers.m25p64 import M25P64
from femtosat_firmware.flight import FlightSoftware
from femtosat_firmware.sensors import Sensors
from femtosat_firmware.watchdog import Watchdog
from femtosat_hil import Bench
from femtosat_hil.board.clock import WallClock
from femtosat_hil.replay.stored_settings import load_settings
from femtosat_hil.trace import ReplayMismatchError, TraceRecorder, replay
from femtosat_hil.trace.events import MARK, as_stored
from femtosat_hil.trace.file import TraceReader
from support import FAULT_KINDS
from trace_rig import JitteryHost, record, table_bench


def marks(path, name):
    return [event for event in TraceReader(path) if (event.port, event.name) == (MARK, name)]


def before(monkeypatch, owner, name, extra):
    """Change the flight code, so that a method first calls `extra(self)`."""
    original = getattr(owner, name)

    def changed(self, *args):
        extra(self)
        return original(self, *args)

    monkeypatch.setattr(owner, name, changed)


def change_clock(monkeypatch, **methods):
    """Change how all of the flight code uses the clock: each method also gets the real one."""
    original = FlightSoftware.__init__

    def changed(self, board, *args):
        clock = type(board.clock)(**vars(board.clock))
        for name, method in methods.items():
            setattr(clock, name, lambda *args, method=method: method(board.clock, *args))
        original(self, dataclasses.replace(board, clock=clock), *args)

    monkeypatch.setattr(FlightSoftware, "__init__", changed)


def use_wall_clock(monkeypatch, host=None):
    monkeypatch.setattr("femtosat_hil.bench.VirtualClock", WallClock)
    if host:
        monkeypatch.setattr("femtosat_hil.board.clock.RealClock", host)


def rough_flight(bench):
    bench.inject("power.cut", at_s=5.43)
    bench.inject("computer.watchdog_reset", at_s=11.2)
    bench.advance(60)


@pytest.fixture(scope="module", params=["virtual clock", "wall clock"])
def flight(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("trace") / "bus.trace"
    with pytest.MonkeyPatch.context() as monkeypatch:
        if request.param == "wall clock":
            use_wall_clock(monkeypatch, JitteryHost)
        return path, record(path, rough_flight)


def test_unchanged_code_packs_the_same_records(flight):
    path, records = flight
    assert len(records) > 50
    assert len(marks(path, "boot")) == 3
    assert any(event.name == "take_edge" and event.result for event in TraceReader(path))
    assert replay(path) == records


@pytest.mark.slow
def test_a_trace_recorded_in_real_time_replays(tmp_path, monkeypatch):
    use_wall_clock(monkeypatch)

    def script(bench):
        bench.inject("power.cut", at_s=2.5, amount=0.1)
        bench.advance(6)

    records = record(tmp_path / "t", script)
    assert records
    assert replay(tmp_path / "t") == records


def test_recording_does_not_change_the_flight(tmp_path):
    with Bench(table_bench()) as bench:
        bench.start_flight()
        rough_flight(bench)
        bench.stop_flight()
    assert record(tmp_path / "t", rough_flight) == bench.records


@pytest.mark.parametrize(
    ("kind", "details", "boots"),
    [
        ("power.cut", {}, 2),
        ("power.cut", {"at_s": 0.08}, 2),
        ("power.cut_at_flash_transfer", {"index": 1}, 2),
        ("power.battery_empty", {"at_s": 4.5}, 1),
        ("computer.watchdog_reset", {}, 2),
        *(("computer.hang", {"index": task, "at_s": 4.0002}, 2) for task in range(4)),
        ("computer.hang", {"index": 2}, 2),
        ("computer.stall", {"at_s": 4.3}, 1),
        ("computer.clock_drift", {"at_s": 4.3, "amount": -5000}, 1),
    ],
)
def test_resets_and_upsets_replay(tmp_path, kind, details, boots):
    def script(bench):
        early = details.get("at_s", 3) < 3
        bench.advance(0 if early else 3)
        bench.inject(kind, **details)
        bench.advance(17)

    records = record(tmp_path / "t", script)
    assert len(marks(tmp_path / "t", "boot")) == boots
    assert records
    assert replay(tmp_path / "t") == records


def test_device_faults_replay(tmp_path):
    devices = ("flash", "gnss", "adc", "thermometer", "radio")
    kinds = [kind for kind in FAULT_KINDS if kind.partition(".")[0] in devices]

    def script(bench):
        for kind in kinds:
            bench.inject(kind, **({"duration_s": 3} if FAULT_KINDS[kind].lasts else {}))
            bench.advance(4)

    records = record(tmp_path / "t", script)
    assert any(event.error for event in TraceReader(tmp_path / "t"))
    assert replay(tmp_path / "t") == records


def test_a_reset_during_shut_down_replays(tmp_path):
    def script(bench):
        bench.advance(3)
        bench.inject("power.cut_at_flash_transfer")

    records = record(tmp_path / "t", script)
    assert marks(tmp_path / "t", "reset")[0].time_s >= marks(tmp_path / "t", "shut_down")[0].time_s
    assert replay(tmp_path / "t") == records


def test_the_bench_may_use_a_device_between_seconds(tmp_path):
    def script(bench):
        for _ in range(3):
            bench.flash.read_id()
            bench.advance(2)

    records = record(tmp_path / "t", script)
    assert replay(tmp_path / "t") == records


def split_sleep(clock, duration_s):
    clock.sleep(duration_s / 2)
    clock.sleep(duration_s / 2)


@pytest.mark.parametrize(
    "methods",
    [
        {"now": lambda clock: (clock.now(), clock.now())[0]},
        {"now": lambda clock: (clock.now(), clock.now())[1]},
        {"sleep_until": lambda clock, time_s: clock.sleep(time_s - clock.now())},
        {"sleep": split_sleep},
    ],
    ids=["a reading after", "a reading before", "relative waits", "split waits"],
)
def test_other_use_of_the_clock_is_no_difference(flight, monkeypatch, methods):
    path, records = flight
    change_clock(monkeypatch, **methods)
    assert replay(path) == records


def test_fewer_readings_and_empty_polls_are_no_difference(tmp_path, monkeypatch):
    with monkeypatch.context() as older:
        before(older, Sensors, "sample", lambda self: self._clock.now())
        before(older, FlightSoftware, "shut_down", lambda self: self.time._pps.take_edge())
        records = record(tmp_path / "t", lambda bench: bench.advance(5))
    assert replay(tmp_path / "t") == records


def test_a_poll_that_was_not_recorded_finds_nothing(flight, monkeypatch):
    path, records = flight
    found = []
    before(
        monkeypatch,
        FlightSoftware,
        "run_second",
        lambda self: found.append(self.time._pps.take_edge()),
    )
    assert replay(path) == records
    assert set(found) == {None}


def test_a_changed_byte_is_shown_with_the_traffic_before_it(flight, monkeypatch):
    program = M25P64.program
    monkeypatch.setattr(M25P64, "program", lambda self, at, data: program(self, at + 0x1000, data))
    with pytest.raises(ReplayMismatchError) as caught:
        replay(flight[0])
    lines = str(caught.value).splitlines()
    assert lines[1].startswith("expected  flash  PP 0x000000, ")
    assert lines[2].startswith("got       flash  PP 0x001000, ")
    assert lines[3] == "byte 2 of those sent was 00 and is now 10"
    assert lines[-1].endswith("WREN")
    assert isinstance(caught.value, AssertionError)
    assert "program" in [entry.name for entry in caught.traceback]


def test_flight_code_cannot_swallow_a_difference(flight, monkeypatch):
    def careless(self):
        try:
            self.read_signature()
        except Exception:
            pass
        finally:
            self.read_id()

    before(monkeypatch, M25P64, "probe", careless)
    with pytest.raises(ReplayMismatchError, match="got       flash  RES"):
        replay(flight[0])


def test_traffic_left_out_is_a_difference(flight, monkeypatch):
    monkeypatch.setattr(FlightSoftware, "shut_down", lambda self: None)
    with pytest.raises(ReplayMismatchError, match="got       nothing more"):
        replay(flight[0])


def test_traffic_added_at_the_very_end_is_a_difference(flight, monkeypatch):
    original = FlightSoftware.shut_down
    monkeypatch.setattr(
        FlightSoftware, "shut_down", lambda self: (original(self), self.transmitter.shut_down())
    )
    with pytest.raises(
        ReplayMismatchError, match=r"expected  nothing more.*\ngot +radio  SDN high"
    ):
        replay(flight[0])


def test_a_starved_watchdog_is_a_difference(flight, monkeypatch):
    monkeypatch.setattr(Watchdog, "check_in", lambda self, task: None)
    with pytest.raises(ReplayMismatchError, match="got       the watchdog not fed"):
        replay(flight[0])


def test_an_endless_wait_is_a_difference(flight, monkeypatch):
    def spin(self):
        while self._clock.now() < 1e9:
            pass

    monkeypatch.setattr("femtosat_hil.replay.playback._MAX_UNRECORDED_CALLS", 100)
    before(monkeypatch, M25P64, "probe", spin)
    with pytest.raises(ReplayMismatchError, match="now without end"):
        replay(flight[0])


def test_a_crash_on_the_bench_fails_replay_until_it_is_fixed(tmp_path, monkeypatch):
    with monkeypatch.context() as buggy:
        before(buggy, FlightSoftware, "_store", lambda self: 1 / (self.time.ticks - 4))
        with pytest.raises(ZeroDivisionError):
            record(tmp_path / "t", lambda bench: bench.advance(9))
        with pytest.raises(ZeroDivisionError):
            replay(tmp_path / "t")
    assert len(replay(tmp_path / "t")) == 4


def test_a_trace_replays_up_to_any_cut(tmp_path):
    records = record(tmp_path / "t", lambda bench: bench.advance(12))
    whole = (tmp_path / "t").read_bytes()
    counts = []
    for missing in range(1, 4000, 397):
        (tmp_path / "cut").write_bytes(whole[:-missing])
        found = replay(tmp_path / "cut")
        assert found == records[: len(found)]
        counts.append(len(found))
    assert counts[0] >= len(records) - 2
    assert counts[-1] < counts[0]


def test_the_file_keeps_up_with_a_run_that_never_closes_it(tmp_path):
    def script(bench):
        bench.advance(10)
        assert len(replay(tmp_path / "t")) >= len(bench.records) - 2 > 0

    record(tmp_path / "t", script)


def test_a_trace_without_a_flight_does_not_pass(tmp_path):
    with TraceRecorder(tmp_path / "t") as recorder, Bench(table_bench(), tap=recorder.tap) as bench:
        bench.start_flight()
        bench.advance(2)
        with pytest.raises(ValueError, match="before start_flight"):
            recorder.follow(bench)
    with pytest.raises(InputError, match="no flight to replay"):
        replay(tmp_path / "t")


def test_replay_uses_the_settings_in_the_trace(tmp_path):
    config = table_bench(gnss={"protocol": "binary"}, flight={"satellite_id": 77, "log_sectors": 5})
    records = record(tmp_path / "t", lambda bench: bench.advance(4), config)
    assert replay(tmp_path / "t") == records


def test_settings_from_other_releases_load():
    with Bench(table_bench()) as bench:
        settings = bench.settings
    stored = as_stored(settings)
    assert load_settings(stored) == settings

    del stored["gnss"]["coast_s"], stored["downlink"]["radio"]["bit_rate"], stored["satellite"]
    stored["downlink"]["stations"] = [station[:-1] for station in stored["downlink"]["stations"]]
    stored["sensors"]["since_removed"] = 1
    assert load_settings(stored) == settings

    stored["log_sectors"] = "many"
    with pytest.raises(InputError, match="log_sectors"):
        load_settings(stored)

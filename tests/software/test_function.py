"""A Python function as the flight software."""

import sys
import threading
import time

import pytest

from femtosat_drivers.board import ResetCause
from femtosat_drivers.errors import DeviceError, InputError
from femtosat_firmware.flight import FlightSoftware
from femtosat_hil import Bench, SoftwareError, load_bench
from software_rig import source


@pytest.fixture
def bench():
    with Bench(load_bench(world="table", flight={"hang_limit_s": 0.3})) as bench:
        yield bench


def idle(board):
    while True:
        board.supervisor.feed_watchdog()
        board.clock.sleep(1)


def boots_s(bench):
    return [round(time_s, 2) for time_s in bench.computer.ledger.boots_s]


def test_it_is_paused_at_exactly_the_time_asked_for(bench):
    woke_s = []

    def main(board):
        while True:
            board.clock.sleep(2)
            woke_s.append(board.clock.now())

    bench.start_flight(main)
    bench.advance(3)
    assert (bench.time_s, woke_s) == (3, [pytest.approx(2)])
    bench.advance(1.5)
    assert woke_s == pytest.approx([2, 4], abs=1e-4)


def test_a_power_cut_stops_it_wherever_it_is_and_it_boots_again(bench):
    seen = []

    def main(board):
        seen.append(board.supervisor.reset_cause())
        board.clock.sleep(5)
        seen.append("woke")
        idle(board)

    bench.start_flight(main)
    bench.inject("power.cut", at_s=2, amount=1)
    bench.advance(10)
    assert seen == [ResetCause.POWER_ON, ResetCause.POWER_ON, "woke"]
    assert boots_s(bench) == [0, 3]


@pytest.mark.parametrize("at_s", [{}, {"at_s": 1.5}], ids=["paused", "running"])
def test_nothing_reaches_the_board_after_a_reset_however_it_is_caught(bench, at_s):
    def main(board):
        if board.supervisor.reset_cause() is ResetCause.WATCHDOG:
            idle(board)
        try:
            idle(board)
        finally:
            while True:
                try:
                    board.flash.transfer(b"\x99")
                except BaseException:
                    continue

    bench.start_flight(main)
    bench.advance(1)
    bench.inject("computer.watchdog_reset", **at_s)
    bench.advance(2)
    assert (len(boots_s(bench)), bench.violations) == (2, [])


POLLS = {
    "clock": lambda board: board.clock.now(),
    "pulse": lambda board: board.pps.take_edge(),
    "pin": lambda board: board["adc_drdy"].is_high(),
    "serial": lambda board: board.gnss.read(1),
    "no sleep": lambda board: board.clock.sleep(0),
    "output": lambda board: board.gnss_power.set(True),
}


@pytest.mark.parametrize("poll", POLLS.values(), ids=POLLS)
def test_the_watchdog_ends_a_loop_that_only_polls(bench, poll):
    def main(board):
        while True:
            poll(board)

    bench.start_flight(main)
    bench.advance(9)
    assert boots_s(bench) == [0, 8]


@pytest.mark.parametrize("wait_s", [50e-6, 0.01, 3])
def test_a_busy_wait_ends_about_on_time(bench, wait_s):
    ends_s = []

    def main(board):
        while board.clock.now() < wait_s:
            pass
        ends_s.append(board.clock.now())

    bench.start_flight(main)
    bench.advance(4)
    assert wait_s <= ends_s[0] <= wait_s + min(0.15 * wait_s, 0.002)


def test_the_watchdog_can_be_shortened_and_stopped(bench):
    def main(board):
        was_reset = board.supervisor.reset_cause() is ResetCause.WATCHDOG
        board.supervisor.set_watchdog(0 if was_reset else 2)
        board.clock.sleep(1000)

    bench.start_flight(main)
    bench.advance(100)
    assert boots_s(bench) == [0, 2]


def test_a_bus_error_is_the_softwares_to_catch(bench):
    def main(board):
        with pytest.raises(DeviceError, match="no acknowledge"):
            board.i2c.transfer(0x20, b"", 1)
        print("caught")

    bench.start_flight(main)
    bench.advance(1)
    assert bench.software_log[0].endswith("  caught")


def test_its_exception_comes_out_of_advance_with_the_time(bench):
    bench.start_flight(lambda board: board.clock.sleep(2.5) or 1 / 0)
    with pytest.raises(ZeroDivisionError, match=r"failed at 2\.500000 s"):
        bench.advance(5)
    bench.advance(20)
    assert boots_s(bench) == [0]


@pytest.mark.parametrize("main", [lambda board: None, lambda board: sys.exit(0)])
def test_returning_ends_it_and_time_goes_on(bench, main):
    bench.start_flight(main)
    bench.advance(20)
    assert (bench.time_s, boots_s(bench), bench.computer.failure) == (20, [0], None)


def spin(board):
    while True:
        try:
            while True:
                pass
        except BaseException:
            continue


@pytest.mark.parametrize("main", [spin, lambda board: time.sleep(1000)], ids=["spin", "sleep"])
def test_one_that_never_calls_the_board_is_given_up(bench, main):
    bench.start_flight(main)
    with pytest.raises(
        SoftwareError, match=r"did not call the board for 0\.3 s(?s:.*)test_function"
    ):
        bench.advance(1)


def test_a_hang_is_also_noticed_off_the_main_thread(bench):
    def main(board):
        while True:
            pass

    def fly():
        bench.start_flight(main)
        with pytest.raises(SoftwareError):
            bench.advance(1)

    thread = threading.Thread(target=fly)
    thread.start()
    thread.join()
    assert "did not call the board" in bench.computer.failure.summary


def test_a_test_that_pauses_it_for_long_is_no_hang(bench):
    bench.start_flight(idle)
    bench.advance(1)
    time.sleep(0.5)
    bench.advance(1)
    assert bench.computer.is_running


@pytest.mark.parametrize("form", ["{}/counting.py:main", "counting:main", "package.inner:main"])
def test_a_named_function_and_its_neighbours_remember_nothing(bench, tmp_path, monkeypatch, form):
    monkeypatch.chdir(tmp_path)
    text = """
        import neighbour
        boots = []
        def main(board):
            boots.append(1)
            neighbour.boots.append(1)
            print(len(boots), len(neighbour.boots))
            board.clock.sleep(100)
        """
    (tmp_path / "package").mkdir()
    for name in ("counting.py", "package/inner.py"):
        source(tmp_path / name, text)
    source(tmp_path / "neighbour.py", "boots = []")
    bench.start_flight(form.format(tmp_path))
    bench.advance(9)
    assert [line.split()[1:] for line in bench.software_log] == [["1", "1"]] * 2
    bench.stop_flight()
    assert not {"neighbour", "counting", "package"} & sys.modules.keys()
    assert str(tmp_path) not in sys.path


async def waits(board):
    pass


@pytest.mark.parametrize(
    ("software", "message"),
    [
        (waits, "plain function"),
        (lambda: None, "one argument"),
        ("nowhere.py:main", "there is no file"),
        ("nowhere.at_all:main", "there is no module"),
        (f"{__file__}:idel", "did you mean idle"),
        (["no-such-program-here"], "on the PATH"),
        ("serial:/dev/none", "no serial port"),
        (7, "not a function"),
    ],
)
def test_what_cannot_be_started_is_the_users_mistake(bench, software, message):
    with pytest.raises(InputError, match=message):
        bench.start_flight(software)
        bench.advance(1)
    assert bench.computer.failure is None


def test_a_fault_of_our_tasks_is_refused(bench):
    bench.inject("computer.hang", at_s=5)
    with pytest.raises(InputError, match="task of our own software"):
        bench.start_flight(idle)
    with pytest.raises(InputError, match="task of our own software"):
        load_bench(flight={"software": "a.py"}, faults=[{"kind": "computer.hang"}])


def test_our_own_code_as_a_function_stores_what_the_debug_port_shows(bench):
    packed = []

    def main(board):
        flight = FlightSoftware(board, bench.settings, lambda record, _: packed.append(record))
        while True:
            flight.run_second()

    bench.start_flight(main)
    bench.advance(60.9)
    assert [record.pack() for record in bench.records] == packed[:58]  # Two are not yet safe.
    assert len(packed) == 60
    assert bench.housekeeping()["boot_count"] == 1
    assert bench.latest_record()["temp_k"] == pytest.approx(293.15, abs=0.1)
    assert not bench.violations


def test_a_watchdog_too_short_to_boot_under_is_refused():
    with Bench(load_bench(world="table")) as bench, pytest.raises(ValueError, match="1 ms or more"):
        bench.start_flight(lambda board: board.supervisor.set_watchdog(8e-6))
        bench.advance(1)

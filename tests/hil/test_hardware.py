"""Claims on real pins and nodes, and the radio's shutdown pin on every way out."""

import contextlib
import os
import signal
import time

import pytest

from fake_pi.pi import PPS, SDN, FakePi
from femtosat_drivers.errors import DeviceError, FemtosatError, InputError
from femtosat_hil import Bench, load_bench
from femtosat_hil.board import hardware

RADIO_AWAKE = f"""
import os, signal, sys
from femtosat_hil.board.clock import WallClock
from femtosat_hil.board.hardware import Hardware
from femtosat_hil.board.ports import Output
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
Hardware(WallClock()).open("radio", Output("sdn", {SDN})).set(False)
"""


@pytest.fixture
def pi(monkeypatch):
    with contextlib.closing(FakePi()) as pi:
        pi.attach(monkeypatch)
        yield pi


@pytest.fixture
def port():
    near, far = os.openpty()
    yield os.ttyname(far)
    os.close(near)
    os.close(far)


def real(**tables):
    tables = {name: {"backend": "real"} | keys for name, keys in tables.items()}
    return Bench(load_bench(world="table", **tables))


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("pass", 0),
        ("1 / 0", 1),
        ("signal.raise_signal(signal.SIGINT)", -signal.SIGINT),
        ("signal.raise_signal(signal.SIGTERM)", -signal.SIGTERM),
        ("signal.raise_signal(signal.SIGHUP)", -signal.SIGHUP),
        ("signal.signal(15, lambda *_: sys.exit(7)); signal.raise_signal(15)", 7),
    ],
)
def test_the_radio_is_shut_down_however_the_program_ends(pi, ending, status):
    assert pi.run("-c", RADIO_AWAKE + ending).returncode == status
    assert pi.header.lines[SDN].driven == [True, False, True]


def test_a_forked_worker_leaves_its_parents_radio_alone(pi):
    assert pi.run("-c", RADIO_AWAKE + "os.fork() and (os.wait(), os._exit(0))").returncode == 0
    assert pi.header.lines[SDN].driven == [True, False]


def test_an_exception_shuts_the_radio_down_and_gives_everything_back(pi, tmp_path):
    before = signal.getsignal(signal.SIGTERM)
    with pytest.raises(ZeroDivisionError), real(radio={"spi": str(tmp_path / "none")}) as bench:
        bench.board.radio_shutdown.set(False)
        raise ZeroDivisionError
    line = pi.header.lines[SDN]
    assert (line.driven[-1], line.consumer) == (True, "")
    assert signal.getsignal(signal.SIGTERM) is before


def test_a_missing_node_spoils_only_its_own_device(tmp_path):
    with real(gnss={"port": str(tmp_path / "none")}) as bench:
        assert list(bench.problems) == ["gnss"]
        bench.flash.probe()
        with pytest.raises(DeviceError, match=r"gnss\.port: there is no"):
            bench.start_flight()


def test_pps_is_on_the_benchs_clock(pi, port):
    with real(gnss={"port": port}) as bench:
        before_s, edge_s, after_s = bench.clock.now(), time.monotonic(), bench.clock.now()
        pi.header.pulse(PPS, edge_s - 0.25)
        assert before_s - 1e-6 <= bench.board.pps.take_edge() + 0.25 <= after_s + 1e-6


def test_a_node_in_use_stops_the_whole_bench(pi, port):
    with real(gnss={"port": port}):
        with pytest.raises(FemtosatError, match=r"gnss\.port: .* is in use"):
            real(gnss={"port": port}, accelerometers={"spi": f"{port}-none"})
        assert pi.header.lines[18].consumer == ""
    with real(gnss={"port": port}) as bench:
        assert bench.problems == {}


def test_one_pin_cannot_serve_two_devices(pi, port):
    with pytest.raises(InputError, match=r"gnss\.pps_gpio and gnss\.power_gpio are both GPIO 24"):
        real(gnss={"port": port, "pps_gpio": 24, "power_gpio": 24})
    assert pi.header.lines[24].consumer == ""


def test_one_node_cannot_serve_two_devices_under_any_name(pi, tmp_path):
    (tmp_path / "alias").symlink_to("spi")
    with pytest.raises(InputError, match=r"radio\.spi and flash\.spi are both"):
        real(radio={"spi": str(tmp_path / "spi")}, flash={"spi": str(tmp_path / "alias")})


def test_a_pin_of_an_enabled_bus_is_never_claimed(pi, port, monkeypatch):
    monkeypatch.setattr(hardware, "_BUS_PINS", {port: hardware._BUS_PINS["/dev/spidev0.0"]})
    with pytest.raises(InputError, match="GPIO 10, which is MOSI of"):
        real(radio={"shutdown_gpio": 10})
    assert pi.header.lines[10].driven == []

"""Input pins on the imitation Pi."""

import contextlib
import errno
import threading

import pytest

from fake_pi.pi import FakePi
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.linux.gpio import LinuxInputPin
from femtosat_hil import Bench, load_bench
from plugin_rig import Echo

GPIO = 24


@pytest.fixture
def pi(monkeypatch):
    with contextlib.closing(FakePi()) as pi:
        pi.attach(monkeypatch)
        yield pi


@pytest.fixture
def pin(pi):
    with contextlib.closing(LinuxInputPin(GPIO)) as pin:
        yield pin


def test_an_open_input_reads_high_and_is_never_driven(pi, pin):
    assert pin.is_high() and pin.wait_for(True, 0)
    assert pi.header.lines[GPIO].driven == []


def test_a_wait_ends_at_the_edge(pi, pin):
    fallen = threading.Event()
    pi.header.sources[GPIO] = lambda: not fallen.is_set()
    assert pin.is_high()
    threading.Timer(0.02, fallen.set).start()
    assert pin.wait_for(False, float("inf")) and not pin.is_high()


def test_stale_edges_do_not_end_a_wait(pi, pin):
    for n in range(40):
        pi.header.pulse(GPIO, n, high=n % 2)
    assert not pin.wait_for(False, 0.02)
    assert not pin.wait_for(False, -1)


def test_a_line_that_fails_or_is_released_gives_device_errors(pi, pin):
    pi.header.lines[GPIO].error = errno.ENODEV
    for words in ("GPIO 24 failed", "released"):
        for action in (pin.is_high, lambda: pin.wait_for(False, 1)):
            with pytest.raises(DeviceError, match=words):
                action()
        pin.close()


def test_a_real_plugin_gets_the_hosts_pins(pi, tmp_path):
    echo = {"backend": "real", "spi": tmp_path / "spidev"}
    pi.header.sources[GPIO] = lambda: False
    with Bench(load_bench(devices=[Echo], world="table", echo=echo)) as bench:
        assert bench.emulators.echo is None and "echo.spi" in str(bench.problems["echo"])
        assert not bench.board["echo_ready"].is_high()
        bench.board["echo_enable"].set(False)
    assert pi.header.lines[23].driven[:3] == [True, False, True]


def test_a_real_input_with_no_gpio_names_its_key(pi, tmp_path):
    config = load_bench(world="table", radio={"backend": "real", "spi": tmp_path / "spidev"})
    with Bench(config) as bench, pytest.raises(DeviceError, match=r"set radio\.irq_gpio"):
        bench.board["radio_irq"].is_high()

"""The Linux back ends, as far as they can be tried without umockdev."""

import contextlib
import errno
import inspect
import os
import select
import subprocess
import sys
import termios
import types
from io import FileIO

import pytest

from fake_pi.pi import FakePi, require
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.linux.access import InUseError, Node
from femtosat_drivers.linux.gpio import LinuxOutputPin, LinuxPulseInput
from femtosat_drivers.linux.i2c import LinuxI2c
from femtosat_drivers.linux.spi import LinuxSpi
from femtosat_drivers.linux.uart import LinuxUart

OPENERS = {
    "spidev": lambda path: LinuxSpi(path, 0, 1e6),
    "smbus2": LinuxI2c,
    "serial": lambda path: LinuxUart(path, 9600),
    "gpiod": lambda path: LinuxOutputPin(5),
}


def complaint(action, *arguments):
    with pytest.raises(DeviceError) as caught:
        action(*arguments)
    assert len(str(caught.value).splitlines()) <= 2
    return str(caught.value)


def refuse_opening(monkeypatch, number):
    real_open = os.open

    def refuse(path, *arguments, **options):
        if str(path).startswith("/dev/"):
            raise OSError(number, os.strerror(number))
        return real_open(path, *arguments, **options)

    monkeypatch.setattr(os, "open", refuse)


@pytest.fixture
def terminal():
    near, far = os.openpty()
    with contextlib.closing(LinuxUart(os.ttyname(far), 9600)) as uart, FileIO(near, "r+") as line:
        yield uart, line, far
    os.close(far)


@pytest.fixture
def pi(monkeypatch):
    with contextlib.closing(FakePi()) as pi:
        pi.attach(monkeypatch)
        yield pi


def test_no_package_is_imported_before_it_is_used():
    script = "import sys, femtosat_hil.board.hardware; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "femtosat_drivers.linux.gpio" in modules and not set(modules) & set(OPENERS)


@pytest.mark.parametrize("package", OPENERS)
def test_a_missing_package_is_named(monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    message = complaint(OPENERS[package], "/dev/none")
    assert package in message and "[bench]" in message


def test_version_1_of_gpiod_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "gpiod", types.ModuleType("gpiod"))
    assert "gpiod 2" in complaint(LinuxOutputPin, 5)


@pytest.mark.parametrize(
    ("package", "path", "number", "remedy"),
    [
        ("spidev", "/dev/spidev0.1", errno.ENOENT, "dtoverlay=spi0-2cs,cs0_pin=8,cs1_pin=22"),
        ("spidev", "/dev/spidev1.0", errno.ENOENT, "dtoverlay=spi1-1cs,cs0_pin=16"),
        ("spidev", "/dev/spidev7.0", errno.ENOENT, "ls /dev/spidev*"),
        ("spidev", "/dev/spidev0.0", errno.EACCES, "usermod -aG spi"),
        ("smbus2", "/dev/i2c-1", errno.ENOENT, "dtparam=i2c_arm=on"),
        ("smbus2", "/dev/i2c-1", errno.EACCES, "usermod -aG i2c"),
        ("serial", "/dev/ttyAMA0", errno.ENOENT, "dtoverlay=uart0-pi5"),
        ("serial", "/dev/ttyAMA0", errno.EACCES, "login console"),
        ("serial", "/dev/ttyUSB0", errno.ENOENT, "cable"),
        ("serial", "/dev/ttyUSB0", errno.EACCES, "usermod -aG dialout"),
    ],
)
def test_a_node_that_will_not_open_gets_its_remedy(monkeypatch, package, path, number, remedy):
    require(package)
    refuse_opening(monkeypatch, number)
    message = complaint(OPENERS[package], path)
    assert path in message and remedy in message


@pytest.mark.parametrize("package", ["spidev", "smbus2", "serial"])
def test_an_ordinary_file_is_refused_unharmed_and_left_unlocked(tmp_path, package):
    require(package)
    path = tmp_path / "notes"
    path.write_text("keep")
    for _ in range(2):
        assert "does not work as" in complaint(OPENERS[package], str(path))
    assert path.read_text() == "keep"


def test_a_stuck_i2c_bus_is_given_20_ms_until_the_node_is_closed(monkeypatch, tmp_path):
    require("smbus2")
    calls = []
    monkeypatch.setattr("smbus2.smbus2.ioctl", lambda *_: 0)
    monkeypatch.setattr("fcntl.ioctl", lambda _, *call: calls.append(call))
    (tmp_path / "i2c").touch()
    with contextlib.closing(LinuxI2c(str(tmp_path / "i2c"))):
        assert calls == [(0x0702, 2)]
    assert calls[1:] == [(0x0702, 100)]


def test_a_node_is_locked_under_any_name_until_it_is_let_go(tmp_path):
    (tmp_path / "node").touch()
    (tmp_path / "alias").symlink_to("node")
    node, alias = (Node(str(tmp_path / name), "", "", "") for name in ("node", "alias"))
    with node.locked(), pytest.raises(InUseError), alias.locked():
        pass
    with alias.locked():
        pass


def test_the_uart_passes_every_byte_both_ways_and_never_waits(terminal):
    uart, line, far = terminal
    everything = bytes(range(256))
    assert uart.read(10) == b""
    line.write(everything)
    uart.write(everything)
    received = sent = b""
    while len(received) < 256 and select.select([far], [], [], 30)[0]:
        received += (piece := uart.read(100))
        assert len(piece) <= 100
    while len(sent) < 256:
        sent += line.read(256)
    assert received == sent == everything


def test_a_second_opener_cannot_change_the_rate(terminal):
    uart, line, far = terminal
    uart.set_baud(115200)
    with pytest.raises(InUseError):
        LinuxUart(os.ttyname(far), 4800)
    assert termios.tcgetattr(line)[5] == termios.B115200


def test_an_unplugged_port_gives_device_errors(terminal):
    uart, line, _ = terminal
    line.close()
    assert "Check its cable" in complaint(uart.read, 1)
    assert "Check its cable" in complaint(uart.write, b"1")
    assert "4800 baud" in complaint(uart.set_baud, 4800)


def test_the_stand_in_has_the_signatures_of_gpiod():
    require("gpiod")
    import gpiod

    from fake_pi import gpiod_stand_in

    def parameters(function):
        return [(p.name, p.default) for p in inspect.signature(function).parameters.values()]

    assert parameters(gpiod_stand_in.Chip) == parameters(gpiod.Chip)
    for kind in ("Chip", "LineRequest"):
        for name, method in vars(getattr(gpiod_stand_in, kind)).items():
            if inspect.isfunction(method) and name not in ("__init__", "_ask"):
                assert parameters(method) == parameters(getattr(getattr(gpiod, kind), name))


def test_the_real_gpiod_refuses_what_is_not_a_chip(monkeypatch, tmp_path):
    require("gpiod")
    monkeypatch.setattr("femtosat_drivers.linux.gpio._DEVICE_FOLDER", tmp_path)
    assert "found: none" in complaint(LinuxOutputPin, 5)
    (tmp_path / "gpiochip0").touch()
    assert "does not work as a GPIO chip" in complaint(LinuxOutputPin, 5)


@pytest.mark.parametrize("label", ["pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835"])
def test_an_output_starts_high_on_the_chip_with_the_right_label(pi, label):
    (pi.gpio_folder / "gpiochip4").write_text(label)
    with contextlib.closing(LinuxOutputPin(24)) as pin:
        pin.set(False)
    assert (pi.header.lines[24].driven, pi.header.lines[24].bias) == ([True, False], "PULL_UP")
    assert "released" in complaint(pin.set, True)


def test_another_computers_chips_are_never_driven(pi):
    (pi.gpio_folder / "gpiochip4").write_text("INT34BB:00")
    assert "INT34BB:00" in complaint(LinuxOutputPin, 5)


def test_a_busy_line_names_its_holder(pi):
    pi.header.lines[27].consumer = "pps@1b"
    message = complaint(LinuxPulseInput, 27, float)
    assert "GPIO 27 is held by pps@1b" in message and "config.txt" in message
    with contextlib.closing(LinuxOutputPin(5)):
        assert "another femtosat" in complaint(LinuxOutputPin, 5)


def test_the_newest_edge_comes_once_with_the_kernels_time(pi):
    with contextlib.closing(LinuxPulseInput(27, lambda host_s: host_s - 1000)) as pps:
        assert pps.take_edge() is None
        for second in range(40):
            pi.header.pulse(27, 1000.000_123 + second)
        assert pps.take_edge() == pytest.approx(39.000_123, abs=1e-9)
        assert pps.take_edge() is None


def test_a_line_that_fails_gives_device_errors(pi):
    with (
        contextlib.closing(LinuxOutputPin(24)) as pin,
        contextlib.closing(LinuxPulseInput(27, float)) as pps,
    ):
        pi.header.lines[24].error = pi.header.lines[27].error = errno.ENODEV
        assert "GPIO 24 failed" in complaint(pin.set, False)
        assert "GPIO 27 failed" in complaint(pps.take_edge)


@pytest.mark.parametrize(
    ("attribute", "mode", "setting", "remedy"),
    [
        ("cshigh", 1, "to clear cshigh", "overlay"),
        ("lsbfirst", 0, "to clear lsbfirst", "overlay"),
        ("mode", 1, "mode 1", "SPI0"),
        ("mode", 2, "mode 2", "dmesg"),
        ("bits_per_word", 1, "8 bits per word", "dmesg"),
        ("max_speed_hz", 1, "a clock of 1000000 Hz", "spi_hz"),
    ],
)
def test_a_setting_that_spidev_refuses_is_named(
    monkeypatch, tmp_path, attribute, mode, setting, remedy
):
    class SpiDev:
        cshigh = no_cs = lsbfirst = threewire = loop = True
        open_path = close = lambda *_: None

        def __setattr__(self, name, value):
            if name == attribute:
                raise OSError(errno.EINVAL, "")

    monkeypatch.setitem(sys.modules, "spidev", types.SimpleNamespace(SpiDev=SpiDev))
    (node := tmp_path / "spi").touch()
    refusal, advice = complaint(LinuxSpi, str(node), mode, 1e6).splitlines()
    assert refusal == f"{node} refuses {setting}: Invalid argument"
    assert remedy in advice

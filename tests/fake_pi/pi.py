"""The emulated chips, wired as in docs/bench.md, with a second radio that hears the first."""

import contextlib
import errno
import importlib.util
import os
import select
import subprocess
import sys
import tempfile
import termios
import threading
import time
import tty
from multiprocessing.connection import Client, Listener
from pathlib import Path
from types import SimpleNamespace

import support
from fake_pi.header import Header
from femtosat_drivers.skytraq import BAUD_RATES
from femtosat_hil.bench_file.loading import load_bench
from femtosat_hil.devices.contract import Surroundings
from femtosat_hil.devices.emulators import Emulators
from femtosat_hil.devices.radio.emulator.si4455 import Si4455Emulator
from femtosat_hil.world.signals import random_stream
from femtosat_hil.world.table import TableWorld

SDN, ADC_RESET, PPS, DRDY, NIRQ = 5, 18, 27, 17, 25
GROUND_SPI, GROUND_SDN = "/dev/spidev1.1", 4
BIT_RATE = 9600
"""At this rate a transfer may be 27 ms late, which a shared machine can manage."""

_SYSTEM_PYTHON = "/usr/bin/python3"
_BAUD_OF = {getattr(termios, f"B{baud}"): baud for baud in BAUD_RATES}
_PUMP_S = 0.01
_STARTUP = """\
import pathlib, gpiod
from fake_pi import gpiod_stand_in
from femtosat_drivers.linux import gpio
gpiod.Chip = gpiod_stand_in.Chip
"""


def require(*packages):
    for package in packages:
        if importlib.util.find_spec(package) is None:
            support.missing(package)


class FakePi:
    """Has only GPIO until `add_buses`. Programs reach it through `environment`."""

    def __init__(self, cold_start_s=2):
        require("gpiod")
        self._stack = contextlib.ExitStack()
        # A socket's path must be short, which pytest's folders are not.
        self._folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        self.address = str(self._folder / "socket")
        self.lock = threading.Lock()
        self.spi_errors = {}
        """An errno for every transfer on a node."""
        self.selected = set()
        """The nodes whose chip select is being held low."""
        self.transmissions = []
        self.ground_transmissions = []
        self._origin_s = time.monotonic()
        self._air_free_s = 0.0
        self._closing = threading.Event()
        self._build_chips(cold_start_s)
        self._add_gpio_chips(self._folder)
        (self._folder / "sitecustomize.py").write_text(
            f"{_STARTUP}gpio._DEVICE_FOLDER = pathlib.Path({str(self._folder)!r})\n"
        )
        paths = [str(self._folder), str(support.ROOT / "tests"), os.environ.get("PYTHONPATH")]
        self.environment = os.environ | {
            "FAKE_PI_SOCKET": self.address,
            "PYTHONPATH": os.pathsep.join(filter(None, paths)),
        }
        listener = self._stack.enter_context(Listener(self.address, backlog=16))
        self._start_thread(self._accept, listener)
        self._stack.callback(lambda: Client(self.address).close())
        self._stack.callback(self._closing.set)

    @property
    def now_s(self):
        return time.monotonic() - self._origin_s

    @property
    def violations(self):
        chips = *self.chips, self.ground_radio
        return [str(violation) for chip in chips for violation in chip.violations]

    def attach(self, monkeypatch):
        """Give this process the Pi's GPIO too."""
        from fake_pi import gpiod_stand_in

        monkeypatch.setenv(gpiod_stand_in.SOCKET_VARIABLE, self.address)
        monkeypatch.setattr("gpiod.Chip", gpiod_stand_in.Chip)
        monkeypatch.setattr("femtosat_drivers.linux.gpio._DEVICE_FOLDER", self.gpio_folder)

    def add_buses(self):
        require("spidev", "smbus2")
        probe = [_SYSTEM_PYTHON, "-c", "import gi; gi.require_version('UMockdev', '1.0')"]
        support.program("umockdev-run")
        if not Path(_SYSTEM_PYTHON).exists() or subprocess.run(probe).returncode:
            support.missing("python3-gi with gir1.2-umockdev-1.0")
        script = Path(__file__).with_name("umockdev_host.py")
        command = [_SYSTEM_PYTHON, "-I", script, self.address, *self._spi_chips, "/dev/i2c-1"]
        host = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        root = self._stack.enter_context(host).stdout.readline().strip()
        assert root, "the umockdev host did not start"
        self._add_gpio_chips(Path(root, "dev"))
        self._add_serial_port(Path(root, "dev", "ttyAMA0"))
        (self._folder / "sitecustomize.py").write_text(_STARTUP)
        self.environment |= {"LD_PRELOAD": "libumockdev-preload.so.0", "UMOCKDEV_DIR": root}

    def start(self, *arguments, **options):
        """Start this Python on the Pi. It is killed when the Pi is closed."""
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, env=self.environment, text=True, **pipes | options)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def run(self, *arguments, **options):
        process = self.start(*arguments, **options)
        output, errors = process.communicate(timeout=300)
        return subprocess.CompletedProcess(arguments, process.returncode, output, errors)

    def close(self):
        self._stack.close()

    def _build_chips(self, cold_start_s):
        config = load_bench(
            world="table",
            gnss={"emulator": {"cold_start_s": cold_start_s}},
            radio={"bit_rate": BIT_RATE},
        )
        world = TableWorld(config.table, config.orbit.start)
        self.table = config.table
        air = SimpleNamespace(carry=lambda _, sent: self._carry(sent), receivers=[])
        self.chips = chips = Emulators(config.devices, Surroundings(world, air, 0))
        self.ground_radio = Si4455Emulator(
            config.radio, random_stream(0, "ground"), self.ground_transmissions.append
        )
        self._thermometers = dict(
            zip(config.thermometers.addresses, chips.thermometers, strict=True)
        )
        self._spi_chips = {
            config.flash.spi: chips.flash,
            config.accelerometers.spi: chips.adc,
            config.radio.spi: chips.radio,
            GROUND_SPI: self.ground_radio,
        }
        self._spi_settings = {}
        self.header = Header()
        self.header.wires = {
            SDN: lambda high: chips.radio.set_shutdown(high, self.now_s),
            GROUND_SDN: lambda high: self.ground_radio.set_shutdown(high, self.now_s),
            ADC_RESET: lambda high: chips.adc.set_reset(high, self.now_s),
        }
        self.header.sources = {
            DRDY: lambda: chips.adc.drdy(self.now_s).high,
            NIRQ: lambda: chips.radio.nirq(self.now_s).high,
        }

    def _add_gpio_chips(self, folder):
        """As on a Pi 5 with an older kernel, where the header's chip is not the first."""
        self.gpio_folder = folder
        (folder / "gpiochip0").write_text("gpio-brcmstb@107d508500")
        (folder / "gpiochip4").write_text("pinctrl-rp1")

    def _add_serial_port(self, node):
        near, far = os.openpty()
        self._stack.callback(os.close, near)
        self._stack.callback(os.close, far)
        tty.setraw(far)
        os.set_blocking(near, False)
        node.symlink_to(os.ttyname(far))
        stop = threading.Event()
        self._start_thread(self._pump_receiver, near, stop)
        self._stack.callback(stop.set)

    def _start_thread(self, target, *arguments):
        thread = threading.Thread(target=target, args=arguments, daemon=True)
        thread.start()
        self._stack.callback(thread.join)

    def _accept(self, listener):
        while not self._closing.is_set():
            threading.Thread(target=self._serve, args=[listener.accept()], daemon=True).start()

    def _serve(self, connection):
        with connection, contextlib.suppress(EOFError, ConnectionError):
            while True:
                name, *arguments = connection.recv()
                try:
                    with self.lock:
                        if bus := {"spi": self._spi, "i2c": self._i2c}.get(name):
                            reply = bus(*arguments)
                        else:
                            reply = getattr(self.header, name)(connection, *arguments)
                except OSError as error:
                    reply = error
                connection.send(reply)
        with self.lock:
            self.header.release(connection)

    def _spi(self, node, mode, speed_hz, mosi, hold):
        chip = self._spi_chips[node]
        if node in self.spi_errors:
            self._deselect(node)
            raise OSError(self.spi_errors[node], "")
        if self._spi_settings.get(node) != (mode, speed_hz):
            self._spi_settings[node] = mode, speed_hz
            chip.connect(mode, speed_hz)
        if not hold and node not in self.selected:
            return bytes(chip.exchange(mosi, self._clock_out(len(mosi), speed_hz)))
        if node not in self.selected:
            self.selected.add(node)
            chip.select(self.now_s)
        miso = bytes(chip.shift(byte, self._clock_out(1, speed_hz)) for byte in mosi)
        if not hold:
            self._deselect(node)
        return miso

    def _deselect(self, node):
        if node in self.selected:
            self.selected.remove(node)
            self._spi_chips[node].deselect(self.now_s)

    def _clock_out(self, count, speed_hz):
        """No transfer is quicker than its bits, and the chips check the time between two."""
        end_s = self.now_s + 8 * count / speed_hz
        while self.now_s < end_s:
            time.sleep(max(end_s - self.now_s - 1e-4, 0))
        return self.now_s

    def _i2c(self, address, data, read_count):
        if any(chip.holds_bus for chip in self._thermometers.values()):
            raise OSError(errno.ETIMEDOUT, "")
        chip = self._thermometers.get(address)
        reply = chip and chip.exchange(data, read_count, self.now_s)
        if reply is None:
            raise OSError(errno.EREMOTEIO, "")
        return reply

    def _pump_receiver(self, terminal, stop):
        """A pseudo-terminal ignores its rate, so the emulator is told what the host has set."""
        gnss = self.chips.gnss
        while not stop.is_set():
            readable = select.select([terminal], [], [], _PUMP_S)[0]
            baud = _BAUD_OF[termios.tcgetattr(terminal)[5]]
            with self.lock:
                if readable:
                    gnss.host_write(os.read(terminal, 4096), baud, self.now_s)
                if (edge_s := gnss.take_pulse(self.now_s)) is not None:
                    self.header.pulse(PPS, self._origin_s + edge_s)
                data = gnss.host_read(4096, baud, self.now_s)
            with contextlib.suppress(BlockingIOError):  # Nobody is reading.
                os.write(terminal, data)

    def _carry(self, sent):
        """A frame is known only once it has ended, so the second radio hears it a frame late."""
        self.transmissions.append(sent)
        if sent.complete:
            start_s = max(self.now_s, self._air_free_s)
            self._air_free_s = start_s + sent.end_s - sent.start_s + 1e-3
            self.ground_radio.hear(sent.data[4:], start_s, sent.channel, -70.0)

"""Plug-ins for the tests, and a way to install one that leaves the environment as it was."""

import os
import tomllib
from math import inf
from typing import ClassVar, Literal

from femtosat_firmware.flight import FlightSoftware
from femtosat_hil.devices import (
    Chip,
    Device,
    Emulation,
    FaultKind,
    I2c,
    Input,
    Level,
    Output,
    Section,
    Spi,
)
from support import ROOT

EXAMPLE = ROOT / "examples" / "magnetometer"


def install(monkeypatch, folder, entry_points, *paths):
    """As pip would, for this process and its children, until the test ends."""
    package = f"plugin_{len(list(folder.glob('*.dist-info')))}"
    info = folder / f"{package}-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n")
    lines = [f"{name} = {target}" for name, target in entry_points.items()]
    (info / "entry_points.txt").write_text("\n".join(["[femtosat.devices]", *lines]))
    for path in (folder, *paths):
        monkeypatch.syspath_prepend(path)
        monkeypatch.setenv("PYTHONPATH", str(path), prepend=os.pathsep)


def install_example(monkeypatch, folder):
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    install(monkeypatch, folder, project["entry-points"]["femtosat.devices"], EXAMPLE)


def variant(kind, **members):
    """`kind` with some members replaced, under the same name."""
    return type(kind.__name__, (kind,), members)


def add_to_flight(monkeypatch, step):
    """Our flight software also calls `step(board)` after each second, in flight and in replay."""
    boot, run_second, boards = FlightSoftware.__init__, FlightSoftware.run_second, []

    def longer_boot(software, board, *others):
        boards.append(board)
        boot(software, board, *others)

    def longer_second(software):
        run_second(software)
        step(boards[-1])

    monkeypatch.setattr(FlightSoftware, "__init__", longer_boot)
    monkeypatch.setattr(FlightSoftware, "run_second", longer_second)


class Passive(Chip):
    def power_off(self, now_s):
        self._draw(now_s, 0.0)

    def power_on(self, now_s):
        self._draw(now_s, 0.01)


class LampChip(Passive):
    """Has one register, at address 0."""

    def __init__(self, name):
        super().__init__(name)
        self.power_on(0.0)

    def exchange(self, data, read_count, now_s):
        if data != b"\0":
            self._violate(now_s, f"there is no register {data.hex()}")
        return b"\x2a" * read_count


class Lamp(Device):
    """The least that a device can be: it has no backend key, and its table no docstrings."""

    name = "lamp"

    class Table(Section):
        i2c: str = "/dev/i2c-1"
        address: int = 0x20

    def ports(self):
        return [I2c("lamp", self.table.i2c, {"lamp": self.table.address})]

    def emulate(self, surroundings):
        return Emulation([LampChip("lamp")])


class EchoChip(Passive):
    """Answers each byte with the one before. READY rises 5 ms after nENABLE falls."""

    FAULTS: ClassVar = {"flip": FaultKind("The next byte comes back inverted.", lasts=False)}

    def __init__(self, name):
        super().__init__(name)
        self.frames = []
        self._ready_s, self._mask = inf, 0

    def connect(self, mode, speed_hz):
        self._mode = mode

    def select(self, now_s):
        self._frame = bytearray(1)
        if self._mode != 3:
            self._violate(now_s, f"clocked in mode {self._mode}")

    def shift(self, byte, now_s):
        mask, self._mask = self._mask, 0
        self._frame.append(byte)
        return self._frame[-2] ^ mask

    def deselect(self, now_s):
        self.frames.append(bytes(self._frame[1:]))

    def exchange(self, mosi, now_s):
        self.select(now_s)
        miso = bytes(self.shift(byte, now_s) for byte in mosi)
        self.deselect(now_s)
        return miso

    def set_enable(self, high, now_s):
        self._ready_s = inf if high else now_s + 0.005

    def ready(self, now_s):
        return Level(True, inf) if now_s >= self._ready_s else Level(False, self._ready_s)

    def start_fault(self, kind, now_s, index, amount):
        self._mask = 0xFF


class Echo(Device):
    name = "echo"

    class Table(Section):
        backend: Literal["emulated", "real"] = "emulated"
        spi: str = "/dev/spidev1.1"
        select_gpio: int = 12
        enable_gpio: int = 23
        ready_gpio: int | None = 24

    def ports(self):
        table = self.table
        yield Spi("echo", table.spi, 3, 1e6, table.select_gpio, fragile=True)
        yield Output("echo_enable", table.enable_gpio, "enable_gpio", pulled_up=True)
        yield Input("echo_ready", table.ready_gpio, "ready_gpio", "READY")

    def emulate(self, surroundings):
        chip = EchoChip("echo")
        return Emulation([chip], {"echo_enable": chip.set_enable, "echo_ready": chip.ready})

    def faults(self):
        return {"echo": EchoChip.FAULTS}

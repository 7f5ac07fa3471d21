"""All that the bench knows of a device. Ours and plug-ins fulfil it alike."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from femtosat_drivers.board import Board
from femtosat_drivers.errors import InputError
from femtosat_hil.board.chip import Chip, FaultKind
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.inspection import check_chip, checked_ports
from femtosat_hil.board.ports import Port
from femtosat_hil.board.supply import COMPUTER_W
from femtosat_hil.board.wiring import Emulation
from femtosat_hil.config.mission import Orbit, Table
from femtosat_hil.config.section import Section
from femtosat_hil.config.tables import Mission
from femtosat_hil.devices.checks import Procedure
from femtosat_hil.devices.wording import exchange
from femtosat_hil.world.link import Link
from femtosat_hil.world.signals import random_stream
from femtosat_hil.world.table import TableWorld
from femtosat_hil.world.truth import World

T = TypeVar("T", bound=Section)
D = TypeVar("D", bound="Device[Any]")

MAX_JITTER_S = 0.004
"""How late a host may wake. The radio's FIFO allows 4.4 ms at 58 kbit/s."""


class Role(Enum):
    """What the science record, or its way to the ground, needs a device for."""

    ACCELERATION = auto()
    TEMPERATURE = auto()
    POSITION = auto()
    STORAGE = auto()
    DOWNLINK = auto()


class Expectation(NamedTuple):
    """What a campaign may demand of the field that a device measures."""

    tolerance: float | None = None
    """How far it may be from the truth, in its own unit; None if the two cannot be compared."""
    every_second: bool = False


class Traffic(NamedTuple):
    """The mean flow of data, on which some devices' power depends."""

    pages_per_s: float
    frames_per_s: float


@dataclass(frozen=True)
class Surroundings:
    """What an emulator may sense."""

    world: World
    link: Link
    seed: int

    def random(self, name: str) -> np.random.Generator:
        """A seeded stream of its own for each name. Use no other source of chance."""
        return random_stream(self.seed, name)

    @classmethod
    def test_stand(cls) -> Self:
        """A table with no station near, for metering a chip on its own."""
        world = TableWorld(Table(), Orbit().start)
        return cls(world, Link(world, (), random_stream(0, "link"), lambda _: None), 0)


@dataclass(frozen=True)
class Checkout:
    """The bench as a self-test check sees it. The satellite is lying on a table."""

    board: Board
    world: World
    clock: VirtualClock
    devices: "Devices"
    max_jitter_s: float = MAX_JITTER_S

    def may_be_late_for(self, device: "Device[Any]") -> bool:
        """A host that has been allowed more jitter than a device can bear will miss deadlines."""
        return self.max_jitter_s > max(device.deadline_s, MAX_JITTER_S)


class Device(Generic[T]):
    """One kind of hardware. A subclass needs `name`, `Table`, `ports` and `emulate`.

    An instance is cheap, and made whenever there is a question to ask, so it holds no state.
    """

    name: ClassVar[str]
    """Of its table in the bench file, and of its entry point."""
    Table: type[T]
    """That table. If it has a `backend` key, "real" there means the host's own buses."""
    temp_range_k: ClassVar[tuple[float, float] | None] = None
    """Outside this range, its chips suffer their "dead" fault, if they have one."""
    role: ClassVar[Role | None] = None
    trace_name: ClassVar[str | None] = None
    """What a trace calls it, if not by its name."""
    part_titles: ClassVar[Mapping[str, str]] = {}
    """How budgets name its parts, if not by their names. A chip listed here is metered apart."""

    def __init__(self, table: T, mission: Mission) -> None:
        self.table = table
        self.mission = mission

    @property
    def backend(self) -> str:
        """A device whose table has no such key is always emulated."""
        return str(getattr(self.table, "backend", "emulated"))

    def ports(self) -> Iterable[Port]:
        """Its buses and pins, whether real or emulated."""
        raise NotImplementedError(f"{type(self).__name__} needs a ports method")

    def emulate(self, surroundings: Surroundings) -> Emulation:
        """New chips for those ports to lead to. A bench uses none of them if the device is real."""
        raise NotImplementedError(f"{type(self).__name__} needs an emulate method")

    def driver(self, board: Board) -> Any:
        """What `bench.driver(name)` returns."""
        raise NotImplementedError(f"{type(self).__name__} has no driver method")

    def faults(self) -> Mapping[str, Mapping[str, FaultKind]]:
        """Each chip's `FAULTS` under its name, which makes the kinds `CHIP.FAULT`.

        Alike chips named `CHIP_x`, `CHIP_y` share one entry, and `index` chooses among them.
        """
        return {}

    def steady_draws_w(self) -> Mapping[str, float]:
        """The mean draw of each part. By default, what its emulators draw when left alone."""
        chips = emulation_of(self, Surroundings.test_stand()).chips
        return {self.name: sum(metered_w(chip, 1.0) for chip in chips)}

    def traffic_draws_w(self, traffic: Traffic) -> Mapping[str, float]:
        """The same for parts whose draw follows the data. These do not count as heat."""
        return {}

    def checks(self, checkout: Checkout) -> Iterable[Procedure]:
        """Its part of `femtosat selftest`."""
        return ()

    @staticmethod
    def describe(port: str, sent: bytes, received: bytes) -> str:
        """One transfer in words, for a trace. Either side may be empty, or be nonsense."""
        return exchange("", sent, received)

    def warnings(self) -> Iterable[str]:
        """What is doubtful in its table, though it can be flown."""
        return ()

    def preflight(self, board: Board) -> Iterable[str]:
        """Raise `InputError` if flying would do harm. Returns warnings."""
        return ()

    def varied(self, rng: np.random.Generator) -> T:
        """Its table for one run of a campaign, as another sample of the part might be."""
        return self.table

    def expectation(self) -> Expectation:
        return Expectation()

    @property
    def deadline_s(self) -> float:
        """How late the host may be before the device loses data."""
        return float("inf")


class Devices(dict[str, Device[Any]]):
    """Those of one bench, by name."""

    def of_kind(self, kind: type[D]) -> D:
        return next(device for device in self.values() if isinstance(device, kind))

    def serving(self, role: Role) -> Device[Any]:
        return next(device for device in self.values() if device.role is role)

    def ports(self) -> list[tuple[str, Port]]:
        return [
            (name, port)
            for name, device in self.items()
            for port in checked_ports(name, device.ports())
        ]

    def steady_draws_w(self) -> dict[str, float]:
        """What heats the satellite. The thermal model needs it before any chip has run."""
        draws_w = {"computer": COMPUTER_W}
        for device in self.values():
            draws_w |= device.steady_draws_w()
        return draws_w

    def draws_w(self, traffic: Traffic) -> dict[str, float]:
        """The mean draw of each part, with this flow of data."""
        draws_w = self.steady_draws_w()
        draws_w["computer"] = draws_w.pop("computer")  # Listed after the sensors.
        for device in self.values():
            for part, draw_w in device.traffic_draws_w(traffic).items():
                draws_w[part] = draws_w.get(part, 0.0) + draw_w
        return draws_w


def emulation_of(device: Device[Any], surroundings: Surroundings) -> Emulation:
    """What `emulate` returns, once its chips are known to be complete."""
    emulation = device.emulate(surroundings)
    if not (isinstance(emulation, Emulation) and isinstance(emulation.chips, Sequence)):
        raise InputError(f"{type(device).__name__}.emulate must return Emulation([chip, ...])")
    for chip in emulation.chips:
        check_chip(device.name, chip)
    return emulation


def metered_w(chip: Chip, from_s: float) -> float:
    """A draw read off an emulator's own meter, so that each figure lives in one place."""
    before_j = chip.energy_j(from_s)
    return (chip.energy_j(from_s + 0.5) - before_j) / 0.5

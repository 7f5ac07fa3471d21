"""A bench: the board with its real or emulated devices, the world around it, and the computer."""

import contextlib
import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

from femtosat_drivers.ads1263 import Ads1263
from femtosat_drivers.board import Board
from femtosat_drivers.errors import DeviceError, InputError
from femtosat_drivers.gps_time import unix_from_gps
from femtosat_drivers.m25p64 import M25P64
from femtosat_drivers.si4455 import Si4455
from femtosat_drivers.tmp117 import Tmp117
from femtosat_drivers.venus838 import Venus838
from femtosat_firmware.record import Record
from femtosat_firmware.settings import Settings
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.bench_file.loading import with_devices
from femtosat_hil.board.chip import Violation
from femtosat_hil.board.clock import VirtualClock, WallClock
from femtosat_hil.board.supply import Supply
from femtosat_hil.board.wiring import Wiring
from femtosat_hil.computer.flight_settings import flight_settings
from femtosat_hil.computer.hosting import Software
from femtosat_hil.computer.own import OwnSoftware
from femtosat_hil.computer.processor import Computer
from femtosat_hil.computer.software import AnySoftware, host_on_bench
from femtosat_hil.config.durations import seconds
from femtosat_hil.config.faults import Fault
from femtosat_hil.config.loader import convert, did_you_mean
from femtosat_hil.devices.contract import MAX_JITTER_S, Checkout, Surroundings
from femtosat_hil.devices.emulators import Emulators
from femtosat_hil.devices.layout import Layout
from femtosat_hil.devices.registry import DeviceKind
from femtosat_hil.faults.catalogue import Catalogue
from femtosat_hil.faults.injector import Injector
from femtosat_hil.faults.limits import Limits
from femtosat_hil.telemetry.view import Row, Telemetry
from femtosat_hil.trace.recent import RecentTraffic
from femtosat_hil.world.heated import HeatedWorld
from femtosat_hil.world.link import Link, Reception, Transmission
from femtosat_hil.world.passes import Pass, upcoming
from femtosat_hil.world.self_heating import SelfHeating
from femtosat_hil.world.signals import random_stream
from femtosat_hil.world.table import TableWorld
from femtosat_hil.world.truth import World

if TYPE_CHECKING:
    from femtosat_hil.telemetry.decoder import Decoded

_TRAFFIC_KEPT = 40
_USUAL_WAIT_S = 6000.0


def make_world(config: BenchConfig) -> World:
    if config.world == "table":
        return TableWorld(config.table, config.orbit.start)
    from femtosat_hil.world.orbit import OrbitWorld  # brahe is slow to import.

    return OrbitWorld(
        config.satellite, config.orbit, config.atmosphere, electronics_w=steady_heat_w(config)
    )


def steady_heat_w(config: BenchConfig) -> float:
    """The electronics' own heat, unless the power plan rests them."""
    return sum(config.battery.with_losses(config.devices.steady_draws_w()).values())


def _self_heating(config: BenchConfig, world: World) -> SelfHeating | None:
    """A plan's draw is not known ahead, so its heat is metered. Real parts have no meter."""
    if config.flight.power_plan and config.world == "orbit" and not config.real_devices:
        return SelfHeating(world, config.satellite, steady_heat_w(config))
    return None


class Bench:
    """Use it in a `with` block: leaving shuts the radio down and releases the hardware.

    Drive the chips through `flash`, `adc`, `thermometers`, `gnss` and `radio`, or hand them
    all to the flight software with `start_flight`. Either way `advance` lets time pass.
    """

    def __init__(
        self,
        config: BenchConfig | None = None,
        *,
        seed: int = 0,
        real_time: bool = False,
        world: World | None = None,
        tap: Callable[[Board], Board] | None = None,
        devices: Iterable[DeviceKind] = (),
    ) -> None:
        """`real_time` holds an all-emulated bench to the host's clock, as any real device does.

        `world` replaces the one that `config` describes, `tap` may wrap the board's buses, and
        `devices` are fitted beside those of `config`.
        """
        config = config or BenchConfig()
        if not isinstance(config, BenchConfig):
            raise TypeError("Bench takes what load_bench returns: Bench(load_bench(path))")
        self.config = config = with_devices(config, devices)
        config.check_wiring()
        self.devices = config.devices
        self.seed = seed
        self.world = world or make_world(config)
        self.sensed_world = HeatedWorld(self.world, _self_heating(config, self.world))
        self.on_reception: Callable[[Reception], None] | None = None
        self.link = Link(self.world, config.stations, random_stream(seed, "link"), self._receive)
        self.emulators = Emulators(self.devices, Surroundings(self.sensed_world, self.link, seed))
        self.catalogue = Catalogue(config, self.devices)
        self.recent = RecentTraffic(_TRAFFIC_KEPT)
        self._drivers: dict[str, Any] = {}
        self._warnings: list[str] | None = None
        with contextlib.ExitStack() as stack:
            self._wire(stack, real_time)
            if tap:
                self.board: Board = tap(self.board)
            self._schedule_faults()
            self.telemetry = Telemetry(
                self.computer, self.emulators.flash, self._read_flash, self.world.start_gps_s
            )
            self._exit_stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._exit_stack.close()

    def driver(self, device: str) -> Any:
        """The driver of a device, by the name of its table. It is made once."""
        if device not in self.devices:
            advice = did_you_mean(device, self.devices)
            raise InputError(f"there is no device {device!r} on this bench; {advice}")
        if device not in self._drivers:
            self._drivers[device] = self.devices[device].driver(self.board)
        return self._drivers[device]

    @cached_property
    def adc(self) -> Ads1263:
        return cast("Ads1263", self.driver("accelerometers"))

    @cached_property
    def thermometers(self) -> tuple[Tmp117, ...]:
        return cast("tuple[Tmp117, ...]", self.driver("thermometers"))

    @cached_property
    def gnss(self) -> Venus838:
        return cast("Venus838", self.driver("gnss"))

    @cached_property
    def flash(self) -> M25P64:
        return cast("M25P64", self.driver("flash"))

    @cached_property
    def radio(self) -> Si4455:
        return cast("Si4455", self.driver("radio"))

    @cached_property
    def settings(self) -> Settings:
        """What the flight software is built with."""
        return flight_settings(self.config, self.devices)

    @property
    def time_s(self) -> float:
        """True seconds since the bench was opened."""
        return self.clock.time_s

    @property
    def violations(self) -> list[Violation]:
        """Every misuse that an emulator has seen, oldest first."""
        return sorted(violation for chip in self.emulators for violation in chip.violations)

    @property
    def records(self) -> list[Record]:
        """Every record so far, in the counts that go on the wire. None is made before boot."""
        return self.telemetry.records()

    def housekeeping(self) -> dict[str, int | str]:
        """The software's health and counters now, in counts; empty while it is not running."""
        return self.telemetry.housekeeping()

    def latest_record(self) -> Row:
        """The newest of `records`, in the decoder's columns and units. Until then, all missing."""
        return self.telemetry.latest_record()

    def latest_housekeeping(self) -> Row:
        """`housekeeping()` in the decoder's columns and units. While that is empty, all missing."""
        return self.telemetry.latest_housekeeping()

    def stored(self) -> "Decoded":
        """What the decoder finds in the flash now."""
        return self.telemetry.stored()

    def received(self) -> "Decoded":
        """What the decoder finds in all that the stations have heard so far."""
        self._catch_up()
        return self.telemetry.received()

    @property
    def software_log(self) -> list[str]:
        """The last thousand lines that the software printed, each after the bench's time."""
        return list(self.computer.console.lines)

    def passes(self, within_s: float | str = "1d") -> list[Pass]:
        """Those that are under way, or begin within this time."""
        return upcoming(self.world, self.config.stations, self.time_s, _checked_s(within_s))

    def advance_to_next_pass(self, within_s: float | str = "1d") -> Pass:
        """Let time pass until a station next has the satellite come into view."""
        limit_s = _checked_s(within_s)
        for span_s in (min(limit_s, _USUAL_WAIT_S), limit_s):  # Looking far ahead takes a while.
            for one in self.passes(span_s):
                if one.start_s > self.time_s:
                    self.advance(one.start_s - self.time_s)
                    return one
        raise TimeoutError(f"no pass begins within {limit_s:g} s")

    @property
    def transmissions(self) -> list[Transmission]:
        """The last thousand frames that left an emulated radio, oldest first."""
        self._catch_up()
        return list(self.link.recent)

    def hear(self, payload: bytes, channel: int = 0, rssi_dbm: float = -80.0) -> None:
        """Put a packet on the air, its preamble starting now. Leave out the sync word."""
        if not self.link.receivers:
            raise InputError("only an emulated radio can be made to hear a packet")
        for hear in self.link.receivers:
            hear(bytes(payload), self.time_s, channel, rssi_dbm)

    def checkout(self, max_jitter_s: float = MAX_JITTER_S) -> Checkout:
        return Checkout(self.board, self.world, self.clock, self.devices, max_jitter_s)

    def check_ready(self) -> list[str]:
        """Raise if the software cannot, or must not, be started here. Returns any warnings."""
        if self._warnings is not None:
            return self._warnings
        if self.problems:
            (_, first), *others = self.problems.items()
            also = ", ".join(device for device, _ in others)
            more = f" ('femtosat selftest' also explains: {also})" if others else ""
            raise DeviceError(f"{first}{more}")
        self._warnings = [
            warning for device in self.devices.values() for warning in device.preflight(self.board)
        ]
        return self._warnings

    def start_flight(self, software: AnySoftware | None = None) -> None:
        """Boot this software, or else the bench file's, or else ours.

        It runs whenever time passes, and boots again after a reset.
        """
        if self.computer.started and software is None:
            return
        if self.computer.started:
            raise InputError("software is already running; call stop_flight() first")
        host = self.host(software)
        is_ours = self.catalogue.runs_our_tasks = isinstance(host, OwnSoftware)
        for fault in self.injector.waiting:
            self.catalogue.check(fault)
        self.check_ready()
        self.telemetry.follow(from_outside=not is_ours)
        # Watching would slow ours on emulators, and such a flight can simply be flown again.
        watched = not is_ours or self.config.real_devices
        self.computer.start(host, self.recent.tap(self.board) if watched else self.board)

    def host(self, software: AnySoftware | None = None) -> Software:
        """Checks that the software can be flown here, and starts nothing."""
        software = self.config.flight.software if software is None else software
        if software is None:
            return OwnSoftware(self.settings)
        start_unix_s = unix_from_gps(self.world.start_gps_s)
        return host_on_bench(software, self.config.flight, self.devices, start_unix_s)

    def stop_flight(self) -> None:
        """Silence the radio, and deliver what is on the air. Ours first closes its flash page."""
        self.computer.stop()
        if self.telemetry.flash_watch:
            self._wiring.let_go()
        self._catch_up()

    def advance(self, duration_s: float | str) -> None:
        """Let time pass. Our flight software runs whole seconds, so it may be up to one more."""
        until_s = self.time_s + _checked_s(duration_s)
        self.computer.run_until(until_s)
        self.clock.advance_to(until_s)
        self._catch_up()

    def wait_until(
        self, condition: Callable[[], Any], timeout_s: float | str, *, poll_s: float | str = 0.1
    ) -> Any:
        """Let time pass until `condition` returns something true, and return that."""
        timeout_s, poll_s = seconds(timeout_s), seconds(poll_s)
        if math.isnan(timeout_s) or not poll_s > 0:
            raise ValueError("timeout_s must be a number, and poll_s more than zero")
        deadline_s = self.time_s + timeout_s
        while not (result := condition()):
            if self.time_s >= deadline_s:
                raise TimeoutError(f"the condition was still false after {timeout_s:g} s")
            self.advance(poll_s)
        return result

    def inject(self, kind: str, **details: float | str) -> None:
        """Break something now, or as a `[[faults]]` entry with these keys would."""
        fault = convert({"kind": kind, "at_s": self.time_s, **details}, Fault, kind)
        if fault.per_day is None and "at_s" not in details:
            self.injector.strike(fault)
        else:
            self.injector.schedule(fault)

    def _read_flash(self) -> bytes:
        self.flash.wait_ready(M25P64.SECTOR_ERASE_TIMEOUT_S)
        return self.flash.read(0, M25P64.SIZE_BYTES)

    def _wire(self, stack: contextlib.ExitStack, real_time: bool) -> None:
        hardware = None
        self.clock: VirtualClock
        if self.config.real_devices:
            from femtosat_hil.board.hardware import Hardware

            self.clock = WallClock()
            hardware = stack.enter_context(contextlib.closing(Hardware(self.clock)))
        else:
            self.clock = WallClock() if real_time else VirtualClock()
        self.computer = Computer(self.clock, self.config.flight)
        wanted, emulations = self.devices.ports(), self.emulators.emulations
        self._wiring = wiring = Wiring(wanted, emulations, self.clock, hardware)
        stack.callback(wiring.let_go)
        stack.callback(self.computer.close)
        self.computer.on_reset = wiring.let_go
        self.problems = wiring.problems
        own = {"clock": self.clock, "supervisor": self.computer}
        self.board = Layout.of(self.devices).board(wiring.ports | own)

    def _schedule_faults(self) -> None:
        clock, emulators, world = self.clock, self.emulators, self.sensed_world
        self.supply = Supply(clock, self.config.battery, emulators.parts(), self.computer.set_power)
        self.injector = Injector(
            clock,
            random_stream(self.seed, "faults"),
            self.catalogue,
            emulators,
            self._wiring.emulated_buses,
            self.computer,
            self.supply,
            self.link,
            world,
        )
        self.limits = Limits(clock, world, self.devices, emulators, self.supply, self.injector)
        for fault in self.config.faults:
            self.injector.schedule(fault)

    def _catch_up(self) -> None:
        """Let the chips finish what they do by themselves, and the stations hear it."""
        now_s = self.time_s
        for chip in self.emulators:
            chip.catch_up(now_s)
        self.link.flush()

    def _receive(self, reception: Reception) -> None:
        self.telemetry.hear(reception.data)
        if self.on_reception:
            self.on_reception(reception)


def _checked_s(duration: float | str) -> float:
    if not math.isfinite(duration_s := seconds(duration)):
        raise ValueError(f"duration_s must be a finite number, not {duration_s}")
    return duration_s

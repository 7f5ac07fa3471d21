"""A bench: the board with its real or emulated devices, the world around it, and the computer."""

import contextlib
import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from femtosat_drivers.ads1263 import Ads1263
from femtosat_drivers.board import Board
from femtosat_drivers.errors import DeviceError, InputError
from femtosat_drivers.m25p64 import M25P64
from femtosat_drivers.si4455 import Si4455
from femtosat_drivers.tmp117 import Tmp117
from femtosat_drivers.venus838 import Venus838
from femtosat_firmware.calibration import Calibration
from femtosat_firmware.record import Record
from femtosat_firmware.settings import Settings
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.board.chip import Violation
from femtosat_hil.board.clock import VirtualClock, WallClock
from femtosat_hil.board.supply import Supply, steady_draw_w
from femtosat_hil.board.wiring import Wiring
from femtosat_hil.computer.flight_settings import flight_settings
from femtosat_hil.computer.processor import Computer
from femtosat_hil.config.faults import Fault
from femtosat_hil.config.loader import convert
from femtosat_hil.devices.accelerometers.calibration_file import load_calibration
from femtosat_hil.devices.accelerometers.factory_calibration import factory_calibration
from femtosat_hil.devices.flash.contents import foreign_sectors
from femtosat_hil.devices.radio.configuration import radio_config
from femtosat_hil.emulated_parts import Emulators, random_stream
from femtosat_hil.faults.catalogue import check_fault
from femtosat_hil.faults.injector import Injector
from femtosat_hil.faults.limits import Limits
from femtosat_hil.world.heated import HeatedWorld
from femtosat_hil.world.link import Link, Reception
from femtosat_hil.world.table import TableWorld
from femtosat_hil.world.truth import World


def make_world(config: BenchConfig) -> World:
    if config.world == "table":
        return TableWorld(config.table, config.orbit.start)
    from femtosat_hil.world.orbit import OrbitWorld  # brahe is slow to import.

    electronics_w = steady_draw_w(config)
    return OrbitWorld(
        config.satellite, config.orbit, config.atmosphere, electronics_w=electronics_w
    )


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
    ) -> None:
        """`real_time` holds an all-emulated bench to the host's clock, as any real device does.
        `world` replaces the one that `config` describes; `tap` may wrap the board's buses."""
        self.config = config = config or BenchConfig()
        if not isinstance(config, BenchConfig):
            raise TypeError("Bench takes what load_bench returns: Bench(load_bench(path))")
        self.seed = seed
        self._ready = False
        self.world = world or make_world(config)
        self.sensed_world = HeatedWorld(self.world)
        self.on_reception: Callable[[Reception], None] | None = None
        self.link = Link(
            self.world, config.stations, config.radio, random_stream(seed, "link"), self._receive
        )
        self.emulators = Emulators(config, self.sensed_world, seed, self.link.carry)
        self.calibration = self._load_calibration()
        with contextlib.ExitStack() as stack:
            self._wire(stack, real_time)
            if tap:
                self.board: Board = tap(self.board)
            self._schedule_faults()
            self._exit_stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._exit_stack.close()

    @cached_property
    def flash(self) -> M25P64:
        return M25P64(self.board.flash, self.board.clock)

    @cached_property
    def adc(self) -> Ads1263:
        board = self.board
        return Ads1263(
            board.adc, board.adc_reset, board.clock, self.config.accelerometers.adc_settings()
        )

    @cached_property
    def thermometers(self) -> tuple[Tmp117, ...]:
        addresses = self.config.thermometers.addresses[: self.config.axes]
        return tuple(Tmp117(self.board.i2c, address) for address in addresses)

    @cached_property
    def gnss(self) -> Venus838:
        section = self.config.gnss
        return Venus838(
            self.board.gnss,
            self.board.clock,
            baud=section.baud,
            binary=section.protocol == "binary",
            earliest_gps_s=section.earliest_gps_s,
        )

    @cached_property
    def radio(self) -> Si4455:
        board = self.board
        return Si4455(
            board.radio, board.radio_shutdown, board.clock, radio_config(self.config.radio)
        )

    @cached_property
    def settings(self) -> Settings:
        """What the flight software is built with."""
        return flight_settings(self.config, self.calibration)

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
        """Every record that the flight software has packed."""
        return [Record.unpack(bits) for bits in self.computer.ledger.packed_records()]

    def housekeeping(self) -> dict[str, int | str]:
        """The flight software's health and counters now, with enumerations as words."""
        return self.computer.housekeeping()

    def check_ready(self) -> None:
        """Raise if the flight software cannot, or must not, be started on this bench."""
        if self._ready:
            return
        if self.problems:
            (_, first), *others = self.problems.items()
            also = ", ".join(device for device, _ in others)
            more = f" ('femtosat selftest' also explains: {also})" if others else ""
            raise DeviceError(f"{first}{more}")
        _ = self.settings  # Building them checks the radio's header and rate.
        if self.emulators.flash is None:
            self._refuse_foreign_flash()
        self._ready = True

    def start_flight(self) -> None:
        """Boot the flight software. It runs whenever time passes, and reboots after a reset."""
        self.check_ready()
        self.computer.start(self.board, self.settings)

    def stop_flight(self) -> None:
        """Close the open flash page, silence the radio, and deliver what is on the air."""
        self.computer.stop()
        self.link.flush()

    def advance(self, duration_s: float) -> None:
        """Let time pass. The flight software runs whole seconds, so it may be up to one more."""
        if not math.isfinite(duration_s):
            raise ValueError(f"duration_s must be a finite number, not {duration_s}")
        until_s = self.time_s + duration_s
        self.computer.run_until(until_s)
        self.clock.advance_to(until_s)
        self.link.flush()

    def wait_until(
        self, condition: Callable[[], Any], timeout_s: float, *, poll_s: float = 0.1
    ) -> Any:
        """Let time pass until `condition` returns something true, and return that."""
        if math.isnan(timeout_s) or not poll_s > 0:
            raise ValueError("timeout_s must be a number, and poll_s more than zero")
        deadline_s = self.time_s + timeout_s
        while not (result := condition()):
            if self.time_s >= deadline_s:
                raise TimeoutError(f"the condition was still false after {timeout_s:g} s")
            self.advance(poll_s)
        return result

    def inject(self, kind: str, **details: float) -> None:
        """Break something now, or as a `[[faults]]` entry with these keys would."""
        fault = convert({"kind": kind, "at_s": self.time_s, **details}, Fault, kind)
        check_fault(fault, self.config)
        if fault.per_day is None and "at_s" not in details:
            self.injector.strike(fault)
        else:
            self.injector.schedule(fault)

    def _load_calibration(self) -> Calibration:
        if path := self.config.accelerometers.calibration:
            return load_calibration(Path(path))
        sensors = self.emulators.accelerometers
        return factory_calibration(sensors) if sensors else Calibration()

    def _wire(self, stack: contextlib.ExitStack, real_time: bool) -> None:
        hardware = None
        self.clock: VirtualClock
        if self.config.real_devices:
            from femtosat_hil.board.hardware import Hardware

            self.clock = WallClock()
            hardware = stack.enter_context(contextlib.closing(Hardware(self.clock)))
        else:
            self.clock = WallClock() if real_time else VirtualClock()
        self.computer = Computer(self.clock, self.config.flight.watchdog_s)
        self._wiring = Wiring(self.config, self.clock, self.computer, self.emulators, hardware)
        self.board = self._wiring.board
        self.problems = self._wiring.problems
        self.computer.on_reset = self._shut_radio_down
        stack.callback(self._shut_radio_down)

    def _schedule_faults(self) -> None:
        clock, emulators, world = self.clock, self.emulators, self.sensed_world
        self.supply = Supply(clock, emulators, self.computer)
        self.injector = Injector(
            clock,
            random_stream(self.seed, "faults"),
            emulators,
            self._wiring.emulated_buses,
            self.computer,
            self.supply,
            self.link,
            world,
        )
        self.limits = Limits(
            clock, world, self.config.battery, emulators, self.supply, self.injector
        )
        for fault in self.config.faults:
            check_fault(fault, self.config)
            self.injector.schedule(fault)

    def _shut_radio_down(self) -> None:
        """Also what a reset does: the computer's pins float, and SDN is pulled up."""
        with contextlib.suppress(DeviceError):
            self._wiring.board.radio_shutdown.set(True)

    def _refuse_foreign_flash(self) -> None:
        self.flash.wait_ready(M25P64.SECTOR_ERASE_TIMEOUT_S)
        self.flash.probe()
        if foreign := foreign_sectors(self.flash, range(self.config.flight.log_sectors)):
            raise InputError(
                f"the flash holds something other than a femtosat log, from sector {foreign[0]}\n"
                "Save it with 'femtosat flash dump', then clear it with 'femtosat flash erase'."
            )

    def _receive(self, reception: Reception) -> None:
        if self.on_reception:
            self.on_reception(reception)

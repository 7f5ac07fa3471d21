"""Makes faults happen on time, and keeps a list of those that did."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial
from typing import Protocol

import numpy as np

from femtosat_drivers.board import ResetCause
from femtosat_drivers.errors import InputError
from femtosat_firmware.watchdog import TASKS
from femtosat_hil.board.chip import Chip
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.supply import Supply
from femtosat_hil.board.wires import EmulatedI2c, EmulatedSpi
from femtosat_hil.config.faults import Fault
from femtosat_hil.devices.contract import Role
from femtosat_hil.faults.catalogue import Catalogue
from femtosat_hil.world.heated import HeatedWorld
from femtosat_hil.world.link import Link

Ending = Callable[[], None]

_JUST_AFTER_S = 1e-7


@dataclass(slots=True)
class FaultEvent:
    kind: str
    start_s: float
    end_s: float
    """Equal to `start_s` for an instant; infinite if it never ends."""
    index: int | None
    amount: float
    affects: frozenset[Role] = frozenset()
    deceives: bool = False

    def is_of(self, *kinds: str | Role) -> bool:
        """Whether its kind starts with any of these words, or it affects any of these roles."""
        return any(
            kind in self.affects if isinstance(kind, Role) else self.kind.startswith(kind)
            for kind in kinds
        )


class Processor(Protocol):
    """What can be done to the flight computer."""

    def reset(self, cause: ResetCause, why: str) -> None: ...
    def hang(self, task: str) -> None: ...
    def stall(self, duration_s: float) -> None: ...


@dataclass(slots=True)
class _Aim:
    """A power cut that is waiting for its transfer."""

    kind: str
    bus: str | None
    transfers_left: int
    off_s: float


class Injector:
    def __init__(
        self,
        clock: VirtualClock,
        rng: np.random.Generator,
        catalogue: Catalogue,
        chips: Iterable[Chip],
        buses: dict[str, EmulatedSpi | EmulatedI2c],
        computer: Processor,
        supply: Supply,
        link: Link,
        world: HeatedWorld,
    ) -> None:
        self._clock = clock
        self._rng = rng
        self._catalogue = catalogue
        self._chips = {chip.name: chip for chip in chips}
        self._buses = buses
        self._computer = computer
        self._supply = supply
        self._link = link
        self._world = world
        self.events: list[FaultEvent] = []
        self.waiting: list[Fault] = []
        """Scheduled, and not yet struck."""
        self.before_fault: Callable[[str], None] | None = None
        """Told each fault's kind just before it strikes."""
        self.after_heating: Callable[[], None] | None = None
        self._active: Counter[tuple[str, str, int | None]] = Counter()
        self._aims: list[_Aim] = []
        self._lasting: dict[Fault, tuple[FaultEvent, Ending]] = {}
        self._drift_ppm = 0.0

    def struck(self, *kinds: str | Role, since_s: float = -math.inf) -> bool:
        """Whether any fault of these kinds (see `FaultEvent.is_of`) lasted beyond `since_s`."""
        return any(event.end_s > since_s and event.is_of(*kinds) for event in self.events)

    def unfired(self) -> list[str]:
        """A warning for each fault that was scheduled and has not happened."""
        why = [
            f"{fault.kind} was due at {fault.at_s:g} s"
            if fault.per_day is None
            else f"{fault.kind} comes {fault.per_day:g} times a day on average"
            for fault in self.waiting
        ]
        why += [f"{aim.kind} was still waiting for its transfer" for aim in self._aims]
        end_s = self._clock.time_s
        return [f"a fault never fired in {end_s:.0f} s: {one}" for one in dict.fromkeys(why)]

    def schedule(self, fault: Fault) -> None:
        self._catalogue.check(fault)
        self.waiting.append(fault)
        if fault.per_day is None:
            self._clock.call_at(fault.at_s, partial(self.strike, fault))
        else:
            self._recur(fault, max(fault.at_s, self._clock.time_s), 86_400 / fault.per_day)

    def strike(self, fault: Fault) -> None:
        """Begin a fault now. May raise `Reset`, so whatever ends it is scheduled first."""
        index, amount = self._catalogue.check(fault)
        (kind, _, affects), now_s = self._catalogue[fault.kind], self._clock.time_s
        if fault in self.waiting:
            self.waiting.remove(fault)
        duration_s = math.inf if fault.duration_s is None else fault.duration_s
        end_s = now_s + duration_s if kind.lasts else now_s
        event = FaultEvent(fault.kind, now_s, end_s, index, amount, affects, kind.deceives)
        if not fault.kind.startswith("power."):
            self.events.append(event)
        if self.before_fault:
            self.before_fault(fault.kind)
        group, _, name = fault.kind.partition(".")
        if group in ("power", "computer") and not kind.lasts:
            self._upset_computer(name, index, amount)
            return
        ending = self._begin(group, name, index, amount)
        if kind.lasts:
            ending = cache(ending)  # So that it runs once, even if the fault is curtailed.
            self._lasting[fault] = event, ending
            if end_s < math.inf:
                self._clock.call_at(end_s, ending)

    def is_under_way(self, fault: Fault) -> bool:
        return fault in self._lasting and self._lasting[fault][0].end_s > self._clock.time_s

    def curtail(self, fault: Fault, duration_s: float) -> None:
        """End a fault that is under way just as if it had been given this shorter duration."""
        event, ending = self._lasting.pop(fault)
        event.end_s = event.start_s + duration_s
        self._clock.call_at(event.end_s, ending)

    def break_chip(self, chip: Chip, name: str, index: int | None, amount: float) -> Ending:
        """The same fault may be begun twice over; it then ends with the later ending."""
        key = chip.name, name, index
        lasts = chip.FAULTS[name].lasts
        if not self._active[key]:
            chip.start_fault(name, self._clock.time_s, index, amount)
        self._active[key] += lasts

        def ending() -> None:
            self._active[key] -= 1
            if not self._active[key]:
                chip.end_fault(name, self._clock.time_s, index)

        return ending

    def cut_power(self, kind: str, why: str, off_s: float) -> None:
        now_s = self._clock.time_s
        self.events.append(FaultEvent(kind, now_s, now_s + off_s, None, off_s))
        if off_s < math.inf:
            self._clock.call_at(now_s + off_s, self._supply.restore)
        self._supply.cut(why)

    def _recur(self, fault: Fault, after_s: float, mean_interval_s: float) -> None:
        time_s = after_s + self._rng.exponential(mean_interval_s)

        def strike() -> None:
            self._recur(fault, time_s, mean_interval_s)
            self.strike(fault)

        self._clock.call_at(time_s, strike)

    def _begin(self, group: str, name: str, index: int | None, amount: float) -> Ending:
        clock = self._clock
        if group == "link":
            self._link.start_fault(name, clock.time_s, index, amount)
            return lambda: self._link.end_fault(name, clock.time_s, index, amount)
        if group in ("thermal", "computer"):
            shift = self._heat if group == "thermal" else self._drift
            shift(amount)
            return partial(shift, -amount)
        if group in self._chips:
            return self.break_chip(self._chips[group], name, index, amount)
        alike = [chip for chip in self._chips.values() if chip.name.startswith(f"{group}_")]
        if not alike:
            raise InputError(f"{group}.{name} strikes nothing: no emulated chip is named {group}")
        chosen = int(self._rng.integers(len(alike))) if index is None else index
        return self.break_chip(alike[chosen], name, None, amount)

    def _heat(self, step_k: float) -> None:
        for chip in self._chips.values():
            chip.catch_up(self._clock.time_s)
        self._world.heat(self._clock.time_s, step_k)
        if self.after_heating:
            self._clock.call_at(self._clock.time_s, self.after_heating)

    def _drift(self, step_ppm: float) -> None:
        self._drift_ppm += step_ppm
        self._clock.set_drift(self._drift_ppm)

    def _upset_computer(self, name: str, index: int | None, amount: float) -> None:
        match name:
            case "cut":
                self.cut_power("power.cut", "power cut", amount)
            case "battery_empty":
                self.cut_power("power.battery_empty", "battery empty", math.inf)
            case "watchdog_reset":
                self._computer.reset(ResetCause.WATCHDOG, "watchdog reset")
            case "hang":
                self._computer.hang(
                    TASKS[self._rng.integers(len(TASKS)) if index is None else index]
                )
            case "stall":
                self._computer.stall(amount)
            case _:
                port = name.removeprefix("cut_at").removesuffix("_transfer").removeprefix("_")
                self._aims.append(_Aim(f"power.{name}", port or None, index or 0, amount))
                for bus_name, bus in self._buses.items():
                    bus.on_transfer = partial(self._count_transfer, bus_name)

    def _count_transfer(self, bus_name: str) -> None:
        for aim in self._aims:
            aim.transfers_left -= aim.bus in (None, bus_name)
            if aim.transfers_left < 0:
                cut = partial(self.cut_power, "power.cut", "power cut", aim.off_s)
                self._clock.call_at(self._clock.time_s + _JUST_AFTER_S, cut)
        self._aims = [aim for aim in self._aims if aim.transfers_left >= 0]
        if not self._aims:
            for bus in self._buses.values():
                bus.on_transfer = None

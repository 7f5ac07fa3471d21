"""Holds the satellite to its physical limits: each part's temperature range, and the battery."""

import math
from array import array
from collections.abc import Mapping

import numpy as np

from femtosat_hil.board.chip import Chip
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.supply import Supply
from femtosat_hil.devices.contract import Devices
from femtosat_hil.devices.emulators import Emulators
from femtosat_hil.faults.catalogue import roles_at_risk
from femtosat_hil.faults.injector import Ending, FaultEvent, Injector
from femtosat_hil.world import self_heating
from femtosat_hil.world.heated import HeatedWorld

CHECK_INTERVAL_S = self_heating.STEP_S

_COMPUTER_RANGE_K = (233.15, 398.15)
_BATTERY_RANGE_K = (218.15, 358.15)


def temp_ranges_k(devices: Devices) -> dict[str, tuple[float, float]]:
    """Outside its range a part stops until it is back inside. The battery's is only reported."""
    own = {name: device.temp_range_k for name, device in devices.items() if device.temp_range_k}
    return own | {"computer": _COMPUTER_RANGE_K, "battery": _BATTERY_RANGE_K}


def common_range_k(ranges_k: Mapping[str, tuple[float, float]]) -> tuple[float, float]:
    """What suits every part."""
    lows_k, highs_k = zip(*ranges_k.values(), strict=True)
    return max(lows_k), min(highs_k)


class Limits:
    def __init__(
        self,
        clock: VirtualClock,
        world: HeatedWorld,
        devices: Devices,
        emulators: Emulators,
        supply: Supply,
        injector: Injector,
    ) -> None:
        self._clock = clock
        self._world = world
        self._supply = supply
        self._injector = injector
        self._devices = devices
        self._ranges_k = temp_ranges_k(devices)
        self._chips: dict[str, list[Chip]] = {}
        for chip, device in emulators.owners.items():
            if device.temp_range_k and "dead" in chip.FAULTS:
                self._chips.setdefault(device.name, []).append(chip)
        self._stopped: dict[str, tuple[FaultEvent, list[Ending]]] = {}
        self.spent_j = array("d", [0.0])
        """The energy drawn by each multiple of `CHECK_INTERVAL_S`."""
        self.parts_j: tuple[dict[str, float], dict[str, float]] = {}, {}
        """The same for each part, at the last two of those times."""
        self.empty_s: float | None = None
        """When the battery ran out, or would have."""
        injector.after_heating = self._check_temperature
        clock.call_at(0.0, self._check_temperature)
        clock.call_at(CHECK_INTERVAL_S, self._check)

    def check_battery(self) -> None:
        """Bring `empty_s` up to date between two of the regular checks."""
        self._note_if_empty(self._clock.time_s, sum(self._supply.energy_j().values()))

    def _note_if_empty(self, now_s: float, spent_j: float) -> None:
        over_j = spent_j - self._supply.battery.usable_j
        if over_j >= 0 and self.empty_s is None:
            since_s = now_s - (len(self.spent_j) - 1) * CHECK_INTERVAL_S
            self.empty_s = now_s - since_s * over_j / (spent_j - self.spent_j[-1])

    def _check(self) -> None:
        now_s = len(self.spent_j) * CHECK_INTERVAL_S
        self._clock.call_at(now_s + CHECK_INTERVAL_S, self._check)
        self.parts_j = self.parts_j[1], self._supply.energy_j()
        before_j, spent_j = self.spent_j[-1], sum(self.parts_j[1].values())
        self._note_if_empty(now_s, spent_j)
        self.spent_j.append(spent_j)
        if heating := self._world.self_heating:
            heating.add_step((spent_j - before_j) / CHECK_INTERVAL_S)
        self._check_temperature()

    def _check_temperature(self) -> None:
        now_s = self._clock.time_s
        temp_k = self._world.temp_k(np.array([now_s]))[0]
        for part in (*self._chips, "computer"):
            low_k, high_k = self._ranges_k[part]
            working = low_k <= temp_k <= high_k
            if working and part in self._stopped:
                event, endings = self._stopped.pop(part)
                event.end_s = now_s
                for ending in endings:
                    ending()
            elif not working and part not in self._stopped:
                self._stop(part, FaultEvent(f"thermal.{part}_stopped", now_s, math.inf, None, 0.0))

    def _stop(self, part: str, event: FaultEvent) -> None:
        self._injector.events.append(event)
        if part == "computer":
            self._stopped[part] = event, [self._supply.restore]
            self._supply.cut("too hot or too cold")
            return
        event.affects = roles_at_risk(self._devices[part], self._devices)
        endings = [self._injector.break_chip(chip, "dead", None, 0) for chip in self._chips[part]]
        self._stopped[part] = event, endings

"""Holds the satellite to its physical limits: each part's temperature range, and the battery."""

import math
from array import array

import numpy as np

from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.supply import Supply
from femtosat_hil.config.flight import Battery
from femtosat_hil.emulated_parts import Emulators
from femtosat_hil.faults.injector import Ending, FaultEvent, Injector
from femtosat_hil.world.truth import World

CHECK_INTERVAL_S = 60.0

_ZERO_C_K = 273.15
TEMP_RANGES_K = {
    part: (low_c + _ZERO_C_K, high_c + _ZERO_C_K)
    for part, (low_c, high_c) in {
        "accelerometers": (-55, 125),
        "gnss": (-40, 85),
        "flash": (-40, 85),
        "radio": (-40, 85),
        "computer": (-40, 125),
        "battery": (-55, 85),
    }.items()
}
"""Outside its range a part stops until it is back inside. The battery's is only reported."""


class Limits:
    def __init__(
        self,
        clock: VirtualClock,
        world: World,
        battery: Battery,
        emulators: Emulators,
        supply: Supply,
        injector: Injector,
    ) -> None:
        self._clock = clock
        self._world = world
        self._battery = battery
        self._supply = supply
        self._injector = injector
        chips = {
            "accelerometers": emulators.adc,
            "gnss": emulators.gnss,
            "flash": emulators.flash,
            "radio": emulators.radio,
        }
        self._chips = {part: chip for part, chip in chips.items() if chip and "dead" in chip.FAULTS}
        self._stopped: dict[str, tuple[FaultEvent, Ending]] = {}
        self.spent_j = array("d", [0.0])
        """The energy drawn by each multiple of `CHECK_INTERVAL_S`."""
        self.empty_s: float | None = None
        """When the battery ran out, or would have."""
        injector.after_heating = self._check_temperature
        clock.call_at(0.0, self._check_temperature)
        clock.call_at(CHECK_INTERVAL_S, self._check)

    def _check(self) -> None:
        now_s = len(self.spent_j) * CHECK_INTERVAL_S
        self._clock.call_at(now_s + CHECK_INTERVAL_S, self._check)
        before_j, spent_j = self.spent_j[-1], sum(self._supply.energy_j().values())
        self.spent_j.append(spent_j)
        over_j = spent_j - 3600 * self._battery.capacity_wh
        if over_j >= 0 and self.empty_s is None:
            self.empty_s = now_s - CHECK_INTERVAL_S * over_j / (spent_j - before_j)
        self._check_temperature()

    def _check_temperature(self) -> None:
        now_s = self._clock.time_s
        temp_k = self._world.temp_k(np.array([now_s]))[0]
        for part in (*self._chips, "computer"):
            low_k, high_k = TEMP_RANGES_K[part]
            working = low_k <= temp_k <= high_k
            if working and part in self._stopped:
                event, ending = self._stopped.pop(part)
                event.end_s = now_s
                ending()
            elif not working and part not in self._stopped:
                self._stop(part, FaultEvent(f"thermal.{part}_stopped", now_s, math.inf, None, 0.0))

    def _stop(self, part: str, event: FaultEvent) -> None:
        self._injector.events.append(event)
        if part == "computer":
            self._stopped[part] = event, self._supply.restore
            self._supply.cut("too hot or too cold")
        else:
            self._stopped[part] = (
                event,
                self._injector.break_chip(self._chips[part], "dead", None, 0),
            )

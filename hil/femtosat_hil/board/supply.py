"""The satellite's one battery: who has drawn what, and what happens when it is cut."""

from collections.abc import Callable, Mapping

from femtosat_hil.board.chip import Chip
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.config.flight import Battery

COMPUTER_W = 0.002


class Supply:
    """Cuts may overlap; the power is back when the last one ends."""

    def __init__(
        self,
        clock: VirtualClock,
        battery: Battery,
        parts: Mapping[Chip, str],
        switch_computer: Callable[[bool, str], None],
    ) -> None:
        """`parts` gives each chip the name that its energy is counted under."""
        self._clock = clock
        self.battery = battery
        self._parts = parts
        self._switch_computer = switch_computer
        self._cuts = 0
        self._off_since_s = 0.0
        self._time_off_s = 0.0

    def cut(self, why: str) -> None:
        """May raise `Reset`, so an event must call this last."""
        self._cuts += 1
        if self._cuts == 1:
            self._off_since_s = now_s = self._clock.time_s
            for chip in self._parts:
                chip.power_off(now_s)
            self._switch_computer(False, why)

    def restore(self) -> None:
        self._cuts -= 1
        if self._cuts == 0:
            now_s = self._clock.time_s
            self._time_off_s += now_s - self._off_since_s
            for chip in self._parts:
                chip.power_on(now_s)
            self._switch_computer(True, "")

    def energy_j(self) -> dict[str, float]:
        """What each emulated part has taken from the cell so far. Real parts are not metered."""
        now_s = self._clock.time_s
        on_s = (self._off_since_s if self._cuts else now_s) - self._time_off_s
        energy_j = {"computer": COMPUTER_W * on_s}
        for chip, part in self._parts.items():
            energy_j[part] = energy_j.get(part, 0.0) + chip.energy_j(now_s)
        return self.battery.with_losses(energy_j)

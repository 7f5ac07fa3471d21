"""The satellite's one battery: who has drawn what, and what happens when it is cut."""

from femtosat_hil.clock import VirtualClock
from femtosat_hil.computer import Computer
from femtosat_hil.config.bench import BenchConfig
from femtosat_hil.emulated_parts import Emulators

COMPUTER_W = 0.002

# What heats the satellite. The thermal model needs it before any chip has run.
_ACCELEROMETER_W = 8 * 0.0105
_ADC_W = 0.025
_GNSS_W = 3.3 * 0.033


def steady_draw_w(config: BenchConfig) -> float:
    """The mean draw of the parts that matter to the temperature."""
    sensing_w = config.flight.accelerometers_share * (config.axes * _ACCELEROMETER_W + _ADC_W)
    return COMPUTER_W + sensing_w + config.flight.gnss_share * _GNSS_W


class Supply:
    """Cuts may overlap; the power is back when the last one ends."""

    def __init__(self, clock: VirtualClock, emulators: Emulators, computer: Computer) -> None:
        self._clock = clock
        self._emulators = emulators
        self._computer = computer
        self._cuts = 0
        self._off_since_s = 0.0
        self._time_off_s = 0.0

    def cut(self, why: str) -> None:
        """May raise `Reset`, so an event must call this last."""
        self._cuts += 1
        if self._cuts == 1:
            self._off_since_s = now_s = self._clock.time_s
            for chip in self._emulators:
                chip.power_off(now_s)
            self._computer.set_power(False, why)

    def restore(self) -> None:
        self._cuts -= 1
        if self._cuts == 0:
            now_s = self._clock.time_s
            self._time_off_s += now_s - self._off_since_s
            for chip in self._emulators:
                chip.power_on(now_s)
            self._computer.set_power(True)

    def energy_j(self) -> dict[str, float]:
        """What each emulated part has drawn so far. Real parts are not metered."""
        now_s = self._clock.time_s
        on_s = (self._off_since_s if self._cuts else now_s) - self._time_off_s
        energy_j = {"computer": COMPUTER_W * on_s}
        for chip in self._emulators:
            part = "thermometers" if chip in self._emulators.thermometers else chip.name
            energy_j[part] = energy_j.get(part, 0.0) + chip.energy_j(now_s)
        return energy_j

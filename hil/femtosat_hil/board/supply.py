"""The satellite's one battery: who will draw what, who has, and what happens when it is cut.

The draws expected of a bench are read off the emulators' own energy meters, so that each figure
lives in one place.
"""

import functools
from typing import NamedTuple

import numpy as np

from femtosat_drivers.tmp117 import Tmp117
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.board.chip import Chip
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.wires import EmulatedI2c
from femtosat_hil.computer.processor import Computer
from femtosat_hil.config.mission import Orbit, Table
from femtosat_hil.devices.accelerometers.emulator.ads1263 import Ads1263Emulator
from femtosat_hil.devices.accelerometers.emulator.sdi2276 import Sdi2276Triad
from femtosat_hil.devices.accelerometers.table import Accelerometers
from femtosat_hil.devices.gnss.emulator.venus838 import Venus838Emulator
from femtosat_hil.devices.gnss.table import Gnss
from femtosat_hil.devices.thermometers.emulator import Tmp117Emulator
from femtosat_hil.emulated_parts import Emulators
from femtosat_hil.world.table import TableWorld

COMPUTER_W = 0.002


def steady_draw_w(config: BenchConfig) -> float:
    """What heats the satellite. The thermal model needs it before any chip has run."""
    return sum(steady_draws_w(config).values())


def steady_draws_w(config: BenchConfig) -> dict[str, float]:
    """The mean draw of each part but the flash and the radio, whose draws follow the data."""
    share = config.flight.accelerometers_share
    sensors_w, adc_w, adc_off_w = _sensing_draws_w(config.accelerometers, config.axes)
    return {
        "computer": COMPUTER_W,
        "accelerometers": share * sensors_w,
        "adc": share * adc_w + (1 - share) * adc_off_w,
        "thermometers": config.axes * _thermometer_w(),
        "gnss": _gnss_w(config),
    }


def gnss_wake_s(config: BenchConfig) -> int:
    """From switching the receiver on to its first fix, in each period; 0 if it is never off."""
    return _receiver(config.gnss, _gnss_off_s(config)).wake_s


class _Receiver(NamedTuple):
    searching_w: float
    tracking_w: float
    backup_w: float
    wake_s: int


def _gnss_off_s(config: BenchConfig) -> int:
    flight = config.flight
    return flight.gnss_period_s - (flight.gnss_on_s or flight.gnss_period_s)


def _gnss_w(config: BenchConfig) -> float:
    period_s, off_s = config.flight.gnss_period_s, _gnss_off_s(config)
    receiver = _receiver(config.gnss, off_s)
    if config.gnss.emulator.cocom:
        return receiver.searching_w  # With no fix, the flight software never lets it rest.
    searching_s = min(receiver.wake_s, period_s - off_s)
    tracking_s = period_s - off_s - searching_s
    on_j = searching_s * receiver.searching_w + tracking_s * receiver.tracking_w
    return (on_j + off_s * receiver.backup_w) / period_s


@functools.lru_cache
def _receiver(section: Gnss, off_s: int) -> _Receiver:
    chip = Venus838Emulator(section, *_test_stand())

    def first_fix_s(now_s: int) -> int:
        while chip.take_pulse(now_s) is None:
            now_s += 1
        return now_s

    searching_w = _metered_w(chip, 0)
    fixed_s = first_fix_s(1)
    tracking_w = _metered_w(chip, fixed_s)
    if not off_s:
        return _Receiver(searching_w, tracking_w, 0.0, 0)
    chip.set_main_supply(False, fixed_s + 0.5)
    backup_w = _metered_w(chip, fixed_s + 0.5)
    on_s = fixed_s + 1 + off_s
    chip.set_main_supply(True, on_s + 0.01)  # The flight loop switches just after its tick.
    return _Receiver(searching_w, tracking_w, backup_w, first_fix_s(on_s + 1) - on_s)


@functools.lru_cache
def _sensing_draws_w(section: Accelerometers, axes: int) -> tuple[float, float, float]:
    """The accelerometers, the ADC running, and the ADC powered down."""
    world, rng = _test_stand()
    sensors = Sdi2276Triad(section, world, rng, axes)
    adc = Ads1263Emulator(section, world, rng, sensors)
    running_w = _metered_w(adc, 0)
    adc.set_reset(False, 1)
    return _metered_w(sensors, 0), running_w, _metered_w(adc, 1)


@functools.cache
def _thermometer_w() -> float:
    """As the driver configures it."""
    chip, address = Tmp117Emulator("thermometer", *_test_stand()), 0x48
    Tmp117(EmulatedI2c({address: chip}, VirtualClock()), address).configure()
    return _metered_w(chip, 1)


def _test_stand() -> tuple[TableWorld, np.random.Generator]:
    return TableWorld(Table(), Orbit().start), np.random.default_rng(0)


def _metered_w(chip: Chip, from_s: float) -> float:
    before_j = chip.energy_j(from_s)
    return (chip.energy_j(from_s + 0.5) - before_j) / 0.5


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

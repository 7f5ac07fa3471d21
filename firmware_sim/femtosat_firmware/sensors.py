"""The acquisition task: converts the axes in turn all through the second, then calibrates."""

import contextlib
from collections.abc import Callable
from math import hypot, inf, isfinite
from typing import NamedTuple

from femtosat_drivers.ads1263 import AXIS_CHANNELS, AdcResetError, Ads1263
from femtosat_drivers.board import Board
from femtosat_drivers.errors import DeviceError
from femtosat_firmware.health import Health
from femtosat_firmware.settings import SensorSettings
from femtosat_firmware.thermometers import Thermometers
from femtosat_firmware.watchdog import ACQUIRE, Watchdog

_LONGEST_WAIT_S = 0.02
"""A slot waits this long for a conversion that started late, or else leaves it to the next."""
_FROZEN_REPEATS = 3
_NOISE_REACH_V = 0.5e-3
"""Further than noise takes an axis from one result to the next."""


class Measurement(NamedTuple):
    """One second, with None for what could not be measured."""

    accel_m_s2: float | None
    """Infinite if an axis clipped."""
    temp_k: float | None
    axes_m_s2: tuple[float, ...] | None
    temps_k: list[float | None]


class Sensors:
    def __init__(
        self,
        board: Board,
        settings: SensorSettings,
        watchdog: Watchdog,
        was_powered: bool,
        retract: Callable[[int], None],
        is_wanted: Callable[[int], bool] | None = None,
    ) -> None:
        """`was_powered` says that the chips ran on through the reset. `retract` is told how many
        of the latest seconds have turned out to be doubtful. `is_wanted` says at which ticks to
        power the accelerometers, in place of their duty cycle."""
        self._clock = board.clock
        self._adc = Ads1263(board.adc, board.adc_reset, board.clock, settings.adc)
        self._power = board.accelerometer_power
        self._settings = settings
        self._is_wanted = is_wanted or (settings.duty.is_on if settings.duty else None)
        self._conversion_s = settings.adc.conversion_s
        self._axes = settings.axes
        self._watchdog = watchdog
        self.health = Health(self._start)
        addresses = settings.thermometer_addresses[: settings.axes]
        self.thermometers = Thermometers(board.i2c, addresses, was_powered, retract)
        self.disowned = False
        """The ADC has since been caught frozen, so the last measurement's acceleration is void."""
        self._axis = 0
        self._ready_s = 0.0
        self._sums_v = [0.0, 0.0, 0.0]
        self._counts = [0, 0, 0]
        self._previous_v = [inf, inf, inf]
        self._last_v = self._repeated_v = inf
        self._repeats = 0
        self._powered = False
        self._warm_from_tick = self._last_tick = 0

    def sample(self) -> None:
        """Collect the finished conversion and start the next axis."""
        if not self.health.usable:
            return
        now_s = self._clock.now()
        if now_s < self._ready_s:
            if self._ready_s - now_s > _LONGEST_WAIT_S:
                return
            now_s = self._ready_s
            self._clock.sleep_until(now_s)
        self._ready_s = now_s + self._conversion_s
        axis = self._axis
        self._axis = following = (axis + 1) % self._axes
        try:
            volts = self._adc.read_and_select(AXIS_CHANNELS[following])
        except AdcResetError:
            self.health.broke()
            self.health.revive()
            return
        except DeviceError:
            self.health.errors += 1
            return
        previous_v = self._previous_v
        is_new = volts != self._last_v and volts != previous_v[axis]
        if is_new or self._may_repeat(axis, volts):
            self._last_v = volts
            if isfinite(volts):  # A stuck code must not seem new once the clipping ends.
                previous_v[axis] = volts
            self._sums_v[axis] += volts
            self._counts[axis] += 1

    def finish_second(self, tick: int) -> Measurement:
        """What was measured since the last call."""
        temp_k, temps_k = self.thermometers.read_k(tick)
        # After a slip the sums are of an earlier second than the record would claim.
        measured = tick > self._warm_from_tick and tick == self._last_tick + 1
        self._last_tick = tick
        # In a few seconds the bias drifts by more than the drag, so no old temperature will do.
        usable = measured and self._has_every_axis() and temp_k is not None
        axes_m_s2 = self._calibrated(temps_k) if usable else None
        self._sums_v, self._counts = [0.0, 0.0, 0.0], [0, 0, 0]
        self.disowned = False
        self._manage_power(tick)
        self._watchdog.check_in(ACQUIRE)
        if axes_m_s2 is None:
            return Measurement(None, temp_k, None, temps_k)
        accel_m_s2 = hypot(*axes_m_s2)
        if not isfinite(accel_m_s2):
            return Measurement(inf, temp_k, None, temps_k)
        return Measurement(accel_m_s2, temp_k, axes_m_s2, temps_k)

    def _may_repeat(self, axis: int, volts: float) -> bool:
        """Noise is thousands of codes, so a code seen twice is a stuck axis or a stuck frame."""
        if not isfinite(volts):
            return True
        self._repeats = self._repeats + 1 if volts == self._repeated_v else 1
        self._repeated_v = volts
        if self._repeats == _FROZEN_REPEATS:  # Even the first time, it may not have been measured.
            self._sums_v, self._counts = [0.0, 0.0, 0.0], [0, 0, 0]
            self.disowned = True
            self.health.errors += 1
        # Two axes at the same level can give the same code by chance.
        return 0 < abs(volts - self._previous_v[axis]) < _NOISE_REACH_V

    def _has_every_axis(self) -> bool:
        health = self.health
        complete = self._counts.count(0) == 3 - self._axes
        if health.usable:
            if not complete:
                health.failed()
            elif health.suspect:
                health.worked()
        return complete

    def _calibrated(self, temps_k: list[float | None]) -> tuple[float, ...]:
        calibration = self._settings.calibration
        readings_m_s2 = [0.0, 0.0, 0.0]
        for axis, temp_k in enumerate(temps_k):
            volts = self._sums_v[axis] / self._counts[axis]
            readings_m_s2[axis] = calibration.reading_m_s2(
                axis, volts, temp_k or self.thermometers.stand_in_k(axis)
            )
        return calibration.body_m_s2(readings_m_s2)[: self._axes]

    def _manage_power(self, tick: int) -> None:
        wanted = self._is_wanted is None or self._is_wanted(tick)
        if wanted != self._powered:
            self._powered = wanted
            self.health.drive(self._power, wanted)
            if wanted:
                self._warm_from_tick = tick + self._settings.warm_up_s
            else:
                with contextlib.suppress(DeviceError):
                    self._adc.power_down()
                self.health.switch_off()
        if wanted and not self.health.usable:
            self.health.revive()

    def _start(self) -> None:
        self._axis = 0
        self._adc.configure(AXIS_CHANNELS[0])
        self._ready_s = self._clock.now() + self._conversion_s

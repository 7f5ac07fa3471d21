"""The 1 Hz tick: its phase and rate from PPS, its GPS second from fixes, and holdover."""

from femtosat_drivers.bus import PulseInput
from femtosat_drivers.clock import Clock
from femtosat_drivers.errors import DeviceError
from femtosat_firmware.housekeeping import TimeSource

_PULSE_WINDOW_S = 0.02
"""A pulse this close to a tick is trusted. One further off needs a second pulse to agree."""
_RATE_GAIN = 0.25
_MAX_RATE_ERROR = 0.01
_MAX_LAST_RATE_STEP_S = 2e-5

_FIXES_TO_SET = 2
_FIXES_TO_SET_WITHOUT_PPS = 10
_FIXES_TO_STEP = 30

# With no PPS, the tick is steered so that fixes keep arriving early in the second.
_ARRIVAL_TARGET_S = 0.35
_ARRIVAL_TOLERANCE_S = 0.15
_ARRIVAL_SLEW_S = 0.005


class Timekeeper:
    def __init__(self, clock: Clock, pps: PulseInput) -> None:
        self._clock = clock
        self._pps = pps
        self.tick_s = self._boot_s = clock.now()
        """When the current second began, on the local clock."""
        self.period_s = 1.0
        """One true second, on the local clock."""
        self.ticks = 0
        self.gps_s: int | None = None
        """The GPS second of the current tick, once it is known."""
        self.boot_gps_s: float | None = None
        self.locked = False
        """The previous tick had its pulse."""
        self.slips = 0
        """Seconds whose record was made late, or not at all."""
        self.steps = 0
        self._correction_s = 0.0
        self._rate_step_s = 0.0
        self._pulsing = False
        self._last_pulse_s: float | None = None
        self._last_fix_tick = 0
        self._proposed_origin = 0
        self._proposals = 0

    @property
    def uptime_s(self) -> float:
        return self.tick_s - self._boot_s

    @property
    def in_doubt(self) -> bool:
        """The latest fix named another second."""
        return self._proposals > 0

    @property
    def source(self) -> TimeSource:
        if self.gps_s is None:
            return TimeSource.SINCE_BOOT
        if self.locked:
            return TimeSource.PPS
        has_fixes = self.ticks - self._last_fix_tick <= 1
        return TimeSource.FIXES_ONLY if has_fixes else TimeSource.HOLDOVER

    def start(self) -> None:
        """Make this instant tick 0, from which uptime counts."""
        self.tick_s = self._boot_s = self._clock.now()

    def next_second(self) -> int:
        """Move to the next tick, skipping any that are already over. Returns the seconds moved."""
        self._follow_pulse()
        self.tick_s += self.period_s + self._correction_s
        self._correction_s = 0.0
        late_s = self._clock.now() - self.tick_s
        missed = int(late_s / self.period_s) if late_s > 0 else 0
        self.slips += missed
        self.tick_s += missed * self.period_s
        self.ticks += 1 + missed
        if self.gps_s is not None:
            self.gps_s += 1 + missed
        return 1 + missed

    def hear_fix(self, gps_s: int) -> bool:
        """Take the second of a fix that has just arrived. Returns whether it is this tick's.

        The clock is set, or later stepped, only by a run of fixes that agree with each other.
        """
        if not self._pulsing and (self.gps_s is not None or self._proposals >= _FIXES_TO_SET):
            self._follow_arrival()
        self._last_fix_tick = self.ticks
        if gps_s == self.gps_s:
            self._proposals = 0
            return True
        origin = gps_s - self.ticks
        self._proposals = self._proposals + 1 if origin == self._proposed_origin else 1
        self._proposed_origin = origin
        if self.gps_s is None or self.boot_gps_s is None:
            if self._proposals < (_FIXES_TO_SET if self.locked else _FIXES_TO_SET_WITHOUT_PPS):
                return False
            self.boot_gps_s = gps_s - self.uptime_s
        else:
            if self._proposals < _FIXES_TO_STEP:
                return False
            self.boot_gps_s += gps_s - self.gps_s
            self.steps += 1
        self.gps_s = gps_s
        return True

    def _follow_pulse(self) -> None:
        try:
            pulse_s = self._pps.take_edge()
        except DeviceError:
            pulse_s = None
        self._pulsing = pulse_s is not None
        if pulse_s is None:
            if abs(self._rate_step_s) > _MAX_LAST_RATE_STEP_S:
                # A line that sticks high makes one last edge, which must not set the holdover rate.
                self.period_s -= self._rate_step_s
            self.locked, self._rate_step_s = False, 0.0
            return
        error_s = self._from_nearest_tick(pulse_s - self.tick_s)
        interval_s = None if self._last_pulse_s is None else pulse_s - self._last_pulse_s
        self._last_pulse_s = pulse_s
        regular = False
        if interval_s is not None and abs(interval_s - 1) < _MAX_RATE_ERROR:
            regular = True
            self._rate_step_s = _RATE_GAIN * (interval_s - self.period_s)
            self.period_s += self._rate_step_s
        self.locked = regular or abs(error_s) < _PULSE_WINDOW_S
        if self.locked:
            self._correction_s = error_s

    def _follow_arrival(self) -> None:
        error_s = self._from_nearest_tick(self._clock.now() - self.tick_s - _ARRIVAL_TARGET_S)
        if abs(error_s) < _ARRIVAL_TOLERANCE_S:
            return
        # Until the clock is set nothing depends on the phase, so it may jump.
        limit_s = 0.5 if self.gps_s is None else _ARRIVAL_SLEW_S
        self._correction_s = min(max(error_s, -limit_s), limit_s)

    def _from_nearest_tick(self, offset_s: float) -> float:
        return offset_s - round(offset_s / self.period_s) * self.period_s

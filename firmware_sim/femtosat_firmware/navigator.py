"""The navigation task: keeps the receiver talking, and passes its fixes to clock and track."""

from collections.abc import Callable

from femtosat_drivers.board import Board
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.venus838 import Venus838
from femtosat_firmware.health import Health
from femtosat_firmware.settings import GnssSettings
from femtosat_firmware.timekeeper import Timekeeper
from femtosat_firmware.track import Track
from femtosat_firmware.watchdog import NAVIGATE, Watchdog

USUAL_FIX_SLOT = 4
"""The slot by which GGA and RMC have normally arrived, at 9600 baud."""

_SILENCE_BEFORE_POWER_CYCLE_S = 300
_WAKE_S = 5
"""Silence this soon after power-on is the receiver booting, or still at its factory rate."""


class Navigator:
    def __init__(
        self,
        board: Board,
        settings: GnssSettings,
        time: Timekeeper,
        watchdog: Watchdog,
        is_wanted: Callable[[], bool] | None = None,
    ) -> None:
        """`is_wanted` says when to power the receiver, in place of its duty cycle."""
        self._receiver = Venus838(
            board.gnss,
            board.clock,
            baud=settings.baud,
            binary=settings.binary,
            earliest_gps_s=settings.earliest_gps_s,
        )
        self._power = board.gnss_power
        self._duty = settings.duty
        self._is_wanted = is_wanted or self._is_on_duty
        self._time = time
        self._watchdog = watchdog
        self.track = Track(settings.coast_s)
        self.health = Health(self._start)
        self.fixed_tick: int | None = None
        """The latest tick for which `track.position_m` was a fix, and not a prediction."""
        self.expects_fix = False
        """The receiver had a fix last second, and this second's has not come yet."""
        self.listen_from_slot: int | None = None
        """When `listen` is next worth calling; None when this second needs no more."""
        self._had_fix = False
        self._powered = False
        self._heard_count = 0
        self._silence_s = 0

    @property
    def rejected_fixes(self) -> int:
        return self.track.rejected_fixes

    def begin_second(self, seconds_passed: int) -> None:
        for _ in range(seconds_passed):
            self.track.next_second()
        self.expects_fix, self._had_fix = self._had_fix, False
        if self._is_wanted():
            self._watch_receiver()
        else:
            self.track.excuse_gap()
            if self._powered:
                self._set_power(False)
                self.health.switch_off()
        if not self._powered:
            self.listen_from_slot, self.expects_fix = None, False
        elif self.expects_fix and not self._time.locked:
            self.listen_from_slot = 0  # The arrival time has to stand in for the pulse.
        else:
            self.listen_from_slot = USUAL_FIX_SLOT
        self._watchdog.check_in(NAVIGATE)

    def listen(self) -> None:
        """Read what has arrived. An isolated receiver is still heard: listening costs nothing."""
        try:
            fix = self._receiver.poll()
        except DeviceError:
            return  # A broken port shows as silence.
        if fix is None:
            return
        self._had_fix = True
        second = round(fix.gps_time_s)
        if self._time.hear_fix(second):
            self.listen_from_slot, self.expects_fix = None, False
            if self.track.hear_fix(fix, second - fix.gps_time_s):
                self.fixed_tick = self._time.ticks
        elif self._time.gps_s is None:
            self.expects_fix = False
        else:
            self.track.overhear_fix(fix)

    def _is_on_duty(self) -> bool:
        if self._duty is None or self._duty.is_on(self._time.ticks):
            return True
        return not self.track.known or self._time.in_doubt

    def _watch_receiver(self) -> None:
        health = self.health
        heard_count = self._receiver.heard_count
        heard, self._heard_count = heard_count != self._heard_count, heard_count
        # Repeating itself is as bad as silence, and a power cycle may cure either.
        if heard and not (self.track.liveness.stuck and self.expects_fix):
            self._silence_s = 0
            if health.suspect:
                health.worked()
        elif self._powered:
            self._silence_s += 1
            if self._silence_s >= _SILENCE_BEFORE_POWER_CYCLE_S:
                self._set_power(False)
                health.broke()
                return
            if health.usable and self._silence_s > 1:
                health.failed()
        if not health.usable:
            health.revive()

    def _start(self) -> None:
        self._set_power(True)
        self._receiver.start_configuration()

    def _set_power(self, on: bool) -> None:
        if on != self._powered:
            self.health.drive(self._power, on)
            self._powered = on
            self._silence_s = -_WAKE_S

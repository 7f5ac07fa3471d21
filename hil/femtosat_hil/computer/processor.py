"""The flight computer: it boots the software, watches it, and loses it in a reset."""

import math
from collections.abc import Callable
from functools import partial

from femtosat_drivers.board import Board, ResetCause
from femtosat_firmware.flight import FlightSoftware
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.computer.console import Console
from femtosat_hil.computer.hosting import Boot, Ended, Failure, Reset, Software
from femtosat_hil.computer.ledger import Ledger
from femtosat_hil.computer.own import OwnBoot, hang_task
from femtosat_hil.config.flight import Flight

WATCHDOG_RESET = "watchdog reset"


class Computer:
    """Also the board's `Supervisor`."""

    def __init__(self, clock: VirtualClock, settings: Flight) -> None:
        self.clock = clock
        self.console = Console(lambda: clock.time_s)
        self.ledger = Ledger()
        self.on_reset: Callable[[], None] | None = None
        self.observer: Callable[..., None] | None = None
        """Told "boot", "second" or "shut_down" as the software is entered, and "done" or "crash"
        as it is left; also "reset" and "hang". Any details follow the word."""
        self.after_second: Callable[[FlightSoftware], None] | None = None
        self.has_ended = False
        """The software returned or failed, and will not be booted again."""
        self.failure: Failure | None = None
        self._settings = settings
        self._installed: tuple[Software, Board] | None = None
        self._boot: Boot | None = None
        self._reset_cause = ResetCause.POWER_ON
        self._powered = True
        self._in_software = False
        self._fed_s = 0.0
        self._watchdog_s = settings.watchdog_s
        self._next_check_s = math.inf

    @property
    def started(self) -> bool:
        return self._installed is not None

    @property
    def is_running(self) -> bool:
        return self._boot is not None

    @property
    def flight(self) -> FlightSoftware | None:
        """The current boot of our own software; None while that is not running."""
        return self._boot.flight if isinstance(self._boot, OwnBoot) else None

    def feed_watchdog(self) -> None:
        self._fed_s = self.clock.time_s

    def set_watchdog(self, timeout_s: float, /) -> None:
        # Anything shorter is a slip of units, and would spend the whole run booting.
        if not (timeout_s == 0 or timeout_s >= 1e-3):
            raise ValueError(f"the watchdog's time-out is 0, or 1 ms or more, not {timeout_s} s")
        self._watchdog_s = timeout_s or math.inf
        self.feed_watchdog()
        self._plan_check()

    def reset_cause(self) -> ResetCause:
        return self._reset_cause

    def satellite_id(self) -> int:
        return self._settings.satellite_id

    def tell(self, what: str, *details: object) -> None:
        if self.observer:
            self.observer(what, *details)

    def start(self, software: Software, board: Board) -> None:
        """From now on, boot whenever there is power and no software running."""
        self._installed = software, board
        self.has_ended, self.failure = False, None
        self.ledger.start(self.clock.time_s)

    def run_until(self, time_s: float) -> None:
        """Returns early if the software ends, and raises if that is by a failure."""
        clock = self.clock
        while True:
            if (boot := self._boot) is not None:
                self._enter(boot.run_until, time_s)
                if self._boot is boot or self.has_ended:
                    return
            elif self._powered and self._installed:
                self._enter(self._power_up, *self._installed)
            elif clock.time_s < time_s:
                clock.advance_to(min(time_s, clock.next_event_s))
            else:
                return

    def stop(self) -> None:
        """Let the software close its log, if it has a way to, and do not boot it again."""
        try:
            if self._boot is not None:
                self._enter(self._boot.shut_down)
        finally:
            self.close()

    def close(self) -> None:
        installed, self._installed = self._installed, None
        self._discard()
        if installed:
            installed[0].close()

    def reset(self, cause: ResetCause, why: str) -> None:
        """Raises `Reset` if the software is running, so an event must call this last."""
        self._reset_cause = cause
        if self._boot is None:
            return
        self.ledger.note_reset(self.clock.time_s, why, is_unpowered=not self._powered)
        self.tell("reset", why)
        if self.on_reset:
            self.on_reset()
        if self._in_software:
            raise Reset
        self._discard()

    def set_power(self, on: bool, why: str = "") -> None:
        self._powered = on
        if not on:
            self.reset(ResetCause.POWER_ON, why)

    def hang(self, task: str) -> None:
        if flight := self.flight:
            self.ledger.note_hang(self.clock.time_s)
            self.tell("hang", task)
            hang_task(flight, task)

    def stall(self, duration_s: float) -> None:
        """Take the processor away for a while, in the middle of whatever it is doing."""
        if self._powered:
            self.ledger.note_stall(self.clock.time_s, duration_s)
            self.clock.sleep(duration_s)

    def _power_up(self, software: Software, board: Board) -> None:
        self.set_watchdog(self._settings.watchdog_s if software.has_watchdog else 0)
        self.ledger.note_boot(self.clock.time_s)
        self.tell("boot", self._reset_cause, software.identity)
        self._boot = software.boot(board, self)

    def _enter(self, step: Callable[..., None], *args: object) -> None:
        self._in_software, ending = True, None
        try:
            step(*args)
        except Reset:
            self._discard()
        except Ended as ended:
            ending = ended
        finally:
            self._in_software = False
        if ending:
            self.has_ended = True
            self.close()
            if ending.error is not None:
                self._fail(ending.error)

    def _fail(self, error: Exception) -> None:
        now_s = self.clock.time_s
        self.failure = Failure.of(error, now_s)
        self.ledger.note_reset(now_s, "software failure")
        if self.on_reset:
            self.on_reset()
        error.add_note(f"The software failed at {now_s:.6f} s on the bench's clock.")
        raise error

    def _discard(self) -> None:
        boot, self._boot = self._boot, None
        if boot is not None:
            boot.close()
        self.console.end_line()

    def _plan_check(self) -> None:
        due_s = self._fed_s + self._watchdog_s
        if due_s < self._next_check_s:
            self._next_check_s = due_s
            self.clock.call_at(due_s, partial(self._check_watchdog, due_s))

    def _check_watchdog(self, planned_s: float) -> None:
        if planned_s != self._next_check_s:
            return  # A shorter time-out has replaced this one.
        now_s, self._next_check_s = self.clock.time_s, math.inf
        if self._boot is None:
            return
        if now_s >= self._fed_s + self._watchdog_s:
            self.reset(ResetCause.WATCHDOG, WATCHDOG_RESET)
        else:
            self._plan_check()

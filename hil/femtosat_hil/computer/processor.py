"""The flight computer: it boots the flight software, watches it, and loses it in a reset."""

from collections.abc import Callable

from femtosat_drivers.board import Board, ResetCause
from femtosat_firmware.flight import FlightSoftware
from femtosat_firmware.housekeeping import STATUS_FIELDS
from femtosat_firmware.sensors import Measurement
from femtosat_firmware.settings import Settings
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.computer.ledger import Ledger


class Reset(BaseException):
    """Unwinds the flight software from wherever it is. Not an Exception: nothing may catch it."""


def hang_task(software: FlightSoftware, task: str) -> None:
    """Make one task return without doing anything, as a wedged state machine would."""
    nothing = Measurement(None, None, None, [])
    owner, method = {
        "acquire": (software.sensors, "finish_second"),
        "navigate": (software.navigator, "begin_second"),
        "store": (software.recorder, "add"),
        "downlink": (software.downlink, "begin_second"),
    }[task]
    setattr(owner, method, lambda *_: nothing)


class Computer:
    """Also the board's `Supervisor`."""

    def __init__(self, clock: VirtualClock, watchdog_s: float) -> None:
        self.software: FlightSoftware | None = None
        """The current boot; None before it and while the power is off."""
        self.ledger = Ledger()
        self.on_reset: Callable[[], None] | None = None
        self.observer: Callable[..., None] | None = None
        """Told "boot", "second" or "shut_down" as the software is entered, and "done" or "crash"
        as it is left; also "reset" and "hang". Any details follow the word."""
        self._clock = clock
        self._watchdog_s = watchdog_s
        self._boot: tuple[Board, Settings] | None = None
        self._reset_cause = ResetCause.POWER_ON
        self._powered = True
        self._in_software = False
        self._fed_s = 0.0
        self._watching = False
        self._slips = self._dropped = 0

    @property
    def started(self) -> bool:
        return self._boot is not None

    def feed_watchdog(self) -> None:
        self._fed_s = self._clock.time_s

    def reset_cause(self) -> ResetCause:
        return self._reset_cause

    def start(self, board: Board, settings: Settings) -> None:
        """From now on, boot whenever there is power and no software running."""
        self._boot = board, settings
        self.ledger.start(self._clock.time_s)

    def run_until(self, time_s: float) -> None:
        """Run every second whose tick is before `time_s`; the last may end after it."""
        clock = self._clock
        while True:
            software = self.software
            if software is None and not (self._powered and self._boot):
                if clock.time_s >= time_s:
                    return
                clock.advance_to(min(time_s, clock.next_event_s))
            elif software is None:
                self._power_up()
            elif software.time.tick_s < clock.to_local(time_s):
                self._run("second", software.run_second)
            else:
                return

    def stop(self) -> None:
        """Let the flight software close its log, and do not boot it again."""
        self._boot = None
        if self.software is not None:
            self._run("shut_down", self.software.shut_down)
        self.software = None

    def housekeeping(self) -> dict[str, int | str]:
        if self.software is None:
            return {}
        counts = self.software.recorder.status()
        return {
            field.name: field.labels[counts[field.name]] if field.labels else counts[field.name]
            for field in STATUS_FIELDS
        }

    def reset(self, cause: ResetCause, why: str) -> None:
        """Raises `Reset` if the software is running, so an event must call this last."""
        self._reset_cause = cause
        if self.software is not None:
            self.ledger.note_reset(self._clock.time_s, why)
            self.software = None
            self._tell("reset", why)
            if self.on_reset:
                self.on_reset()
        if self._in_software:
            raise Reset

    def set_power(self, on: bool, why: str = "") -> None:
        self._powered = on
        if not on:
            self.reset(ResetCause.POWER_ON, why)

    def hang(self, task: str) -> None:
        software = self.software
        if software is None:
            return
        self.ledger.note_hang(self._clock.time_s)
        self._tell("hang", task)
        hang_task(software, task)

    def stall(self, duration_s: float) -> None:
        """Take the processor away for a while, in the middle of whatever it is doing."""
        if self._powered:
            self.ledger.note_stall(self._clock.time_s, duration_s)
            self._clock.sleep(duration_s)

    def _power_up(self) -> None:
        assert self._boot is not None
        self._slips = self._dropped = 0
        self.feed_watchdog()
        if not self._watching:
            self._watching = True
            self._check_watchdog()
        self.ledger.note_boot(self._clock.time_s)
        board, settings = self._boot
        self._tell("boot", self._reset_cause, settings)
        try:
            self.software = FlightSoftware(board, settings, self._note_record)
        except BaseException as error:
            self._tell("crash", repr(error))
            raise
        self._tell("done")

    def _run(self, name: str, step: Callable[[], None]) -> None:
        software = self.software
        assert software is not None
        self._tell(name)
        self._in_software = True
        try:
            step()
        except Reset:
            pass
        except BaseException as error:
            self._tell("crash", repr(error))
            raise
        finally:
            self._in_software = False
        self._tell("done")
        slips, dropped = software.time.slips, software.recorder.dropped_records
        if slips != self._slips or dropped != self._dropped:
            self.ledger.note_trouble(
                self._clock.time_s, slips - self._slips, dropped - self._dropped
            )
            self._slips, self._dropped = slips, dropped

    def _tell(self, what: str, *details: object) -> None:
        if self.observer:
            self.observer(what, *details)

    def _note_record(self, record: int, tick_s: float) -> None:
        self.ledger.note_record(record, self._clock.from_local(tick_s))

    def _check_watchdog(self) -> None:
        now_s = self._clock.time_s
        starved = now_s >= self._fed_s + self._watchdog_s
        if starved or self.software is None:
            self._fed_s = now_s
        self._clock.call_at(self._fed_s + self._watchdog_s, self._check_watchdog)
        if starved and self.software is not None:
            self.reset(ResetCause.WATCHDOG, "watchdog reset")

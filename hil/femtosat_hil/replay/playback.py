"""A board that answers from a trace, one step of the flight software at a time.

Traffic must come exactly as recorded. Clock calls and polls that found nothing are matched when
they line up, which for unchanged code is always, and are otherwise skipped or made up.
"""

import functools
import math
from collections import deque
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NoReturn

from femtosat_drivers.board import Board, ResetCause
from femtosat_drivers.errors import DeviceError
from femtosat_hil.computer.hosting import Reset
from femtosat_hil.devices.layout import Layout
from femtosat_hil.trace.describe import Narrator, bytes_received, bytes_sent
from femtosat_hil.trace.events import MARK, POLLS, Event

_CONTEXT_LINES = 12
_MAX_UNRECORDED_CALLS = 100_000
_ROUNDING_S = 1e-9
_WAITS = ("sleep", "sleep_until")


class Diverged(BaseException):
    """Carries a mismatch out through flight code that might catch an `Exception`."""


class RecordingStopped(BaseException):
    """The flight code has gone on past the point where the recorded run died."""


class Playback:
    def __init__(self, layout: Layout, on_mark: Callable[[Event], None]) -> None:
        self.reset_cause = ResetCause.POWER_ON
        self.matched = 0
        """How many transfers, pin changes and pulses have been as recorded."""
        self._layout = layout
        self._on_mark = on_mark
        self._events: deque[Event] = deque()
        self._ending: Event | None = None
        self._context: deque[Event] = deque(maxlen=_CONTEXT_LINES)
        self._time_s = 0.0
        self._satellite_id = 0
        self._waited_until_s = -math.inf
        self._just_waited = False
        self._unrecorded_calls = 0
        self._fed = self._fed_in_trace = False
        self._mismatch: str | None = None
        self._unit = ""

    def board(self) -> Board:
        answers: dict[str, Callable[[Event], Any]] = {
            "now": self._now,
            "sleep": self._wait,
            "sleep_until": self._wait,
            "feed_watchdog": self._supervise,
            "reset_cause": self._supervise,
            "set_watchdog": self._supervise,
            "satellite_id": self._supervise,
            "read": self._poll,
            "take_edge": self._poll,
        }

        def answer(port: str, name: str, *args: Any) -> Any:
            if self._mismatch:  # A `finally` block is still sending.
                raise Diverged(self._mismatch)
            handle: Callable[[Event], Any] = answers.get(name, self._send)
            return handle(Event(self.now_s(), port, name, args))

        ports = {
            port: SimpleNamespace(**{name: functools.partial(answer, port, name) for name in names})
            for port, names in self._layout.calls.items()
        }
        return self._layout.board(ports)

    def begin(self, start: Event, events: list[Event], ending: Event | None, unit: str) -> None:
        """`ending` is the step's "done" or "crash" mark, or None if the file stops first.

        `unit` is what messages call the step.
        """
        self._unit = unit
        self._events, self._ending = deque(events), ending
        self._time_s = start.time_s
        self._unrecorded_calls = 0
        self._fed = False
        self._fed_in_trace = any(event.name == "feed_watchdog" for event in events)
        if start.name == "boot":
            self.note(start)
        self._take_marks()

    def finish(self, was_reset: bool) -> None:
        """Check that the step left nothing out."""
        if was_reset and not self._step_completed:
            return  # What unwound the recorded run was not a reset, and cleaned up differently.
        while self._events:
            event = self._events[0]
            if event.is_traffic:
                self._diverge(event, f"nothing more in this {self._unit}")
            was_reset |= event.cut_short
            self._skip()
        if self._step_completed and not was_reset and self._fed != self._fed_in_trace:
            words = {True: "the watchdog fed", False: "the watchdog not fed"}
            self._diverge(f"{words[self._fed_in_trace]} in this {self._unit}", words[self._fed])

    def note(self, event: Event) -> None:
        """Show this among the traffic before a difference."""
        self._context.append(event)

    def recent_lines(self) -> list[str]:
        return list(map(Narrator(self._layout).line, self._context))

    @property
    def _step_completed(self) -> bool:
        return self._ending is not None and self._ending.name == "done"

    def now_s(self) -> float:
        """The time now: that of whatever the recorded run did next."""
        following = self._events[0] if self._events else self._ending
        return max(following.time_s if following else self._time_s, self._waited_until_s)

    def _send(self, call: Event) -> Any:
        while self._events and not self._events[0].is_traffic:
            self._take()
        if not self._events:
            self._run_out(call)
        recorded = self._events[0]
        if (recorded.port, recorded.name, recorded.args) != (call.port, call.name, call.args):
            self._diverge(recorded, call)
        return self._take().result

    def _poll(self, call: Event) -> Any:
        recorded = self._seek(call)
        if recorded is None:
            return POLLS[call.name]
        if call.name == "read" and len(bytes_received(recorded)) > call.args[0]:
            self._diverge(recorded, call)
        return self._take().result

    def _now(self, call: Event) -> float:
        if self._seek(call) is None:
            return call.time_s
        return max(self._take().time_s, self._waited_until_s)

    def _supervise(self, call: Event) -> int | None:
        self._fed |= call.name == "feed_watchdog"
        if self._seek(call) is not None and (result := self._take().result) is not None:
            self._satellite_id = result if call.name == "satellite_id" else self._satellite_id
        return {"reset_cause": self.reset_cause, "satellite_id": self._satellite_id}.get(call.name)

    def _wait(self, call: Event) -> None:
        recorded = self._seek(call)
        if recorded is not None and recorded.args == call.args:
            self._take()
            return
        until_s = call.args[0]
        if call.name == "sleep":
            # The first half of a wait that has been split in two uses up all of the recorded one.
            until_s += self._waited_until_s if self._just_waited else call.time_s
        events = self._events
        while events and not events[0].is_traffic and events[0].time_s < until_s - _ROUNDING_S:
            self._take()
        self._waited_until_s = max(self._waited_until_s, until_s)
        self._just_waited = until_s >= call.time_s or self._just_waited

    def _seek(self, call: Event) -> Event | None:
        """Move up to the same call, if it was recorded before any other traffic or wait."""
        for index, event in enumerate(self._events):
            if (event.port, event.name) == (call.port, call.name):
                for _ in range(index):
                    self._take()
                return event
            if event.is_traffic or event.name in _WAITS or event.cut_short or event.port == MARK:
                break
        self._unrecorded_calls += 1
        if not self._events and not self._step_completed:
            raise RecordingStopped
        if self._unrecorded_calls > _MAX_UNRECORDED_CALLS:
            expected = next((event for event in self._events if event.is_traffic), None)
            self._diverge(expected or f"the end of this {self._unit}", f"{call.name} without end")
        return None

    def _take(self) -> Event:
        """Live through the next event, whatever it raised."""
        event = self._skip()
        if event.cut_short:
            raise Reset
        if event.error is not None:
            raise DeviceError(event.error)
        return event

    def _skip(self) -> Event:
        event = self._events.popleft()
        self._time_s = event.time_s
        self._just_waited = False
        if event.is_traffic:
            self.matched += 1
            self._unrecorded_calls = 0
            self.note(event)
        self._take_marks()
        return event

    def _take_marks(self) -> None:
        while self._events and self._events[0].port == MARK:
            self._on_mark(self._events.popleft())

    def _run_out(self, call: Event) -> NoReturn:
        if not self._step_completed:
            raise RecordingStopped
        self._diverge(f"nothing more in this {self._unit}", call)

    def _diverge(self, expected: Event | str, got: Event | str) -> NoReturn:
        time_s = expected.time_s if isinstance(expected, Event) else self.now_s()
        lines = [
            f"the flight code differs from the trace at {time_s:.6f} s",
            f"expected  {self._words(expected)}",
            f"got       {self._words(got)}",
        ]
        if isinstance(expected, Event) and isinstance(got, Event) and expected.port == got.port:
            lines += _first_different_byte(bytes_sent(expected), bytes_sent(got))
        if self._context:
            lines += ["after", *self.recent_lines()]
        self._mismatch = "\n".join(lines)
        raise Diverged(self._mismatch)

    def _words(self, event: Event | str) -> str:
        if isinstance(event, str):
            return event
        narrator = Narrator(self._layout)
        return f"{narrator.device_of(event)}  {narrator.describe(event)}"


def _first_different_byte(expected: bytes, got: bytes) -> list[str]:
    for index, (was, now) in enumerate(zip(expected, got, strict=False)):
        if was != now:
            return [f"byte {index} of those sent was {was:02X} and is now {now:02X}"]
    return []

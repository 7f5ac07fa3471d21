"""The bench's clocks.

The flight computer reads its own oscillator through `now`. Emulators and the world live in
true time, `time_s`, which starts at zero. The two part company when the oscillator drifts.
"""

import heapq
import itertools
import math
from collections.abc import Callable

from femtosat_drivers.clock import RealClock

_MAX_LEAD_S = 0.5e-3


class VirtualClock:
    """Jumps straight to whatever is waited for, running any events on the way."""

    def __init__(self) -> None:
        self._time_s = 0.0
        self._rate = 1.0
        self._offset_s = 0.0
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self.next_event_s = math.inf

    @property
    def time_s(self) -> float:
        return self._time_s

    def now(self) -> float:
        return self._time_s * self._rate + self._offset_s

    def sleep(self, duration_s: float, /) -> None:
        self.advance_to(self._time_s + duration_s / self._rate)

    def sleep_until(self, time_s: float, /) -> None:
        self.advance_to((time_s - self._offset_s) / self._rate)

    def advance_to(self, time_s: float) -> None:
        """Wait until a true time."""
        if time_s >= self.next_event_s:
            self._run_events(time_s)
        if time_s > self._time_s:
            self._time_s = time_s

    def elapse(self, duration_s: float) -> float:
        """Spend the time of a bus transfer, and return the true time at its end."""
        time_s = self._time_s + duration_s
        if time_s >= self.next_event_s:
            self._run_events(time_s)
            time_s = max(time_s, self._time_s)
        self._time_s = time_s
        return time_s

    def to_local(self, time_s: float) -> float:
        """What `now` reads at a recent true time."""
        return time_s * self._rate + self._offset_s

    def from_local(self, local_s: float) -> float:
        return (local_s - self._offset_s) / self._rate

    def set_drift(self, ppm: float) -> None:
        """Make the flight computer's oscillator run fast by `ppm`, from now on."""
        now_s = self.to_local(self._time_s)
        self._rate = 1 + ppm * 1e-6
        self._offset_s = now_s - self._time_s * self._rate

    def call_at(self, time_s: float, event: Callable[[], None]) -> None:
        """Run `event` at a true time. What it raises comes out of the call that passed the time."""
        heapq.heappush(self._events, (time_s, next(self._order), event))
        self.next_event_s = self._events[0][0]

    def is_taken(self, time_s: float) -> bool:
        """Whether an event is already due at exactly this time."""
        return any(due_s == time_s for due_s, _, _ in self._events)

    def _run_events(self, until_s: float) -> None:
        while self.next_event_s <= until_s:
            time_s, _, event = heapq.heappop(self._events)
            self.next_event_s = self._events[0][0] if self._events else math.inf
            self._time_s = max(self._time_s, time_s)
            event()


class WallClock(VirtualClock):
    """The same clock held to the host's, for a bench with a real device on it."""

    def __init__(self) -> None:
        super().__init__()
        self._host = RealClock()
        self._origin_s = self._host.now()

    @property
    def time_s(self) -> float:
        return max(self._host.now() - self._origin_s, self._time_s)

    def now(self) -> float:
        return self.to_local(self.elapse(0.0))

    def sleep(self, duration_s: float, /) -> None:
        self.advance_to(self.elapse(0.0) + duration_s / self._rate)

    def advance_to(self, time_s: float) -> None:
        while self.elapse(0.0) < time_s:
            self._host.sleep_until(self._origin_s + min(time_s, self.next_event_s))

    def elapse(self, duration_s: float) -> float:
        super().advance_to(self.time_s + duration_s)
        # A transfer is too short to sleep for, so this clock may run a little ahead of the host.
        if self._time_s > self._host.now() - self._origin_s + _MAX_LEAD_S:
            self._host.sleep_until(self._origin_s + self._time_s)
        return self._time_s

    def from_host(self, monotonic_s: float) -> float:
        """A kernel time stamp as `now` would have read it."""
        return self.to_local(monotonic_s - self._origin_s)

"""Time as drivers and flight code see it, and the one place that reads the host's clock."""

import time
from typing import Protocol

__all__ = ["Clock", "RealClock"]


class Clock(Protocol):
    def now(self) -> float:
        """Seconds from an arbitrary origin. Never goes back."""

    def sleep(self, duration_s: float, /) -> None:
        """Wait at least this long."""

    def sleep_until(self, time_s: float, /) -> None:
        """Wait until `now` reaches `time_s`; return at once if it has."""


class RealClock:
    """The host's monotonic clock, which is also what the kernel stamps GPIO edges with."""

    def now(self) -> float:
        return time.monotonic()

    def sleep(self, duration_s: float, /) -> None:
        if duration_s > 0:
            time.sleep(duration_s)

    def sleep_until(self, time_s: float, /) -> None:
        self.sleep(time_s - time.monotonic())

"""Feeds the hardware watchdog only while every task is getting on."""

from femtosat_drivers.board import Supervisor

TASKS = ("acquire", "navigate", "store", "downlink")
ACQUIRE, NAVIGATE, STORE, DOWNLINK = 1, 2, 4, 8
_EVERY_TASK = ACQUIRE | NAVIGATE | STORE | DOWNLINK


class Watchdog:
    """A task checks in when it has done its second's work. Finding its device dead counts:
    a reset would cost records and mend nothing that `Health` does not."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._feed = supervisor.feed_watchdog
        self._checked_in = 0

    def check_in(self, task: int) -> None:
        self._checked_in |= task
        if self._checked_in == _EVERY_TASK:
            self._checked_in = 0
            self._feed()

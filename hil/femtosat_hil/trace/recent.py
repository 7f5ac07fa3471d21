"""The last traffic on a board, to show beside a failure."""

from collections import deque

from femtosat_drivers.board import Board
from femtosat_hil.trace.describe import line
from femtosat_hil.trace.events import DEVICE_OF_PORT, Event
from femtosat_hil.trace.tap import tap_board


class RecentTraffic:
    """Keeps the last `limit` transfers, pin changes and pulses: `Bench(tap=recent.tap)`."""

    def __init__(self, limit: int) -> None:
        if limit < 0:
            raise ValueError(f"the limit must be zero or more, not {limit}")
        self._settled: deque[Event] = deque(maxlen=limit)
        self._newest: Event | None = None

    def tap(self, board: Board) -> Board:
        """The same board, watched."""
        return tap_board(board, DEVICE_OF_PORT, self._keep)

    def lines(self) -> list[str]:
        """The traffic decoded, oldest first."""
        self._keep(None)
        return [line(event) for event in self._settled]

    def _keep(self, event: Event | None) -> None:
        # Only when a poll is over is it known whether it found anything.
        previous, self._newest = self._newest, event
        if previous is not None and not previous.is_empty_poll:
            self._settled.append(previous)

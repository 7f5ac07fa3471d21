"""The last traffic on a board, to show beside a failure."""

from collections import deque

from femtosat_drivers.board import Board
from femtosat_hil.devices.layout import built_in_layout, layout_of
from femtosat_hil.trace.describe import Narrator
from femtosat_hil.trace.events import Event
from femtosat_hil.trace.tap import tap_board


class RecentTraffic:
    """Keeps the last `limit` transfers, pin changes and pulses: `Bench(tap=recent.tap)`."""

    def __init__(self, limit: int) -> None:
        if limit < 0:
            raise ValueError(f"the limit must be zero or more, not {limit}")
        self._settled: deque[Event] = deque(maxlen=limit)
        self._newest: Event | None = None
        self._layout = built_in_layout()

    def tap(self, board: Board) -> Board:
        """The same board, watched."""
        self._layout = layout_of(board)
        return tap_board(board, self._layout.ports, self._keep)

    def lines(self) -> list[str]:
        """The traffic decoded, oldest first."""
        self._keep(None)
        return list(map(Narrator(self._layout).line, self._settled))

    def _keep(self, event: Event | None) -> None:
        # Only when a poll is over is it known whether it found anything.
        previous, self._newest = self._newest, event
        if previous is None or previous.is_empty_poll:
            return
        if previous.name == "is_high" and self._settled:
            last = self._settled[-1]
            if (last.port, last.name, last.result) == (previous.port, "is_high", previous.result):
                return  # A loop that polls a pin would leave nothing else to see.
        self._settled.append(previous)

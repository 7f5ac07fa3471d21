"""Records everything that passes between the flight computer and its board."""

import contextlib
import functools
import os
from collections.abc import Callable
from typing import Protocol, Self

from femtosat_drivers.board import Board
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.devices.layout import layout_of
from femtosat_hil.trace.bench_mark import bench_mark
from femtosat_hil.trace.events import MARK, Event, as_stored
from femtosat_hil.trace.file import TraceWriter
from femtosat_hil.trace.tap import tap_board

_BLOCK_S = 1.0
_BLOCK_EVENTS = 1000


class _Observable(Protocol):
    observer: Callable[..., None] | None

    @property
    def started(self) -> bool: ...


class _Followed(Protocol):
    """A `Bench`."""

    @property
    def clock(self) -> VirtualClock: ...
    @property
    def computer(self) -> _Observable: ...


class TraceRecorder:
    """Writes a trace to `path` while its `with` block lasts, replacing any file there.

    Give `tap` to the bench, and then the bench to `follow`.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = path
        self._writer: TraceWriter | None = None
        self._block: list[Event] = []
        self._block_end_s = 0.0
        self._now: Callable[[], float] | None = None
        self._tapped: Board | None = None

    def __enter__(self) -> Self:
        self._writer = TraceWriter(self._path)
        return self

    def __exit__(self, *_: object) -> None:
        assert self._writer is not None
        with contextlib.closing(self._writer) as writer:
            self._writer = None
            self._mark("end")
            writer.write_block(self._block)

    def tap(self, board: Board) -> Board:
        """The same board, recorded."""
        if self._tapped is not None:
            raise ValueError("a trace holds one board: make a new TraceRecorder for each bench")
        layout = layout_of(board)
        self._block.append(bench_mark(layout))
        self._tapped = tap_board(board, layout.calls, self._keep)
        return self._tapped

    def follow(self, bench: _Followed) -> None:
        """Also record boots, seconds and resets, which replay needs. Call before the flight."""
        if self._writer is None or self._tapped is None or bench.computer.started:
            raise ValueError(
                "call follow inside the recorder's with block, on a Bench(tap=recorder.tap), "
                "before start_flight()"
            )
        # The wall clock's own `now` runs events, and a mark must not set off a reset.
        self._now = functools.partial(VirtualClock.now, bench.clock)
        bench.computer.observer = self._mark

    def _mark(self, name: str, *details: object) -> None:
        if name == "boot":
            details = as_stored(details)
        self._block.append(Event(self._time_s(), MARK, name, details))

    def _time_s(self) -> float:
        if self._now is not None:
            return self._now()
        return self._block[-1].time_s if self._block else 0.0

    def _keep(self, event: Event) -> None:
        # Blocks end here, never at a mark: only now has every earlier call got its outcome.
        block = self._block
        if event.time_s >= self._block_end_s or len(block) >= _BLOCK_EVENTS:
            if block and self._writer is not None:
                self._writer.write_block(block)
            block.clear()
            self._block_end_s = event.time_s + _BLOCK_S
        block.append(event)

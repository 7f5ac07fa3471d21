"""Runs the flight software against a trace, through every boot and reset that it holds."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

from femtosat_drivers.board import ResetCause
from femtosat_drivers.errors import InputError
from femtosat_firmware.flight import FlightSoftware
from femtosat_firmware.record import Record
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.computer.console import Console
from femtosat_hil.computer.foreign import OTHER_SOFTWARE, ForeignSoftware
from femtosat_hil.computer.hosting import Ended, Reset
from femtosat_hil.computer.own import hang_task
from femtosat_hil.computer.software import AnySoftware, host_for
from femtosat_hil.replay.playback import Diverged, Playback, RecordingStopped
from femtosat_hil.replay.stored_settings import load_settings
from femtosat_hil.trace.events import MARK, Event
from femtosat_hil.trace.file import TraceReader

_STARTS = ("boot", "second", "shut_down")
_ENDINGS = ("done", "crash")


class ReplayMismatchError(AssertionError):
    """The flight code did not send what the trace says it sent."""


def replay(path: str | os.PathLike[str], software: AnySoftware | None = None) -> list[Record]:
    """Feed a trace's inputs to the flight code, and return the records that it packs.

    Raises `ReplayMismatchError` at the first difference in what the code sends, and lets through
    any exception of the code's own. A trace of other software needs that `software` named, and
    gives no records.
    """
    replayer = Replayer(TraceReader(path), software)
    replayer.run()
    return replayer.records


class Replayer:
    def __init__(self, trace: TraceReader, software: AnySoftware | None = None) -> None:
        self.records: list[Record] = []
        self.boots = 0
        self.crashes_passed: list[Event] = []
        """The recorded run died at each of these marks, and the flight code now does not."""
        self.failure: Exception | None = None
        """What the software itself raised, as against the reading of the trace."""
        self.playback = Playback(trace.layout, self._on_mark)
        self._trace = trace
        self._board = self.playback.board()
        self._software: FlightSoftware | None = None
        self._other = None if software is None else host_for(software, BenchConfig().flight)

    def run(self) -> None:
        try:
            self._run()
        finally:
            if self._other:
                self._other.close()

    def _run(self) -> None:
        events = iter(self._trace)
        for event in events:
            if event.port == MARK and event.name in _STARTS:
                self._step(event, *_rest_of_step(events))
            elif event.port == MARK:
                self._on_mark(event)
            elif event.is_traffic:  # The bench's own use of a device.
                self.playback.note(event)
        if not self.playback.matched:
            raise InputError(
                f"{self._trace.path} holds no flight to replay; record one with "
                "'femtosat run --trace', or call the recorder's follow(bench)"
            )

    def _step(self, start: Event, events: list[Event], ending: Event | None) -> None:
        if start.name != "boot" and self._software is None:
            return
        self.playback.begin(start, events, ending, "boot" if self._other else "second")
        try:
            self.playback.finish(was_reset=not self._enter_software(start))
        except RecordingStopped:
            pass
        except Diverged as difference:
            # The traceback is kept: it ends in the flight code that made the call.
            mismatch = ReplayMismatchError(*difference.args)
            raise mismatch.with_traceback(difference.__traceback__) from None
        if ending is not None and ending.name == "crash":
            # From here the two runs' states differ, so nothing is comparable until a boot.
            self.crashes_passed.append(ending)
            self._software = None

    def _enter_software(self, start: Event) -> bool:
        """False if a reset unwound it."""
        try:
            if start.name == "boot":
                self._boot(*start.args)
            elif self._software is not None and start.name == "second":
                self._software.run_second()
            elif self._software is not None:
                self._software.shut_down()
        except Reset:
            return False
        except Exception as error:
            if not self._other and not isinstance(error, InputError):
                self.failure = error
            raise
        return True

    def _boot(self, cause: int, stored: object) -> None:
        self.boots += 1
        self.playback.reset_cause = ResetCause(cause)
        recorded_other = isinstance(stored, dict) and OTHER_SOFTWARE in stored
        if recorded_other != bool(self._other):
            raise InputError(
                f"{self._trace.path} was recorded with other software, and a trace starts nothing "
                "by itself; name it with --software"
                if recorded_other
                else f"{self._trace.path} was recorded with our software; leave out --software"
            )
        if self._other:
            self._run_other(self._other, stored)
        else:
            self._software = FlightSoftware(self._board, load_settings(stored), self._keep)

    def _run_other(self, software: ForeignSoftware, stored: Any) -> None:
        """Its polls cost time on a clock of their own: the trace says what the board's read."""
        software.facts = stored
        execution = software.execution(self._board, VirtualClock(), Console(self.playback.now_s))
        with contextlib.closing(execution):
            try:
                execution.resume()
            except Ended as ending:
                if ending.error is not None:
                    self.failure = ending.error
                    raise ending.error from None

    def _keep(self, record: int, _tick_s: float) -> None:
        self.records.append(Record.unpack(record))

    def _on_mark(self, mark: Event) -> None:
        if mark.name in ("reset", "hang"):
            self.playback.note(mark)
        if mark.name == "hang" and self._software is not None:
            hang_task(self._software, *mark.args)


def _rest_of_step(events: Iterator[Event]) -> tuple[list[Event], Event | None]:
    step: list[Event] = []
    for event in events:
        if event.port == MARK and event.name in _ENDINGS:
            return step, event
        step.append(event)
    return step, None

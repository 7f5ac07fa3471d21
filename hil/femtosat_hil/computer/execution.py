"""Runs a function on a stack of its own, so that it can be paused or cut off in any board call."""

import contextlib
import traceback
from collections.abc import Callable
from numbers import Integral, Real
from types import FrameType, SimpleNamespace
from typing import Any, NoReturn

import numpy as np
from greenlet import getcurrent, greenlet

from femtosat_drivers.board import Board
from femtosat_drivers.errors import DeviceError, InputError
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.computer.console import Console
from femtosat_hil.computer.hang_guard import HangGuard, Hung
from femtosat_hil.computer.hosting import (
    Ended,
    NoSuchSoftwareError,
    Reset,
    SoftwareError,
    software_frames,
)
from femtosat_hil.devices.layout import layout_of

_QUICKEST_POLL_S = 1e-6
_SLOWEST_POLL_S = 1e-3
_POLL_SHARE = 1 / 16
"""Of the time spent polling so far, so a busy wait overshoots by this much at most."""
_SHORTEST_REST_S = 10e-6
_WAITS = ("sleep", "sleep_until", "wait_for")
_BRING_DATA = ("transfer", "exchange", "read")
_PLAIN = frozenset((bytes, int, float, bool))
_CALLS_AFTER_THE_END = 100
_THE_SOFTWARES_TO_HANDLE = (DeviceError, ValueError, TypeError, NotImplementedError)

_abandoned: list[greenlet] = []
"""Stacks that would not unwind. Freeing one would run it again."""


class Execution:
    def __init__(
        self,
        function: Callable[[Board], object],
        board: Board,
        clock: VirtualClock,
        console: Console,
        hang_limit_s: float | None,
    ) -> None:
        self._clock = clock
        self._console = console
        self._hang_limit_s = hang_limit_s
        self._stack = greenlet(lambda: self._main(function, self._gated(board)))
        self._is_over = self._is_stuck = False
        self._calls_refused = 0
        self._calls = 0
        self._in_own_code = False
        self._polling_since_s = clock.time_s
        self._guard = hang_limit_s and HangGuard(hang_limit_s, self._progress, self._on_hang)

    def resume(self) -> None:
        """Run until `pause`. Raises `Ended`, or whatever came up from beneath the board."""
        if (error := self._switch(self._stack.switch)) is not None:
            raise error

    def pause(self) -> None:
        """Does nothing unless it is called from within a board call of this function's."""
        if getcurrent() is self._stack and not self._is_over:
            self._leave(None)

    def close(self) -> None:
        """Its `finally` blocks run, but every board call in them raises `Reset` again."""
        self._is_over = True
        if self._stack and not self._is_stuck:
            self._switch(lambda: self._stack.throw(Reset))
        if self._stack:
            _abandoned.append(self._stack)
        if self._guard:
            self._guard.close()

    def _switch(self, into: Callable[[], Any]) -> BaseException | None:
        self._stack.parent = getcurrent()
        console: Any = self._console
        with contextlib.redirect_stdout(console), contextlib.redirect_stderr(console):
            outcome: BaseException | None = into()
        self._in_own_code = False
        return outcome

    def _leave(self, outcome: BaseException | None) -> None:
        assert self._stack.parent is not None
        self._stack.parent.switch(outcome)

    def _main(self, function: Callable[[Board], object], board: Board) -> BaseException:
        self._in_own_code = True
        try:
            function(board)
        except SystemExit as leaving:
            status = leaving.code
            return Ended(SoftwareError(f"exited with status {status}") if status else None)
        except Hung as hung:
            return self._hang(traceback.extract_tb(hung.__traceback__))
        except NoSuchSoftwareError as error:
            return error
        except Exception as error:
            return Ended(error.with_traceback(software_frames(error)))
        except BaseException as error:
            return error
        return Ended(None)

    def _gated(self, board: Board) -> Board:
        layout = layout_of(board)
        ports = {
            port: SimpleNamespace(
                **{
                    name: self._gate(name, getattr(board[port], name))
                    for name in names
                    if hasattr(board[port], name)
                }
            )
            for port, names in layout.calls.items()
        }
        return layout.board(ports)

    def _gate(self, name: str, call: Callable[..., Any]) -> Callable[..., Any]:
        clock, is_wait, brings_data = self._clock, name in _WAITS, name in _BRING_DATA

        def attempt(args: tuple[Any, ...]) -> Any:
            start_s = clock.time_s
            try:
                result = call(*args if _PLAIN.issuperset(map(type, args)) else map(_plain, args))
            except _THE_SOFTWARES_TO_HANDLE:
                self._charge_for_a_poll()
                raise
            if (brings_data and result) or (is_wait and clock.time_s - start_s > _SHORTEST_REST_S):
                self._polling_since_s = clock.time_s
            else:
                self._charge_for_a_poll()
            return result

        def method(*args: Any) -> Any:
            if self._is_over or getcurrent() is not self._stack:
                self._refuse()
            self._in_own_code = False
            try:
                return attempt(args)
            except BaseException as error:
                is_theirs = isinstance(error, _THE_SOFTWARES_TO_HANDLE)
                if not self._is_over and (not is_theirs or isinstance(error, InputError)):
                    self._leave(error)  # A reset, or the bench's own trouble. None may catch it.
                raise
            finally:
                self._calls += 1
                self._in_own_code = True

        return method

    def _charge_for_a_poll(self) -> None:
        """So that time moves for a loop which only polls, and ever faster the longer it does."""
        cost_s = _POLL_SHARE * (self._clock.time_s - self._polling_since_s)
        self._clock.elapse(min(max(cost_s, _QUICKEST_POLL_S), _SLOWEST_POLL_S))

    def _refuse(self) -> NoReturn:
        if getcurrent() is not self._stack:
            raise RuntimeError(
                "only the flight function's own thread may call the board that it was given; "
                "a test has bench.board"
            )
        self._calls_refused += 1
        if self._calls_refused > _CALLS_AFTER_THE_END:
            self._leave(None)
        raise Reset

    def _progress(self) -> int | None:
        return self._calls if self._in_own_code else None

    def _on_hang(self, frame: FrameType | None) -> None:
        if getcurrent() is self._stack and self._in_own_code:
            self._is_stuck = True
            self._leave(self._hang(traceback.extract_stack(frame)))

    def _hang(self, stack: traceback.StackSummary) -> Ended:
        where = "".join(traceback.format_list([one for one in stack if one.filename != __file__]))
        return Ended(SoftwareError(f"{silence(self._hang_limit_s or 0)}\n{where.rstrip()}"))


def silence(limit_s: float) -> str:
    return f"did not call the board for {limit_s:g} s of real time (flight.hang_limit_s)"


def _plain(argument: object) -> bytes | int | float:
    """Emulators and traces keep what they are given, so it must not change afterwards."""
    match argument:
        case bytes() | bytearray() | memoryview():
            return bytes(argument)
        case Integral() | np.bool_():
            return int(argument)
        case Real():
            return float(argument)
    raise TypeError(f"the board takes bytes and numbers, not {type(argument).__name__}")

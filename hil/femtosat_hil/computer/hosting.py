"""The socket between the computer and whatever software it runs."""

import traceback
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import NamedTuple, Protocol

from femtosat_drivers.board import Board
from femtosat_drivers.errors import FemtosatError, InputError
from femtosat_firmware.flight import FlightSoftware
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.computer.console import Console
from femtosat_hil.computer.ledger import Ledger


class SoftwareError(FemtosatError):
    """The software died, hung or broke the board link, with no Python exception to show for it."""


class NoSuchSoftwareError(InputError):
    """What was asked for cannot be started, which is the user's mistake and not the software's."""


class Reset(BaseException):
    """Unwinds the software from wherever it is. Not an Exception: nothing may catch it."""


class Ended(BaseException):
    """The software is over: it failed with `error`, or with None it returned."""

    def __init__(self, error: Exception | None) -> None:
        self.error = error


class Failure(NamedTuple):
    time_s: float
    summary: str
    """One line, which follows the words "the software"."""
    details: str
    """A traceback, or the last that the software printed."""

    @classmethod
    def of(cls, error: Exception, time_s: float) -> "Failure":
        if isinstance(error, SoftwareError):
            summary, _, details = str(error).partition("\n")
            return cls(time_s, summary, details)
        place = traceback.extract_tb(error.__traceback__)[-1]
        summary = f"raised {error!r} in {Path(place.filename).name}:{place.lineno}"
        lines = traceback.format_exception(type(error), error, software_frames(error))
        return cls(time_s, summary, "".join(lines).rstrip())


def software_frames(error: Exception) -> TracebackType | None:
    """Its traceback, cut in place to run from the software's first frame to its last.

    The host's frames come before those, and after them the board's, if a bus raised the error.
    """
    here = Path(__file__).parent
    first = error.__traceback__
    while first and first.tb_next and _file_of(first).parent == here:
        first = first.tb_next
    last = first
    while last and last.tb_next and _file_of(last.tb_next) != here / "execution.py":
        last = last.tb_next
    if last:
        last.tb_next = None
    return first


def _file_of(step: TracebackType) -> Path:
    return Path(step.tb_frame.f_code.co_filename)


class Machine(Protocol):
    """What a host may use of the computer."""

    clock: VirtualClock
    console: Console
    ledger: Ledger
    after_second: Callable[[FlightSoftware], None] | None
    """Shown our own software after each second that it completes."""

    def tell(self, what: str, *details: object) -> None:
        """Put a mark in the trace."""


class Boot(Protocol):
    """The software from one boot to the next reset."""

    def run_until(self, time_s: float) -> None:
        """May raise `Reset` or `Ended`."""

    def shut_down(self) -> None:
        """Stop in good order, if the software has a way to."""

    def close(self) -> None:
        """Forget it. Nothing that it does from now on reaches the board."""


class Software(Protocol):
    """One way of hosting software."""

    @property
    def identity(self) -> object:
        """What a trace stores at each boot."""

    @property
    def has_watchdog(self) -> bool:
        """Whether the watchdog runs from boot."""

    def boot(self, board: Board, machine: Machine) -> Boot: ...

    def close(self) -> None: ...

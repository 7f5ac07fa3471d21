"""Measurements, their limits and their results."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from femtosat_hil.files.junit import Outcome

Value = float | str


@dataclass(frozen=True, slots=True)
class Check:
    device: str
    name: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    allowed: tuple[str, ...] = ()
    """The limits of a measurement that is a word."""
    hint: str = ""
    """What to look at if it fails."""

    @property
    def limits(self) -> str:
        if self.allowed:
            return " or ".join(self.allowed)
        if self.high is None:
            return "" if self.low is None else f"at least {shown(self.low)}"
        if self.low is None:
            return f"at most {shown(self.high)}"
        if self.low == self.high:
            return shown(self.low)
        return f"{shown(self.low)} to {shown(self.high)}"

    def measured(self, value: Value, note: str = "") -> "Result":
        if self._accepts(value):
            return Result(self, Outcome.PASS, value, note)
        return Result(self, Outcome.FAIL, value, "; ".join(filter(None, (note, self.hint))))

    def skipped(self, why: str) -> "Result":
        return Result(self, Outcome.SKIP, None, why)

    def errored(self, why: object) -> "Result":
        return Result(self, Outcome.ERROR, None, str(why))

    def _accepts(self, value: Value) -> bool:
        if isinstance(value, str):
            return not self.allowed or value in self.allowed
        return (self.low is None or value >= self.low) and (self.high is None or value <= self.high)


class Result(NamedTuple):
    check: Check
    outcome: Outcome
    value: Value | None
    message: str

    @property
    def passed(self) -> bool:
        return self.outcome is Outcome.PASS


class Procedure(NamedTuple):
    """Checks that stand or fall together. `run` yields their results in the same order."""

    checks: Sequence[Check]
    run: Callable[[], Iterator[Result]]
    first: bool = False
    """It times something from power-on, so it goes before the others."""
    notice: str = ""
    """What to tell the person at a real bench beforehand."""


class NotAllowedError(Exception):
    """The rest of a procedure is skipped, for this reason."""


def shown(value: Value | None) -> str:
    if isinstance(value, float):
        return f"{value:.6g}"
    return "" if value is None else str(value)

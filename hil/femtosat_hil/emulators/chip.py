"""What every emulated chip has: a supply, an energy meter, faults, and a list of misuses.

A chip has no clock. Each call brings the true time, and the chip catches up to it.
"""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

_VIOLATIONS_KEPT = 100


class Violation(NamedTuple):
    """Something the host did that the data sheet forbids."""

    time_s: float
    chip: str
    message: str

    def __str__(self) -> str:
        return f"{self.chip} at {self.time_s:.6f} s: {self.message}"


class FaultKind(NamedTuple):
    """One way to break something, and the meaning of the fault's two parameters."""

    doc: str
    lasts: bool = True
    """False for an event that happens once and has no end."""
    index_count: int = 0
    """How many sectors, axes or sensors `index` chooses among; 0 if it is not used."""
    amount: float | None = None
    """The default size of the fault, in the unit that `doc` gives; None if it has no size."""
    amount_range: tuple[float, float] = (0.0, 0.0)


class Chip:
    """A chip starts powered, at time zero."""

    FAULTS: ClassVar[Mapping[str, FaultKind]] = {}

    def __init__(self, name: str) -> None:
        self.name = name
        self.violations: list[Violation] = []
        """The first hundred misuses."""
        self.violation_count = 0
        self._draw_w = 0.0
        self._draw_since_s = 0.0
        self._spent_j = 0.0

    def power_off(self, now_s: float) -> None:
        """The whole satellite loses power, backup supplies included."""
        raise NotImplementedError

    def power_on(self, now_s: float) -> None:
        raise NotImplementedError

    def start_fault(self, kind: str, now_s: float, index: int | None, amount: float) -> None:
        """Begin one of `FAULTS`. With no `index`, the chip picks the one in use, or one by lot."""
        raise NotImplementedError

    def end_fault(self, kind: str, now_s: float, index: int | None) -> None:
        """End what `start_fault` began with the same `kind` and `index`."""
        raise NotImplementedError

    def energy_j(self, now_s: float) -> float:
        """All that the chip has drawn so far."""
        return self._spent_j + self._draw_w * (now_s - self._draw_since_s)

    def _draw(self, now_s: float, power_w: float) -> None:
        """Enter a state that draws `power_w`."""
        self._spent_j += self._draw_w * (now_s - self._draw_since_s)
        self._draw_w = power_w
        self._draw_since_s = now_s

    def _violate(self, now_s: float, message: str) -> None:
        self.violation_count += 1
        if len(self.violations) < _VIOLATIONS_KEPT:
            self.violations.append(Violation(now_s, self.name, message))

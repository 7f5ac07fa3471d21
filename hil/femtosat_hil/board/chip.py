"""What every emulated chip has: a supply, an energy meter, faults, and a list of misuses.

A chip has no clock. Each call brings the true time, and the chip catches up to it.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import ClassVar, NamedTuple

_REPEATS_KEPT = 100
_VARIANTS_KEPT = 1000
"""Of messages that differ only in their numbers."""
_NUMBER = re.compile(r"\b(0x)?[0-9A-Fa-f]*\d[0-9A-Fa-f]*\b")


class Violation(NamedTuple):
    """Something the host did that the data sheet forbids."""

    time_s: float
    chip: str
    message: str

    def __str__(self) -> str:
        return f"{self.chip} at {self.time_s:.6f} s: {self.message}"

    @property
    def kind(self) -> tuple[str, str]:
        """Equal for violations that differ only in their time and numbers."""
        return self.chip, _NUMBER.sub("N", self.message)


class Lateness(Violation):
    """The host missed a deadline, which one that is stalled or shared cannot help."""


def summarised(violations: Iterable[Violation], limit: int) -> list[str]:
    """A line for the first of each kind, so that a repeated one cannot hide the rest."""
    kinds: dict[object, list[Violation]] = {}
    for violation in violations:
        kinds.setdefault(violation.kind, []).append(violation)
    lines = [f"{first}{' (and more like it)' if rest else ''}" for first, *rest in kinds.values()]
    return lines if len(lines) <= limit else [*lines[:limit], "and more"]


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
    drawn_amounts: tuple[float, float] | None = None
    """The sizes that a campaign tries, if not all of `amount_range`. Both are above zero."""
    drawn_indexes: int | None = None
    """How many values of `index` a campaign tries, if not all. With 0, the chip chooses."""
    weight: float = 1.0
    """How often a campaign draws it, against other kinds."""
    deceives: bool = False
    """No software could tell the wrong values from right ones, so a campaign forgives them."""
    index_names: tuple[str, ...] = ()
    """What each value of `index` may also be called."""


def miso_level(fault_kinds: Iterable[str]) -> int | None:
    """`Chip.stuck_miso` for a chip with these faults. A short to ground wins."""
    levels = {"miso_low": 0x00, "miso_high": 0xFF}
    return min((levels[kind] for kind in fault_kinds if kind in levels), default=None)


class Chip:
    """A chip starts powered, at time zero."""

    FAULTS: ClassVar[Mapping[str, FaultKind]] = {}
    holds_bus = False
    """Whether it is holding a line of its I2C bus low."""
    holds_sda = False
    """Whether that line is SDA, which the host takes for acknowledges and zeros."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.stuck_miso: int | None = None
        """The byte that the host reads from its SPI bus, whatever the chip sends."""
        self.violations: list[Violation] = []
        """The first hundred of each misuse, so that a repeated one cannot crowd out the rest."""
        self.violation_count = 0
        self._kept: Counter[object] = Counter()
        self._draw_w = 0.0
        self._draw_since_s = 0.0
        self._spent_j = 0.0

    def power_off(self, now_s: float) -> None:
        """The whole satellite loses power, backup supplies included."""
        raise NotImplementedError(f"{type(self).__name__} needs a power_off method")

    def power_on(self, now_s: float) -> None:
        raise NotImplementedError(f"{type(self).__name__} needs a power_on method")

    def start_fault(self, kind: str, now_s: float, index: int | None, amount: float) -> None:
        """Begin one of `FAULTS`. With no `index`, the chip picks the one in use, or one by lot."""
        raise NotImplementedError(f"{type(self).__name__} needs a start_fault method")

    def end_fault(self, kind: str, now_s: float, index: int | None) -> None:
        """End what `start_fault` began with the same `kind` and `index`."""
        raise NotImplementedError(f"{type(self).__name__} needs an end_fault method")

    def catch_up(self, now_s: float) -> None:
        """Finish whatever the chip does by itself before `now_s`, such as sending a frame."""

    def energy_j(self, now_s: float) -> float:
        """All that the chip has drawn so far."""
        self.catch_up(now_s)
        return self._spent_j + self._draw_w * (now_s - self._draw_since_s)

    def _draw(self, now_s: float, power_w: float) -> None:
        """Enter a state that draws `power_w`."""
        self._spent_j += self._draw_w * (now_s - self._draw_since_s)
        self._draw_w = power_w
        self._draw_since_s = now_s

    def _violate(self, now_s: float, message: str, *, late: bool = False) -> None:
        """Record a misuse. `late` says that it was no more than a missed deadline."""
        self.violation_count += 1
        violation, kept = (Lateness if late else Violation)(now_s, self.name, message), self._kept
        if kept[message] < _REPEATS_KEPT and kept[violation.kind] < _VARIANTS_KEPT:
            kept.update((message, violation.kind))
            self.violations.append(violation)

    def _not_modelled(self, now_s: float, feature: str) -> None:
        """The real chip would do something here and this one will not, so nothing may pass."""
        self._violate(now_s, f"{feature} is not modelled by the emulator")

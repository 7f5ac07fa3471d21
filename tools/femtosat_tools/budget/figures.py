"""What a budget is made of."""

from enum import StrEnum
from typing import NamedTuple


class Figure(NamedTuple):
    """One quantity, in the unit that ends its key. None where a side has no such figure."""

    label: str
    unit: str
    """The unit it is printed in; one of `text.UNITS`."""
    baseline: float | None
    bench: float | None
    stated: float | None = None
    """What the baseline says, where that does not follow from its inputs."""


class Level(StrEnum):
    OK = "ok"
    NOTE = "note"
    SHORT = "short"


class Verdict(NamedTuple):
    level: Level
    text: str


class Budget(NamedTuple):
    figures: dict[str, Figure]
    verdicts: list[Verdict]


def verdict(enough: bool, text: str, otherwise: str) -> Verdict:
    """`text` gives the finding, and `otherwise` is added to it if that falls short."""
    return Verdict(Level.OK, text) if enough else Verdict(Level.SHORT, f"{text} {otherwise}")

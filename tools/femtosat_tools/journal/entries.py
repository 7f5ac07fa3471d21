"""The journal itself. Its times are seconds on the time axis of whatever shows it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Tone = Literal["good", "plain", "warning", "bad"]


class Event(NamedTuple):
    time_s: float
    kind: str
    """One word to filter by, such as "boot", "fault", "violation", "frames" or "software"."""
    text: str
    tone: Tone = "plain"


class Change(NamedTuple):
    """A part entered a state, which lasts until its next change."""

    time_s: float
    part: str
    state: str
    tone: Tone


@dataclass
class Journal:
    events: list[Event] = field(default_factory=list)
    health: list[Change] = field(default_factory=list)
    left_out: int = 0
    """Events beyond the limit for their kind."""

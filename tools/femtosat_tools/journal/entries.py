"""The journal itself. Its times are seconds on the time axis of whatever shows it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Tone = Literal["good", "plain", "warning", "bad"]
State = tuple[str, Tone]
MAX_EVENTS_OF_A_KIND = 20_000
MAX_CHANGES_OF_A_PART = 50_000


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
    _kinds: Counter[str] = field(default_factory=Counter, repr=False, compare=False)
    _parts: Counter[str] = field(default_factory=Counter, repr=False, compare=False)

    def counted_from(self, zero_s: float) -> "Journal":
        events = [one._replace(time_s=max(one.time_s - zero_s, 0)) for one in self.events]
        health = [one._replace(time_s=max(one.time_s - zero_s, 0)) for one in self.health]
        return Journal(events, health, self.left_out)

    def extend(self, news: "Journal") -> None:
        """Keeps the first of each kind, so that a flood of one cannot crowd out the others."""
        self.left_out += news.left_out
        for event in news.events:
            self._kinds[event.kind] += 1
            if self._kinds[event.kind] <= MAX_EVENTS_OF_A_KIND:
                self.events.append(event)
            else:
                self.left_out += 1
        for change in news.health:
            self._parts[change.part] += 1
            if self._parts[change.part] < MAX_CHANGES_OF_A_PART:
                self.health.append(change)
            elif self._parts[change.part] == MAX_CHANGES_OF_A_PART:
                self.health.append(change._replace(state="too many changes to show", tone="plain"))

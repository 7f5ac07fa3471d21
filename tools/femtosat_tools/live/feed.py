"""Gathers what the page is to show, under the keys that `console.js` knows, and sends it."""

from collections.abc import Iterable
from typing import Any

from femtosat_tools.journal.entries import Change, Event, Tone
from femtosat_tools.live.messages import Update
from femtosat_tools.live.readings import Reading
from femtosat_tools.live.server.store import ITEMS_KEPT
from femtosat_tools.live.sidecar import Sidecar

SEND_INTERVAL_S = 0.1
"""Of the wall clock."""


class Feed:
    def __init__(self) -> None:
        self._update = Update()
        self._sent: dict[str, Any] = {}

    def set(self, key: str, value: Any) -> None:
        if key not in self._sent or value != self._sent[key]:
            self._sent[key] = self._update.latest[key] = value

    def readings(self, satellite: int, readings: Iterable[Reading]) -> None:
        self.set(f"readings/{satellite}", [reading._asdict() for reading in readings])

    def sample(self, satellite: int, time_s: float, readings: Iterable[Reading]) -> None:
        """A point for the plots."""
        values = {reading.name: reading.value for reading in readings if reading.unit}
        self._log(f"samples/{satellite}", {"time_s": time_s, **values})

    def events(self, events: Iterable[Event]) -> None:
        for event in events:
            self._log(f"events/{event.kind}", event)

    def health(self, satellite: int, changes: Iterable[Change]) -> None:
        for change in changes:
            self._log(f"health/{satellite}/{change.part}", change)

    def verdict(self, text: str, tone: Tone) -> None:
        """The last that the page will be told."""
        self.set("verdict", {"text": text, "tone": tone})

    def frame(self, data: bytes, unix_s: float) -> None:
        self._update.frames.append((data, unix_s))

    def send(self, sidecar: Sidecar) -> None:
        update, self._update = self._update, Update()
        if update != self._update:
            update.logged = {key: items[-ITEMS_KEPT:] for key, items in update.logged.items()}
            sidecar.send(update)

    def _log(self, key: str, item: object) -> None:
        self._update.logged.setdefault(key, []).append(item)

"""What the page is shown, kept once for any number of browsers, which each ask for the news."""

import itertools
from collections import defaultdict, deque
from typing import Any

from femtosat_tools.live.messages import Update

ITEMS_KEPT = 2000
"""Under each key."""


class Store:
    def __init__(self) -> None:
        self.revision = 0
        self._latest: dict[str, tuple[int, Any]] = {}
        self._logged: defaultdict[str, deque[tuple[int, Any]]] = defaultdict(
            lambda: deque(maxlen=ITEMS_KEPT)
        )

    def apply(self, update: Update) -> None:
        self.revision += 1
        self._latest |= {key: (self.revision, value) for key, value in update.latest.items()}
        for key, items in update.logged.items():
            self._logged[key].extend((self.revision, item) for item in items)

    def latest(self, key: str) -> Any:
        return self._latest[key][1] if key in self._latest else None

    def since(self, revision: int) -> dict[str, Any]:
        def is_new(entry: tuple[int, Any]) -> bool:
            return entry[0] > revision

        logged = {
            key: [item for _, item in itertools.takewhile(is_new, reversed(entries))][::-1]
            for key, entries in self._logged.items()
        }
        return {
            "revision": self.revision,
            "latest": {key: entry[1] for key, entry in self._latest.items() if is_new(entry)},
            "logged": {key: items for key, items in logged.items() if items},
        }

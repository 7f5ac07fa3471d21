"""What is still to be sent. With no uplink nothing is acknowledged, so each page goes out once
and is then repeated in later passes."""

from collections.abc import Mapping, Sequence

from femtosat_firmware.housekeeping import MAX_REPEATS
from femtosat_firmware.packet import SLOTS
from femtosat_firmware.ring import Ring

_LAG_FIELDS = ("unsent_pages", *(f"repeat_{n + 1}_pages" for n in range(MAX_REPEATS)))


def pages_in(duration_s: float) -> int:
    """How many pages the log grows by in this time, with its housekeeping."""
    return round(duration_s * (1 / SLOTS + 1 / 600))


class Backlog:
    """One cursor for each round: round 0 is the first sending, round n the nth repeat."""

    def __init__(self, ring: Ring, repeat_after_s: Sequence[float]) -> None:
        self._ring = ring
        self._min_ages = (0, *(pages_in(age_s) for age_s in repeat_after_s))
        self._cursors = [0] * len(self._min_ages)
        self._limits = [0] * len(self._min_ages)
        self.overwritten_pages = 0

    def begin_pass(self) -> None:
        """Repeat only what the round before had sent by now, so each copy is in another pass."""
        for n in range(1, len(self._cursors)):
            self._limits[n] = min(self._cursors[n - 1], self._ring.head - self._min_ages[n])

    def peek(self) -> tuple[int, int] | None:
        """The round and position of the most urgent page."""
        self._drop_overwritten()
        self._limits[0] = self._ring.head
        for n, cursor in enumerate(self._cursors):
            if cursor < self._limits[n]:
                return n, cursor
        return None

    def advance(self, round_number: int) -> None:
        self._cursors[round_number] += 1

    def status(self) -> dict[str, int]:
        """The cursors as housekeeping fields, which is how they outlive a reset."""
        self._drop_overwritten()
        status = dict.fromkeys(_LAG_FIELDS, 0)
        for name, cursor in zip(_LAG_FIELDS, self._cursors, strict=False):
            status[name] = self._ring.head - cursor
        return status | {"overwritten_pages": self.overwritten_pages}

    def restore(self, status: Mapping[str, int]) -> None:
        for n in range(len(self._cursors)):
            self._cursors[n] = status["log_position"] - status[_LAG_FIELDS[n]]

    def _drop_overwritten(self) -> None:
        tail = self._ring.tail
        if min(self._cursors) < tail:
            self.overwritten_pages += max(tail - self._cursors[0], 0)
            self._cursors[:] = (max(cursor, tail) for cursor in self._cursors)

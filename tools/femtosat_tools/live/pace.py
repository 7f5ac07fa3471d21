"""Holds a virtual bench to the wall clock, or to a multiple of it."""

import math
import time

from femtosat_drivers.errors import InputError

SLOWEST = 0.01
_LONGEST_LAG_S = 1.0
"""A flight that falls further behind does not sprint to catch up."""


def parse_speed(text: str) -> float:
    """A multiple of real time, such as `60` or `60x`; infinite for `max`."""
    word = text.strip().lower()
    try:
        speed = math.inf if word == "max" else float(word.rstrip("x×"))
    except ValueError:
        speed = math.nan
    if not speed >= SLOWEST:
        raise InputError(f"{text!r} is not a speed; give a number from {SLOWEST:g} up, or max")
    return speed


class Pace:
    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.is_paused = False
        self.skipping_to_s: float | None = None
        self._last_step_s: float | None = None

    def wait_s(self, bench_s: float) -> float:
        """How long until the next second may be flown. With 0, it is taken to be flown."""
        now_s = time.monotonic()
        if self.skipping_to_s is not None and bench_s >= self.skipping_to_s:
            self.skipping_to_s = None
        if self.is_paused and self.skipping_to_s is None:
            self._last_step_s = None
            return math.inf
        if self.skipping_to_s is not None or self._last_step_s is None:
            self._last_step_s = now_s
            return 0.0
        due_s = self._last_step_s + 1 / self.speed
        if due_s > now_s:
            return due_s - now_s
        self._last_step_s = max(due_s, now_s - _LONGEST_LAG_S)
        return 0.0

    def set_speed(self, speed: float) -> None:
        self.speed, self._last_step_s = speed, None

    def set_paused(self, is_paused: bool) -> None:
        self.is_paused, self.skipping_to_s = is_paused, None

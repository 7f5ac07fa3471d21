"""Finds the stretches of a log in which the receiver repeated itself and still said "valid".

One that is standing on the ground may repeat itself for hours, and be right.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from femtosat_drivers.fix import Fix
from femtosat_firmware.geometry import GROUND_TOP_M, SPACE_FROM_M, to_ecef
from femtosat_firmware.liveness import SAME_HEIGHT_M

_SAME_PLACE_M = 2.0
_MOVING_M_S = 5.0
_TOO_FAST_TO_STOP_M_S = 50.0
_FROZEN_S = 2.0
_HELD_S = 4.0
_ABRUPT_M = 1.0
_LONGEST_APSIS_S = 30.0
"""For which a smooth receiver's height may truly stay the same."""
_STOPPED_CLOCK_FIXES = 5


class Stretch(NamedTuple):
    what: str
    first: Fix
    repeats: int
    """How many fixes repeat `first`."""


class _Run:
    """Fixes that repeat `first`, and the fix before it."""

    def __init__(self, before: Fix, first: Fix) -> None:
        self.before, self.first, self.last, self.count = before, first, first, 0

    @property
    def span_s(self) -> float:
        return round(self.last.gps_time_s - self.first.gps_time_s, 1)

    def extend(self, fix: Fix) -> None:
        self.last = fix
        self.count += 1


class Stretches:
    def __init__(self) -> None:
        self._runs: tuple[_Run, _Run] | None = None

    def feed(self, fix: Fix) -> Iterator[Stretch]:
        """The stretches that `fix` ends."""
        if self._runs is None:
            self._runs = _Run(fix, fix), _Run(fix, fix)
            return
        place, height = self._runs
        if _apart_m(fix, place.first) < _SAME_PLACE_M:
            place.extend(fix)
        else:
            yield from _frozen(place)
            place = _Run(place.last, fix)
        if _rise_m(fix, height.first) < SAME_HEIGHT_M:
            height.extend(fix)
        else:
            yield from _held(height, fix)
            height = _Run(height.last, fix)
        self._runs = place, height

    def finish(self) -> Iterator[Stretch]:
        if self._runs:
            place, height = self._runs
            yield from _frozen(place)
            yield from _held(height, height.last)


def _frozen(run: _Run) -> Iterator[Stretch]:
    first, last = run.first, run.last
    if not run.span_s and run.count >= _STOPPED_CLOCK_FIXES:
        yield Stretch("the time and position are frozen", first, run.count)
    elif run.span_s >= _FROZEN_S:
        claimed_m_s = math.hypot(last.east_m_s or 0, last.north_m_s or 0, last.up_m_s or 0)
        # A receiver's first fixes jump about, so only a run-up that it reported itself counts.
        run_up_m_s = math.hypot(run.before.east_m_s or 0, run.before.north_m_s or 0)
        moving = claimed_m_s > _MOVING_M_S or run_up_m_s > _TOO_FAST_TO_STOP_M_S
        if moving or first.alt_hae_m > GROUND_TOP_M:
            yield Stretch("the position is frozen", first, run.count)


def _held(run: _Run, after: Fix) -> Iterator[Stretch]:
    first, last = run.first, run.last
    if run.span_s < _HELD_S or first.alt_hae_m < SPACE_FROM_M:
        return
    abrupt = max(_rise_m(first, run.before), _rise_m(after, last)) > _ABRUPT_M
    if (abrupt or run.span_s > _LONGEST_APSIS_S) and _apart_m(first, last) >= _SAME_PLACE_M:
        yield Stretch("the height is held", first, run.count)


def _apart_m(one: Fix, other: Fix) -> float:
    return math.dist(*(to_ecef(fix.lat_deg, fix.lon_deg, fix.alt_hae_m) for fix in (one, other)))


def _rise_m(one: Fix, other: Fix) -> float:
    """A receiver may hold either of its two heights."""
    return min(abs(one.alt_hae_m - other.alt_hae_m), abs(one.alt_msl_m - other.alt_msl_m))

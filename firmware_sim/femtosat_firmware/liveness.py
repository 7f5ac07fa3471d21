"""Tells a receiver that is measuring from one that repeats itself and still says "valid"."""

from collections.abc import Callable
from math import dist, inf
from typing import NamedTuple

from femtosat_drivers.fix import Fix
from femtosat_firmware.geometry import GROUND_TOP_M, SPACE_FROM_M, Vector

SAME_HEIGHT_M = 0.25
"""Two heights this close may be one held height, with a jittering last digit."""

_STILL_IN_AIR_M = 2.0
_STILL_IN_SPACE_M = 100.0
_MAX_ERROR_M = 30.0
"""A height that may be held is let through only while it is surely this near the truth."""
_MAX_ERROR_SCATTERS = 3.0
_MAX_REPEATS = 4
_DATA_SHEET_SCATTER_M = 6.0
_SCATTER_GAIN = 1 / 32
_JUMP_M = 150.0
"""A change in climb this large is not noise."""
_SMOOTH_M = 2.0


class Miss(NamedTuple):
    """How far above the prediction a fix is, and how far out the prediction itself may be."""

    height_m: float
    doubt_m: float


def stands_still(moved_m: float, alt_m: float) -> bool:
    """Whether two successive fixes are too close for something with no ground under it."""
    if alt_m < GROUND_TOP_M:
        return False
    return moved_m < (_STILL_IN_AIR_M if alt_m < SPACE_FROM_M else _STILL_IN_SPACE_M)


class Liveness:
    """Compares each fix with the one heard before it, whether or not that was believed."""

    def __init__(self, miss: Callable[[Vector, float], Miss | None]) -> None:
        """`miss` compares a fix and its lead with the prediction, if there is one."""
        self.stuck = False
        """The latest fix was frozen, or its height held."""
        self.moved_m = inf
        """How far it was from the one before."""
        self._miss = miss
        self._last_m: Vector = (inf, inf, inf)
        self._hae_m = self._msl_m = inf
        self._climb_m = inf
        self._scatter_m = _DATA_SHEET_SCATTER_M
        """The mean change in climb from one fix to the next, which is nearly all noise."""
        self._repeats = 0
        self._drift_m = self._doubt_m = 0.0

    def vouches_for(
        self, fix: Fix, fix_m: Vector, lead_s: float, age_s: int, after_gap: bool
    ) -> bool:
        """`age_s` is that of the prediction. `after_gap` says that fixes may have gone unheard."""
        hae_m, msl_m = fix.alt_hae_m, fix.alt_msl_m
        climb_m = hae_m - self._hae_m
        moved_m = self.moved_m = dist(fix_m, self._last_m)
        repeated = abs(climb_m) < SAME_HEIGHT_M or abs(msl_m - self._msl_m) < SAME_HEIGHT_M
        self._last_m, self._hae_m, self._msl_m = fix_m, hae_m, msl_m

        if hae_m < SPACE_FROM_M or moved_m < _STILL_IN_SPACE_M:
            self.stuck = stands_still(moved_m, hae_m)
            return not self.stuck
        if repeated:
            self.stuck = self.stuck or self._is_held(self._miss(fix_m, lead_s))
            return not self.stuck
        self.stuck, self._repeats = False, 0
        if age_s == 1 and not after_gap:
            if (change_m := abs(climb_m - self._climb_m)) < _JUMP_M:
                self._scatter_m += _SCATTER_GAIN * (change_m - self._scatter_m)
            self._climb_m = climb_m
            return True
        self._climb_m = inf
        # It may have stuck during the gap. Only the next fix can show that it did not.
        miss = self._miss(fix_m, lead_s) if after_gap else None
        return miss is None or self._is_tolerable(abs(miss.height_m) + miss.doubt_m)

    def _is_held(self, miss: Miss | None) -> bool:
        """Noise repeats a height now and then, and so does an apsis, so one repeat is no proof."""
        if not self._repeats:
            self._drift_m = self._doubt_m = 0.0
        self._repeats += 1
        self._climb_m = inf
        if miss is None:
            self._doubt_m = inf  # One repeat may help to start a track, but nothing bounds another.
            return self._repeats > 1
        self._drift_m += miss.height_m  # The track has followed each repeat so far.
        self._doubt_m = max(self._doubt_m, miss.doubt_m)
        drift_m = abs(self._drift_m)
        if not self._is_tolerable(drift_m + self._doubt_m * min(self._repeats, _MAX_REPEATS)):
            return True
        at_a_smooth_apsis = max(self._scatter_m, drift_m) < _SMOOTH_M
        return self._repeats > _MAX_REPEATS and not at_a_smooth_apsis

    def _is_tolerable(self, error_m: float) -> bool:
        return error_m < max(_MAX_ERROR_M, _MAX_ERROR_SCATTERS * self._scatter_m)

"""Where the satellite is: follows fixes, refuses wild ones, and coasts when there are none.

Velocity comes from successive positions. NMEA gives no climb rate, and whether its speed field
holds orbital values is not known.
"""

from math import dist, hypot

from femtosat_drivers.fix import Fix
from femtosat_firmware.geometry import SPACE_FROM_M, Vector, altitude_m, fall, to_ecef
from femtosat_firmware.liveness import Liveness, Miss

_ORBITAL_SPEED_M_S = 3000.0
"""The least at the end of a descent."""
_THIN_AIR_FROM_M = 200_000.0
_UNBRAKED_SPEED_M_S = 5500.0
"""The least where drag is slight: over the ground, at the highest apogee."""
_MAX_SPEED_M_S = 12_000.0
_PARKED_SPEED_M_S = 80.0
"""Until a track first exceeds this, its velocity is taken for noise."""
_GATE_M = 300.0
_GATE_GROWTH_M_S = 20.0
_GATE_GROWTH_M_S2 = 0.02
_DOUBT_GROWTH = 1 / 400
_CLIMB_DOUBT_M_S = 2.0
_NEW_CLIMB_DOUBT_M_S = 13.0
_VELOCITY_FIXES = 10
_WAKING_S = 30
"""Enough for a hot start and a search of the baud rates."""
_FIXES_TO_TRUST = 3
_REJECTIONS_TO_START_OVER = 120


class Track:
    def __init__(self, coast_s: int) -> None:
        """The track is dropped after `coast_s` with no fix."""
        self.position_m: Vector = (0.0, 0.0, 0.0)
        """At the current tick, if `known`."""
        self.velocity_m_s: Vector = (0.0, 0.0, 0.0)
        self.known = False
        self.rejected_fixes = 0
        self.liveness = Liveness(self._miss)
        self._coast_s = coast_s
        self._fixes = 0
        self._first_lead_s = 0.0
        self._age_s = 0
        self._unheard_s = 0
        self._rejections = 0
        self._swerve_m_s = 0.0
        """How fast a vehicle could leave its straight line. Zero while parked, and in orbit."""

    @property
    def doubt_s(self) -> float:
        """How far ahead of or behind the truth the prediction may have drifted."""
        return self._age_s * _DOUBT_GROWTH

    def excuse_gap(self) -> None:
        """The receiver is off on purpose, so its next fix follows none that went unheard."""
        self._unheard_s = -_WAKING_S

    def next_second(self) -> None:
        self._age_s += 1
        self._unheard_s += 1
        if self._age_s > (self._coast_s if self.known else 1):
            self._fixes, self.known = 0, False
        elif self._fixes > 1:
            speed_m_s = hypot(*self.velocity_m_s)
            if speed_m_s > _ORBITAL_SPEED_M_S:
                self.position_m, self.velocity_m_s = fall(self.position_m, self.velocity_m_s)
                self._swerve_m_s = 0.0
            elif self._swerve_m_s or speed_m_s > _PARKED_SPEED_M_S:
                self.position_m = self._carried(self.position_m, 1.0)
                self._swerve_m_s = 2 * speed_m_s

    def hear_fix(self, fix: Fix, lead_s: float) -> bool:
        """Take a fix made `lead_s` before the tick. If True, `position_m` is that fix carried
        to the tick."""
        fix_m = to_ecef(fix.lat_deg, fix.lon_deg, fix.alt_hae_m)
        after_gap, self._unheard_s = self._unheard_s > 1, 0
        if not self.liveness.vouches_for(fix, fix_m, lead_s, self._age_s, after_gap):
            self.rejected_fixes += 1
        elif self._fixes > 1:
            return self._update(fix_m, lead_s)
        elif self._fixes == 1:
            self._take_second_fix(fix_m, lead_s)
        else:
            self._start(fix_m, lead_s)
        return False

    def overhear_fix(self, fix: Fix) -> None:
        """A fix for another second is no use, except to show whether the receiver is stuck."""
        self.rejected_fixes += 1
        self._unheard_s = 0
        fix_m = to_ecef(fix.lat_deg, fix.lon_deg, fix.alt_hae_m)
        self.liveness.vouches_for(fix, fix_m, 0.0, self._age_s, after_gap=True)

    def _start(self, fix_m: Vector, lead_s: float) -> None:
        self.position_m, self._first_lead_s = fix_m, lead_s
        self._fixes, self.known = 1, False
        self._age_s = self._rejections = 0
        self._swerve_m_s = 0.0

    def _take_second_fix(self, fix_m: Vector, lead_s: float) -> None:
        interval_s = 1 + self._first_lead_s - lead_s
        if interval_s <= 0 or not _is_possible(dist(fix_m, self.position_m) / interval_s, fix_m):
            self._start(fix_m, lead_s)
            return
        (x, y, z), (x0, y0, z0) = fix_m, self.position_m
        self.velocity_m_s = ((x - x0) / interval_s, (y - y0) / interval_s, (z - z0) / interval_s)
        self.position_m = self._carried(fix_m, lead_s)
        self._fixes, self._age_s = 2, 0

    def _update(self, fix_m: Vector, lead_s: float) -> bool:
        position_m = self._carried(fix_m, lead_s)
        age_s = self._age_s
        gate_m = _GATE_M + age_s * (_GATE_GROWTH_M_S + age_s * _GATE_GROWTH_M_S2)
        if dist(position_m, self.position_m) > gate_m + (age_s - 1) * self._swerve_m_s:
            self._reject(fix_m, lead_s)
            return False
        if age_s == 1:
            # Early fixes weigh more, so that the velocity settles quickly.
            gain = 1 / self._fixes if self._fixes < _VELOCITY_FIXES else 1 / _VELOCITY_FIXES
            (x, y, z), (x0, y0, z0), (vx, vy, vz) = position_m, self.position_m, self.velocity_m_s
            self.velocity_m_s = (vx + gain * (x - x0), vy + gain * (y - y0), vz + gain * (z - z0))
        self.position_m = position_m
        self._fixes += 1
        self._age_s = self._rejections = 0
        self.known = self._fixes >= _FIXES_TO_TRUST
        return True

    def _reject(self, fix_m: Vector, lead_s: float) -> None:
        """It may be the track that is wrong, but only fixes that move as they should can say so."""
        self.rejected_fixes += 1
        self._rejections += 1
        outvoted = self._rejections >= _REJECTIONS_TO_START_OVER
        if not self.known or (outvoted and _is_possible(self.liveness.moved_m, fix_m)):
            self._start(fix_m, lead_s)

    def _miss(self, fix_m: Vector, lead_s: float) -> Miss | None:
        if self._fixes < 2:
            return None
        height_m = altitude_m(self._carried(fix_m, lead_s)) - altitude_m(self.position_m)
        settled = self._fixes > _FIXES_TO_TRUST
        return Miss(height_m, self._age_s * (_CLIMB_DOUBT_M_S if settled else _NEW_CLIMB_DOUBT_M_S))

    def _carried(self, fix_m: Vector, lead_s: float) -> Vector:
        (x, y, z), (vx, vy, vz) = fix_m, self.velocity_m_s
        return x + vx * lead_s, y + vy * lead_s, z + vz * lead_s


def _is_possible(speed_m_s: float, position_m: Vector) -> bool:
    """Whether anything at that height could move so. In space, only an orbit will do."""
    alt_m = altitude_m(position_m)
    if alt_m < SPACE_FROM_M:
        least_m_s = 0.0
    else:
        least_m_s = _ORBITAL_SPEED_M_S if alt_m < _THIN_AIR_FROM_M else _UNBRAKED_SPEED_M_S
    return least_m_s <= speed_m_s < _MAX_SPEED_M_S

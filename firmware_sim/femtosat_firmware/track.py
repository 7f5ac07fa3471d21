"""Where the satellite is: follows fixes, refuses wild ones, and coasts when there are none.

Velocity comes from successive positions. NMEA gives no climb rate, and whether its speed field
holds orbital values is not known.
"""

from math import dist, hypot

from femtosat_firmware.geometry import Vector, fall

_ORBITAL_SPEED_M_S = 3000.0
_MAX_SPEED_M_S = 12_000.0
_RADIUS_RANGE_M = (6.3e6, 1.04e7)
"""From below any ground to the most that the record can hold."""
_GATE_M = 300.0
_GATE_GROWTH_M_S = 20.0
_GATE_GROWTH_M_S2 = 0.02
_DOUBT_GROWTH = 1 / 400
_VELOCITY_GAIN = 0.1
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
        self._coast_s = coast_s
        self._fixes = 0
        self._first_lead_s = 0.0
        self._age_s = 0
        self._rejections = 0

    @property
    def doubt_s(self) -> float:
        """How far ahead of or behind the truth the prediction may have drifted."""
        return self._age_s * _DOUBT_GROWTH

    def next_second(self) -> None:
        self._age_s += 1
        if self._age_s > (self._coast_s if self.known else 1):
            self._fixes, self.known = 0, False
        elif self._fixes > 1 and hypot(*self.velocity_m_s) > _ORBITAL_SPEED_M_S:
            self.position_m, self.velocity_m_s = fall(self.position_m, self.velocity_m_s)

    def hear_fix(self, fix_m: Vector, lead_s: float) -> bool:
        """Take a fix made `lead_s` before the tick. If True, `position_m` is that fix carried
        to the tick."""
        if not _RADIUS_RANGE_M[0] < hypot(*fix_m) < _RADIUS_RANGE_M[1]:
            self.rejected_fixes += 1
            return False
        if self._fixes == 0:
            self._start(fix_m, lead_s)
        elif self._fixes == 1:
            self._take_second_fix(fix_m, lead_s)
        else:
            return self._update(fix_m, lead_s)
        return False

    def _start(self, fix_m: Vector, lead_s: float) -> None:
        self.position_m, self._first_lead_s = fix_m, lead_s
        self._fixes, self.known = 1, False
        self._age_s = self._rejections = 0

    def _take_second_fix(self, fix_m: Vector, lead_s: float) -> None:
        interval_s = 1 + self._first_lead_s - lead_s
        if dist(fix_m, self.position_m) >= _MAX_SPEED_M_S * interval_s:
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
        if dist(position_m, self.position_m) > gate_m:
            self.rejected_fixes += 1
            self._rejections += 1
            if not self.known or self._rejections >= _REJECTIONS_TO_START_OVER:
                self._start(fix_m, lead_s)
            return False
        if age_s == 1:
            # Early fixes weigh more, so that the velocity settles quickly.
            gain = max(_VELOCITY_GAIN, 1 / self._fixes)
            (x, y, z), (x0, y0, z0), (vx, vy, vz) = position_m, self.position_m, self.velocity_m_s
            self.velocity_m_s = (vx + gain * (x - x0), vy + gain * (y - y0), vz + gain * (z - z0))
        self.position_m = position_m
        self._fixes += 1
        self._age_s = self._rejections = 0
        self.known = self._fixes >= _FIXES_TO_TRUST
        return True

    def _carried(self, fix_m: Vector, lead_s: float) -> Vector:
        (x, y, z), (vx, vy, vz) = fix_m, self.velocity_m_s
        return x + vx * lead_s, y + vy * lead_s, z + vz * lead_s

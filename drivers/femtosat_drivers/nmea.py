"""Makes fixes from NMEA 0183 sentences.

GGA has the height and RMC has the date, so a fix needs both. They are paired by their time
stamps, in either order, which also means that a position never takes another day's date. From a
receiver that sends no RMC, a recent ZDA gives the date.
"""

import math
import re
from datetime import UTC, datetime

from femtosat_drivers.fix import (
    MAX_ALT_M,
    MAX_GEOID_M,
    MAX_SPEED_M_S,
    MIN_ALT_M,
    Fix,
    rollover_shift_s,
)
from femtosat_drivers.gps_time import GPS_EPOCH_UNIX_S, gps_from_unix

_DAY_S = 86_400
_KNOT_M_S = 1852 / 3600
_ZDA_LIFE_S = 60
_LAST_YEAR = 2099

# These admit only sentences that claim a measured fix, and only digits where numbers belong.
_FIELDS = {
    b"time": rb"((?:(?:[01]\d|2[0-3])[0-5]\d[0-5]\d|235960)(?:\.\d*|))",
    b"minutes": rb"((?:[0-5]\d|(?<=,)\d)(?:\.\d*|))",
    b"number": rb"\d+(?:\.\d*|)",
    b"any": rb"[^,]*",
}
_GGA = re.compile(
    rb"..GGA,%(time)b,(\d{0,2})%(minutes)b,([NS]),(\d{0,3})%(minutes)b,([EW])"
    rb",[1-5]"  # Qualities 6 to 8 are dead reckoning, typed in and simulated.
    rb",(\d{0,3}),%(any)b,([-+]?%(number)b),M?,([-+]?%(number)b|)(?:,|$)" % _FIELDS
).match
_RMC = re.compile(
    rb"..RMC,%(time)b,A,%(any)b,%(any)b,%(any)b,%(any)b,(%(number)b|),(%(number)b|),(\d{6})(?:,|$)"
    rb"(?!%(any)b,%(any)b,[NEMS])" % _FIELDS  # The same again, as mode letters.
).match
_ZDA = re.compile(rb"..ZDA,%(time)b,(\d\d?),(\d\d?),(\d{4})(?:,|$)" % _FIELDS).match
_UNDATED_RMC = re.compile(rb"..RMC,%(any)b,A,(?:%(any)b,){6}(?:,|$)" % _FIELDS).match

_Place = tuple[float, float, float, float | None, int]
"""Latitude, longitude, altitude, geoid separation and the count of satellites."""
_Motion = tuple[float, float | None, float | None]
"""The GPS time at which the day began, and the speeds east and north."""


class NmeaDecoder:
    """Takes sentences whose checksums have been checked, from any talker."""

    def __init__(self, earliest_gps_s: float | None, min_satellites: int) -> None:
        self.most_repeats = 0
        """The most times in a row that one epoch has come again."""
        self._earliest_gps_s = earliest_gps_s
        self._min_satellites = min_satellites
        self._stamp = -1.0
        """The epoch being gathered, as the number hhmmss.sss."""
        self._place: _Place | None = None
        self._motion: _Motion | None = None
        self._delivered = (-1.0, 0.0)
        self._repeats = 0
        self._date = b""
        self._midnight_gps_s: float | None = None
        self._sends_rmc: bool | None = None
        """None until an RMC comes, or a whole epoch passes without one."""
        self._zda: tuple[float, float] | None = None
        """The latest one's day in Unix time, and its time of day."""

    def decode(self, sentence: bytes, fixes: list[Fix]) -> None:
        """Add to `fixes` what `sentence`, the bytes between `$` and `*`, completes."""
        if match := _GGA(sentence):
            if (stamp := float(match[1])) != self._stamp:
                self._begin_epoch(stamp, fixes)
            place = _place(match)
            # Each constellation may have a GGA of its own, and the fullest is the best.
            if place and place[4] >= (self._place[4] + 1 if self._place else self._min_satellites):
                self._place = place
        elif match := _RMC(sentence):
            self._sends_rmc = True
            time, knots, course, date = match.groups()
            if (stamp := float(time)) != self._stamp:
                self._begin_epoch(stamp, fixes)
            self._take_rmc(knots, course, date)
        elif match := _ZDA(sentence):
            self._zda = _zda(*match.groups())
        elif sentence[2:6] == b"RMC," and not _UNDATED_RMC(sentence):
            self._sends_rmc = True
        if self._place:
            if self._motion:
                self._deliver(self._place, self._motion, fixes)
            elif self._sends_rmc is False:
                self.finish(fixes)

    def finish(self, fixes: list[Fix]) -> None:
        """Wait no longer for this epoch's RMC."""
        if self._sends_rmc or not self._place or not self._zda:
            return
        day_unix_s, zda_s = self._zda
        since_s = _time_of_day_s(self._stamp) - zda_s
        days = round(-since_s / _DAY_S)  # Midnight may lie between the two.
        day_unix_s += days * _DAY_S
        if abs(since_s + days * _DAY_S) <= _ZDA_LIFE_S and day_unix_s >= GPS_EPOCH_UNIX_S:
            midnight_gps_s = _midnight_gps_s(day_unix_s, self._earliest_gps_s)
            self._deliver(self._place, (midnight_gps_s, None, None), fixes)

    def _begin_epoch(self, stamp: float, fixes: list[Fix]) -> None:
        if not self._sends_rmc and self._stamp >= 0:
            self._sends_rmc = False
            self.finish(fixes)
        self._stamp = stamp
        self._place = self._motion = None

    def _take_rmc(self, knots: bytes, course: bytes, ddmmyy: bytes) -> None:
        if ddmmyy != self._date:
            self._date, day_unix_s = ddmmyy, _rmc_day_unix_s(ddmmyy)
            self._midnight_gps_s = day_unix_s and _midnight_gps_s(day_unix_s, self._earliest_gps_s)
        if self._midnight_gps_s is None:
            return
        speed_m_s = float(knots) * _KNOT_M_S if knots else math.inf
        course_deg = float(course) if course else math.inf
        if speed_m_s <= MAX_SPEED_M_S and course_deg <= 360:
            angle = math.radians(course_deg)
            east_m_s, north_m_s = speed_m_s * math.sin(angle), speed_m_s * math.cos(angle)
            self._motion = (self._midnight_gps_s, east_m_s, north_m_s)
        elif speed_m_s == 0:
            self._motion = (self._midnight_gps_s, 0.0, 0.0)
        else:
            self._motion = (self._midnight_gps_s, None, None)

    def _deliver(self, place: _Place, motion: _Motion, fixes: list[Fix]) -> None:
        lat_deg, lon_deg, alt_msl_m, geoid_m, satellites = place
        midnight_gps_s, east_m_s, north_m_s = motion
        self._place = self._motion = None
        if (epoch := (self._stamp, midnight_gps_s)) == self._delivered:
            self._repeats += 1  # Some receivers repeat an epoch under a second talker.
            self.most_repeats = max(self.most_repeats, self._repeats)
            return
        self._delivered, self._repeats = epoch, 0
        time_of_day_s = _time_of_day_s(self._stamp)
        fixes.append(
            Fix(
                midnight_gps_s + time_of_day_s,
                lat_deg,
                lon_deg,
                alt_msl_m + (geoid_m or 0.0),
                alt_msl_m,
                satellites,
                east_m_s,
                north_m_s,
                None,
                geoid_m,
                time_of_day_s >= _DAY_S,
            )
        )


def is_placed(sentence: bytes) -> bool:
    """Whether it is a GGA with a measured and possible position."""
    match = _GGA(sentence)
    return bool(match and _place(match))


def is_dated(sentence: bytes) -> bool:
    """Whether it is a valid RMC or a ZDA, with a possible date."""
    if match := _RMC(sentence):
        return _rmc_day_unix_s(match[4]) is not None
    match = _ZDA(sentence)
    return bool(match and _zda(*match.groups()))


def _place(gga: re.Match[bytes]) -> _Place | None:
    _, lat, lat_minutes, north, lon, lon_minutes, east, count, alt, geoid = gga.groups()
    lat_deg = int(lat or 0) + float(lat_minutes) / 60
    lon_deg = int(lon or 0) + float(lon_minutes) / 60
    alt_msl_m = float(alt)
    geoid_m = float(geoid) if geoid else None
    if not (
        lat_deg <= 90
        and lon_deg <= 180
        and MIN_ALT_M <= alt_msl_m <= MAX_ALT_M
        and (geoid_m is None or -MAX_GEOID_M <= geoid_m <= MAX_GEOID_M)
    ):
        return None
    return (
        lat_deg if north == b"N" else -lat_deg,
        lon_deg if east == b"E" else -lon_deg,
        alt_msl_m,
        geoid_m,
        int(count or 0),
    )


def _zda(time: bytes, day: bytes, month: bytes, year: bytes) -> tuple[float, float] | None:
    day_unix_s = _day_unix_s(int(year), int(month), int(day))
    return None if day_unix_s is None else (day_unix_s, _time_of_day_s(float(time)))


def _time_of_day_s(hhmmss: float) -> float:
    hours, minutes = divmod(int(hhmmss) // 100, 100)
    return hours * 3600 + minutes * 60 + hhmmss % 100


def _rmc_day_unix_s(ddmmyy: bytes) -> float | None:
    return _day_unix_s(1980 + (int(ddmmyy[4:]) - 80) % 100, int(ddmmyy[2:4]), int(ddmmyy[:2]))


def _day_unix_s(year: int, month: int, day: int) -> float | None:
    try:
        unix_s = datetime(year, month, day, tzinfo=UTC).timestamp()
    except ValueError:
        return None
    return unix_s if unix_s >= GPS_EPOCH_UNIX_S and year <= _LAST_YEAR else None


def _midnight_gps_s(day_unix_s: float, earliest_gps_s: float | None) -> float:
    """When a UTC day began. Counting on from there is right even in a leap second."""
    # The date moves first: the leap seconds that count are those of the true day.
    shift_s = rollover_shift_s(gps_from_unix(day_unix_s) + _DAY_S - 1, earliest_gps_s)
    return gps_from_unix(day_unix_s + shift_s)

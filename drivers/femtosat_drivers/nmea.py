"""Makes fixes from NMEA 0183 sentences.

GGA has the height and RMC has the date, so a fix needs both. They are paired by their time
stamps, in either order, which also means that a position never takes another day's date.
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

# These admit only sentences that claim a measured fix, and only digits where numbers belong.
_FIELDS = {
    b"time": rb"((?:(?:[01]\d|2[0-3])[0-5]\d[0-5]\d|235960)(?:\.\d*|))",
    b"minutes": rb"([0-5]\d(?:\.\d*|))",
    b"number": rb"\d+(?:\.\d*|)",
    b"any": rb"[^,]*",
}
_GGA = re.compile(
    rb"..GGA,%(time)b,(\d\d)%(minutes)b,([NS]),(\d\d\d)%(minutes)b,([EW])"
    rb",[1-5]"  # Qualities 6 to 8 are dead reckoning, typed in and simulated.
    rb",(\d\d?),%(any)b,([-+]?%(number)b),M?,([-+]?%(number)b|)(?:,|$)" % _FIELDS
).match
_RMC = re.compile(
    rb"..RMC,%(time)b,A,%(any)b,%(any)b,%(any)b,%(any)b,(%(number)b|),(%(number)b|),(\d{6})(?:,|$)"
    rb"(?!%(any)b,%(any)b,[NEMS])" % _FIELDS  # The same again, as mode letters.
).match


class NmeaDecoder:
    """Takes sentences whose checksums have been checked, from any talker."""

    def __init__(self, earliest_gps_s: float | None) -> None:
        self._earliest_gps_s = earliest_gps_s
        self._stamp = -1.0
        """The epoch being gathered, as the number hhmmss.sss."""
        self._place: tuple[float, float, float, float | None, int] | None = None
        self._motion: tuple[float, float | None, float | None] | None = None
        self._delivered = (-1.0, 0)
        self._date = 0
        self._midnight_gps_s: float | None = None

    def decode(self, sentence: bytes) -> Fix | None:
        """The fix that `sentence`, the bytes between `$` and `*`, completes."""
        if match := _GGA(sentence):
            self._take_gga(*match.groups())
        elif match := _RMC(sentence):
            self._take_rmc(*match.groups())
        else:
            return None
        if self._place is None or self._motion is None:
            return None
        lat_deg, lon_deg, alt_msl_m, geoid_m, satellites = self._place
        midnight_gps_s, east_m_s, north_m_s = self._motion
        self._place = self._motion = None
        stamp = self._stamp
        if self._delivered == (stamp, self._date):
            return None  # Some receivers repeat an epoch under a second talker.
        self._delivered = (stamp, self._date)
        time_of_day_s = stamp // 10_000 * 3600 + stamp // 100 % 100 * 60 + stamp % 100
        return Fix(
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

    def _begin_epoch(self, stamp: float) -> None:
        self._stamp = stamp
        self._place = self._motion = None

    def _take_gga(self, *fields: bytes) -> None:
        time, lat, lat_minutes, north, lon, lon_minutes, east, count, alt, geoid = fields
        if (stamp := float(time)) != self._stamp:
            self._begin_epoch(stamp)
        lat_deg = int(lat) + float(lat_minutes) / 60
        lon_deg = int(lon) + float(lon_minutes) / 60
        alt_msl_m = float(alt)
        geoid_m = float(geoid) if geoid else None
        if (
            lat_deg <= 90
            and lon_deg <= 180
            and MIN_ALT_M <= alt_msl_m <= MAX_ALT_M
            and (geoid_m is None or -MAX_GEOID_M <= geoid_m <= MAX_GEOID_M)
        ):
            self._place = (
                lat_deg if north == b"N" else -lat_deg,
                lon_deg if east == b"E" else -lon_deg,
                alt_msl_m,
                geoid_m,
                int(count),
            )

    def _take_rmc(self, time: bytes, knots: bytes, course: bytes, ddmmyy: bytes) -> None:
        if (stamp := float(time)) != self._stamp:
            self._begin_epoch(stamp)
        if (date := int(ddmmyy)) != self._date:
            self._date = date
            self._midnight_gps_s = _midnight_gps_s(date, self._earliest_gps_s)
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


def _midnight_gps_s(ddmmyy: int, earliest_gps_s: float | None) -> float | None:
    """When a UTC day began. Counting on from there is right even in a leap second."""
    year = 1980 + (ddmmyy % 100 - 80) % 100
    try:
        unix_s = datetime(year, ddmmyy // 100 % 100, ddmmyy // 10_000, tzinfo=UTC).timestamp()
    except ValueError:
        return None
    if unix_s < GPS_EPOCH_UNIX_S:
        return None
    # The date moves first: the leap seconds that count are those of the true day.
    unix_s += rollover_shift_s(gps_from_unix(unix_s) + _DAY_S - 1, earliest_gps_s)
    return gps_from_unix(unix_s)

"""GPS time, which has no leap seconds, to and from UTC as Unix time."""

from bisect import bisect_right
from datetime import UTC, datetime

GPS_EPOCH_UNIX_S = 315_964_800
WEEK_S = 604_800

_LEAP_MONTHS = (
    *((1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7)),
    *((1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7)),
    *((2015, 7), (2017, 1)),
)
LEAPS_UNIX_S = tuple(int(datetime(*month, 1, tzinfo=UTC).timestamp()) for month in _LEAP_MONTHS)
"""The midnights just after each leap second. Add a month above when the IERS announces one."""
LEAPS_GPS_S = tuple(unix_s - GPS_EPOCH_UNIX_S + n for n, unix_s in enumerate(LEAPS_UNIX_S))
"""The GPS time at which each leap second begins."""


def gps_from_unix(unix_s: float) -> float:
    return unix_s - GPS_EPOCH_UNIX_S + bisect_right(LEAPS_UNIX_S, unix_s)


def unix_from_gps(gps_s: float) -> float:
    """Unix time has no 23:59:60, so a leap second repeats 23:59:59."""
    return gps_s + GPS_EPOCH_UNIX_S - bisect_right(LEAPS_GPS_S, gps_s)


def in_leap_second(gps_s: float) -> bool:
    return int(gps_s) in LEAPS_GPS_S

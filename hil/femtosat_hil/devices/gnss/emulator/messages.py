"""The bytes that a Venus838 sends: NMEA sentences, binary frames and the UTC in them."""

import struct
from bisect import bisect_right
from collections.abc import Sequence
from datetime import date, timedelta
from functools import lru_cache

DAY_S = 86_400
WEEK_S = 7 * DAY_S
FACTORY_ORDER = ("GGA", "GLL", "GSA", "GSV", "RMC", "VTG", "ZDA")

_GPS_DAY_ZERO = date(1980, 1, 6)
_LEAP_JUNES = (1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_LEAP_DECEMBERS = (1987, 1989, 1990, 1995, 1998, 2005, 2008, 2016)
_LEAP_DAYS = sorted(
    [date(year, 6, 30) for year in _LEAP_JUNES] + [date(year, 12, 31) for year in _LEAP_DECEMBERS]
)
_LEAP_STARTS_GPS_S = [
    ((day - _GPS_DAY_ZERO).days + 1) * DAY_S + earlier for earlier, day in enumerate(_LEAP_DAYS)
]
DEFAULT_CLOCK_GPS_S = (date(2006, 6, 28) - _GPS_DAY_ZERO).days * DAY_S + DAY_S // 2 - 1
"""Reads 11:59:45 UTC on 2006-06-28."""

_SKY = (
    *((2, 68, 41, 48), (5, 55, 290, 47), (9, 47, 150, 46), (12, 38, 215, 44), (17, 31, 85, 43)),
    *((20, 26, 330, 41), (25, 19, 180, 39), (29, 14, 20, 37), (31, 6, 255, 0), (14, 3, 120, 0)),
)
"""A fixed sky of id, elevation, azimuth and C/N0, which is 0 if the satellite is not tracked."""
_USED = [satellite[0] for satellite in _SKY if satellite[3]]
_DOPS = (210, 180, 120, 130, 110)
_GSA_FIX = b"GSA,A,3,%b,,,,,1.8,1.2,1.3" % b",".join(b"%02d" % number for number in _USED)
_GSA_NO_FIX = b"GSA,A,1,,,,,,,,,,,,,0.0,0.0,0.0"
_GGA_FIX = b"1,%02d,1.2" % len(_USED)
_ENDINGS = [b"*%02X\r\n" % checksum for checksum in range(256)]
_NAVIGATION_DATA = struct.Struct(">BBBHI4i5H6i")


def leap_count(gps_s: int) -> int:
    return bisect_right(_LEAP_STARTS_GPS_S, gps_s)


def parity(data: bytes) -> int:
    """The XOR of at most 128 bytes."""
    value = int.from_bytes(data, "little")
    value ^= value >> 512
    value ^= value >> 256
    value ^= value >> 128
    value ^= value >> 64
    value ^= value >> 32
    value ^= value >> 16
    return (value ^ value >> 8) & 0xFF


def framed(payload: bytes) -> bytes:
    return b"\xa0\xa1%b%b%c\r\n" % (len(payload).to_bytes(2), payload, parity(payload))


def navigation_data(gps_us: int, fields: Sequence[int], fixed: bool) -> bytes:
    week, time_cs = divmod(gps_us // 10_000, WEEK_S * 100)
    mode, count, dops = (2, len(_USED), _DOPS) if fixed else (0, 0, (0,) * 5)
    return framed(
        _NAVIGATION_DATA.pack(0xA8, mode, count, week, time_cs, *fields[:4], *dops, *fields[4:])
    )


def sentences(
    names: Sequence[str],
    talker: bytes,
    gps_us: int,
    days_early: int,
    fields: Sequence[float],
    fixed: bool,
) -> bytes:
    """One epoch. `fields` is a row of `Solutions.text_fields`."""
    gps_s, microseconds = divmod(gps_us, 1_000_000)
    leaps = bisect_right(_LEAP_STARTS_GPS_S, gps_s)
    minute, second = divmod(gps_s - leaps, 60)
    if leaps and gps_s == _LEAP_STARTS_GPS_S[leaps - 1]:
        second += 1
    hhmm, rmc_date, zda_date = _calendar(minute, days_early)
    time = b"%b%02d.%06d" % (hhmm, second, microseconds)
    lat, lon, alt_m, geoid_m, knots, course_deg = fields
    place = b"%09.4f,%b,%010.4f,%b" % (
        abs(lat),
        b"S" if lat < 0 else b"N",
        abs(lon),
        b"W" if lon < 0 else b"E",
    )
    quality, status, mode = (_GGA_FIX, b"A", b"A") if fixed else (b"0,00,0.0", b"V", b"N")

    bodies = []
    for name in names:
        if name == "GGA":
            values = (time, place, quality, alt_m, geoid_m)
            bodies.append(b"GGA,%b,%b,%b,%.1f,M,%.1f,M,,0000" % values)
        elif name == "RMC":
            motion = (time, status, place, knots, course_deg, rmc_date, mode)
            bodies.append(b"RMC,%b,%b,%b,%.3f,%05.1f,%b,,,%b" % motion)
        elif name == "GLL":
            bodies.append(b"GLL,%b,%b,%b,%b" % (place, time, status, mode))
        elif name == "GSA":
            bodies.append(_GSA_FIX if fixed else _GSA_NO_FIX)
        elif name == "GSV":
            bodies += _satellites_in_view()
        elif name == "VTG":
            speeds = (course_deg, knots, knots * 1.852, mode)
            bodies.append(b"VTG,%05.1f,T,,M,%.3f,N,%.3f,K,%b" % speeds)
        else:
            bodies.append(b"ZDA,%b,%b,00,00" % (time, zda_date))
    output = b""
    for body in bodies:
        text = talker + body
        output += b"$" + text + _ENDINGS[parity(text)]
    return output


@lru_cache(maxsize=4)
def _calendar(utc_minute: int, days_early: int) -> tuple[bytes, bytes, bytes]:
    """The hour and minute, RMC's date and ZDA's."""
    days, minute = divmod(utc_minute, DAY_S // 60)
    year, month, day = (_GPS_DAY_ZERO + timedelta(days - days_early)).timetuple()[:3]
    return (
        b"%02d%02d" % divmod(minute, 60),
        b"%02d%02d%02d" % (day, month, year % 100),
        b"%02d,%02d,%d" % (day, month, year),
    )


@lru_cache(maxsize=1)
def _satellites_in_view() -> list[bytes]:
    entries = [
        b"%02d,%02d,%03d,%b" % (number, elevation, azimuth, b"%02d" % level if level else b"")
        for number, elevation, azimuth, level in _SKY
    ]
    lines = [b",".join(entries[first : first + 4]) for first in range(0, len(entries), 4)]
    return [
        b"GSV,%d,%d,%02d,%b" % (len(lines), number, len(_SKY), line)
        for number, line in enumerate(lines, 1)
    ]

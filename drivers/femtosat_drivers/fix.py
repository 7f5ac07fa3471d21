"""A GNSS position, whichever protocol brought it."""

import math
from typing import NamedTuple

from femtosat_drivers.gps_time import WEEK_S

MIN_ALT_M = -10_000.0
MAX_ALT_M = 4_000_000.0
MAX_GEOID_M = 200.0
MAX_SPEED_M_S = 12_000.0
ROLLOVER_S = 1024 * WEEK_S


class Fix(NamedTuple):
    """A 3D fix. Every number is finite and in range."""

    gps_time_s: float
    """The instant as the receiver stamped it, often just off the second. From 1980-01-06."""
    lat_deg: float
    lon_deg: float
    alt_hae_m: float
    """Above the WGS-84 ellipsoid."""
    alt_msl_m: float
    satellites: int
    east_m_s: float | None = None
    north_m_s: float | None = None
    up_m_s: float | None = None
    """NMEA does not carry it."""
    geoid_m: float | None = None
    """None if the receiver gave no separation; `alt_hae_m` then only repeats `alt_msl_m`."""
    leap_second: bool = False
    """The stamp falls in 23:59:60 UTC."""


def rollover_shift_s(gps_time_s: float, earliest_gps_s: float | None) -> int:
    """What to add to a time, in steps of 1024 weeks, so that it is not before the earliest."""
    if earliest_gps_s is None or gps_time_s >= earliest_gps_s:
        return 0
    return math.ceil((earliest_gps_s - gps_time_s) / ROLLOVER_S) * ROLLOVER_S


def xor_checksum(data: bytes) -> int:
    """The XOR of up to 128 bytes. Folding one integer is several times faster than a loop."""
    bits = int.from_bytes(data)
    bits ^= bits >> 512
    bits ^= bits >> 256
    bits ^= bits >> 128
    bits ^= bits >> 64
    bits ^= bits >> 32
    bits ^= bits >> 16
    return (bits ^ bits >> 8) & 0xFF

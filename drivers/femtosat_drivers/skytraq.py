"""SkyTraq's binary messages (application note AN0028)."""

import math
import struct
from enum import IntEnum
from typing import NamedTuple

from femtosat_drivers.fix import (
    MAX_ALT_M,
    MAX_GEOID_M,
    MAX_SPEED_M_S,
    MIN_ALT_M,
    Fix,
    rollover_shift_s,
    xor_checksum,
)
from femtosat_drivers.gps_time import WEEK_S, in_leap_second

FRAME_START = b"\xa0\xa1"
FRAME_END = b"\r\n"
FRAME_OVERHEAD = 7
MAX_PAYLOAD = 113
BAUD_RATES = (4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
"""In the order of their codes."""


class MessageId(IntEnum):
    QUERY_SOFTWARE_VERSION = 0x02
    CONFIGURE_SERIAL_PORT = 0x05
    CONFIGURE_NMEA_MESSAGE = 0x08
    CONFIGURE_MESSAGE_TYPE = 0x09
    CONFIGURE_POSITION_RATE = 0x0E
    CONFIGURE_NAVIGATION_INTERVAL = 0x11
    CONFIGURE_POSITION_PINNING = 0x39
    EXTENDED = 0x64
    SOFTWARE_VERSION = 0x80
    ACK = 0x83
    NACK = 0x84
    NAVIGATION_DATA = 0xA8


class SubId(IntEnum):
    CONFIGURE_NAVIGATION_MODE = 0x17


class SoftwareVersion(NamedTuple):
    kernel: str
    odm: str
    revision: str
    """The firmware's date, as YYYY-MM-DD."""


_IDS_WITH_SUB_ID = range(0x62, 0x66)
_NAVIGATION_DATA = struct.Struct(">xBBHIiiii22xiii")
_SOFTWARE_VERSION = struct.Struct(">xx xBBB xBBB xBBB")
_FIX_3D = (2, 3)


def frame(payload: bytes) -> bytes:
    if not 0 < len(payload) <= MAX_PAYLOAD:
        raise ValueError(f"a SkyTraq payload is 1 to {MAX_PAYLOAD} bytes, not {len(payload)}")
    checksum = bytes([xor_checksum(payload)])
    return FRAME_START + len(payload).to_bytes(2) + payload + checksum + FRAME_END


def verdict(reply: bytes, command: bytes) -> bool | None:
    """True if `reply` is the ACK of `command`, False for its NACK, None for anything else."""
    if reply[0] not in (MessageId.ACK, MessageId.NACK) or reply[1:2] != command[:1]:
        return None
    if command[0] in _IDS_WITH_SUB_ID and reply[2:3] not in (b"", command[1:2]):
        return None
    return reply[0] == MessageId.ACK


def decode_software_version(payload: bytes) -> SoftwareVersion | None:
    if len(payload) != _SOFTWARE_VERSION.size or payload[0] != MessageId.SOFTWARE_VERSION:
        return None
    *versions, year, month, day = _SOFTWARE_VERSION.unpack(payload)
    kernel, odm = (".".join(map(str, part)) for part in (versions[:3], versions[3:]))
    return SoftwareVersion(kernel, odm, f"{2000 + year}-{month:02}-{day:02}")


def decode_navigation_data(payload: bytes, earliest_gps_s: float | None) -> Fix | None:
    """The fix in message 0xA8, if it is 3D and possible."""
    if len(payload) != _NAVIGATION_DATA.size:
        return None
    mode, satellites, week, time_cs, lat, lon, hae_cm, msl_cm, vx, vy, vz = _NAVIGATION_DATA.unpack(
        payload
    )
    lat_deg, lon_deg, geoid_m = lat / 1e7, lon / 1e7, (hae_cm - msl_cm) / 100
    if not (
        mode in _FIX_3D
        and week < 8192
        and time_cs <= WEEK_S * 100
        and abs(lat_deg) <= 90
        and abs(lon_deg) <= 180
        and MIN_ALT_M <= msl_cm / 100 <= MAX_ALT_M
        and abs(geoid_m) <= MAX_GEOID_M
    ):
        return None
    gps_time_s = week * WEEK_S + time_cs / 100
    gps_time_s += rollover_shift_s(gps_time_s, earliest_gps_s)
    return Fix(
        gps_time_s,
        lat_deg,
        lon_deg,
        hae_cm / 100,
        msl_cm / 100,
        satellites,
        *_east_north_up(lat_deg, lon_deg, vx / 100, vy / 100, vz / 100),
        geoid_m,
        in_leap_second(gps_time_s),
    )


def _east_north_up(
    lat_deg: float, lon_deg: float, x_m_s: float, y_m_s: float, z_m_s: float
) -> tuple[float | None, float | None, float | None]:
    if math.hypot(x_m_s, y_m_s, z_m_s) > MAX_SPEED_M_S:
        return None, None, None
    lat, lon = math.radians(lat_deg), math.radians(lon_deg)
    sin_lat, cos_lat, sin_lon, cos_lon = math.sin(lat), math.cos(lat), math.sin(lon), math.cos(lon)
    outward_m_s = cos_lon * x_m_s + sin_lon * y_m_s
    return (
        cos_lon * y_m_s - sin_lon * x_m_s,
        cos_lat * z_m_s - sin_lat * outward_m_s,
        cos_lat * outward_m_s + sin_lat * z_m_s,
    )

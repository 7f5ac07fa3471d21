"""The 133-bit record: one second of the mission."""

from enum import IntEnum
from typing import NamedTuple

from femtosat_firmware.fields import Field, unpack_fields, width

__all__ = ["ACCEL_MISSING", "ACCEL_SATURATED", "NO_POSITION", "TEMP_MISSING", "Record", "TimeBase"]

ACCEL_STEP_M_S2 = 1e-6
ACCEL_MISSING = 2**19 - 1
ACCEL_SATURATED = 2**19 - 2
TEMP_STEP_K = 0.01
TEMP_ZERO_K = 150.0
TEMP_MISSING = 2**15 - 1
POSITION_STEP_M = 2.5
NO_POSITION = -(2**22)
TIME_STEP_S = 0.01
TIME_MODULUS = 2**30
MAX_BOOT = 2**22 - 1
UNKNOWN_BOOT = 0
"""Boots count from 1. With no flash to count them in, several boots may share this value."""

RECORD_FIELDS = (
    Field(
        "accel",
        19,
        "Length of the calibrated acceleration, averaged per axis over the second that ends at "
        f"time; {ACCEL_SATURATED} means saturated",
        scale=ACCEL_STEP_M_S2,
        unit="m/s^2",
        missing=ACCEL_MISSING,
    ),
    Field(
        "temp",
        15,
        "Mean accelerometer temperature",
        scale=TEMP_STEP_K,
        offset=TEMP_ZERO_K,
        unit="K",
        missing=TEMP_MISSING,
    ),
    Field(
        "x",
        23,
        "WGS-84 Earth-fixed x",
        signed=True,
        scale=POSITION_STEP_M,
        unit="m",
        missing=NO_POSITION,
    ),
    Field(
        "y",
        23,
        "WGS-84 Earth-fixed y; with no position, 0 if time is held over and 1 if it is since boot",
        signed=True,
        scale=POSITION_STEP_M,
        unit="m",
    ),
    Field(
        "z",
        23,
        "WGS-84 Earth-fixed z; with no position, the boot count",
        signed=True,
        scale=POSITION_STEP_M,
        unit="m",
    ),
    Field("time", 30, "GPS time since 1980-01-06, modulo 2^30 counts", scale=TIME_STEP_S, unit="s"),
)
RECORD_BITS = width(RECORD_FIELDS)
EMPTY_SLOT = (1 << RECORD_BITS) - 1

_POSITION_MASK = 2**23 - 1


class TimeBase(IntEnum):
    """What `y` says about `time` in a record with no position."""

    HELD_OVER = 0
    SINCE_BOOT = 1


class Record(NamedTuple):
    """A record in the counts that go on the wire."""

    accel: int
    temp: int
    x: int
    y: int
    z: int
    time: int

    def pack(self) -> int:
        """The 133 bits as an integer. Spelled out, as it runs every second."""
        accel, temp, x, y, z, time = self
        return (
            (accel << 15 | temp) << 99
            | (x & _POSITION_MASK) << 76
            | (y & _POSITION_MASK) << 53
            | (z & _POSITION_MASK) << 30
            | time % TIME_MODULUS
        )

    @classmethod
    def unpack(cls, bits: int) -> "Record":
        return cls(**unpack_fields(RECORD_FIELDS, bits))


def accel_count(accel_m_s2: float | None) -> int:
    if accel_m_s2 is None:
        return ACCEL_MISSING
    count = accel_m_s2 / ACCEL_STEP_M_S2
    return round(count) if count < ACCEL_SATURATED else ACCEL_SATURATED


def temp_count(temp_k: float | None) -> int:
    if temp_k is None:
        return TEMP_MISSING
    return min(max(round((temp_k - TEMP_ZERO_K) / TEMP_STEP_K), 0), TEMP_MISSING - 1)

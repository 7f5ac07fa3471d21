"""The layout of the housekeeping packet. Counters run from the last boot and wrap."""

from collections.abc import Mapping
from enum import IntEnum

from femtosat_drivers.board import ResetCause
from femtosat_firmware.fields import Field, pack_fields, unpack_fields, width
from femtosat_firmware.packet import BODY_BITS, Header, Kind, build_packet, packet_body
from femtosat_firmware.record import (
    ACCEL_STEP_M_S2,
    TEMP_MISSING,
    TEMP_STEP_K,
    TEMP_ZERO_K,
    TIME_STEP_S,
)

TIME_UNKNOWN = 2**40 - 1
MEAN_MISSING = -(2**19)
HEIGHT_STEP_M = 10
DECAY_STEP_M_S = 0.001
MINUTES = 10
MAX_REPEATS = 3
AXES = ("x", "y", "z")
DEVICES = ("adc", "thermometer_x", "thermometer_y", "thermometer_z", "gnss", "flash", "radio")


class Mode(IntEnum):
    """How the downlink decides to transmit."""

    WAITING = 0
    PASS = 1
    BLIND = 2
    BROADCAST = 3


class TimeSource(IntEnum):
    SINCE_BOOT = 0
    HOLDOVER = 1
    FIXES_ONLY = 2
    PPS = 3


class DeviceState(IntEnum):
    OK = 0
    RETRYING = 1
    ISOLATED = 2
    OFF = 3


class PlanPhase(IntEnum):
    OFF = 0
    RESTING = 1
    SAMPLING = 2
    LOW = 3


def _choice(name: str, bits: int, doc: str, choices: type[IntEnum]) -> Field:
    return Field(name, bits, doc, labels=tuple(choice.name.lower() for choice in choices))


def _gps_time(name: str, doc: str) -> Field:
    return Field(name, 40, doc, scale=TIME_STEP_S, unit="s", missing=TIME_UNKNOWN)


STATUS_FIELDS = (
    Field("log_position", 32, "Where this packet is in the log: pages since the log began"),
    _gps_time("gps_time", "GPS time since 1980-01-06 of the latest tick"),
    _gps_time("boot_gps_time", "GPS time at which this boot's uptime was zero"),
    Field("uptime", 32, "Time since boot of the latest tick", scale=TIME_STEP_S, unit="s"),
    Field("boot_count", 22, "Boots since the log began, from 1; 0 if the flash was unreadable"),
    _choice("reset_cause", 3, "Why this boot happened", ResetCause),
    _choice("mode", 3, "Downlink mode", Mode),
    _choice("time_source", 2, "What the time stamps rest on", TimeSource),
    Field("calibration_id", 32, "Identifies the accelerometer calibration in use"),
    *(
        field
        for device in DEVICES
        for field in (
            _choice(f"{device}_state", 2, f"Health of the {device}", DeviceState),
            Field(f"{device}_errors", 14, f"Errors from the {device}"),
            Field(f"{device}_resets", 8, f"Times the {device} was reset or probed again"),
        )
    ),
    Field("slips", 16, "Seconds whose record was made late, or not at all"),
    Field("time_steps", 8, "Times the clock was stepped to follow the receiver"),
    Field("rejected_fixes", 16, "Fixes that disagreed with the clock or the previous fix"),
    Field("underflows", 12, "Frames cut short by the radio's FIFO running dry"),
    Field("frames_sent", 24, "Frames transmitted"),
    Field("dropped_records", 24, "Records that could be neither stored nor sent"),
    Field("overwritten_pages", 16, "Pages that the ring reused before they were sent"),
    Field("bad_sectors", 7, "Sectors skipped because they would not erase or program"),
    Field("flash_fill", 15, "Pages of the ring in use"),
    Field("science_sequence", 14, "Packet count of the next science packet"),
    Field("unsent_pages", 15, "Pages before this one that have never been sent"),
    *(
        Field(f"repeat_{n}_pages", 15, f"Pages before this one still owed repeat {n}")
        for n in range(1, MAX_REPEATS + 1)
    ),
    Field("minute_count", 4, "How many of the minutes below are filled, from the first"),
    Field("minutes_age", 12, "Time from the end of the last filled minute to uptime", unit="s"),
)

MINUTE_FIELDS = (
    *(
        Field(
            f"accel_{axis}",
            20,
            f"Mean calibrated acceleration along {axis}, clamped",
            signed=True,
            scale=ACCEL_STEP_M_S2,
            unit="m/s^2",
            missing=MEAN_MISSING,
        )
        for axis in AXES
    ),
    *(
        Field(
            f"temp_{axis}",
            15,
            f"Mean temperature of the {axis} accelerometer",
            scale=TEMP_STEP_K,
            offset=TEMP_ZERO_K,
            unit="K",
            missing=TEMP_MISSING,
        )
        for axis in AXES
    ),
)
MINUTE_BITS = width(MINUTE_FIELDS)

PLAN_FIELDS = (
    _choice("plan_phase", 2, "What the power plan is doing", PlanPhase),
    Field("plan_lost", 1, "1 if it has had no position for five minutes or more"),
    Field("plan_spare_percent", 7, "How much of its time up high it can afford to measure"),
    Field("energy_spent", 24, "Its count of the energy taken from the cell", unit="J"),
    Field("mean_height", 18, "Height over a whole orbit", scale=HEIGHT_STEP_M, unit="m", missing=0),
    Field("decay_rate", 16, "How fast that height is falling", scale=DECAY_STEP_M_S, unit="m/s"),
)
"""In bits that release 1.0 left spare. They are all zero with no plan."""
NO_PLAN = dict.fromkeys((field.name for field in PLAN_FIELDS), 0)

STATE_FIELDS = (*STATUS_FIELDS, *PLAN_FIELDS)
"""All that a packet says of the satellite at its own time."""

_BELOW_STATUS = BODY_BITS - width(STATUS_FIELDS)
_BELOW_MINUTES = _BELOW_STATUS - MINUTES * MINUTE_BITS

SPARE_FIELD = Field("spare", _BELOW_MINUTES - width(PLAN_FIELDS), "Zero")

HOUSEKEEPING_FIELDS = (
    *STATUS_FIELDS,
    *(
        field._replace(name=f"minute_{n}_{field.name}")
        for n in range(MINUTES)
        for field in MINUTE_FIELDS
    ),
    *PLAN_FIELDS,
    SPARE_FIELD,
)
"""The whole body, between the header and the format version. Minutes run oldest first."""


def housekeeping_packet(
    satellite: int, sequence: int, status: Mapping[str, int], minutes: int
) -> bytes:
    """`minutes` is all ten minutes, already packed."""
    body = pack_fields(STATUS_FIELDS, status) << _BELOW_STATUS | minutes << _BELOW_MINUTES
    body |= pack_fields(PLAN_FIELDS, {**NO_PLAN, **status}) << SPARE_FIELD.bits
    return build_packet(Header(satellite, Kind.HOUSEKEEPING, sequence), body)


def housekeeping_status(packet: bytes) -> dict[str, int]:
    body = packet_body(packet)
    plan = unpack_fields(PLAN_FIELDS, body >> SPARE_FIELD.bits)
    return unpack_fields(STATUS_FIELDS, body >> _BELOW_STATUS) | plan

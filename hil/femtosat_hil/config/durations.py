"""Spans of time as people type them."""

import re

from femtosat_drivers.errors import InputError

MAX_DURATION_S = 120 * 86400
"""A run must fit one window of the record's 30-bit time."""

_UNIT_S = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def parse_duration_s(text: str) -> float:
    """From `90`, `90s`, `15m`, `6h` or `1.5d`."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([a-z]*)", text.strip().lower())
    if not match or match[2] not in _UNIT_S:
        raise InputError(f"{text!r} is not a duration such as 90s, 15m, 6h or 2d")
    return float(match[1]) * _UNIT_S[match[2]]


def seconds(time: float | str) -> float:
    """A number as it is, and text as a duration."""
    return parse_duration_s(time) if isinstance(time, str) else time

"""Spans of time as people type them."""

import re
from datetime import timedelta

from femtosat_drivers.errors import InputError

MAX_DURATION_S = 120 * 86400
"""A run must fit one window of the record's 30-bit time."""

_SPELLINGS = {
    604_800: "w wk week weeks",
    86_400: "d day days",
    3600: "h hr hrs hour hours",
    60: "m min mins minute minutes",
    1: "s sec secs second seconds",
    1e-3: "ms msec millisecond milliseconds",
    1e-6: "us \u00b5s \u03bcs microsecond microseconds",
}
_UNIT_S = {word: unit_s for unit_s, words in _SPELLINGS.items() for word in words.split()}
_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_PART = re.compile(rf"({_NUMBER})\s*(?:([^\W\d_]+)(?:,?\s*(?:and\s+)?(?=[\d.])|$)|$)")
_CLOCK = re.compile(r"(?<![\d.:])(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)$")
_HALF_A_CLOCK = re.compile(r"(\d+):([0-5]\d)")


def parse_duration_s(text: str) -> float:
    """From `90`, `500ms`, `1.5d`, `2 hours`, `1h30m` or `01:30:00`."""
    plain = _CLOCK.sub(r"\1h\2m\3s", text.strip().lower())
    if clock := _HALF_A_CLOCK.fullmatch(plain):
        large, small = map(int, clock.groups())
        raise _ambiguous(text, f"{large}h{small}m", f"{large}m{small}s")
    total_s, last_unit_s, at = 0.0, None, 0
    while last_unit_s is None or at < len(plain):
        part = _PART.match(plain, at)
        unit_s = part and _UNIT_S.get(part[2] or "s")
        if not part or not unit_s or (last_unit_s and unit_s >= last_unit_s):
            remedy = "; use a decimal point" if re.search(r"\d,\d", plain) else ""
            raise InputError(
                f"{text!r} is not a duration such as 90s, 15m, 1h30m, 2d or 00:02:00{remedy}"
            )
        if not part[2] and last_unit_s and last_unit_s > _UNIT_S["m"]:
            next_unit = _SPELLINGS[max(one for one in _SPELLINGS if one < last_unit_s)].split()[0]
            raise _ambiguous(text, plain + next_unit, plain + "s")
        # Dividing makes 9ms the same number as 0.009.
        total_s += float(part[1]) * unit_s if unit_s >= 1 else float(part[1]) / round(1 / unit_s)
        last_unit_s, at = unit_s, part.end()
    return total_s


def seconds(time: float | str | timedelta) -> float:
    """A number as it is, and text as a duration."""
    if isinstance(time, timedelta):
        return time.total_seconds()
    return parse_duration_s(time) if isinstance(time, str) else time


def _ambiguous(text: str, one: str, other: str) -> InputError:
    return InputError(f"{text!r} could mean {one} or {other}; write the one that you mean")

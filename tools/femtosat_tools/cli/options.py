"""Arguments that several commands take."""

import argparse
import math
import re
from pathlib import Path

_UNIT_S = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
MAX_DURATION_S = 120 * 86400
"""A run must fit one window of the record's 30-bit time."""


def duration_s(text: str) -> float:
    """An argparse type for `90`, `90s`, `15m`, `6h` and `1.5d`."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([a-z]*)", text.strip().lower())
    if not match or match[2] not in _UNIT_S:
        raise argparse.ArgumentTypeError(f"{text!r} is not a duration such as 90s, 15m, 6h or 2d")
    seconds = float(match[1]) * _UNIT_S[match[2]]
    if not 0 < seconds <= MAX_DURATION_S:
        raise argparse.ArgumentTypeError(f"{text!r} must be more than zero and at most 120 days")
    return seconds


def duration_or_reentry(text: str) -> float | None:
    """As `duration_s`, with None for `reentry`."""
    return None if text.strip().lower() in ("reentry", "re-entry") else duration_s(text)


def positive_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")
    return number


def whole_number(text: str) -> int:
    if not text.strip().isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, zero or more")
    return int(text)


def add_bench(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bench",
        nargs="?",
        type=Path,
        metavar="BENCH.toml",
        help="the bench file (default: the built-in bench, all emulated)",
    )


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=whole_number, default=0, metavar="N", help="seeds all noise (default: 0)"
    )


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace output that already exists")

"""Arguments that several commands take."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from femtosat_drivers.errors import InputError
from femtosat_hil.config.durations import MAX_DURATION_S, parse_duration_s

if TYPE_CHECKING:
    from femtosat_hil.bench_file.config import BenchConfig


def duration_s(text: str) -> float:
    """An argparse type for `90`, `90s`, `15m`, `6h` and `1.5d`."""
    try:
        seconds = parse_duration_s(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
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


def add_software(
    parser: argparse.ArgumentParser, default: str = "the bench file's, or ours"
) -> None:
    parser.add_argument(
        "--software",
        metavar="NAME",
        help="FILE.py:FUNCTION, MODULE:FUNCTION, a script, a program or its command in quotes, "
        f"or serial:PORT (default: {default})",
    )


def bench_to_fly(args: argparse.Namespace) -> "BenchConfig":
    """The bench file, with `--software` in place of its own."""
    from msgspec.structs import replace

    from femtosat_hil.bench_file.loading import load_bench
    from femtosat_hil.config.flight import Flight
    from femtosat_hil.config.loader import convert

    config = load_bench(args.bench)
    if args.software is None:
        return config
    software = convert({"software": args.software.strip()}, Flight, "--software").software
    return replace(config, flight=replace(config.flight, software=software))

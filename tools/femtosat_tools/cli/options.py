"""Arguments that several commands take."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from femtosat_drivers.errors import InputError
from femtosat_hil.config.durations import MAX_DURATION_S, parse_duration_s
from femtosat_hil.config.units import Range, in_unit, likely_slip, number_text, readable

if TYPE_CHECKING:
    from femtosat_hil.bench_file.config import BenchConfig

_MAX_WORKERS = 1024


def time_s(text: str) -> float:
    """An argparse type for a time from the start, which may be zero."""
    try:
        seconds = parse_duration_s(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    if seconds > MAX_DURATION_S:
        raise argparse.ArgumentTypeError(f"{text!r} must be at most 120 days")
    return seconds


def duration_s(text: str) -> float:
    """An argparse type. Give its flag the metavar TIME, so that `1h 30m` needs no quotes."""
    if not (seconds := time_s(text)):
        raise argparse.ArgumentTypeError(f"{text!r} must be more than zero")
    return seconds


def duration_or_reentry(text: str) -> float | None:
    """As `duration_s`, with None for `reentry`."""
    return None if text.strip().lower() in ("reentry", "re-entry") else duration_s(text)


def number(unit: str = "", **limits: float) -> Callable[[str], float]:
    """An argparse type. `limits` are the fields of a `Range`; with none, the command checks it."""
    return lambda text: _checked(text, float, unit, Range(**limits))


def count(low: int = 0, high: int | None = None) -> Callable[[str], int]:
    """An argparse type for a whole number."""
    return lambda text: int(_checked(text, int, "", Range(ge=low, le=high)))


whole_number = count()


def _checked(text: str, kind: Callable[[str], float], unit: str, allowed: Range) -> float:
    try:
        value = kind(text)
    except ValueError:
        meant = in_unit(text, unit)
        if meant is not None and allowed.holds(meant) and (kind is float or meant.is_integer()):
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a plain number; write {readable(meant, '_')}"
            ) from None
        remedy = "; write it with no comma" if "," in text else ""
    else:
        if allowed == Range() or (abs(value) < math.inf and allowed.holds(value)):
            return value
        remedy = likely_slip(value, unit, allowed) if kind is float and math.isfinite(value) else ""
    wanted = number_text(kind is int, allowed, unit)
    raise argparse.ArgumentTypeError(f"{text!r} is not {wanted}{remedy}")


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


def add_deviation(parser: argparse.ArgumentParser | argparse._ArgumentGroup) -> None:
    parser.add_argument(
        "--deviation-hz",
        type=number("Hz", gt=0),
        metavar="HZ",
        help="from the carrier to either tone (default: half the bit rate)",
    )


def add_software(
    parser: argparse.ArgumentParser, default: str = "the bench file's, or femtosat's"
) -> None:
    parser.add_argument(
        "--software",
        metavar="NAME",
        help="FILE.py:FUNCTION, MODULE:FUNCTION, a script, a program or its command in quotes, "
        f"or serial:PORT (default: {default})",
    )


def add_job_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs",
        type=count(1, _MAX_WORKERS),
        metavar="N",
        help="how many to fly at once (default: one for each core, or for each Dask worker)",
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="fly on the Dask cluster at this address, such as tcp://head:8786",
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

"""`femtosat calibrate`: fit the accelerometers' calibration."""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from femtosat_tools.cli.options import add_bench, add_force, add_seed, duration_s
from femtosat_tools.outputs import check_output_file, write_whole

if TYPE_CHECKING:
    from femtosat_hil.bench import Bench
    from femtosat_hil.bench_file.config import BenchConfig
    from femtosat_hil.calibrate.operators import Operator

_STEPS = ("temperature", "positions", "tare", "noise")
"""In the order in which each helps the next."""
_SHORTEST_S, _LONGEST_S = 4, 12 * 3600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bench(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("calibration.toml"),
        metavar="FILE",
        help="the file to write (default: calibration.toml)",
    )
    parser.add_argument(
        "--steps",
        type=_steps,
        default="positions,noise",
        metavar="LIST",
        help=f"any of {','.join(_STEPS)}; they run in that order (default: positions,noise)",
    )
    parser.add_argument(
        "--from",
        dest="base",
        type=Path,
        metavar="FILE",
        help="the calibration to build on (default: the one that the bench would fly)",
    )
    for flag, default, what in (("--dwell", "20s", "each pose"), ("--noise", "2m", "noise")):
        parser.add_argument(
            flag,
            type=_seconds,
            default=default,
            metavar="TIME",
            help=f"how long to measure {what} (default: {default})",
        )
    add_seed(parser)
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    from femtosat_hil import Bench
    from femtosat_hil.calibrate.report import report
    from femtosat_hil.calibrate.steps import Calibrator, check_sweep_is_possible
    from femtosat_hil.devices.accelerometers.calibration_file import calibration_text

    writes = args.steps != ["noise"]
    if writes:
        check_output_file(args.output, args.force, filter(None, [args.bench]))
    config = _config(args)
    if "temperature" in args.steps:
        check_sweep_is_possible(config)

    with Bench(config, seed=args.seed) as bench:
        calibrator = Calibrator(bench, _operator(bench), args.dwell)
        actions: dict[str, Callable[[], None]] = {
            "temperature": calibrator.temperature,
            "positions": calibrator.positions,
            "tare": calibrator.tare,
            "noise": partial(calibrator.noise, args.noise),
        }
        for step in args.steps:
            actions[step]()
            if step != "noise":
                # After every step, so that an hour's sweep outlives a slip in the next.
                write_whole(args.output, calibration_text(calibrator.calibration))
                print(f"Saved the {step} step in {args.output}.", file=sys.stderr)
    print(report(calibrator, config))
    if any(calibrator.flown.tare_m_s2) and not any(calibrator.calibration.tare_m_s2):
        print("The earlier tare no longer holds, and is left out.", file=sys.stderr)
    if writes:
        print(
            "To use it, name it as accelerometers.calibration in the bench file.", file=sys.stderr
        )
    return 0


def _config(args: argparse.Namespace) -> "BenchConfig":
    from msgspec.structs import replace

    from femtosat_hil import load_bench
    from femtosat_hil.selftest.runner import on_the_table

    config = on_the_table(load_bench(args.bench))
    base = args.base or config.accelerometers.calibration
    # A bench file may already name the file that is about to be made.
    if not args.base and base and Path(base).resolve() == args.output.resolve():
        base = base if args.output.exists() else None
    accelerometers = replace(config.accelerometers, calibration=base and str(base))
    # The other devices play no part, so real ones are left unopened.
    spare = load_bench()
    return replace(
        config, accelerometers=accelerometers, gnss=spare.gnss, flash=spare.flash, radio=spare.radio
    )


def _operator(bench: "Bench") -> "Operator":
    from femtosat_hil.calibrate.operators import EmulatedTable, Person
    from femtosat_hil.world.table import TableWorld

    if bench.emulators.accelerometers and isinstance(bench.world, TableWorld):
        return EmulatedTable(bench.world, bench.config.table.temp_k, sys.stderr)
    return Person(sys.stdin, sys.stderr)


def _steps(text: str) -> list[str]:
    names = text.lower().replace(",", " ").split()
    if not names or not set(names) <= set(_STEPS):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list from {','.join(_STEPS)}")
    return [step for step in _STEPS if step in names]


def _seconds(text: str) -> int:
    seconds = round(duration_s(text))
    if not _SHORTEST_S <= seconds <= _LONGEST_S:
        raise argparse.ArgumentTypeError(f"{text!r} must be from 4s to 12h")
    return seconds

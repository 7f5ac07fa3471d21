"""`femtosat swarm`: fly many satellites that share the stations."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from femtosat_drivers.errors import InputError
from femtosat_firmware.packet import MAX_SATELLITE
from femtosat_tools.cli import EXIT_FAILED
from femtosat_tools.cli.options import (
    add_bench,
    add_force,
    add_job_arguments,
    add_seed,
    add_software,
    bench_to_fly,
    count,
    duration_or_reentry,
    number,
)
from femtosat_tools.outputs import check_output_folder, first_free_folder
from femtosat_tools.progress import progress

if TYPE_CHECKING:
    from femtosat_hil.bench_file.config import BenchConfig
    from femtosat_tools.swarm.plan import Plan

_MAX_SATELLITES = MAX_SATELLITE + 1
_USUAL_PLANES = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bench(parser)
    add_software(parser)
    parser.add_argument(
        "--satellites",
        type=count(1, _MAX_SATELLITES),
        default=12,
        metavar="N",
        help=f"how many, up to {_MAX_SATELLITES} (default: 12)",
    )
    parser.add_argument(
        "--planes",
        type=count(1, _MAX_SATELLITES),
        metavar="P",
        help=f"how many orbital planes they are dealt into (default: {_USUAL_PLANES})",
    )
    parser.add_argument(
        "--plane-spacing",
        type=number("degrees", ge=0, le=360),
        metavar="DEG",
        help="between the planes' ascending nodes (default: 180/P)",
    )
    parser.add_argument(
        "--ballistic-spread",
        type=number("%", ge=0, le=90),
        default=10.0,
        metavar="PERCENT",
        help="Cd A/m is uniform within this much of the bench's (default: 10)",
    )
    parser.add_argument(
        "--ejection-spread",
        type=number("m/s", ge=0, le=100),
        default=0.5,
        metavar="M/S",
        help="standard deviation of the ejection velocity on each axis (default: 0.5)",
    )
    parser.add_argument(
        "--time-slots",
        type=count(1, _MAX_SATELLITES),
        metavar="N",
        help="satellites on a channel take turns, one second in N (default: at most 8)",
    )
    parser.add_argument(
        "--channels",
        type=count(1, 64),
        metavar="N",
        help="radio channels (default: enough to give each satellite a slot of its own)",
    )
    parser.add_argument(
        "--no-comparison",
        action="store_true",
        help="do not fly again without slots and channels, which halves the work",
    )
    parser.add_argument(
        "--duration",
        type=duration_or_reentry,
        default="6h",
        metavar="TIME",
        help="such as 90m, 6h or 2d, or reentry (default: 6h)",
    )
    add_seed(parser)
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        metavar="DIR",
        help="where to write, or an unfinished swarm to resume (default: a new out/swarm-N)",
    )
    add_job_arguments(parser)
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    from femtosat_hil.computer.software import host_for
    from femtosat_tools.runs.folder import REPORT
    from femtosat_tools.swarm.flying import CHECKPOINT, fly_swarm
    from femtosat_tools.swarm.folder import write_results
    from femtosat_tools.swarm.summary import describe

    bench = bench_to_fly(args)
    plan = _plan(args, bench)
    if bench.flight.software:
        host_for(bench.flight.software, bench.flight)
    folder = args.out or first_free_folder("swarm")
    check_output_folder(folder, args.force or (folder / CHECKPOINT).is_dir())
    for warning in bench.warnings():
        print(f"warning: {warning}", file=sys.stderr)

    try:
        with progress("swarm") as report:
            swarm = fly_swarm(
                bench,
                plan,
                folder,
                compare=not args.no_comparison,
                workers=args.jobs,
                scheduler=args.scheduler,
                report=report,
            )
        summary = write_results(swarm, folder)
    finally:
        if (folder / CHECKPOINT).is_dir():
            advice = f"Finished flights are saved; to resume, run it again with --out {folder}"
            print(advice, file=sys.stderr)
    print(describe(summary), f"Results are in {folder}; open {REPORT}", sep="\n", file=sys.stderr)
    return EXIT_FAILED if summary["problems"] else 0


def _plan(args: argparse.Namespace, bench: "BenchConfig") -> "Plan":
    from femtosat_tools.swarm.plan import FREE_FOR_ALL, Plan, choose_access

    planes = args.planes or _USUAL_PLANES
    if args.planes and planes > args.satellites:
        raise InputError(f"{planes} planes need at least {planes} satellites; lower --planes")
    if bench.flight.software and (args.time_slots or args.channels):
        raise InputError("only our own software obeys --time-slots and --channels; leave them out")
    access = choose_access(args.satellites, bench.flight, args.time_slots, args.channels)
    return Plan(
        satellites=args.satellites,
        planes=min(planes, args.satellites),
        plane_spacing_deg=180 / planes if args.plane_spacing is None else args.plane_spacing,
        ballistic_spread_percent=args.ballistic_spread,
        ejection_spread_m_s=args.ejection_spread,
        access=FREE_FOR_ALL if bench.flight.software else access,
        duration_s=args.duration,
        seed=args.seed,
    )

"""`femtosat selftest`: check every device on the bench."""

import argparse
import sys
from pathlib import Path

from femtosat_drivers.errors import InputError
from femtosat_tools.cli.options import add_bench, add_force, add_seed, number
from femtosat_tools.outputs import all_or_none, check_output_file, write_whole


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bench(parser)
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the results as JSON")
    parser.add_argument("--junit", type=Path, metavar="FILE", help="also write them as JUnit XML")
    parser.add_argument(
        "--max-jitter-ms",
        type=number("ms", gt=0),
        metavar="MS",
        help="how late the host may wake (default: 4); raise it on a loaded CI machine",
    )
    add_seed(parser)
    add_force(parser)
    parser.set_defaults(outlives_reader=True)


def run(args: argparse.Namespace) -> int:
    from femtosat_hil import Bench, load_bench
    from femtosat_hil.devices.contract import MAX_JITTER_S
    from femtosat_hil.selftest import report
    from femtosat_hil.selftest.runner import on_the_table, procedures, run_selftest

    if args.json and args.junit and args.json.resolve() == args.junit.resolve():
        raise InputError("--json and --junit name the same file; give each its own")
    for path in filter(None, (args.json, args.junit)):
        check_output_file(path, args.force, filter(None, [args.bench]))
    config = on_the_table(load_bench(args.bench))
    for warning in config.warnings():
        print(f"warning: {warning}", file=sys.stderr)
    max_jitter_s = args.max_jitter_ms / 1e3 if args.max_jitter_ms else MAX_JITTER_S

    results = []
    with Bench(config, seed=args.seed) as bench:
        notices = [one.notice for one in procedures(bench, max_jitter_s) if one.notice]
        if config.real_devices:
            print(*notices, file=sys.stderr)
        print(report.HEADING)
        for result in run_selftest(bench, max_jitter_s):
            results.append(result)
            print(report.row(result), flush=True)
    with all_or_none():
        if args.json:
            write_whole(args.json, report.as_json(results, config))
        if args.junit:
            write_whole(args.junit, report.as_junit(results))
    print(report.summary(results, config))
    return 0 if report.passed(results) else 1

"""`femtosat budget`: a bench file's budgets, beside the baseline design's."""

import argparse
import sys
from pathlib import Path

from femtosat_tools.cli.options import add_bench, add_force
from femtosat_tools.outputs import check_output_file, replacing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bench(parser)
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the budgets as JSON")
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    """A budget that falls short is a finding about the design, so the status is still 0."""
    from femtosat_hil.bench_file.loading import load_bench
    from femtosat_tools.budget.study import as_json, study
    from femtosat_tools.budget.text import as_text

    if args.json:
        check_output_file(args.json, args.force, filter(None, [args.bench]))
    config = load_bench(args.bench)
    for warning in config.warnings():
        print(f"warning: {warning}", file=sys.stderr)
    found = study(config)
    if args.json:
        with replacing(args.json) as temporary:
            temporary.write_text(as_json(found), encoding="utf-8")
    print(as_text(found))
    return 0

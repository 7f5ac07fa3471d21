"""`femtosat campaign`: fly many seeded fault scenarios and check the invariants."""

import argparse
import contextlib
import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from femtosat_drivers.errors import InputError
from femtosat_tools.cli import EXIT_FAILED
from femtosat_tools.cli.options import (
    add_bench,
    add_force,
    add_job_arguments,
    add_software,
    bench_to_fly,
    count,
    duration_s,
    whole_number,
)
from femtosat_tools.outputs import all_or_none, first_free_folder, make_output_folder, write_whole
from femtosat_tools.progress import progress, span_text

if TYPE_CHECKING:
    from femtosat_hil.bench import Bench

MAX_RUNS = 1_000_000
_CHECKPOINT = "checkpoint"
_LOOK_AHEAD_S = 6 * 3600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bench(parser)
    add_software(parser)
    parser.add_argument(
        "--runs", type=count(1, MAX_RUNS), default=20, metavar="N", help="how many (default: 20)"
    )
    parser.add_argument(
        "--duration",
        type=duration_s,
        default="65m",
        metavar="TIME",
        help="of each run, at least 10m (default: 65m, which takes in a pass and a sector erase)",
    )
    parser.add_argument(
        "--seed",
        type=whole_number,
        default=0,
        metavar="N",
        help="of the first run; the others count on from it (default: 0)",
    )
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        metavar="DIR",
        help="where to write; an unfinished campaign there is resumed (default: out/campaign-N)",
    )
    add_job_arguments(parser)
    add_force(parser)
    parser.set_defaults(outlives_reader=True)


def run(args: argparse.Namespace) -> int:
    from femtosat_hil.bench import Bench
    from femtosat_hil.config.keys import as_toml
    from femtosat_tools.campaign.results import describe, write_results
    from femtosat_tools.campaign.scenario import MIN_DURATION_S, draw_scenario
    from femtosat_tools.campaign.trial import Trial, TrialResult, run_trial
    from femtosat_tools.jobs import PortableBench, run_jobs

    duration = round(args.duration)
    if duration < MIN_DURATION_S:
        raise InputError(f"a run needs {MIN_DURATION_S // 60}m or more, for faults and recovery")
    config = bench_to_fly(args)
    portable = PortableBench.of(config)
    with Bench(config) as bench:
        bench.host()
        bench.check_ready()
    for warning in (*config.warnings(), *_passes_missed(bench, duration)):
        print(f"warning: {warning}", file=sys.stderr)
    folder = args.out or first_free_folder("campaign")
    make_output_folder(folder, args.force or (folder / _CHECKPOINT).is_dir())
    trials = [Trial(portable, args.seed + n, duration) for n in range(args.runs)]

    results: list[TrialResult] = []
    jobs = run_jobs(
        run_trial,
        trials,
        workers=portable.workers(args.jobs, args.scheduler),
        scheduler=args.scheduler,
        checkpoint=folder / _CHECKPOINT,
        result_type=TrialResult,
    )
    try:
        with contextlib.closing(jobs), progress("campaign") as report:
            for _, result in jobs:
                results.append(result)
                report(len(results) / len(trials), f"{len(results):,} of {len(trials):,} runs")
    except KeyboardInterrupt:
        print(f"To resume, run the same command with --out {folder}", file=sys.stderr)
        raise
    results.sort(key=lambda result: result.seed)

    def reproduce(seed: int) -> str:
        words = ["femtosat", "campaign", *([str(args.bench)] if args.bench else [])]
        words += ["--software", args.software] if args.software else []
        return shlex.join(
            [*words, "--seed", str(seed), "--runs", "1", "--duration", f"{duration}s"]
        )

    with all_or_none():
        for seed in (result.seed for result in results if result.failures):
            scenario = as_toml(draw_scenario(config, bench.world, seed, duration))
            how = f"# femtosat run seed-{seed}.toml --seed {seed} --duration {duration}s --trace\n"
            write_whole(folder / f"seed-{seed}.toml", how + scenario)
        write_results(folder, results, reproduce)
    shutil.rmtree(folder / _CHECKPOINT)
    print(describe(results, reproduce))
    print(f"Results are in {folder}", file=sys.stderr)
    return EXIT_FAILED if any(result.failures for result in results) else 0


def _passes_missed(bench: "Bench", duration_s: int) -> list[str]:
    if any(one.start_s < duration_s for one in bench.passes(duration_s)):
        return []
    later = bench.passes(_LOOK_AHEAD_S)
    remedy = f"the first begins after {span_text(later[0].start_s)}" if later else "none comes soon"
    return [f"the runs are too short to reach a pass, so the downlink is hardly tried; {remedy}"]

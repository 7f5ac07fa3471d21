"""How fast the whole mission flies on one core, and in how much memory.

This times the `femtosat run` command from start to exit: the real drivers, every bus byte, the
world, the accounting, and every output file. The baseline is real time, or another commit.

    python benchmarks/emulation_speed.py [DURATION ...]
    python benchmarks/emulation_speed.py --against COMMIT [--rounds N] [DURATION ...]

A shared host's speed wanders, so two commits run at once, interleaved on one core,
and are compared by CPU time.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
SOURCE_FOLDERS = ("drivers", "firmware_sim", "hil", "tools")


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def timed(tree: Path, *arguments: str) -> Cost:
    """Runs the command from the source in `tree`, on this environment's libraries."""
    path = os.pathsep.join(str(tree / folder) for folder in SOURCE_FOLDERS)
    start_s = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "femtosat_tools", *arguments],
        env=os.environ | {"PYTHONPATH": path},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"femtosat {' '.join(arguments)} exited with {process.returncode} in {tree}")
    cpu_s = usage.ru_utime + usage.ru_stime
    return Cost(time.perf_counter() - start_s, cpu_s, usage.ru_maxrss * 1024 / 1e6)


def flown(tree: Path, duration: str) -> tuple[Cost, int, float]:
    """The cost, the seconds flown, and the megabytes written."""
    with tempfile.TemporaryDirectory() as folder:
        cost = timed(tree, "run", "--duration", duration, "--out", folder)
        flown_s = json.loads(Path(folder, "summary.json").read_text())["duration_s"]
        return cost, flown_s, sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e6


def against_real_time(durations: list[str]) -> None:
    start_up_s = statistics.median(timed(ROOT, "--help").wall_s for _ in range(21))
    print(f"femtosat --help: {start_up_s:.3f} s (median of 21)")
    print(
        f"{'duration':>9} {'flown s':>9} {'wall s':>8} {'× real':>8} {'peak MB':>8} {'files MB':>9}"
    )
    for duration in durations:
        (wall_s, _, peak_mb), flown_s, files_mb = flown(ROOT, duration)
        speed = flown_s / wall_s
        print(
            f"{duration:>9} {flown_s:9,} {wall_s:8.1f} {speed:8,.0f} {peak_mb:8.0f} {files_mb:9.0f}"
        )


def against_commit(commit: str, durations: list[str], rounds: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        other = Path(folder)
        archive = subprocess.run(
            ["git", "-C", ROOT, "archive", commit, *SOURCE_FOLDERS], stdout=subprocess.PIPE
        )
        if archive.returncode:
            sys.exit(f"git cannot give the source of {commit}")
        subprocess.run(["tar", "-x", "-C", other], input=archive.stdout, check=True)
        for tree in (other, ROOT):
            flown(tree, "1m")  # Compiles the source, and fills the disk cache.
        print(f"{'duration':>9} {'theirs s':>9} {'ours s':>9} {'speed':>7}  range of {rounds}")
        for duration in durations:
            cpu_s = {other: [], ROOT: []}
            for _ in range(rounds):
                with ThreadPoolExecutor() as pool:
                    flights = {tree: pool.submit(flown, tree, duration) for tree in cpu_s}
                for tree, flight in flights.items():
                    cpu_s[tree].append(flight.result()[0].cpu_s)
            speeds = [theirs / ours for theirs, ours in zip(*cpu_s.values(), strict=True)]
            theirs_s, ours_s, speed = map(statistics.median, (*cpu_s.values(), speeds))
            spread = f"{min(speeds):.3f} to {max(speeds):.3f}"
            print(f"{duration:>9} {theirs_s:9.2f} {ours_s:9.2f} {speed:7.3f}  {spread}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("durations", nargs="*", metavar="DURATION")
    parser.add_argument("--against", metavar="COMMIT", help="compare with this commit")
    parser.add_argument("--rounds", type=int, default=3, help="pairs of runs (default: 3)")
    args = parser.parse_args()
    if args.rounds < 1:
        parser.error("--rounds must be 1 or more")
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    if args.against:
        against_commit(args.against, args.durations or ["6h"], args.rounds)
    else:
        against_real_time(args.durations or ["6h", "1d", "reentry"])


if __name__ == "__main__":
    main()

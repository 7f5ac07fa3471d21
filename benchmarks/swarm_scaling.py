"""What a swarm costs as it grows: the whole command, from start-up to the report.

    python benchmarks/swarm_scaling.py [--satellites 1 10 100] [--duration 30m] [--jobs N]

Thirty minutes include the first pass over Svalbard. Each satellite is flown once. CPU time covers
the workers too, and the memory is that of the largest process.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def measure(satellites: int, flags: list[str]) -> tuple[float, float, float, float]:
    """Wall and CPU seconds, megabytes, and the share delivered."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as messages:
        command = [sys.executable, "-m", "femtosat_tools", "swarm", "--no-comparison", *flags]
        start_s = time.monotonic()
        process = subprocess.Popen(
            [*command, f"--satellites={satellites}", "--out", folder], stderr=messages
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.monotonic() - start_s
        if status:
            messages.seek(0)
            sys.exit(messages.read())
        (delivery,) = json.loads(Path(folder, "summary.json").read_text())["delivery"]
    cpu_s = usage.ru_utime + usage.ru_stime
    return wall_s, cpu_s, usage.ru_maxrss / 1024, delivery["delivered_share"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--satellites", type=int, nargs="+", default=[1, 10, 100])
    parser.add_argument("--duration", default="30m")
    parser.add_argument("--jobs")
    args = parser.parse_args()
    flags = ["--duration", args.duration, *(["--jobs", args.jobs] if args.jobs else [])]

    print("satellites   wall s    CPU s   CPU s for each added     MB   delivered")
    last_count, last_cpu_s = 0, 0.0
    for count in sorted(set(args.satellites)):
        wall_s, cpu_s, megabytes, share = measure(count, flags)
        added_s = (cpu_s - last_cpu_s) / (count - last_count)
        print(
            f"{count:>10}{wall_s:>9.1f}{cpu_s:>9.1f}{added_s:>23.2f}{megabytes:>7.0f}{share:>12.1%}",
            flush=True,
        )
        last_count, last_cpu_s = count, cpu_s


if __name__ == "__main__":
    main()

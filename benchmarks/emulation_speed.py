"""How fast the whole mission flies on one core, and in how much memory.

This times the `femtosat run` command from start to exit: the real drivers, every bus byte, the
world, the accounting, and every output file. The baseline is real time.

    python benchmarks/emulation_speed.py [DURATION ...]
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FEMTOSAT = str(Path(sys.executable).with_name("femtosat"))


def timed(*arguments: str) -> tuple[float, float]:
    """Wall seconds, and peak memory in MB."""
    start_s = time.perf_counter()
    process = subprocess.Popen(
        [FEMTOSAT, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"femtosat {' '.join(arguments)} exited with {process.returncode}")
    return time.perf_counter() - start_s, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    start_up_s = statistics.median(timed("--help")[0] for _ in range(21))
    print(f"femtosat --help: {start_up_s:.3f} s (median of 21)")
    print(
        f"{'duration':>9} {'flown s':>9} {'wall s':>8} {'× real':>8} {'peak MB':>8} {'files MB':>9}"
    )
    for duration in sys.argv[1:] or ("6h", "1d", "reentry"):
        with tempfile.TemporaryDirectory() as folder:
            wall_s, peak_mb = timed("run", "--duration", duration, "--out", folder)
            flown_s = json.loads(Path(folder, "summary.json").read_text())["duration_s"]
            files_mb = sum(path.stat().st_size for path in Path(folder).iterdir()) / 1e6
        speed = flown_s / wall_s
        print(
            f"{duration:>9} {flown_s:9,} {wall_s:8.1f} {speed:8,.0f} {peak_mb:8.0f} {files_mb:9.0f}"
        )


if __name__ == "__main__":
    main()

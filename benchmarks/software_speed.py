"""How fast each form of software flies, and how many round trips each line of the link carries.

    python benchmarks/software_speed.py [--seconds N] [--rounds N]

The baseline is our own flight code, run natively. Each figure is the median of the rounds, and
times `bench.advance` after the first minute, so it leaves out start-up and a run's output files.
It needs make, gcc, arm-none-eabi-gcc and qemu-system-arm.
"""

import argparse
import contextlib
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from femtosat_firmware.flight import FlightSoftware
from femtosat_hil import Bench, load_bench

EXAMPLE = Path(__file__).resolve().parent.parent / "examples" / "c-firmware"
QEMU = ["qemu-system-arm", "-M", "microbit", "-nodefaults", "-display", "none"]
WARM_UP_S = 60
TRIPS_PER_SIMULATED_S = 10
PING = f"""
#include "flight.h"
femtosat_link board;
void fly(void)
{{
    femtosat_set_watchdog(&board, 0);
    for (;;)
        femtosat_sleep(&board, FEMTOSAT_S(1) / {TRIPS_PER_SIMULATED_S});
}}
"""


def built(folder: Path, only_source: str | None = None) -> Path:
    """Both builds of the example, or of another source on the example's platforms."""
    shutil.copytree(EXAMPLE, folder, ignore=shutil.ignore_patterns("build"))
    if only_source:
        for source in folder.glob("src/*.c"):
            source.unlink()
        (folder / "src" / "main.c").write_text(only_source)
    make = ["make", "-C", str(folder), f"FEMTOSAT={sys.executable} -m femtosat_tools"]
    if (done := subprocess.run(make, capture_output=True, text=True)).returncode:
        sys.exit(done.stderr)
    return folder / "build"


def qemu(build: Path, line: str) -> list[str]:
    return [*QEMU, "-serial", line, "-kernel", str(build / "flight.elf")]


@contextlib.contextmanager
def on_a_pty(build: Path) -> Iterator[str]:
    with subprocess.Popen(qemu(build, "pty"), stdout=subprocess.PIPE, text=True) as process:
        try:
            yield "serial:" + re.search(r"/dev/pts/\d+", process.stdout.readline())[0]
        finally:
            process.kill()


def ours_as_a_function(bench: Bench) -> Callable[..., None]:
    def main(board):
        flight = FlightSoftware(board, bench.settings)
        while True:
            flight.run_second()

    return main


def speed(software: object, seconds: float, rounds: int) -> float:
    """Simulated seconds for each real one."""
    speeds = []
    for _ in range(rounds):
        with Bench(load_bench()) as bench:
            bench.start_flight(software(bench) if callable(software) else software)
            bench.advance(WARM_UP_S)
            start_s = time.perf_counter()
            bench.advance(seconds)
            speeds.append(seconds / (time.perf_counter() - start_s))
            if bench.violations or len(bench.computer.ledger.boots_s) != 1:
                sys.exit(f"{software} did not fly cleanly")
    return statistics.median(speeds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=3600, help="flown; QEMU flies a twentieth")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    long_s, short_s = args.seconds, args.seconds / 20
    with tempfile.TemporaryDirectory() as folder:
        example, ping = built(Path(folder, "example")), built(Path(folder, "ping"), PING)

        print(f"{'Software':36}{'times real time':>16}{'target':>8}")
        for name, software, seconds, target in (
            ("Ours, natively", None, long_s, ""),
            ("Ours, as a function", ours_as_a_function, long_s, ""),
            ("The C example, on the host", example / "flight", long_s, 500),
            ("The C example, under QEMU", qemu(example, "stdio"), short_s, 10),
        ):
            print(f"{name:36}{speed(software, seconds, args.rounds):16,.0f}{target:>8}", flush=True)

        print(f"\n{'Line':36}{'round trips/s':>16}")
        for name, line, seconds in (
            ("A pipe to a program", contextlib.nullcontext(ping / "flight"), long_s),
            ("A pipe to QEMU's UART", contextlib.nullcontext(qemu(ping, "stdio")), 2 * short_s),
            ("A pseudo-terminal to QEMU's UART", on_a_pty(ping), 2 * short_s),
        ):
            with line as software:
                trips = TRIPS_PER_SIMULATED_S * speed(software, seconds, args.rounds)
            print(f"{name:36}{trips:16,.0f}", flush=True)


if __name__ == "__main__":
    main()

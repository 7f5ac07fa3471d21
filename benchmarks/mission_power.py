"""Flies mission.toml to its end in air that it is not told of, and scores the downlink alone.

python benchmarks/mission_power.py                     # every case, some 15 CPU minutes
python benchmarks/mission_power.py 70,0.7,20 200,1.4   # F10.7, density factor, cuts a day
"""

import itertools
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from femtosat_hil import Bench, load_bench
from femtosat_hil.bench_file.examples import MISSION_FILE, mission_text
from femtosat_tools.ground import decode
from femtosat_tools.runs.flying import Ending, fly
from femtosat_tools.runs.summary import summarise

CASES = list(itertools.product((70, 150, 200), (0.7, 1.0, 1.4), (0, 20)))
CUT_S = 5


class Score(NamedTuple):
    days: float
    outlasted: bool
    """The battery lasted to re-entry, and so through every pass."""
    battery_used: float
    count_error: float
    """Of the satellite's own count of energy, in the last housekeeping heard."""
    low_heard: float
    """Of the seconds under 250 km before the last frame heard, those with an acceleration."""
    low_in_view: float
    """The same up to the last time in view, when it may have been too hot to transmit."""
    high_measured: float
    lowest_heard_m: float
    problems: list[str]


def score(f107: float, density_factor: float, cuts_per_day: float = 0, seed: int = 0) -> Score:
    cuts = [{"kind": "power.cut", "per_day": cuts_per_day, "amount": CUT_S}] if cuts_per_day else []
    with tempfile.TemporaryDirectory() as folder:
        path, capture = Path(folder, MISSION_FILE), Path(folder, "downlink.bin")
        path.write_text(mission_text(), encoding="utf-8")
        air = {"f107": f107, "density_factor": density_factor}
        config = load_bench(path, atmosphere=air, faults=cuts)
        with Bench(config, seed=seed) as bench, capture.open("w+b") as downlink:
            flown = fly(bench, None, downlink)
            summary = summarise(flown)
        decoded = decode(capture)

    world, records, housekeeping = bench.world, decoded.records, decoded.housekeeping
    seconds = np.arange(1, flown.duration_s + 1)
    alt_m = np.concatenate([world.truth(part).alt_m for part in np.array_split(seconds, 20)])
    low = alt_m < config.flight.measure_below_m
    measured_s = records["gps_time_s"][np.isfinite(records["accel_m_s2"])] - world.start_gps_s
    arrived = np.isin(seconds, measured_s.round())
    last_heard_s = np.asarray(flown.frames.time_s)[np.asarray(flown.frames.heard, bool)].max()
    last_in_view_s = max(one["end_s"] for one in summary["passes"])

    newest = np.nanargmax(housekeeping["gps_time_s"])
    minutes = (housekeeping["gps_time_s"][newest] - world.start_gps_s) / 60
    spent_j = np.interp(minutes, np.arange(len(bench.limits.spent_j)), bench.limits.spent_j)
    return Score(
        days=flown.duration_s / 86_400,
        outlasted=flown.ending is Ending.REENTRY and not summary["battery"]["ran_out"],
        battery_used=bench.limits.spent_j[-1] / config.battery.usable_j,
        count_error=housekeeping["energy_spent_j"][newest] / spent_j - 1,
        low_heard=arrived[low & (seconds <= last_heard_s)].mean(),
        low_in_view=arrived[low & (seconds <= last_in_view_s)].mean(),
        high_measured=arrived[~low].mean(),
        lowest_heard_m=np.nanmin(records["alt_m"]),
        problems=summary["problems"],
    )


def main() -> int:
    cases = [tuple(map(float, word.split(","))) for word in sys.argv[1:]] or CASES
    print(
        "| F10.7, factor, cuts a day | Days | Battery used | Error of its count | Under 250 km, to "
        "the last frame heard | To the last time in view | Above 250 km | Lowest heard |"
    )
    print("|---" * 8 + "|")
    missed = 0
    for case in cases:
        one = score(*case)
        missed += not one.outlasted or one.low_heard < 0.95 or bool(one.problems)
        used = f"{one.battery_used:.1%}" if one.outlasted else "ran out"
        print(
            f"| {', '.join(f'{n:g}' for n in case)} | {one.days:.2f} | {used} "
            f"| {one.count_error:+.1%} | {one.low_heard:.1%} | {one.low_in_view:.1%} "
            f"| {one.high_measured:.1%} | {one.lowest_heard_m / 1e3:.0f} km |",
            *one.problems,
            flush=True,
        )
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())

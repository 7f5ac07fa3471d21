"""How well `femtosat density` recovers a density that it is not told.

Flies `mission.toml`, decodes the downlink alone, runs each retrieval from the command line, and
compares every row with the run's truth. Prints the tables in docs/density.md, in about ten minutes:

    python benchmarks/density_accuracy.py [--keep FOLDER] [SEED ...]

Exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from density_flights import (
    RecordedWorld,
    errors,
    fit_element_sets,
    fly_mission,
    retrieve,
    write_element_sets,
)

MISSION_GRADIENT_K = 0.002
LOW_M = 200e3
MAX_RMS = {"gnss": 0.02, "accel, below 200 km": 0.05}
LONG_FLIGHT_DAYS, MIN_ROWS = 5, 30
WITHIN_TWO_SIGMA = (0.90, 0.99)


class Flight(NamedTuple):
    f107: float
    density_factor: float
    gradient_k: float = MISSION_GRADIENT_K


FLIGHTS = {
    101: Flight(70, 0.7),
    102: Flight(70, 1.0),
    103: Flight(70, 1.4),
    104: Flight(150, 0.7),
    105: Flight(150, 1.1),
    106: Flight(150, 1.4),
    107: Flight(200, 0.7),
    108: Flight(200, 0.9),
    109: Flight(200, 1.4),
    110: Flight(150, 1.0, gradient_k=0.01),
}
"""By seed. Develop on other seeds, so that these stay a fair test."""


class Result(NamedTuple):
    flight: Flight
    days: float
    lowest_m: float
    rows: dict[str, np.ndarray]
    """For each method, its rows' altitudes, relative errors, and errors over sigma."""
    notes: dict[str, int]


def measure(seed: int, folder: Path) -> Result:
    flight, records = FLIGHTS[seed], folder / "heard.csv"
    if records.exists():
        world = RecordedWorld(folder / "run" / "truth.csv")
    else:
        world = fly_mission(folder, seed=seed, **flight._asdict())
    epochs_s = np.arange(11_000, world.duration_s - 7000, 14_400)
    sets = write_element_sets(folder / "sets.tle", fit_element_sets(world, epochs_s, seed=seed))
    tables = {
        method: retrieve(method, path, "--f107", flight.f107)
        for method, path in (("gnss", records), ("accel", records), ("tle", sets))
    }
    rows = {method: np.array(errors(table, world)) for method, table in tables.items()}
    rows["accel, below 200 km"] = rows["accel"][:, rows["accel"][0] < LOW_M]
    notes = {method: table["note"].count() for method, table in tables.items()}
    lowest_m = pl.read_csv(records, columns=["alt_m"], infer_schema_length=None)["alt_m"].min()
    return Result(flight, world.duration_s / 86400, lowest_m, rows, notes)


def flight_line(result: Result) -> str:
    f107, factor, gradient_k = result.flight
    name = f"{f107:g}" + f", {1e3 * gradient_k:g} mK" * (gradient_k != MISSION_GRADIENT_K)
    gnss, accel, low = (result.rows[name] for name in ("gnss", "accel", "accel, below 200 km"))
    return _line(
        *(name, f"{factor:.1f}", f"{result.days:.1f}", f"{result.lowest_m / 1e3:.0f}"),
        *(gnss.shape[1], _rms_and_worst(gnss), accel.shape[1], _rms_and_worst(accel)),
        *(low.shape[1], _rms_and_worst(low)),
    )


def pooled_lines(results: list[Result], suffix: str = "") -> Iterator[str]:
    for method in ("gnss", "accel", "accel, below 200 km", "tle") if results else ():
        rows = _pooled(results, method)
        notes = sum(r.notes[method] for r in results) if method in results[0].notes else "-"
        if rows.size:
            within = (f"{100 * np.mean(np.abs(rows[2]) < n):.1f}" for n in (1, 2))
            worst = f"{np.abs(rows[2]).max():.1f}"
            yield _line(method + suffix, rows.shape[1], notes, _rms_and_worst(rows), *within, worst)


def missed_targets(results: list[Result]) -> Iterator[str]:
    for result in results:
        for method, limit in MAX_RMS.items():
            if result.rows[method].size and _rms(result.rows[method][1]) > limit:
                yield f"{method}: over {limit:.0%} RMS on {result.flight}"
        for method in ("gnss", "accel"):
            if result.days >= LONG_FLIGHT_DAYS and result.rows[method].shape[1] < MIN_ROWS:
                yield f"{method}: under {MIN_ROWS} rows on {result.flight}"
    for method in ("gnss", "accel") if results else ():
        share = np.mean(np.abs(_pooled(results, method)[2]) < 2)
        if not WITHIN_TWO_SIGMA[0] <= share <= WITHIN_TWO_SIGMA[1]:
            yield f"{method}: {share:.1%} of rows within two sigma"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("seeds", nargs="*", type=int, metavar="SEED", help="101 to 110")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep and reuse flights here")
    args = parser.parse_args()
    if set(args.seeds) - set(FLIGHTS):
        parser.error(f"the seeds are {min(FLIGHTS)} to {max(FLIGHTS)}")
    _header(
        *("F10.7", "Factor", "Days", "Lowest heard, km", "`gnss` rows", "RMS (worst) %"),
        *("`accel` rows", "RMS (worst) %", "Below 200 km", "RMS (worst) %"),
    )
    results = []
    for seed in args.seeds or FLIGHTS:
        with tempfile.TemporaryDirectory() as scratch:
            results.append(measure(seed, Path(args.keep or scratch, str(seed))))
        print(flight_line(results[-1]), flush=True)
    mission = [r for r in results if r.flight.gradient_k == MISSION_GRADIENT_K]
    steeper = [r for r in results if r.flight.gradient_k != MISSION_GRADIENT_K]
    print()
    _header("Method", "Rows", "Notes", "RMS (worst) %", "In 1σ %", "In 2σ %", "Worst σ")
    print(*pooled_lines(mission), *pooled_lines(steeper, ", 10 mK"), sep="\n")
    missed = list(missed_targets(mission))
    for target in missed:
        print("missed:", target, file=sys.stderr)
    return bool(missed)


def _pooled(results: list[Result], method: str) -> np.ndarray:
    return np.hstack([result.rows[method] for result in results])


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _rms_and_worst(rows: np.ndarray) -> str:
    return f"{100 * _rms(rows[1]):.1f} ({100 * np.abs(rows[1]).max():.1f})" if rows.size else "-"


def _header(*names: str) -> None:
    print(_line(*names), "|" + "---|" * len(names), sep="\n")


def _line(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    sys.exit(main())

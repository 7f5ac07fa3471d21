"""How well `femtosat density` recovers a density that it is not told.

Flies the real flight code, decodes what it stored, runs each retrieval from the command line, and
compares every row with the run's truth. Prints the tables in docs/density.md, in about ten minutes:

    python benchmarks/density_accuracy.py [FLIGHT...]
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from density_flights import errors, fit_element_sets, fly, retrieve, write_element_sets

BANDS_KM = ((100, 150), (150, 200), (200, 250), (250, 280), (280, 320), (320, 400))
TLE_SEEDS = range(8)
LIMITS = {"gnss": (400e3, 0.03), "accel": (200e3, 0.05), "tle": (400e3, 0.10)}
"""The height below which each method has a target, and the largest error it allows."""


class Flight(NamedTuple):
    bench: str
    f107: float = 70
    """What the retrieval is told."""
    duration: str = "reentry"
    methods: tuple[str, ...] = ("accel", "gnss", "tle")
    has_targets: bool = False


FLIGHTS = {
    "quiet": Flight("atmosphere.density_factor = 1.37", has_targets=True),
    "active": Flight(
        "atmosphere = {f107 = 150, density_factor = 0.7}\naccelerometers.emulator.unit = 2",
        f107=150,
        has_targets=True,
    ),
    "high": Flight("orbit.semi_major_axis_m = 6705000", duration="2d", methods=("accel",)),
    "wrong-weather": Flight("atmosphere.f107 = 150\naccelerometers.emulator.unit = 3", f107=100),
    "poor-calibration": Flight(
        "atmosphere = {f107 = 150, density_factor = 1.2}\n"
        "accelerometers.emulator = {residual_bias_m_s2 = 2e-3, residual_bias_m_s2_per_k = 1e-4}",
        f107=150,
        methods=("accel",),
    ),
    "stabilised": Flight(
        "atmosphere = {f107 = 150, density_factor = 1.2}\nsatellite.stabilised = true",
        f107=150,
        methods=("accel",),
    ),
}


def measure(flight: Flight, seed: int, folder: Path):
    """Each method's name, its rows' altitudes, errors and errors over sigma, and rows left out."""
    world = fly(folder, flight.bench, flight.duration, seed)
    for method in flight.methods:
        paths = [folder / "all.csv"]
        if method == "tle":
            epochs_s = np.arange(11_000, world.duration_s - 7000, 14_400)
            paths = [
                write_element_sets(folder / f"{n}.tle", fit_element_sets(world, epochs_s, seed=n))
                for n in TLE_SEEDS
            ]
        tables = [retrieve(method, path, "--f107", flight.f107) for path in paths]
        found = np.hstack([errors(table, world) for table in tables])
        noted_m = np.hstack([table.drop_nulls("note")["alt_m"] for table in tables])
        yield method, *found, noted_m


def main(names: list[str]) -> int:
    print("| Flight | Method | km | Rows | No density | RMS % | Worst % | In 1σ % | In 2σ % |")
    print("|---|---|---|---|---|---|---|---|---|")
    missed = []
    for name in names or FLIGHTS:
        flight = FLIGHTS[name]
        with tempfile.TemporaryDirectory() as folder:
            results = list(measure(flight, list(FLIGHTS).index(name), Path(folder)))
        for method, alt_m, error, sigmas, noted_m in results:
            for low, high in (*BANDS_KM, (100, 400)):
                inside, noted = ((m >= low * 1e3) & (m < high * 1e3) for m in (alt_m, noted_m))
                if inside.any() or noted.any():
                    counts = f"{inside.sum()} | {noted.sum()}"
                    scores = _scores(error[inside], sigmas[inside])
                    print(f"| {name} | {method} | {low}-{high} | {counts} | {scores} |", flush=True)
            top_m, limit = LIMITS[method]
            if flight.has_targets and np.abs(error[alt_m < top_m]).max() > limit:
                missed.append(f"{name} {method}")
    if missed:
        print("missed the target:", ", ".join(missed), file=sys.stderr)
    return bool(missed)


def _scores(error, sigmas) -> str:
    if not len(error):
        return " | ".join("-" * 4)
    rms, worst = 100 * np.sqrt(np.mean(error**2)), 100 * np.abs(error).max()
    one, two = (100 * np.mean(np.abs(sigmas) < n) for n in (1, 2))
    return f"{rms:.2f} | {worst:.2f} | {one:.0f} | {two:.0f}"


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

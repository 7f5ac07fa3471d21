"""Flies a whole swarm, and leaves its merged capture and records in a folder."""

import contextlib
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl
from msgspec.structs import replace

from femtosat_hil.bench_file.config import BenchConfig
from femtosat_tools.ground import Summary
from femtosat_tools.ground.arrays import Columns
from femtosat_tools.ground.decoder import decoding
from femtosat_tools.ground.tables import housekeeping_path, write_file
from femtosat_tools.jobs import PortableBench, run_jobs
from femtosat_tools.outputs import replacing
from femtosat_tools.progress import Report
from femtosat_tools.runs.folder import DOWNLINK, RECORDS
from femtosat_tools.swarm.airwaves import Airwaves
from femtosat_tools.swarm.formation import Approach, Dispersion, closest_approaches, dispersion
from femtosat_tools.swarm.plan import FREE_FOR_ALL, Access, Plan
from femtosat_tools.swarm.solo import TRACK_COLUMNS, Solo, SoloTask, Tally, fly_solo
from femtosat_tools.swarm.spool import Spool
from femtosat_tools.swarm.survey import Coverage, Survey

CHECKPOINT = "swarm.checkpoint"
"""A folder that is there only while the swarm is unfinished."""


@dataclass(frozen=True)
class Swarm:
    plan: Plan
    bench: BenchConfig
    tallies: dict[Access, list[Tally]]
    """For each way of sharing the air that was flown, a tally for each satellite."""
    planes: list[Dispersion]
    approaches: list[Approach]
    decoded: Summary
    coverage: Coverage
    density_map: pl.DataFrame


def fly_swarm(
    bench: BenchConfig,
    plan: Plan,
    folder: Path,
    *,
    compare: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    report: Report = lambda share, state: None,
) -> Swarm:
    """`compare` flies every satellite a second time, with one slot and one channel for all."""
    accesses = dict.fromkeys([plan.access, FREE_FOR_ALL] if compare else [plan.access])
    flights = [(access, satellite) for access in accesses for satellite in range(plan.satellites)]
    portable = PortableBench.of(bench)
    members = (plan.member(portable.config, satellite, access) for access, satellite in flights)
    tasks = [
        SoloTask(replace(portable, config=config), seed, plan.duration_s)
        for config, seed in members
    ]
    results = run_jobs(
        fly_solo,
        tasks,
        workers=portable.workers(workers, scheduler),
        scheduler=scheduler,
        checkpoint=folder / CHECKPOINT,
        result_type=Solo,
    )
    with _scratch(folder) as scratch, contextlib.closing(results):
        airwaves = {access: Airwaves(scratch / f"air-{n}") for n, access in enumerate(accesses)}
        tracks = Spool(scratch / "tracks", ("<f8", TRACK_COLUMNS))
        densities = Spool(scratch / "densities", ("<f8", 2))
        report(0, f"0 of {len(tasks)} flights")
        for done, (index, solo) in enumerate(results, 1):
            access, satellite = flights[index]
            airwaves[access].add(satellite, solo)
            if access == plan.access:
                tracks.append(satellite, solo.track)
                densities.append(satellite, solo.density)
            report(done / len(tasks), f"{done} of {len(tasks)} flights")

        report(None, "finding collisions")
        any_ran_out, while_alive = airwaves[plan.access].any_ran_out, scratch / DOWNLINK
        with (
            replacing(folder / DOWNLINK) as path,
            path.open("wb") as capture,
            while_alive.open("wb") as living,
        ):
            outputs = capture, living if any_ran_out else None
            tallies = {
                access: air.settle(*outputs) if access == plan.access else air.settle()
                for access, air in airwaves.items()
            }
        duration_s = max(tally.duration_s for tally in tallies[plan.access])
        survey = Survey(solo.start_gps_s, duration_s, densities)

        def look(records: Columns) -> Columns:
            report(None, "decoding")
            if not any_ran_out:
                survey.add(records)
            return records

        midway = bench.orbit.start + timedelta(seconds=duration_s / 2)
        decoded = _decode(folder, midway, look)
        if any_ran_out:
            with decoding([while_alive], midway, "raw") as tables:
                for records in tables.records():
                    survey.add(records)
        report(None, "finding closest approaches")
        planes = [range(plane, plan.satellites, plan.planes) for plane in range(plan.planes)]
        return Swarm(
            plan,
            bench,
            tallies,
            [dispersion(tracks, satellites) for satellites in planes],
            closest_approaches(tracks),
            decoded,
            survey.coverage(),
            survey.density_map(),
        )


def discard_checkpoint(folder: Path) -> None:
    shutil.rmtree(folder / CHECKPOINT, ignore_errors=True)


def _decode(folder: Path, midway: datetime, look: Callable[[Columns], Columns]) -> Summary:
    with decoding([folder / DOWNLINK], midway, "raw") as tables:
        write_file(tables.housekeeping(), housekeeping_path(folder / RECORDS), "csv")
        write_file(map(look, tables.records()), folder / RECORDS, "csv")
    return tables.summary


@contextlib.contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """Beside the output, as the system's temporary folder is often held in memory."""
    checkpoint, is_new = folder / CHECKPOINT, not folder.exists()
    checkpoint.mkdir(parents=True, exist_ok=True)
    try:
        with tempfile.TemporaryDirectory(dir=checkpoint) as scratch:
            yield Path(scratch)
    finally:
        with contextlib.suppress(OSError):  # A swarm that never began leaves nothing behind.
            checkpoint.rmdir()
            if is_new:
                folder.rmdir()

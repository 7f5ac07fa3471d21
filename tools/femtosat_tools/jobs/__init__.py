"""Runs independent jobs on local processes or a Dask cluster, and resumes interrupted work."""

import contextlib
import os
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import TypeVar

from femtosat_tools.jobs.checkpoint import Checkpoint
from femtosat_tools.jobs.portable import PortableBench as PortableBench

T = TypeVar("T")
R = TypeVar("R")


def run_jobs(
    function: Callable[[T], R],
    tasks: Sequence[T],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    result_type: type[R] | None = None,
) -> Generator[tuple[int, R], None, None]:
    """Yield each task's index and result, as they finish. Closing the generator stops the work.

    `function` is defined at module level, and tasks and results can be pickled. What it raises is
    raised here; a job whose worker dies is run again. With a `checkpoint` folder, results are
    saved there and those already saved come first. Then msgspec must be able to encode the tasks
    and to decode `result_type`.
    """
    saved = None
    if checkpoint is not None:
        if result_type is None:
            raise TypeError("a checkpoint needs a result_type")
        saved = Checkpoint(checkpoint, function, result_type)

    to_do = []
    for index, task in enumerate(tasks):
        if saved and (found := saved.load(task)):
            yield index, found.result
        else:
            to_do.append((index, task))
    if not to_do:
        return
    with contextlib.closing(_run(function, to_do, workers, scheduler)) as results:
        for index, result in results:
            if saved:
                saved.save(tasks[index], result)
            yield index, result


def _run(
    function: Callable[[T], R],
    to_do: list[tuple[int, T]],
    workers: int | None,
    scheduler: str | None,
) -> Generator[tuple[int, R], None, None]:
    if scheduler is not None:
        from femtosat_tools.jobs.cluster import run_on_cluster

        return run_on_cluster(function, to_do, scheduler, workers)
    workers = min(workers or _cores(), len(to_do))
    if workers == 1:
        return ((index, function(task)) for index, task in to_do)
    from femtosat_tools.jobs.processes import run_on_processes

    return run_on_processes(function, to_do, workers)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

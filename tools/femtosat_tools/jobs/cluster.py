"""Jobs on a Dask cluster. Only its workers need femtosat: the scheduler sees jobs as bytes."""

import asyncio
import contextlib
import logging
import pickle
import sys
import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from femtosat_drivers.errors import FemtosatError, InputError
from femtosat_hil.computer.hang_guard import interrupter
from femtosat_tools.jobs.build import build_id

T = TypeVar("T")
R = TypeVar("R")

CONNECT_TIMEOUT_S = 10.0
_POLL_S = 0.5
_one_job_at_a_time = threading.Lock()
"""A flight holds the GIL, and brahe's space weather is global, so threads could only do harm."""


class _AbandonedError(BaseException):
    """Nobody wants this job's result any more."""


def run_on_cluster(
    function: Callable[[T], R], to_do: list[tuple[int, T]], address: str, limit: int | None
) -> Generator[tuple[int, R], None, None]:
    dask = _distributed()
    waiting, running = deque(to_do), dict[Any, int]()
    remote, build = _remote_entry(), build_id()
    with _quiet_client(), _connect(address) as client:
        finished = dask.as_completed(loop=client.loop)
        try:
            if not client.nthreads():
                print(f"{address} has no workers yet; waiting for some", file=sys.stderr)
            while waiting or running:
                # Enough to keep every worker fed, without filling the scheduler with their files.
                room = limit or 2 * len(client.nthreads()) + 8
                while waiting and len(running) < room:
                    index, task = waiting.popleft()
                    job, key = pickle.dumps((function, task)), f"femtosat-{uuid.uuid4().hex}"
                    future = client.submit(remote, build, job, key=key)
                    running[future] = index
                    finished.add(future)
                future = next(finished)
                index = running.pop(future)
                yield index, _result(future.result(), build)
        except dask.KilledWorker:
            raise FemtosatError(
                f"job {index} kept losing its Dask worker; see the workers' logs and memory limit"
            ) from None
        except (CancelledError, ConnectionError, dask.comm.CommClosedError):
            raise FemtosatError(
                f"lost the Dask scheduler at {address}; run the command again once it is back"
            ) from None


def run_here(job: bytes) -> bytes:
    """The worker's side."""
    function, task = pickle.loads(job)
    with _one_job_at_a_time:
        try:
            with _until_abandoned():
                return pickle.dumps(function(task))
        except _AbandonedError:
            return b""


def _remote_entry() -> Callable[[str, bytes], tuple[str, str | None, bytes]]:
    """A nested function travels by value, so it runs even where femtosat is missing."""

    def entry(wanted_build: str, job: bytes) -> tuple[str, str | None, bytes]:
        from distributed import get_worker

        worker = get_worker().address
        try:
            from femtosat_tools.jobs import build, cluster
        except ImportError:
            return worker, None, b""
        found = build.build_id()
        return worker, found, cluster.run_here(job) if found == wanted_build else b""

    return entry


def _result(answer: tuple[str, str | None, bytes], build: str) -> Any:
    worker, its_build, result = answer
    if its_build != build:
        has = "cannot import femtosat" if its_build is None else f"runs femtosat {its_build}"
        raise InputError(
            f"the Dask worker at {worker} {has}\n"
            f"Install this one, {build}, on every worker and restart them."
        )
    return pickle.loads(result)


@contextlib.contextmanager
def _until_abandoned() -> Iterator[None]:
    """Dask lets a cancelled job run on, which for a whole mission would be minutes."""
    dask = _distributed()
    state = dask.get_worker().state.tasks[dask.worker.thread_state.key]
    abandon, finished = interrupter(_AbandonedError), threading.Event()

    def watch() -> None:
        while not finished.wait(_POLL_S):
            if state.state == "cancelled":
                abandon()
                return

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()


@contextlib.contextmanager
def _quiet_client() -> Iterator[None]:
    """Dask logs a traceback for each failure that is reported here in plain words."""
    loggers = map(logging.getLogger, ("distributed", "distributed.client"))  # Each has a level.
    levels = {logger: logger.level for logger in loggers}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _connect(address: str) -> Any:
    if not address.strip():
        raise InputError("the scheduler's address is empty; give one such as tcp://head:8786")
    dask, address = _distributed(), address.strip()

    async def knock() -> None:
        comm = await dask.comm.connect(address, **dask.Security().get_connection_args("client"))
        await comm.close()

    try:
        # A client would wait for ever on a port that is open but silent, such as the dashboard's.
        asyncio.run(asyncio.wait_for(knock(), CONNECT_TIMEOUT_S))
        return dask.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError:
        raise InputError(
            f"no Dask scheduler answers at {address}; check the address that 'dask scheduler' "
            "printed, or leave out --scheduler to use this computer"
        ) from None
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cannot use the scheduler address {address!r}: {str(error).splitlines()[0]}\n"
            "Give one such as tcp://head:8786."
        ) from None


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'femtosat[cluster]'") from None
    return distributed

"""Jobs on this computer's cores.

The standard library's pools give up, or hang, when a worker is killed, and cannot stop a job that
has begun. Here each worker has a pipe of its own and one job at a time.
"""

import contextlib
import multiprocessing
import signal
import sys
import threading
import traceback
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from femtosat_drivers.errors import FemtosatError

T = TypeVar("T")
R = TypeVar("R")

MAX_TRIES = 3
_GRACE_S = 2.0


class _Worker:
    def __init__(self, function: Callable[[Any], Any]) -> None:
        # Forking is unsafe once polars or brahe has started its threads.
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(function, far_end), daemon=True)
        with _children_ignore_ctrl_c():
            self.process.start()
        far_end.close()

    def reap(self) -> None:
        self.process.join(_GRACE_S)
        self.process.kill()
        self.process.join()
        self.pipe.close()


def run_on_processes(
    function: Callable[[T], R], to_do: list[tuple[int, T]], count: int
) -> Generator[tuple[int, R], None, None]:
    waiting, deaths = deque(to_do), Counter[int]()
    workers: list[_Worker] = []
    busy: dict[_Worker, tuple[int, T]] = {}

    def hand_out() -> None:
        while len(workers) < min(count, len(busy) + len(waiting)):
            workers.append(_Worker(function))
        for worker in workers:
            if waiting and worker not in busy:
                _, task = busy[worker] = waiting.popleft()
                with contextlib.suppress(OSError):  # Its death shows when the pipe is read.
                    worker.pipe.send(task)

    try:
        hand_out()
        while busy:
            ready = wait([worker.pipe for worker in busy])
            worker = next(worker for worker in busy if worker.pipe in ready)
            index, task = busy.pop(worker)
            try:
                result, error = worker.pipe.recv()
            except (EOFError, OSError):
                worker.reap()
                workers.remove(worker)
                deaths[index] += 1
                if deaths[index] == MAX_TRIES:
                    raise FemtosatError(
                        f"job {index} lost its worker {MAX_TRIES} times, last with exit status "
                        f"{worker.process.exitcode}; if memory ran out, lower --jobs"
                    ) from None
                waiting.appendleft((index, task))
                hand_out()
                continue
            if error is not None:
                raise error
            hand_out()
            yield index, result
    finally:
        for worker in workers:
            worker.process.terminate()
        for worker in workers:
            worker.reap()


def _serve(function: Callable[[Any], Any], pipe: "Connection[Any, Any]") -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # Unwind, to remove temporary files.
    with contextlib.suppress(EOFError, OSError):  # The parent has gone.
        while True:
            task = pipe.recv()
            outcome: tuple[Any, Exception | None]
            try:
                outcome = function(task), None
            except Exception as error:
                error.add_note(f"In the worker:\n{traceback.format_exc()}")
                outcome = None, error
            pipe.send(outcome)


@contextlib.contextmanager
def _children_ignore_ctrl_c() -> Iterator[None]:
    """A terminal signals the whole group, but only the parent should act on it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)

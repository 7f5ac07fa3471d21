"""Every wait of the script's, in virtual time.

Its threads take turns, in a fixed order, so that a flight can be repeated. One runs until it waits
or calls the board. When none can run, the bench's time moves on.
"""

import _thread
import math
import sys
from collections import deque
from collections.abc import Callable

from femtosat_hil.computer.link.protocol import Op
from femtosat_hil.computer.script import signals
from femtosat_hil.computer.script.connection import client, now_ns

_LONGEST_REST_NS = 10**9
_POLL_S = 0.005


class Task:
    """A thread's place in the queue. Unless it is the one running, it is stopped at its gate."""

    def __init__(self) -> None:
        self.is_ready: Callable[[], object] = lambda: True
        self.deadline_ns = math.inf
        self.gate = _thread.allocate_lock()
        self.gate.acquire()


MAIN_TASK = Task()
_tasks = deque([MAIN_TASK])
"""The first is running."""


def wait(is_ready: Callable[[], object], timeout_s: float | None = None) -> bool:
    """False if time ran out. `is_ready` may be called on any thread, and must not use the board."""
    task = _tasks[0]
    if timeout_s is not None and timeout_s <= 0:
        client().call(Op.NOW)  # It is a poll, and has to cost time.
        signals.look_for_edges()
    task.is_ready, task.deadline_ns = is_ready, _deadline_ns(timeout_s)
    if sys.is_finalizing():  # Daemon threads can no longer run.
        _tasks.clear()
        _tasks.append(task)
    _tasks.rotate(-1)
    if (following := _next_to_run()) is not task:
        following.gate.release()
        task.gate.acquire()
    return bool(is_ready())


def sleep(duration_s: float | None) -> None:
    wait(lambda: False, duration_s)


def poll(is_ready: Callable[[], object], timeout_s: float | None) -> bool:
    """Like `wait`, for what only the board can tell."""
    deadline_ns = _deadline_ns(timeout_s)
    while not is_ready():
        if now_ns() >= deadline_ns:
            return False
        sleep(min(_POLL_S, (deadline_ns - now_ns()) / 1e9))
    return True


def give_way() -> None:
    """Comes before each use of the board, so that a thread which never waits starves no other."""
    signals.look_for_edges()
    if len(_tasks) > 1:
        wait(lambda: True)


def join_queue(task: Task) -> None:
    _tasks.append(task)


def leave_queue() -> None:
    _tasks.popleft()
    _next_to_run().gate.release()


def _next_to_run() -> Task:
    while True:
        for _ in range(len(_tasks)):
            if now_ns() >= _tasks[0].deadline_ns or _tasks[0].is_ready():
                return _tasks[0]
            _tasks.rotate(-1)
        deadlines_ns = (task.deadline_ns for task in _tasks)
        signals.pass_time(int(min(now_ns() + _LONGEST_REST_NS, *deadlines_ns)))


def _deadline_ns(timeout_s: float | None) -> float:
    if timeout_s is None or timeout_s == math.inf:
        return math.inf
    return now_ns() + math.ceil(timeout_s * 1e9)

"""Puts `threading` under the scheduler. Its events, queues and timers are all built on its lock."""

import _thread
import sys
import threading
from typing import Any

from femtosat_hil.computer.script import clocks, scheduler
from femtosat_hil.computer.script.standing_in import refusing, replace

_threading: Any = threading
_Thread: Any = threading.Thread
_start, _bootstrap, _join = _Thread.start, _Thread._bootstrap, _Thread.join
_running: dict[threading.Thread, scheduler.Task] = {}


class Lock:
    def __init__(self) -> None:
        self._is_held = False

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        timeout_s = None if timeout < 0 else timeout
        if self._is_held and not (blocking and scheduler.wait(self._is_free, timeout_s)):
            return False
        self._is_held = True
        return True

    def release(self) -> None:
        if not self._is_held:
            raise RuntimeError("release unlocked lock")
        self._is_held = False

    def locked(self) -> bool:
        return self._is_held

    __enter__ = acquire
    _at_fork_reinit = __init__

    def __exit__(self, *_: object) -> None:
        self.release()

    def _is_free(self) -> bool:
        return not self._is_held


def install() -> None:
    _running[threading.main_thread()] = scheduler.MAIN_TASK
    _threading.Lock = _threading._allocate_lock = Lock
    # Both have a twin in Python, which is used if the one in C is missing.
    _threading._CRLock = None
    sys.modules["_queue"] = None  # type: ignore[assignment]
    replace(threading, _time=clocks.monotonic)
    replace(_thread, start_new_thread=refusing("_thread.start_new_thread", "use threading"))
    _Thread.start, _Thread._bootstrap = start, bootstrap
    _Thread.join, _Thread.is_alive = join, is_alive


def finish() -> None:
    """What the interpreter does once the main thread ends, which it would do in real time."""
    while _threading._threading_atexits:
        _threading._threading_atexits.pop()()
    del _running[threading.main_thread()]
    scheduler.wait(lambda: all(thread.daemon for thread in _running))


def start(thread: threading.Thread) -> None:
    if thread.ident is None:
        _running[thread] = scheduler.Task()
        scheduler.join_queue(_running[thread])
    _start(thread)


def bootstrap(thread: threading.Thread) -> None:
    _running[thread].gate.acquire()
    try:
        _bootstrap(thread)
    finally:
        del _running[thread]
        scheduler.leave_queue()


def join(thread: threading.Thread, timeout: float | None = None) -> None:
    if thread.ident is None or thread is threading.current_thread():
        _join(thread)  # Which refuses.
    scheduler.wait(lambda: thread not in _running, timeout)


def is_alive(thread: threading.Thread) -> bool:
    scheduler.sleep(0)
    return thread in _running

"""Stops a job from another thread. Signals do not reach the threads that Dask runs jobs in."""

import ctypes
import threading
from collections.abc import Callable


def interrupter(error: type[BaseException]) -> Callable[[], None]:
    """A function that, called from any thread, raises `error` in this one."""
    thread = ctypes.c_ulong(threading.get_ident())

    def interrupt() -> None:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(error))

    return interrupt

"""Breaks into Python code that has stopped calling the board."""

import ctypes
import signal
import threading
from collections.abc import Callable
from types import FrameType

_LOOKS = 10
_SIGNAL = getattr(signal, "SIGURG", None)
"""Ignored by default, so one that comes late does no harm."""

_on_signal: list[Callable[[FrameType | None], None]] = []


class Hung(BaseException):
    """Raised in the stuck code where a signal cannot reach it."""


def interrupter(error: type[BaseException]) -> Callable[[], None]:
    """A function that, called from any thread, raises `error` in this one."""
    thread = ctypes.c_ulong(threading.get_ident())

    def interrupt() -> None:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(error))

    return interrupt


class HangGuard:
    """Watches `progress`, which is None while the code is not expected to make any.

    On the main thread `on_hang` is called from a signal, which also ends a `time.sleep`.
    """

    def __init__(
        self,
        limit_s: float,
        progress: Callable[[], int | None],
        on_hang: Callable[[FrameType | None], None],
    ) -> None:
        self._closed = threading.Event()
        self._on_hang = on_hang
        self._interrupt = interrupter(Hung)
        if _SIGNAL and threading.current_thread() is threading.main_thread():
            signal.signal(_SIGNAL, _handle_signal)
            self._interrupt = self._send_signal
        threading.Thread(target=self._watch, args=(limit_s, progress), daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _watch(self, limit_s: float, progress: Callable[[], int | None]) -> None:
        last, unchanged = None, 0
        while not self._closed.wait(limit_s / _LOOKS):
            seen = progress()
            unchanged = unchanged + 1 if seen is not None and seen == last else 0
            last = seen
            if unchanged >= _LOOKS:
                self._interrupt()

    def _send_signal(self) -> None:
        assert _SIGNAL
        _on_signal[:] = [self._on_hang]
        signal.pthread_kill(threading.main_thread().ident or 0, _SIGNAL)


def _handle_signal(_number: int, frame: FrameType | None) -> None:
    if _on_signal:
        _on_signal.pop()(frame)

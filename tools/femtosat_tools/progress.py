"""Progress of a long job on standard error: a bar on a terminal, an occasional line elsewhere."""

import contextlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

Report = Callable[[float | None, str], None]
"""Takes the share done, or None if the end is not known, and a few words on the state."""

_LINE_INTERVAL_S = 10.0
_ECHO_S = 0.2
"""`timeout`, and a shell whose terminal closes, can deliver one signal twice."""


@contextlib.contextmanager
def progress(title: str) -> Iterator[Report]:
    if not sys.stderr.isatty():
        yield _line_reporter(title)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (
        title,
        BarColumn(),
        TextColumn("{task.description}", markup=False),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=2
    ) as bar:
        task = bar.add_task("", total=None)

        def report(share: float | None, state: str) -> None:
            bar.update(task, total=None if share is None else 1, completed=share, description=state)

        yield report


@contextlib.contextmanager
def polite_stop() -> Iterator[threading.Event]:
    """Turns the first Ctrl-C, kill or hang-up into a flag, so that work can end at a tidy point.

    A second one interrupts as usual.
    """
    asked = threading.Event()
    asked_s: float | None = None

    def ask(*_: object) -> None:
        nonlocal asked_s
        if asked_s is None:
            asked_s = time.monotonic()
            asked.set()
        elif time.monotonic() > asked_s + _ECHO_S:
            raise KeyboardInterrupt

    taken = []
    if threading.current_thread() is threading.main_thread():
        interrupting = signal.default_int_handler
        taken = [number for number in signal.Signals if signal.getsignal(number) is interrupting]
    for number in taken:
        signal.signal(number, ask)
    try:
        yield asked
    finally:
        for number in taken:
            signal.signal(number, signal.default_int_handler)


def span_text(duration_s: float) -> str:
    """Such as `45 s`, `12.5 min`, `6 h` or `5.56 d`."""
    for unit, unit_s, from_s in (("d", 86_400, 172_800), ("h", 3600, 3600), ("min", 60, 120)):
        if duration_s >= from_s:
            return f"{duration_s / unit_s:.3g} {unit}"
    return f"{duration_s:.3g} s"


def clock_text(duration_s: float) -> str:
    """Such as `0:04:07`, for a time that is watched as it changes."""
    return str(timedelta(seconds=round(duration_s)))


def _line_reporter(title: str) -> Report:
    next_line_s = time.monotonic() + _LINE_INTERVAL_S

    def report(share: float | None, state: str) -> None:
        nonlocal next_line_s
        if time.monotonic() >= next_line_s:
            next_line_s = time.monotonic() + _LINE_INTERVAL_S
            done = "" if share is None else f"{share:.0%}, "
            with contextlib.suppress(OSError):  # A closed terminal must not end the job.
                print(f"{title}: {done}{state}", file=sys.stderr, flush=True)

    return report

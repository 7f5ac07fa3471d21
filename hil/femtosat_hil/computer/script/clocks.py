"""Makes `time` and `datetime` tell the bench's time."""

import datetime
import gc
import os
import time
from collections.abc import Callable
from typing import Any

from femtosat_hil.computer.script import scheduler
from femtosat_hil.computer.script.connection import now_ns, setup
from femtosat_hil.computer.script.standing_in import refuse, refusing, replace

_STEADY_CLOCKS = ("CLOCK_MONOTONIC", "CLOCK_MONOTONIC_RAW", "CLOCK_BOOTTIME")
_strftime = time.strftime


def monotonic_ns() -> int:
    scheduler.sleep(0)
    return now_ns()


def monotonic() -> float:
    return monotonic_ns() / 1e9


def unix_ns(board_ns: int) -> int:
    return round(float(setup()["start_unix_s"]) * 1e6) * 1000 + board_ns


def install() -> None:
    os.environ["TZ"] = "UTC"  # So that a flight is the same on every host.
    time.tzset()
    replace(
        time,
        sleep=_sleep,
        monotonic=monotonic,
        monotonic_ns=monotonic_ns,
        perf_counter=monotonic,
        perf_counter_ns=monotonic_ns,
        time=_time,
        time_ns=_time_ns,
        clock_gettime=lambda clock: _clock_gettime_ns(clock) / 1e9,
        clock_gettime_ns=_clock_gettime_ns,
        clock_settime=refusing("time.clock_settime"),
        clock_settime_ns=refusing("time.clock_settime_ns"),
        gmtime=_now_by_default(time.gmtime),
        localtime=_now_by_default(time.localtime),
        ctime=_now_by_default(time.ctime),
        asctime=lambda when=None, asctime=time.asctime: asctime(when or time.localtime()),
        strftime=lambda pattern, when=None: _strftime(pattern, when or time.localtime()),
    )
    _amend(datetime.date, today=lambda cls: cls.fromtimestamp(_time()))
    _amend(
        datetime.datetime,
        now=lambda cls, tz=None: cls.fromtimestamp(_time(), tz),
        utcnow=lambda cls: cls.fromtimestamp(_time(), datetime.UTC).replace(tzinfo=None),
    )


def _sleep(duration_s: float, /) -> None:
    if not duration_s >= 0:
        raise ValueError("sleep length must be non-negative")
    scheduler.sleep(duration_s)


def _time_ns() -> int:
    return unix_ns(monotonic_ns())


def _time() -> float:
    return _time_ns() / 1e9


def _clock_gettime_ns(clock: int, /) -> int:
    if clock == time.CLOCK_REALTIME:
        return _time_ns()
    if clock not in (getattr(time, name, None) for name in _STEADY_CLOCKS):
        refuse(f"clock {clock}")
    return monotonic_ns()


def _now_by_default(convert: Callable[[float], object]) -> Callable[..., object]:
    return lambda unix_s=None: convert(_time() if unix_s is None else unix_s)


def _amend(kind: type, **methods: Callable[..., Any]) -> None:
    """Writes behind the type's read-only view. A subclass would upset `isinstance` and pickle."""
    (attributes,) = gc.get_referents(vars(kind))
    attributes.update({name: classmethod(method) for name, method in methods.items()})

"""Makes `select`, and so asyncio, and `signal.pause` wait in virtual time."""

import os
import select
import selectors
import signal
import subprocess
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

from femtosat_hil.computer.script import nodes, scheduler
from femtosat_hil.computer.script.standing_in import StandIn, refusing, replace

_REAL_TIME_SIGNALS = ("alarm", "setitimer", "sigwait", "sigwaitinfo", "sigtimedwait")
_host_select = select.select


def install() -> None:
    """Before the clocks, so that `subprocess` keeps the real ones: its children run on those."""
    names = vars(subprocess)
    names["time"] = SimpleNamespace(sleep=names["time"].sleep)
    replace(select, select=_select, poll=Poll, epoll=refusing("select.epoll", "use select.poll"))
    replace(selectors.SelectSelector, _select=_select_those_open)
    for name in ("DefaultSelector", "PollSelector", "EpollSelector"):
        setattr(selectors, name, selectors.SelectSelector)
    replace(signal, pause=lambda: scheduler.sleep(None))
    for name in _REAL_TIME_SIGNALS:
        replace(signal, **{name: refusing(f"signal.{name}", "use threading.Timer")})


def _select(
    readers: Iterable[Any],
    writers: Iterable[Any],
    others: Iterable[Any],
    timeout_s: float | None = None,
    /,
) -> tuple[list[Any], ...]:
    if timeout_s is not None and timeout_s < 0:
        raise ValueError("timeout must be non-negative")
    groups = [[(file, nodes.find(file)) for file in group] for group in (readers, writers, others)]
    hosts = [[file for file, node in group if not node] for group in groups]
    to_read, to_write, _ = ([(file, node) for file, node in group if node] for group in groups)

    def ready() -> tuple[list[Any], ...]:
        readable, writable, exceptional = _host_select(hosts[0], hosts[1], hosts[2], 0)
        readable += [file for file, node in to_read if node.is_readable()]
        return readable, writable + [file for file, _ in to_write], exceptional

    def is_over() -> bool:
        try:
            return any(ready())
        except (OSError, ValueError):  # Another thread may be asking, and the error is not its own.
            return True

    scheduler.give_way()
    wait = scheduler.poll if any(node.IS_POLLED for _, node in to_read) else scheduler.wait
    wait(is_over, timeout_s)
    return ready()


def _select_those_open(
    readers: Iterable[int], writers: Iterable[int], _: object, timeout_s: float | None
) -> tuple[list[Any], ...]:
    """Takes the place of epoll, which forgets a descriptor that has been closed."""
    return _select(filter(_is_open, readers), filter(_is_open, writers), [], timeout_s)


def _is_open(fd: int) -> bool:
    try:
        os.fstat(fd)
    except OSError:
        return False
    return True


class Poll(StandIn):
    def __init__(self) -> None:
        self._masks: dict[int, int] = {}

    def register(self, file: Any, mask: int = select.POLLIN | select.POLLOUT, /) -> None:
        self._masks[nodes.descriptor_of(file)] = mask

    modify = register

    def unregister(self, file: Any, /) -> None:
        del self._masks[nodes.descriptor_of(file)]

    def poll(self, timeout_ms: float | None = None, /) -> list[tuple[int, int]]:
        events = select.POLLIN, select.POLLOUT, select.POLLPRI
        first, second, third = ([fd for fd in self._masks if self._masks[fd] & e] for e in events)
        timeout_s = None if timeout_ms is None or timeout_ms < 0 else timeout_ms / 1e3
        found: dict[int, int] = {}
        for event, group in zip(events, _select(first, second, third, timeout_s), strict=True):
            found |= {fd: found.get(fd, 0) | event for fd in group}
        return list(found.items())

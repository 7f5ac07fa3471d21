"""Wraps a board so that its calls become events."""

import dataclasses
from collections.abc import Callable, Collection
from types import SimpleNamespace
from typing import Any

from femtosat_drivers.board import STANDARD_PORTS, Board
from femtosat_drivers.errors import DeviceError
from femtosat_hil.devices.layout import layout_of
from femtosat_hil.trace.events import Event


def tap_board(board: Board, ports: Collection[str], keep: Callable[[Event], None]) -> Board:
    """`keep` gets each event as its call begins, and the outcome is filled in afterwards.

    So a call comes before whatever happens during it, and is kept even if it never returns.
    """
    now = board.clock.now
    latest_s = now()

    def tapped(port: str, name: str) -> Callable[..., Any]:
        call = getattr(board[port], name)
        reads_clock = name == "now"

        def method(*args: Any) -> Any:
            nonlocal latest_s
            event = Event(latest_s, port, name, args)
            keep(event)
            try:
                # On the wall clock even this reading can be where a reset strikes.
                event.time_s = latest_s = now()
                if reads_clock:
                    return latest_s
                event.result = call(*args)
            except DeviceError as error:
                event.error = str(error)
                raise
            except BaseException:
                event.cut_short = True
                raise
            return event.result

        return method

    def wrapper(port: str) -> Any:
        # Another tap may have put something there that has only the methods which it needs.
        names = [name for name in calls[port] if hasattr(board[port], name)]
        return SimpleNamespace(**{name: tapped(port, name) for name in names})

    calls = layout_of(board).calls
    standard = {port: wrapper(port) for port in ports if port in STANDARD_PORTS}
    others = {port: wrapper(port) for port in ports if port in board.others}
    return dataclasses.replace(board, **standard, others={**board.others, **others})

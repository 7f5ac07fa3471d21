"""The bench's side: it starts the script's process, and tells it how the board is wired."""

import json
import os
import subprocess
import sys
from typing import Any

from femtosat_drivers.board import Board
from femtosat_hil.computer.program import Child, Program
from femtosat_hil.computer.script.connection import SETUP_VARIABLE
from femtosat_hil.devices.layout import layout_of


class Script(Program):
    """The link has pipes of its own, which leaves standard output to the script."""

    has_watchdog = False

    def __init__(self, path: str, hang_limit_s: float) -> None:
        super().__init__([path], hang_limit_s)

    def start(self, child: Child, board: Board) -> None:
        link = child.far_replies, child.far_requests
        facts = {name: float(self.facts[name]) for name in ("watchdog_s", "start_unix_s")}
        setup = {"link": link, "connections": _as_wired(layout_of(board).stored()), **facts}
        child.start(
            [sys.executable, "-P", "-u", "-m", str(__package__), self.name],
            stdin=subprocess.DEVNULL,
            stdout=child.far_output,
            pass_fds=link,
            env=os.environ | {SETUP_VARIABLE: json.dumps(setup), "PYTHONHASHSEED": "0"},
        )


def _as_wired(connections: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A script finds a pin where the chip's own board puts it, unless the bench moves it."""
    ports = [connection["port"] for connection in connections]
    taken = {port.get(key) for port in ports for key in ("gpio", "select_gpio")}
    for port in ports:
        if port.get("fixed_gpio") not in taken and port.get("gpio") is None:
            port["gpio"] = port["fixed_gpio"]
    return connections

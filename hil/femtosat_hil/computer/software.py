"""Chooses the host for whatever software is named."""

import os
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from femtosat_drivers.board import Board
from femtosat_hil.computer.foreign import ForeignSoftware
from femtosat_hil.computer.function import Function, NamedFunction
from femtosat_hil.computer.hosting import NoSuchSoftwareError
from femtosat_hil.computer.microcontroller import Microcontroller
from femtosat_hil.computer.program import Program
from femtosat_hil.computer.script.host import Script
from femtosat_hil.config.flight import Flight
from femtosat_hil.config.software import SERIAL, anchored, function_of
from femtosat_hil.devices.clashes import clashes
from femtosat_hil.devices.contract import Devices

AnySoftware = Callable[[Board], object] | str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def host_for(software: AnySoftware, flight: Flight) -> ForeignSoftware:
    """Checks that it is there, and starts nothing."""
    limit_s = flight.hang_limit_s
    if callable(software):
        return Function(software, limit_s)
    match anchored(_as_text(software), Path()):
        case str(name) if name.startswith(SERIAL):
            return Microcontroller(name.removeprefix(SERIAL), flight.link_baud, limit_s)
        case str(name) if function := function_of(name):
            if function[0].lower().endswith(".py"):
                _require_file(function[0])
            return NamedFunction(*function, limit_s)
        case str(name) if name.lower().endswith(".py"):
            _require_file(name)
            return Script(name, limit_s)
        case str(name) if name:
            _require_program(name)
            return Program([name], limit_s)
        case [str(first), *words]:
            _require_program(first)
            return Program([first, *map(str, words)], limit_s)
    raise NoSuchSoftwareError(f"{software!r} is not a function, a path or a list of words")


def host_on_bench(
    software: AnySoftware, flight: Flight, devices: Devices, start_unix_s: float
) -> ForeignSoftware:
    host = host_for(software, flight)
    host.facts = {"watchdog_s": flight.watchdog_s, "start_unix_s": start_unix_s}
    if isinstance(host, Script) and (clash := next(clashes(devices), None)):
        raise NoSuchSoftwareError(f"a script finds devices by node and pin, but {clash.message}")
    return host


def _as_text(software: object) -> object:
    if isinstance(software, list | tuple):
        return [_as_text(word) for word in software]
    return os.fspath(software) if isinstance(software, os.PathLike) else software


def _require_file(path: str) -> None:
    if not Path(path).is_file():
        raise NoSuchSoftwareError(f"there is no file {path} to fly")


def _require_program(name: str) -> None:
    if shutil.which(name):
        return
    if "/" not in name:
        raise NoSuchSoftwareError(f"there is no program {name} on the PATH")
    _require_file(name)
    raise NoSuchSoftwareError(f"{name} is not executable; build it, or run 'chmod +x' on it")

"""The flight code is shaped like firmware."""

import ast
import sys

import pytest

from flight_rig import flying
from support import ROOT

SOURCES = [
    path
    for package in ("firmware_sim/femtosat_firmware", "drivers/femtosat_drivers")
    for path in (ROOT / package).glob("*.py")
]


def state_of(root):
    """Every buffer and container that the flight software holds, by its path from the root."""
    found, seen, queue = {}, set(), [("", root)]
    while queue:
        path, thing = queue.pop()
        if id(thing) in seen:
            continue
        seen.add(id(thing))
        if isinstance(thing, bytearray | list | dict | set):
            found[path] = thing
        if isinstance(thing, list | tuple):
            queue += [(f"{path}[{n}]", item) for n, item in enumerate(thing)]
        elif type(thing).__module__.startswith(("femtosat_firmware", "femtosat_drivers")):
            names = [*getattr(thing, "__dict__", ()), *getattr(thing, "__slots__", ())]
            queue += [(f"{path}.{name}", getattr(thing, name)) for name in names]
    return found


def test_buffers_are_fixed_and_fit_512_bytes():
    bench = flying(faults=[{"kind": "gnss.garbage", "at_s": 100, "duration_s": 30}])
    sizes = []
    for _ in range(40):
        bench.advance(17)
        state = state_of(bench.computer.flight)
        sizes.append({path: len(thing) for path, thing in state.items()})
    buffers = [len(thing) for thing in state.values() if isinstance(thing, bytearray)]
    chunk_in_transit = 32
    assert all(size == sizes[0] for size in sizes)
    assert len(buffers) == 3
    assert sum(buffers) + chunk_in_transit <= 512


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.name)
def test_only_the_standard_library_is_imported_and_no_threads(path):
    imported = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.partition(".")[0])
    allowed = sys.stdlib_module_names - {"threading", "asyncio", "multiprocessing", "random"}
    assert imported <= allowed | {"femtosat_firmware", "femtosat_drivers"}

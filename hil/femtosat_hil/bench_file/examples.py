"""The commented bench files that `femtosat init` writes."""

import textwrap
from collections.abc import Iterable, Iterator
from importlib import resources
from typing import Any

import msgspec

from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.config.keys import TomlTable, tables, toml_value
from femtosat_hil.config.mission import SVALBARD
from femtosat_hil.config.tables import BENCH_VERSION
from femtosat_hil.devices.registry import DeviceKind, built_in

MISSION_FILE = "mission.toml"

_EMULATED_INTRO = """\
A femtosat bench with every device emulated. Fly it with:

  femtosat run emulated.toml --duration 6h

A line that starts with one # shows a default: remove the # to change it."""

_PI_INTRO = """\
A femtosat bench on a Raspberry Pi 4 or 5, wired as in docs/bench.md. Check it with:

  femtosat selftest pi.toml

Set backend = "emulated" for any device that you have not wired, and read the comments on the
others' keys before you switch anything on.
A line that starts with one # shows a default: remove the # to change it."""

_EMULATED = {"": {"version": BENCH_VERSION}, "stations": msgspec.structs.asdict(SVALBARD)}
_PI_TABLES = ("", "table", "flight")


def example_files(plugins: Iterable[DeviceKind] = ()) -> dict[str, str]:
    """Each file's name and text. A plug-in's table is there, but commented out."""
    devices = [kind.name for kind in built_in()]
    every = list(tables(BenchConfig))
    spare = [table for kind in plugins for table in tables(kind.Table, kind.name)]
    on_a_pi = [table for table in every if table.name in (*_PI_TABLES, *devices)]
    real: dict[str, dict[str, Any]] = {name: {"backend": "real"} for name in devices}
    real[""] = {"version": BENCH_VERSION, "world": "table"}
    return {
        "emulated.toml": _file(_EMULATED_INTRO, every, spare, _EMULATED),
        "pi.toml": _file(_PI_INTRO, on_a_pi, spare, real),
    }


def mission_text() -> str:
    return resources.files(__package__).joinpath(MISSION_FILE).read_text(encoding="utf-8")


def _file(
    intro: str, shown: list[TomlTable], spare: list[TomlTable], chosen: dict[str, dict[str, Any]]
) -> str:
    lines = [f"## {line}".rstrip() for line in intro.splitlines()]
    for table in (*shown, *spare):
        keys = chosen.get(table.name, {})
        left_out = table in spare or (table.repeats and not keys)
        lines.append("")
        if table in spare and "." not in table.name:
            lines += _comment("A plug-in, which is fitted once its heading has no #.")
        if table.name:
            lines += [*_comment(table.doc), f"# {table.heading}" if left_out else table.heading]
        lines += _keys(table, keys)
    return "\n".join(lines) + "\n"


def _keys(table: TomlTable, chosen: dict[str, Any]) -> Iterator[str]:
    for key in table.keys:
        if key.name in chosen:
            yield from _comment(key.doc)
            yield f"{key.name} = {toml_value(chosen[key.name])}"
        elif key.default in (None, msgspec.NODEFAULT) and key.example is None:
            yield from _comment(f"{key.name} has no default. {key.doc}")
        elif key.default in (None, msgspec.NODEFAULT):
            yield from _comment(f"{key.doc} For example:")
            yield f"# {key.name} = {toml_value(key.example)}"
        else:
            yield from _comment(key.doc)
            yield f"# {key.name} = {toml_value(key.default)}"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="## ", subsequent_indent="## ")

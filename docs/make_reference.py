"""Writes docs/reference.md from the code. Run it after changing anything public."""

import argparse
import dataclasses
import enum
import importlib
import inspect
import itertools
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

import msgspec

from femtosat_hil import BenchConfig
from femtosat_hil.config.keys import tables, toml_value
from femtosat_hil.config.section import Section
from femtosat_hil.faults.catalogue import Catalogue
from femtosat_hil.faults.listing import Listed, listed
from femtosat_tools.cli import COMMANDS, build_parser

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
PAGE = ROOT / "docs" / "reference.md"
FAULT_KINDS = listed(Catalogue(BenchConfig(), BenchConfig().devices))
# Bench has further attributes, which its neighbours in the package use.
MEMBERS = {
    "Bench": (
        *(
            "config",
            "seed",
            "world",
            "time_s",
            "board",
            "adc",
            "thermometers",
            "gnss",
            "flash",
            "radio",
        ),
        *("start_flight", "stop_flight", "advance", "wait_until", "inject", "records"),
        *("housekeeping", "violations", "close"),
        *("emulators", "driver", "transmissions", "hear", "latest_record", "latest_housekeeping"),
        *("stored", "received", "software_log", "passes", "advance_to_next_pass"),
    ),
    "BenchConfig": ("real_devices",),
    "Device": (
        *("name", "Table", "temp_range_k", "table", "mission", "backend", "ports", "emulate"),
        *("driver", "faults", "steady_draws_w", "checks", "describe", "warnings", "preflight"),
        "varied",
    ),
    "Chip": (
        *("FAULTS", "name", "holds_bus", "violations", "power_off", "power_on", "start_fault"),
        *("end_fault", "catch_up", "energy_j", "_draw", "_violate", "_not_modelled"),
    ),
    "Checkout": ("board", "world"),
    "Surroundings": ("world", "random"),
}

INTERNAL = ("extend", "describe", "count_records", "why_nothing", "CALLS")
INTERNAL += ("note_account", "note_out_of_sequence", "wedged")
RESULTS = ("Decoded", "Coverage", "Gap", "Summary", "Fix", "PartInfo", "SoftwareVersion")
RESULTS += ("Checkout", "Surroundings", "Result", "Device")
"""Returned by femtosat, and not for users to construct."""

INTRO = """\
# Reference

This is release {version}. Everything on this page keeps working in later releases. Any other name
is internal, even without an underscore. The page is written by `docs/make_reference.py`.

- [Commands](#commands)
- [Bench file](#bench-file)
- [Faults](#faults)
- [Python](#python)
- [Stored formats](#stored-formats)
"""

COMMANDS_INTRO = """\
Data goes to standard output, and messages and progress to standard error. The exit status is 0 for
success, 1 for a failed check or nothing decodable, 2 for a mistake in the command or its input, and
130 after Ctrl-C. Nothing is overwritten without `--force`.

A command that takes a bench file also takes it as `--bench FILE`. Where a command has `-o`, `OUT`
or `DIR` for its output, `-o`, `--out` and `--output` all work. Flags cannot be abbreviated.

A `TIME` is a duration: `90` (seconds), `500ms`, `15m`, `1h30m`, `1.5d`, `2 hours` or `00:02:00`.

If a write fails, as on a full disk, earlier files stay as they were and the same command can be run
again. `run` keeps what it had written as `unfinished-N.*` in its folder. `listen` keeps what it had
heard in its capture, and `calibrate` keeps the steps that it had finished.
"""

BENCH_INTRO = """\
A bench file is TOML of up to 1 MB, in UTF-8, UTF-16 or Windows-1252. Every table and key is
optional, and names and choices may be in any case. Paths are relative to the file. A number is in
the unit that ends its key's name. A key in seconds or hours also takes a duration in quotes, such
as `"1h30m"`. `femtosat init` writes commented examples.
"""

FAULTS_INTRO = """\
These are the kinds on the built-in bench. `femtosat faults BENCH.toml` lists them for your own,
with those of plug-in devices. A fault that lasts ends after its `duration_s`, or never if that is
unset; the others happen at an instant. [Faults and campaigns](faults.md) says how the satellite
responds.
"""

PYTHON_INTRO = """\
The pytest plugin's fixture, option and markers are [public too](writing-tests.md).
A `BenchConfig` has an attribute for each table and key above.
`Bench.world` is [the world](world.md).
"""

FORMATS = """\
## Stored formats

| Format | Version | Where it says so | Described in |
|---|---|---|---|
| Captures | 1 | The last 7 bits of each packet | [Wire format](wire-format.md) |
| Flash images | 1 | The same, in each page | [Flash log](flash-layout.md) |
| Traces | 1 | The file's header | [Traces](traces.md) |
| The board link | 1 | Its HELLO request | [Board link](board-link.md) |
| Bench files, including `live.toml` | 1 | `version`; 1 if it is absent | This page |
| Calibration files | 1 | `version` | [Accelerometers](devices/accelerometers.md) |
| `summary.json` and other JSON results | 1 | `version` | Each command's page |

### Upgrading from 1.0

Programs and stored files from release 1.0 work unchanged. These results differ:

- A campaign's seed draws other faults. A bench file saved from a 1.0 campaign keeps its own.
- A 1.0 trace of a flight with faults still prints, but may diverge on replay, because the flight
  software now has more defences.
- Air density is corrected below 130 km (200 km if Ap is over 50), and with a space-weather file.
- `density accel` allows for wind and temperature gradients, so it stops lower. `--wind 0
  --gradient 0` gives the old reach.
- A report needs JavaScript for its plots.
"""


def commands() -> Iterator[tuple[str, str, list[argparse.Action]]]:
    """Each command's words, summary and arguments."""

    def walk(parser: argparse.ArgumentParser, summary: str):
        arguments = [one for one in parser._actions if one.dest != "help"]
        branches = [one for one in arguments if isinstance(one, argparse._SubParsersAction)]
        if not branches:
            yield parser.prog, summary, arguments
        for branch in branches:
            for choice in branch._choices_actions:
                yield from walk(branch.choices[choice.dest], choice.help)

    for name, summary in COMMANDS.items():
        yield from walk(build_parser(name)._actions[-1].choices[name], summary)


def public_names() -> Iterator[tuple[str, str, object]]:
    """Each module that has `__all__`, with each name in it."""
    for path in sorted(ROOT.glob("*/femtosat_*/**/*.py")):
        if re.search(r"^__all__", path.read_text(encoding="utf-8"), re.MULTILINE):
            parts = path.relative_to(ROOT).with_suffix("").parts[1:]
            module = importlib.import_module(".".join(parts).removesuffix(".__init__"))
            for name in module.__all__:
                yield module.__name__, name, getattr(module, name)


def members(thing: object) -> list[str]:
    if not inspect.isclass(thing):
        return []
    if thing.__name__ in MEMBERS:
        return list(MEMBERS[thing.__name__])
    if issubclass(thing, enum.Enum):
        return list(thing.__members__)
    ours = [kind for kind in thing.__mro__ if kind.__module__.startswith("femtosat_")]
    fields = (
        [one.name for one in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    )
    names = dict.fromkeys([*fields, *(name for kind in ours for name in vars(kind))])
    return [name for name in names if not name.startswith("_") and name not in INTERNAL]


def parameters(thing: object) -> list[inspect.Parameter] | None:
    """None for what is not meant to be called, or is only ever built by femtosat."""
    constructed = inspect.isclass(thing) and not issubclass(
        thing, enum.Enum | BaseException | Section
    )
    if not (inspect.isfunction(thing) or constructed) or getattr(thing, "_is_protocol", False):
        return None
    if thing.__name__ in RESULTS:
        return None
    return [one for one in inspect.signature(thing).parameters.values() if one.name != "self"]


def call_text(name: str, thing: object) -> str:
    if (found := parameters(thing)) is None:
        return f"`{name}`"
    bare = [one.replace(annotation=one.empty, default=_brief(one.default)) for one in found]
    return f"`{name}{inspect.Signature(bare)}`".replace("Ellipsis", "…")


def surface() -> set[str]:
    """One line for each thing that a program may rely on."""
    lines = {f"fault {one.kind}" for one in FAULT_KINDS}
    lines |= {f"key {table.name}.{key.name}" for table in tables(BenchConfig) for key in table.keys}
    for words, _, arguments in commands():
        lines.add(words)
        for one in arguments:
            lines |= {f"{words} {flag}" for flag in one.option_strings}
            lines |= {f"{words} {one.dest}={choice}" for choice in one.choices or ()}
    for module, name, thing in public_names():
        inside = [(f"{name}.{member}", getattr(thing, member, None)) for member in members(thing)]
        for path, one in [(name, thing), *inside]:
            lines.add(f"{module}.{path}")
            places = itertools.count()
            for parameter in parameters(one) or ():
                place = "*" if parameter.kind is parameter.KEYWORD_ONLY else next(places)
                optional = "" if parameter.default is parameter.empty else "="
                lines.add(f"{module}.{path}({place}: {parameter.name}{optional})")
    return lines


def page() -> str:
    lines = [INTRO.format(version=PROJECT["version"]), "## Commands", "", COMMANDS_INTRO]
    for words, summary, arguments in commands():
        lines += [f"### `{words}`", "", f"{summary[0].upper()}{summary[1:]}.", ""]
        lines += _table(("Argument", "Meaning"), map(_argument_row, arguments))
    lines += ["## Bench file", "", BENCH_INTRO]
    for table in tables(BenchConfig):
        lines += [f"### `{table.heading}`", "", table.doc, ""] if table.name else []
        rows = (
            (f"`{key.name}`", _default(key.default), key.allowed, key.doc) for key in table.keys
        )
        lines += _table(("Key", "Default", "Allowed", "Meaning"), rows)
    lines += ["## Faults", "", FAULTS_INTRO]
    heading = "Kind", "What happens", "Lasts", "`index`", "`amount`"
    lines += _table(heading, map(_fault_row, FAULT_KINDS))
    lines += ["## Python", "", PYTHON_INTRO]
    rows = (
        (
            f"`{module}`",
            call_text(name, thing),
            ", ".join(call_text(member, getattr(thing, member, None)) for member in members(thing)),
        )
        for module, name, thing in public_names()
    )
    lines += _table(("Module", "Name", "Members"), rows)
    return "\n".join([*lines, FORMATS])


def _argument_row(one: argparse.Action) -> tuple[str, str]:
    value = one.metavar or (
        f"{{{','.join(map(str, one.choices))}}}" if one.choices else one.dest.upper()
    )
    words = [", ".join(one.option_strings), "" if one.nargs == 0 else value]
    return f"`{' '.join(filter(None, words))}`", (one.help or "") % vars(one)


def _brief(default: object) -> object:
    return default if default is inspect.Parameter.empty or len(repr(default)) < 12 else ...


def _default(value: object) -> str:
    return (
        "required"
        if value is msgspec.NODEFAULT
        else ""
        if value is None
        else f"`{toml_value(value)}`"
    )


def _fault_row(one: Listed) -> tuple[str, ...]:
    lasts = "yes" if one.lasts else ""
    return f"`{one.kind}`", one.description, lasts, one.index_text, one.amount_text


def _table(heading: tuple[str, ...], rows) -> list[str]:
    def line(cells) -> str:
        return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"

    return [line(heading), "|---" * len(heading) + "|", *map(line, rows), ""]


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

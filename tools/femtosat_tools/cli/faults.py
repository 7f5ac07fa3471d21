"""`femtosat faults`: list the kinds of fault that a bench can be given."""

import argparse
import json
import shutil
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from femtosat_drivers.errors import InputError
from femtosat_tools.cli.options import add_bench, add_force
from femtosat_tools.outputs import check_output_file, write_whole

if TYPE_CHECKING:
    from femtosat_hil.bench_file.config import BenchConfig
    from femtosat_hil.faults.listing import Listed

JSON_VERSION = 1
_WIDEST = 100
_HOW_TO_USE = """\
Schedule a fault in a bench file's [[faults]] table, with kind, at_s and any of duration_s, index
and amount, or call bench.inject(KIND) in a test. Only a fault that lasts takes duration_s."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bench(parser)
    parser.add_argument(
        "word",
        nargs="?",
        metavar="WORD",
        help="list only the kinds with this in their name or description, such as gnss",
    )
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the list as JSON")
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    from femtosat_hil.bench_file.loading import load_bench
    from femtosat_hil.config.loader import did_you_mean

    path, word = _bench_and_word(args.bench, args.word)
    if args.json:
        check_output_file(args.json, args.force, filter(None, [path]))
    every = _kinds(load_bench(path))
    kinds = [one for one in every if word.lower() in f"{one.kind} {one.description}".lower()]
    if not kinds:
        groups = dict.fromkeys(one.kind.partition(".")[0] for one in every)
        names = [*groups, *(one.kind for one in every)]
        hint = did_you_mean(word, names, otherwise=f"try one of {', '.join(groups)}")
        raise InputError(f"no kind of fault mentions {word!r}; {hint}")
    if args.json:
        listing = {"version": JSON_VERSION, "faults": [one._asdict() for one in kinds]}
        write_whole(args.json, json.dumps(listing, indent=2) + "\n")
    print(*map(_entry, kinds), sep="\n", flush=True)
    print(f"\n{_HOW_TO_USE}", file=sys.stderr)
    return 0


def _bench_and_word(first: Path | None, second: str | None) -> tuple[Path | None, str]:
    """Either may be given alone, and in either order."""
    if first is None or first.suffix.lower() == ".toml" or len(first.parts) > 1 or first.is_file():
        return first, second or ""
    return Path(second) if second else None, str(first)


def _kinds(config: "BenchConfig") -> list["Listed"]:
    """The bench's, then those of the installed plug-ins that it does not fit."""
    from femtosat_hil.bench_file.loading import with_devices
    from femtosat_hil.devices.registry import installed_names, load_plugin
    from femtosat_hil.faults.catalogue import Catalogue
    from femtosat_hil.faults.listing import listed

    kinds = {one.kind: one for one in listed(Catalogue(config, config.devices))}
    for name in installed_names():
        try:
            fitted = with_devices(config, [load_plugin(name)])
        except InputError as error:
            print(f"warning: the faults of {name} are not listed: {error}", file=sys.stderr)
            continue
        for one in listed(Catalogue(fitted, fitted.devices)):
            kinds.setdefault(one.kind, one._replace(obstacle=f"needs a [{name}] table"))
    return list(kinds.values())


def _entry(one: "Listed") -> str:
    details = [
        f"{one.description}.",
        one.index_text and f"index: {one.index_text}",
        one.amount_text and f"amount: {one.amount_text}",
        one.obstacle and f"Not possible on this bench: it {one.obstacle}.",
    ]
    width = min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST)
    lines = [textwrap.fill(line, max(width - 4, 20)) for line in details if line]
    heading = f"{one.kind} ({'lasts' if one.lasts else 'takes no duration'})"
    return "\n".join([heading, *(textwrap.indent(line, "    ") for line in lines)])

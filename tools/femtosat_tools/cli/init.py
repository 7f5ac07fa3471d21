"""`femtosat init`: write example bench files."""

import argparse
import os
import sys
from pathlib import Path

from femtosat_drivers.errors import InputError
from femtosat_tools.cli.options import add_force
from femtosat_tools.outputs import all_or_none, check_output_file, make_output_folder, write_whole


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "output",
        nargs="?",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where to write emulated.toml, pi.toml and mission.toml (default: here)",
    )
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    from femtosat_hil.bench_file.examples import MISSION_FILE, example_files, mission_text
    from femtosat_hil.devices.registry import installed_names, load_plugin

    plugins = []
    for name in installed_names():
        try:
            plugins.append(load_plugin(name))
        except InputError as error:
            print(f"warning: {error}", file=sys.stderr)
    make_output_folder(args.output, force=True)
    files = {args.output / name: text for name, text in example_files(plugins).items()}
    # Release 1.0 did not write this name, so a file that has it is the user's, even with --force.
    if os.path.lexists(mission := args.output / MISSION_FILE):
        print(f"kept {mission}; to get a fresh one, remove it first", file=sys.stderr)
    else:
        files[mission] = mission_text()
    for path in files:
        check_output_file(path, args.force)
    with all_or_none():
        for path, text in files.items():
            write_whole(path, text)
    print(*(f"wrote {path}" for path in files), sep="\n", file=sys.stderr)
    return 0

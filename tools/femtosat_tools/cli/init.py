"""`femtosat init`: write example bench files."""

import argparse
import sys
from pathlib import Path

from femtosat_drivers.errors import InputError
from femtosat_tools.cli.options import add_force
from femtosat_tools.outputs import check_output_file, make_output_folder, write_whole


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where to write emulated.toml and pi.toml (default: here)",
    )
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    from femtosat_hil.bench_file.examples import example_files
    from femtosat_hil.devices.registry import installed_names, load_plugin

    plugins = []
    for name in installed_names():
        try:
            plugins.append(load_plugin(name))
        except InputError as error:
            print(f"warning: {error}", file=sys.stderr)
    make_output_folder(args.folder, force=True)
    files = {args.folder / name: text for name, text in example_files(plugins).items()}
    for path in files:
        check_output_file(path, args.force)
    for path, text in files.items():
        write_whole(path, text)
        print(f"wrote {path}", file=sys.stderr)
    return 0

"""`femtosat init`: write example bench files."""

import argparse
import sys
from pathlib import Path

from femtosat_drivers.errors import InputError
from femtosat_tools.cli.options import add_force
from femtosat_tools.outputs import check_output_file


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
    from femtosat_hil.config.examples import example_files

    if args.folder.exists() and not args.folder.is_dir():
        raise InputError(f"{args.folder} is a file; name a folder")
    args.folder.mkdir(parents=True, exist_ok=True)
    files = {args.folder / name: text for name, text in example_files().items()}
    for path in files:
        check_output_file(path, args.force)
    for path, text in files.items():
        path.write_text(text, encoding="utf-8")
        print(f"wrote {path}", file=sys.stderr)
    return 0

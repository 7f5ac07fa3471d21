"""`femtosat decode`: captures and flash images to records."""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from femtosat_drivers.errors import FemtosatError, InputError
from femtosat_tools.cli.options import add_force, whole_number
from femtosat_tools.outputs import check_output_file

if TYPE_CHECKING:
    from rich.progress import Progress

    from femtosat_tools.ground.arrays import Columns

FORMS = (
    "raw",
    "frames",
    "packets",
    "kiss",
    "satnogs",
    "hex",
    "flash",
    "bits",
    "floats",
    "pcap",
    "tar",
)

_STANDARD_STREAM = Path("-")
_REPORT = Path("report.html")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="captures or flash images, in any mix of forms (default, or -: standard input)",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="a .csv, .jsonl or .parquet file (default: standard output)",
    )
    parser.add_argument(
        "--housekeeping",
        type=Path,
        metavar="FILE",
        help="where to write housekeeping (default: beside OUT, as in OUT.housekeeping.csv)",
    )
    parser.add_argument(
        "--report",
        nargs="?",
        const=_REPORT,
        type=Path,
        metavar="FILE.html",
        help=f"also write a page of plots (default name: {_REPORT})",
    )
    parser.add_argument(
        "--format",
        choices=("csv", "jsonl", "parquet"),
        help="the output format where no suffix shows it (default: csv)",
    )
    parser.add_argument(
        "--near",
        metavar="DATE",
        help="a date within two months of the flight, such as 2027-03-21; needed only if the "
        "input has neither housekeeping nor receive times",
    )
    parser.add_argument("--form", choices=FORMS, help="the input's form (default: detect it)")
    parser.add_argument(
        "--explain", action="store_true", help="show one frame field by field, and stop"
    )
    parser.add_argument(
        "--frame", type=whole_number, metavar="N", help="the frame to explain (default: 1)"
    )
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    from femtosat_tools.ground.decoder import decoding
    from femtosat_tools.ground.tables import write_file, write_stream

    _give_back_input(args)
    sources = _sources(args.files)
    if args.explain or args.frame is not None:
        return _explain(args, sources)
    records, housekeeping = _outputs(args)

    with (
        _progress_bar(shown=bool(records) or not sys.stdout.isatty()) as bar,
        decoding(sources, args.near, args.form, _reading(bar, args.files)) as tables,
    ):
        if not tables.max_records and not tables.max_housekeeping_rows:
            raise FemtosatError(tables.summary.why_nothing())
        if args.report:
            from femtosat_tools.report.decode_report import decode_report

            decode_report(tables).write(args.report)
        batches = _writing(bar, tables.records(), tables.max_records)
        if records:
            write_file(batches, *records)
        # After the long write, which may be interrupted; before a pipe, which may be closed.
        if housekeeping:
            write_file(tables.housekeeping(), *housekeeping)
        if not records:
            write_stream(batches, sys.stdout.buffer, args.format or "csv")
            sys.stdout.flush()
    print(tables.summary, file=sys.stderr)
    if args.report:
        print(f"The report is {args.report}", file=sys.stderr)
    return 0


def _give_back_input(args: argparse.Namespace) -> None:
    """In `--report pass.bin`, the name is an input and not the report's."""
    if args.report and args.report.suffix.lower() not in (".html", ".htm"):
        if not args.report.exists() and args.report != _STANDARD_STREAM:
            raise InputError(f"there is no input {args.report}, and a report's name ends in .html")
        args.files, args.report = [*args.files, args.report], _REPORT


def _sources(files: list[Path]) -> list[Path | BinaryIO]:
    if not files and sys.stdin.isatty():
        raise InputError("name a capture or flash image, or pipe one in")
    return [sys.stdin.buffer if path == _STANDARD_STREAM else path for path in files] or [
        sys.stdin.buffer
    ]


def _explain(args: argparse.Namespace, sources: list[Path | BinaryIO]) -> int:
    from femtosat_tools.ground.explain import explain

    if args.output or args.housekeeping or args.format:
        raise InputError("--explain prints text; leave out -o, --housekeeping and --format")
    if args.report:
        raise InputError("--explain prints text; leave out --report")
    if args.frame == 0:
        raise InputError("frames count from 1")
    print(explain(sources, args.frame or 1, args.form))
    return 0


def _outputs(args: argparse.Namespace) -> list[tuple[Path, str] | None]:
    """The path and format of the records file and of the housekeeping file, where wanted."""
    from femtosat_tools.ground.tables import format_of, housekeeping_path

    records = None if args.output == _STANDARD_STREAM else args.output
    housekeeping = args.housekeeping
    if housekeeping == _STANDARD_STREAM:
        raise InputError("standard output is for the records; give --housekeeping a file name")
    if records is None and args.format == "parquet" and sys.stdout.isatty():
        raise InputError("Parquet is not text; add -o FILE.parquet")
    if records and args.format and format_of(records, args.format) != args.format:
        raise InputError(f"{records} is not named as {args.format}; rename it or drop --format")
    if records and housekeeping and records.resolve() == housekeeping.resolve():
        raise InputError(f"{records} cannot hold both tables; give each its own name")
    if records and not housekeeping and (records.is_file() or not records.exists()):
        housekeeping = housekeeping_path(records)

    if args.report:
        check_output_file(args.report, args.force, args.files)
        if args.report.resolve() in (path.resolve() for path in (records, housekeeping) if path):
            raise InputError(f"{args.report} cannot be both the report and a table")

    outputs: list[tuple[Path, str] | None] = []
    for path in (records, housekeeping):
        if path:
            check_output_file(path, args.force, args.files)
        default = args.format or ("csv" if path and not path.suffix else None)
        outputs.append((path, format_of(path, default)) if path else None)
    return outputs


def _progress_bar(shown: bool) -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    return Progress(
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        disable=not (shown and sys.stderr.isatty()),
    )


def _reading(bar: "Progress", files: list[Path]) -> Callable[[int], None]:
    total = sum(path.stat().st_size for path in files if path.is_file())
    task = bar.add_task("reading", total=total or None)
    return lambda size: bar.advance(task, size)


def _writing(bar: "Progress", batches: Iterable["Columns"], total: int) -> Iterator["Columns"]:
    task = bar.add_task("writing", total=total)
    for batch in batches:
        yield batch
        bar.advance(task, len(batch["satellite"]))

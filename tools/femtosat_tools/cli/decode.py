"""`femtosat decode`: captures, recordings and flash images to records."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from femtosat_drivers.errors import FemtosatError, InputError
from femtosat_tools.cli.options import add_deviation, add_force, number, whole_number
from femtosat_tools.outputs import all_or_none, check_output_file

if TYPE_CHECKING:
    from rich.progress import Progress

    from femtosat_tools.ground.arrays import Columns
    from femtosat_tools.ground.decoder import Tables
    from femtosat_tools.ground.recording.tuning import Tuning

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
RECORDING_FORMS = ("cf32", "cs16", "cs8", "cu8", "wav", "sigmf")

_STANDARD_STREAM = Path("-")
_REPORT = Path("report.html")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        metavar="FILE",
        help="captures, recordings or flash images, in any mix (default, or -: standard input)",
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
    parser.add_argument(
        "--form", choices=FORMS + RECORDING_FORMS, help="the input's form (default: detect it)"
    )
    parser.add_argument(
        "--explain", action="store_true", help="show one frame field by field, and stop"
    )
    parser.add_argument(
        "--frame", type=whole_number, metavar="N", help="the frame to explain (default: 1)"
    )
    add_force(parser)
    _add_recording_arguments(parser)


def _add_recording_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("recordings")
    group.add_argument(
        "--sample-rate",
        type=number("Hz", gt=0),
        metavar="HZ",
        help="samples a second, such as 2.4e6; WAV and SigMF files have their own",
    )
    group.add_argument(
        "--bit-rate",
        type=number("bit/s", gt=0),
        metavar="HZ",
        help="the radio's bits a second (default: 58000)",
    )
    add_deviation(group)
    group.add_argument(
        "--offset-hz",
        type=number("Hz"),
        default=0.0,
        metavar="HZ",
        help="where the carrier lies in the recording, to within 50 kHz (default: 0)",
    )
    group.add_argument(
        "--frame-table",
        type=Path,
        metavar="FILE",
        help="where to write each frame's time, Eb/N0, carrier offset and deviation",
    )


def run(args: argparse.Namespace) -> int:
    from femtosat_tools.ground.decoder import decoding
    from femtosat_tools.ground.recording.result import frame_table
    from femtosat_tools.ground.recording.tuning import Tuning
    from femtosat_tools.ground.tables import write_file, write_stream

    _give_back_input(args)
    sources = _sources(args.files)
    tuning = Tuning.of(args.sample_rate, args.bit_rate, args.deviation_hz, args.offset_hz)
    if args.explain or args.frame is not None:
        return _explain(args, sources, tuning)
    records, housekeeping, frames = _outputs(args)

    with (
        all_or_none(),
        _progress_bar(shown=bool(records) or not sys.stdout.isatty()) as bar,
        decoding(sources, args.near, args.form, _reading(bar, args.files), tuning) as tables,
    ):
        is_empty = not tables.max_records and not tables.max_housekeeping_rows
        if is_empty and not tables.recordings:
            raise FemtosatError(tables.summary.why_nothing())
        if frames and not tables.recordings:
            raise InputError("only a recording's frames can be measured; leave out --frame-table")
        # A recording that gave nothing is when its waterfall and measurements help the most.
        if frames:
            write_file([frame_table([one.frames for one in tables.recordings])], *frames)
        if args.report:
            from femtosat_tools.report.decode_report import decode_report

            decode_report(tables).write(args.report)
        if is_empty:
            raise FemtosatError(_why_nothing_heard(tables, args.report))
        batches = tables.records()
        if bar is not None:
            batches = _writing(bar, batches, tables.max_records)
        if records:
            write_file(batches, *records)
        # After the long write, which may be interrupted; before a pipe, which may be closed.
        if housekeeping:
            write_file(tables.housekeeping(), *housekeeping)
        if not records:
            write_stream(batches, sys.stdout.buffer, args.format or "csv")
            sys.stdout.flush()
    print(*tables.recordings, tables.summary, sep="\n", file=sys.stderr)
    if args.report:
        print(f"The report is {args.report}", file=sys.stderr)
    return 0


def _why_nothing_heard(tables: "Tables", report: Path | None) -> str:
    summary = tables.summary
    lines = [*summary.notes]
    if summary.frames:
        lines = [summary.why_nothing(), *map(str, tables.recordings), *lines]
    return "\n".join([*lines, f"The report is {report}"] if report else lines)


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


def _explain(args: argparse.Namespace, sources: list[Path | BinaryIO], tuning: "Tuning") -> int:
    from femtosat_tools.ground.explain import explain

    if args.output or args.housekeeping or args.format:
        raise InputError("--explain prints text; leave out -o, --housekeeping and --format")
    if args.report or args.frame_table:
        flag = "--report" if args.report else "--frame-table"
        raise InputError(f"--explain prints text; leave out {flag}")
    if args.frame == 0:
        raise InputError("frames count from 1")
    print(explain(sources, args.frame or 1, args.form, tuning))
    return 0


def _outputs(args: argparse.Namespace) -> list[tuple[Path, str] | None]:
    """The path and format of the records, the housekeeping and the frame table, where wanted."""
    from femtosat_tools.ground.tables import format_of, housekeeping_path

    records = None if args.output == _STANDARD_STREAM else args.output
    housekeeping = args.housekeeping
    for flag, path in ("--housekeeping", housekeeping), ("--frame-table", args.frame_table):
        if path == _STANDARD_STREAM:
            raise InputError(f"standard output is for the records; give {flag} a file name")
    if records is None and args.format == "parquet" and sys.stdout.isatty():
        raise InputError("Parquet is not text; add -o FILE.parquet")
    if records and args.format and format_of(records, args.format) != args.format:
        raise InputError(f"{records} is not named as {args.format}; rename it or drop --format")
    if records and housekeeping and records.resolve() == housekeeping.resolve():
        raise InputError(f"{records} cannot hold both tables; give each its own name")
    if records and not housekeeping and (records.is_file() or not records.exists()):
        housekeeping = housekeeping_path(records)
    tables = records, housekeeping, args.frame_table
    taken = [path.resolve() for path in tables if path]
    if args.frame_table and taken.count(args.frame_table.resolve()) > 1:
        raise InputError(f"{args.frame_table} cannot hold both tables; give each its own name")

    if args.report:
        check_output_file(args.report, args.force, args.files)
        if args.report.resolve() in taken:
            raise InputError(f"{args.report} cannot be both the report and a table")

    outputs: list[tuple[Path, str] | None] = []
    for path in tables:
        if path:
            check_output_file(path, args.force, args.files)
        default = args.format or ("csv" if path and not path.suffix else None)
        outputs.append((path, format_of(path, default)) if path else None)
    return outputs


def _progress_bar(shown: bool) -> contextlib.AbstractContextManager["Progress | None"]:
    if not (shown and sys.stderr.isatty()):
        return contextlib.nullcontext()  # Importing rich is a tenth of a short decode.
    from rich.console import Console
    from rich.progress import Progress

    return Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)


def _reading(bar: "Progress | None", files: list[Path]) -> Callable[[int], None] | None:
    if bar is None:
        return None
    total = sum(path.stat().st_size for path in files if path.is_file())
    task = bar.add_task("reading", total=total or None)
    return lambda size: bar.advance(task, size)


def _writing(bar: "Progress", batches: Iterable["Columns"], total: int) -> Iterator["Columns"]:
    task = bar.add_task("writing", total=total)
    for batch in batches:
        yield batch
        bar.advance(task, len(batch["satellite"]))

"""`femtosat export`: the wire format for other ground software, and the board link in C."""

import argparse
import sys
from pathlib import Path

from femtosat_drivers.errors import InputError
from femtosat_tools.cli import export_sigmf
from femtosat_tools.cli.options import add_bench, add_force, number, whole_number
from femtosat_tools.outputs import all_or_none, check_output_file, make_output_folder, write_whole

_TARGETS = {
    "xtce": "XTCE 1.2, for mission control systems and space_packet_parser",
    "ccsdspy": "a field list for ccsdspy (save it as .csv)",
    "kaitai": "a Kaitai Struct decoder for SatNOGS (save it as femtosat.ksy)",
    "satyaml": "a satellite for gr-satellites (save it as .yml)",
}
_C_SUMMARY = "the board link's header and source, for flight software in C or C++"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choices = parser.add_subparsers(dest="target", metavar="TARGET", required=True)
    targets = {
        name: choices.add_parser(name, help=summary, description=summary)
        for name, summary in _TARGETS.items()
    }
    for target in targets.values():
        target.add_argument(
            "-o", "--output", type=Path, metavar="OUT", help="a file (default: standard output)"
        )
        add_force(target)
    targets["ccsdspy"].add_argument(
        "--kind",
        choices=("science", "housekeeping"),
        default="science",
        help="the packet to describe (default: science)",
    )
    add_bench(targets["satyaml"])
    targets["satyaml"].add_argument(
        "--norad",
        type=whole_number,
        default=99_999,
        metavar="N",
        help="the satellite's catalogue number (default: 99999, a placeholder)",
    )
    targets["satyaml"].add_argument(
        "--deviation-hz",
        type=number("Hz", gt=0),
        metavar="HZ",
        help="the deviation that the radio's WDS header sets (default: half the bit rate)",
    )
    c = choices.add_parser("c", help=_C_SUMMARY, description=_C_SUMMARY)
    c.add_argument(
        "-o", "--output", type=Path, metavar="DIR", required=True, help="the folder to put them in"
    )
    add_force(c)
    export_sigmf.add_target(choices)


def run(args: argparse.Namespace) -> int:
    if args.target == "c":
        _write_c(args.output, args.force)
        return 0
    if args.output is None or str(args.output) == "-":
        sys.stdout.write(_text(args))
        return 0
    bench = getattr(args, "bench", None)
    check_output_file(args.output, args.force, [bench] if bench else [])
    write_whole(args.output, _text(args))
    return 0


def _write_c(folder: Path, force: bool) -> None:
    """The folder may hold the user's own sources, so only these two names must be free."""
    from femtosat_tools.exports.c_link import c_files

    if str(folder) == "-":
        raise InputError(
            "export c writes two files, so it cannot use standard output; name a folder"
        )
    make_output_folder(folder, force=True)
    files = {folder / name: contents for name, contents in c_files().items()}
    for path in files:
        check_output_file(path, force)
    with all_or_none():
        for path, contents in files.items():
            write_whole(path, contents)
    print(f"Wrote {' and '.join(map(str, files))}", file=sys.stderr)


def _text(args: argparse.Namespace) -> str:
    from femtosat_firmware.packet import Kind
    from femtosat_hil.bench_file.loading import load_bench
    from femtosat_tools.exports import ccsdspy_fields, kaitai, satyaml, xtce

    match args.target:
        case "xtce":
            return xtce.xtce()
        case "ccsdspy":
            return ccsdspy_fields.field_list(Kind[args.kind.upper()])
        case "kaitai":
            return kaitai.kaitai()
    radio = load_bench(args.bench).radio
    deviation_hz = args.deviation_hz or radio.bit_rate / 2
    return satyaml.satyaml(args.norad, radio.frequency_hz, radio.bit_rate, deviation_hz)

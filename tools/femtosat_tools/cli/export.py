"""`femtosat export`: the wire format for other ground software."""

import argparse
import sys
from pathlib import Path

from femtosat_tools.cli import export_sigmf
from femtosat_tools.cli.options import add_bench, add_force, positive_number, whole_number
from femtosat_tools.outputs import check_output_file, replacing

_TARGETS = {
    "xtce": "XTCE 1.2, for mission control systems and space_packet_parser",
    "ccsdspy": "a field list for ccsdspy (save it as .csv)",
    "kaitai": "a Kaitai Struct decoder for SatNOGS (save it as femtosat.ksy)",
    "satyaml": "a satellite for gr-satellites (save it as .yml)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    choices = parser.add_subparsers(dest="target", metavar="TARGET", required=True)
    targets = {
        name: choices.add_parser(name, help=summary, description=summary, allow_abbrev=False)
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
        type=positive_number,
        metavar="HZ",
        help="the deviation that the radio's WDS header sets (default: half the bit rate)",
    )
    export_sigmf.add_target(choices)


def run(args: argparse.Namespace) -> int:
    if args.output is None or str(args.output) == "-":
        sys.stdout.write(_text(args))
        return 0
    bench = getattr(args, "bench", None)
    check_output_file(args.output, args.force, [bench] if bench else [])
    with replacing(args.output) as temporary:
        temporary.write_text(_text(args), encoding="utf-8")
    return 0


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

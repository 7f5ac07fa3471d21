"""`femtosat export sigmf`: an emulated pass, as a station's receiver would record it."""

import argparse
import math
import sys
from pathlib import Path

from femtosat_drivers.errors import InputError
from femtosat_tools.cli.options import (
    add_bench,
    add_deviation,
    add_force,
    add_seed,
    duration_s,
    number,
)
from femtosat_tools.outputs import check_output_file

_SUMMARY = "the first pass as a SigMF recording, with its Doppler shift and noise"
_META, _DATA = ".sigmf-meta", ".sigmf-data"
_EB_N0_RANGE_DB = -30, 100


def add_target(choices: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = choices.add_parser("sigmf", help=_SUMMARY, description=_SUMMARY)
    parser.set_defaults(run=run)
    add_bench(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="NAME",
        help=f"writes NAME{_META} and NAME{_DATA}",
    )
    parser.add_argument(
        "--duration",
        type=duration_s,
        default=math.inf,
        metavar="TIME",
        help="how much to record from the first frame on, such as 10s (default: the whole pass)",
    )
    parser.add_argument(
        "--sample-rate",
        type=number("Hz", gt=0),
        metavar="HZ",
        help="samples a second (default: four times the bit rate, and at least 232000)",
    )
    parser.add_argument(
        "--datatype",
        choices=("cf32_le", "ci16_le", "ci8", "cu8"),
        default="cf32_le",
        help="how samples are stored (default: cf32_le)",
    )
    parser.add_argument(
        "--eb-n0-db",
        type=number("dB"),
        metavar="DB",
        help="the same Eb/N0 for every frame (default: the link budget's)",
    )
    add_deviation(parser)
    parser.add_argument(
        "--no-doppler",
        action="store_true",
        help="leave out the Doppler shift, as a receiver that tracks it would",
    )
    add_seed(parser)
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    from femtosat_hil.bench_file.loading import load_bench
    from femtosat_tools.exports.emulated_pass import fly_first_pass
    from femtosat_tools.exports.sigmf_recording import Recorder

    low, high = _EB_N0_RANGE_DB
    if args.eb_n0_db is not None and not low <= args.eb_n0_db <= high:
        raise InputError(f"--eb-n0-db must be from {low} to {high}, not {args.eb_n0_db:g}")
    if str(args.output) == "-" or not args.output.name or args.output.suffix == ".sigmf":
        raise InputError(f"a recording is two files, NAME{_META} and NAME{_DATA}; give -o NAME")
    stem = str(args.output).removesuffix(_META).removesuffix(_DATA)
    meta, data = Path(stem + _META), Path(stem + _DATA)
    for path in (meta, data):
        check_output_file(path, args.force, [args.bench] if args.bench else [])

    config = load_bench(args.bench)
    recorder = Recorder(config.radio, args.sample_rate, args.deviation_hz, args.datatype, args.seed)
    flown = fly_first_pass(config, args.seed, args.duration)
    if args.eb_n0_db is not None:
        flown = flown.at_level(args.eb_n0_db)
    if args.no_doppler:
        flown = flown.tracked()
    recorder.write(flown, meta, data)
    print(
        f"{meta}: {flown.duration_s:,.1f} s at {flown.station.name}, "
        f"at {recorder.sample_rate:,.10g} samples a second; frames: {len(flown.frames):,}",
        file=sys.stderr,
    )
    return 0

"""`femtosat trace`: print, export or replay recorded bus traffic."""

import argparse
import math
import sys
from pathlib import Path

from femtosat_drivers.errors import InputError
from femtosat_hil.computer.hosting import Failure
from femtosat_hil.config.loader import did_you_mean
from femtosat_hil.devices.layout import Layout, built_in_layout
from femtosat_hil.trace.describe import COMPUTER, Narrator, describe_mark
from femtosat_hil.trace.file import TraceReader
from femtosat_tools.cli.options import add_force, add_software, time_s
from femtosat_tools.outputs import check_output_file, replacing

_ALWAYS_PRINTED = ("boot", "shut_down", "reset", "hang", "crash")


class _Suggestions(list[str]):
    """Choices that refuse nothing: only a trace knows which devices were on its bench."""

    def __contains__(self, _: object) -> bool:
        return True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    parsers = {}
    for name, action, summary in (
        ("print", _print, "print the traffic, decoded"),
        ("vcd", _vcd, "export waveforms for PulseView"),
        ("replay", _replay, "feed the trace to the flight code, and stop at the first difference"),
    ):
        parsers[name] = actions.add_parser(name, help=summary, description=summary)
        parsers[name].add_argument(
            "file", type=Path, metavar="FILE", help="a trace, as from 'femtosat run --trace'"
        )
        parsers[name].set_defaults(action=action)
    devices = _traced_names(built_in_layout())
    _add_selection(parsers["print"], [*devices, COMPUTER])
    _add_selection(parsers["vcd"], devices)
    parsers["vcd"].add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="the VCD file to write"
    )
    add_force(parsers["vcd"])
    add_software(parsers["replay"], default="femtosat's")
    parsers["replay"].set_defaults(outlives_reader=True)


def run(args: argparse.Namespace) -> int:
    trace = TraceReader(args.file)
    status: int = args.action(args, trace)
    if trace.was_cut:
        _say(f"warning: {trace.path} was cut short; it was read up to {trace.end_s:.3f} s")
    return status


def _add_selection(parser: argparse.ArgumentParser, devices: list[str]) -> None:
    parser.add_argument(
        "--device",
        action="append",
        type=str.lower,
        choices=_Suggestions(devices),
        metavar="NAME",
        help=f"only this device; may be repeated ({', '.join(devices)}, or a plug-in)",
    )
    parser.add_argument(
        "--from",
        dest="from_s",
        type=time_s,
        default=0.0,
        metavar="TIME",
        help="start here, such as 12.5 or 90m",
    )
    parser.add_argument("--to", dest="to_s", type=time_s, metavar="TIME", help="stop here")


def _check_window(args: argparse.Namespace) -> None:
    if args.to_s is not None and args.to_s <= args.from_s:
        raise InputError("--to must be later than --from; both count from the start of the run")


def _traced_names(layout: Layout) -> list[str]:
    return list(dict.fromkeys(one.trace_name for one in layout.connections.values()))


def _chosen(asked: list[str] | None, known: list[str]) -> list[str]:
    for name in asked or ():
        if name not in known:
            raise InputError(f"the trace has no device {name!r}; {did_you_mean(name, known)}")
    return asked or known


def _print(args: argparse.Namespace, trace: TraceReader) -> int:
    _check_window(args)
    narrator = Narrator(trace.layout)
    devices = _chosen(args.device, [*_traced_names(trace.layout), COMPUTER])
    to_s = math.inf if args.to_s is None else args.to_s
    found = False
    for event in trace:
        if event.time_s >= to_s:
            break
        if event.time_s < args.from_s or event.is_empty_poll:
            continue
        chosen = narrator.device_of(event) in devices if args.device else event.is_traffic
        found |= chosen
        if chosen or event.name in _ALWAYS_PRINTED:
            print(narrator.line(event))
    if not found:
        _say(f"no such traffic in {trace.path}, which was read up to {trace.end_s:.3f} s")
    return 0 if found else 1


def _vcd(args: argparse.Namespace, trace: TraceReader) -> int:
    from femtosat_hil.trace.vcd_export import export_vcd

    _check_window(args)
    devices = _chosen(args.device, _traced_names(trace.layout))
    check_output_file(args.output, args.force, [args.file])
    with replacing(args.output) as temporary, temporary.open("w", encoding="ascii") as output:
        export = export_vcd(trace, output, devices, args.from_s, args.to_s)
    _say(f"wrote {args.output}: {args.from_s:.3f} s to {export.end_s:.3f} s")
    if export.is_shortened:
        _say("That is all that fits one VCD; use --from for a later part.")
    return 0


def _replay(args: argparse.Namespace, trace: TraceReader) -> int:
    from femtosat_hil.replay.replayer import Replayer, ReplayMismatchError

    replayer = Replayer(trace, args.software)
    try:
        replayer.run()
    except ReplayMismatchError as mismatch:
        print(mismatch)
        return 1
    except Exception as error:
        if replayer.failure is not error:
            raise
        _, summary, details = Failure.of(error, 0.0)
        print(f"the flight code {summary}", details, sep="\n")
        print("\n".join(["after", *replayer.playback.recent_lines()]))
        return 1
    print(
        f"no difference in {trace.end_s:.3f} s: boots {replayer.boots}, "
        f"transfers and pin events {replayer.playback.matched}, records {len(replayer.records)}"
    )
    for crash in replayer.crashes_passed:
        _say(
            f"The recording stopped at {crash.time_s:.3f} s ({describe_mark(crash)}); this did not."
        )
    return 0


def _say(message: str) -> None:
    sys.stdout.flush()
    print(message, file=sys.stderr)

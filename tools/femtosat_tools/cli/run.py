"""`femtosat run`: fly the loop on a bench."""

import argparse
import contextlib
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from femtosat_drivers.errors import InputError
from femtosat_hil.files.writing import open_log, open_to_write_and_read
from femtosat_tools.cli import EXIT_FAILED, EXIT_INTERRUPTED
from femtosat_tools.cli.options import (
    add_bench,
    add_force,
    add_seed,
    add_software,
    bench_to_fly,
    duration_or_reentry,
)
from femtosat_tools.cli.serving import add_live, announce, port, servers
from femtosat_tools.live.pace import parse_speed
from femtosat_tools.outputs import (
    check_output_folder,
    first_free_folder,
    make_output_folder,
    refilling,
)
from femtosat_tools.progress import polite_stop, progress, span_text

if TYPE_CHECKING:
    from femtosat_hil.bench import Bench
    from femtosat_hil.bench_file.config import BenchConfig
    from femtosat_hil.trace import TraceRecorder
    from femtosat_tools.journal.entries import Journal
    from femtosat_tools.live.sidecar import Sidecar
    from femtosat_tools.runs.flying import Flown


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_bench(parser)
    add_software(parser)
    parser.add_argument(
        "--duration",
        type=duration_or_reentry,
        default="6h",
        metavar="TIME",
        help="such as 90s, 15m, 6h or 2d, or reentry (default: 6h)",
    )
    add_seed(parser)
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        metavar="DIR",
        help="where to write (default: the first free out/run-N)",
    )
    parser.add_argument("--trace", action="store_true", help="record all bus traffic in bus.trace")
    add_force(parser)
    add_live(parser)
    parser.add_argument(
        "--speed",
        type=_speed,
        metavar="N",
        help="fly at N times real time, or max (default: 1 with --live or --kiss-port, else max)",
    )
    parser.add_argument(
        "--kiss-port",
        type=port,
        metavar="N",
        help="serve what the stations hear as KISS on this loopback port; 0 is any free one",
    )


def run(args: argparse.Namespace) -> int:
    from femtosat_tools.runs.flying import Ending, check_duration
    from femtosat_tools.runs.folder import REPORT, write_results
    from femtosat_tools.runs.summary import describe

    config = bench_to_fly(args)
    check_duration(config, args.duration)
    _check_live_options(args, config)
    with (
        servers(args, args.kiss_port) as sidecar,
        _folder(args.out, args.force) as folder,
        refilling(folder, _replaced(args, folder)),
        polite_stop() as stop_asked,
    ):
        flown, journal = _fly(args, config, folder, sidecar, stop_asked)
        with progress("writing the results"):
            summary = write_results(flown, journal, folder)
        if sidecar:
            _send_verdict(sidecar, summary["problems"], folder / REPORT)
    said = config.warnings()
    summary["warnings"] = [warning for warning in summary["warnings"] if warning not in said]
    print(describe(summary), f"Results are in {folder}; open {REPORT}", sep="\n", file=sys.stderr)
    if flown.ending is Ending.INTERRUPTED:
        return EXIT_INTERRUPTED
    return EXIT_FAILED if summary["problems"] else 0


def _speed(text: str) -> float:
    try:
        return parse_speed(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _check_live_options(args: argparse.Namespace, config: "BenchConfig") -> None:
    if config.real_devices and args.speed not in (None, 1):
        real = ", ".join(config.real_devices)
        raise InputError(f"--speed needs an emulated bench; the real {real} keep to the real clock")
    if args.kiss_port is not None and "radio" in config.real_devices:
        raise InputError(
            "--kiss-port serves an emulated radio; hear a real one with femtosat listen"
        )


def _replaced(args: argparse.Namespace, folder: Path) -> list[str]:
    """A `live.toml` that is being flown again stays, unless a longer one is to take its place."""
    from femtosat_tools.runs.folder import ALL, LIVE_BENCH

    is_input = args.bench and args.bench.resolve() == (folder / LIVE_BENCH).resolve()
    return [name for name in ALL if name != LIVE_BENCH or args.live or not is_input]


def _send_verdict(sidecar: "Sidecar", problems: list[str], report: Path) -> None:
    from femtosat_tools.live.feed import Feed

    failed = f"FAILED: {'; '.join(problems)}." if problems else "It passed."
    feed = Feed()
    feed.verdict(f"{failed} The report is {report}.", "bad" if problems else "good")
    feed.send(sidecar)


@contextlib.contextmanager
def _folder(named: Path | None, force: bool) -> Iterator[Path]:
    """A bench that will not open leaves no folder behind."""
    if named:
        check_output_folder(named, force)
        yield named
        return
    folder = first_free_folder("run")
    try:
        yield folder
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()


def _fly(
    args: argparse.Namespace,
    config: "BenchConfig",
    folder: Path,
    sidecar: "Sidecar | None",
    stop_asked: threading.Event,
) -> tuple["Flown", "Journal"]:
    from femtosat_hil.bench import Bench
    from femtosat_tools.journal.chronicle import Chronicle
    from femtosat_tools.live.flight import LiveFlight
    from femtosat_tools.runs import folder as files
    from femtosat_tools.runs.flying import Watcher, fly

    with contextlib.ExitStack() as stack:
        recorder = _recorder(folder / files.TRACE) if args.trace else None
        bench = stack.enter_context(
            Bench(config, seed=args.seed, tap=recorder.tap if recorder else None)
        )
        bench.host()
        for warning in (*config.warnings(), *bench.check_ready()):
            print(f"warning: {warning}", file=sys.stderr)
        make_output_folder(folder, args.force)
        if recorder:
            stack.enter_context(recorder).follow(bench)
        downlink = stack.enter_context(open_to_write_and_read(folder / files.DOWNLINK))
        if config.flight.software:
            log = open_log(folder / files.SOFTWARE_LOG)
            bench.computer.console.file = stack.enter_context(log)
        stack.callback(bench.computer.close)  # It may yet print, and be traced.
        chronicle = Chronicle(bench)
        watchers: list[Watcher] = [chronicle]
        if sidecar or args.speed:
            watchers.append(live := LiveFlight(bench, args.speed or 1, sidecar, stop_asked))
            if args.live:
                live.open_console(chronicle, folder / files.LIVE_BENCH, args.duration)
        announce(sidecar)
        report = stack.enter_context(progress("flying"))

        def carry_on(flown_s: int) -> bool:
            report(args.duration and flown_s / args.duration, _state(bench, flown_s))
            if stopping := stop_asked.is_set():
                print("Stopping. Another Ctrl-C would abandon the results.", file=sys.stderr)
            return not stopping

        flown = fly(bench, args.duration, downlink, carry_on=carry_on, watchers=watchers)
        return flown, chronicle.journal


def _recorder(path: Path) -> "TraceRecorder":
    from femtosat_hil.trace import TraceRecorder

    return TraceRecorder(path)


def _state(bench: "Bench", flown_s: int) -> str:
    from femtosat_firmware.geometry import altitude_m

    software = bench.computer.flight
    if software is None or not software.navigator.track.known:
        return span_text(flown_s)
    return (
        f"{span_text(flown_s)}, at {altitude_m(software.navigator.track.position_m) / 1e3:.0f} km"
    )

"""`femtosat listen`: be the ground station."""

import argparse
import contextlib
import math
import re
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from femtosat_drivers.errors import InputError
from femtosat_tools.cli import EXIT_FAILED
from femtosat_tools.cli.options import duration_s, whole_number
from femtosat_tools.cli.serving import add_live, announce, servers
from femtosat_tools.progress import polite_stop

if TYPE_CHECKING:
    from femtosat_tools.listening.receiver import Receiver
    from femtosat_tools.live.sidecar import Sidecar
    from femtosat_tools.live.station_console import StationConsole

_DEFAULT_BAUD = 115_200
_MAX_BAUD = 12_000_000
_POLL_S = 0.2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "bench",
        nargs="?",
        type=Path,
        metavar="BENCH.toml",
        help="listen with the Si4455 in this file's [radio] table",
    )
    source.add_argument(
        "--serial", metavar="PORT", help="a modem that sends KISS or the demodulated stream"
    )
    source.add_argument(
        "--kiss", type=_address, metavar="HOST:PORT", help="a KISS server, such as gr-satellites"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="OUT",
        help="the capture, which must not exist yet (default: capture-TIME.kiss or .bin)",
    )
    parser.add_argument(
        "--duration",
        type=duration_s,
        default=math.inf,
        metavar="TIME",
        help="such as 90s or 15m (default: until Ctrl-C)",
    )
    parser.add_argument(
        "--baud", type=whole_number, metavar="RATE", help=f"of --serial (default: {_DEFAULT_BAUD})"
    )
    parser.add_argument(
        "--channel",
        type=whole_number,
        metavar="N",
        help="the Si4455's channel (default: the one in its header)",
    )
    add_live(parser)


def run(args: argparse.Namespace) -> int:
    from femtosat_tools.listening.capture import Capture
    from femtosat_tools.listening.display import Tally, display

    _check_options(args)
    suffix = "bin" if args.serial else "kiss"
    path = args.output or Path(f"capture-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.{suffix}")
    tally = Tally()
    explained: set[str] = set()
    with (
        servers(args) as sidecar,
        contextlib.closing(Capture(path)) as capture,
        contextlib.closing(_open_receiver(args)) as receiver,
        polite_stop() as stop_asked,
    ):
        _say(f"listening to {receiver.name} and saving to {path}; Ctrl-C stops")
        console = sidecar and _console(sidecar, receiver, args.bench)
        announce(sidecar)
        end_s = time.monotonic() + args.duration
        try:
            with display(tally) as show:
                last_look = False
                while not last_look:
                    last_look = stop_asked.is_set() or time.monotonic() >= end_s
                    batch = receiver.read(0 if last_look else _POLL_S)
                    capture.append(batch.raw)
                    show(batch)
                    if console:
                        console.show(batch)
                    for why in sorted(set(batch.restarts) - explained):
                        _say(f"the radio was reset: {why}")
                        explained.add(why)
        except EOFError:
            _say(f"{receiver.name} closed the connection")
        finally:
            outcome = f"{tally}; saved in {path}" if capture.size else "nothing was heard or saved"
            _say(outcome)
            if console:
                console.finish(outcome)
    return 0 if tally.good else EXIT_FAILED


def _check_options(args: argparse.Namespace) -> None:
    if args.baud is not None and args.serial is None:
        raise InputError("--baud is only for --serial; leave it out")
    if args.baud is not None and not 0 < args.baud <= _MAX_BAUD:
        raise InputError(f"--baud must be 1 to {_MAX_BAUD}")
    if args.channel is not None and args.bench is None:
        raise InputError("--channel is only for an Si4455; tune any other receiver at its own end")
    if (args.channel or 0) > 255:
        raise InputError("--channel must be 0 to 255")


def _open_receiver(args: argparse.Namespace) -> "Receiver":
    if args.kiss:
        from femtosat_tools.listening.kiss_tcp import KissTcpReceiver

        return KissTcpReceiver(*args.kiss)
    if args.serial is not None:
        from femtosat_tools.listening.serial_port import SerialReceiver

        return SerialReceiver(args.serial, args.baud or _DEFAULT_BAUD)

    from femtosat_hil.bench_file.loading import load_bench
    from femtosat_hil.devices.radio.configuration import radio_warnings
    from femtosat_tools.listening.radio import RadioReceiver

    if args.bench.is_char_device():
        raise InputError(f"{args.bench} is a device, not a bench file; put --serial before it")
    section = load_bench(args.bench).radio
    if section.backend != "real":
        raise InputError(
            f'{args.bench}: an emulated radio hears nothing here; set radio.backend = "real"'
        )
    for warning in radio_warnings(section):
        _say(f"warning: {warning}")
    return RadioReceiver(section, args.channel)


def _console(sidecar: "Sidecar", receiver: "Receiver", bench: Path | None) -> "StationConsole":
    from femtosat_hil.bench_file.loading import load_bench
    from femtosat_tools.live.station_console import StationConsole

    return StationConsole(sidecar, receiver.name, load_bench(bench))


def _address(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]+)):(\d{1,5})", text.strip(), re.ASCII)
    if not match or not 0 < int(match[3]) <= 0xFFFF:
        raise argparse.ArgumentTypeError(f"{text!r} is not an address such as localhost:8100")
    return match[1] or match[2], int(match[3])


def _say(message: str) -> None:
    with contextlib.suppress(OSError):  # The terminal may have been closed.
        print(f"femtosat listen: {message}", file=sys.stderr, flush=True)

"""The flags that start the console and the KISS server, which `run` and `listen` share."""

import argparse
import contextlib
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

from femtosat_drivers.errors import InputError
from femtosat_tools.cli.options import count

if TYPE_CHECKING:
    from femtosat_tools.live.sidecar import Sidecar

port = count(0, 65_535)


def add_live(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--live", action="store_true", help="serve the console, and print its address"
    )
    parser.add_argument(
        "--live-port", type=port, metavar="N", help="the console's port (default: any free one)"
    )


@contextlib.contextmanager
def servers(args: argparse.Namespace, kiss_port: int | None = None) -> Iterator["Sidecar | None"]:
    """None if no server was asked for."""
    if args.live_port is not None and not args.live:
        raise InputError("--live-port is the console's; add --live")
    if not args.live and kiss_port is None:
        yield None
        return
    from femtosat_tools.live.sidecar import Sidecar

    with Sidecar((args.live_port or 0) if args.live else None, kiss_port) as sidecar:
        yield sidecar


def announce(sidecar: "Sidecar | None") -> None:
    if sidecar and sidecar.page_address:
        print(f"The console is at {sidecar.page_address}", file=sys.stderr, flush=True)
    if sidecar and sidecar.kiss_address:
        print(f"The KISS server is at {sidecar.kiss_address}", file=sys.stderr, flush=True)

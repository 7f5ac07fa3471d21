"""What the console takes from the flight loop, whatever browsers are doing.

The devices are emulated. The flight runs at 100 times real time, through one pass. The figure is
the wall time that the console holds the loop between two seconds, less its waiting for the pace.

    python benchmarks/console_cost.py [SECONDS]
"""

import contextlib
import io
import math
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from femtosat_hil import Bench
from femtosat_tools.journal.chronicle import Chronicle
from femtosat_tools.live.flight import LiveFlight
from femtosat_tools.live.sidecar import Sidecar
from femtosat_tools.runs.flying import fly

SPEED = 100
GREEDY = "import sys, urllib.request as r\nwhile True: r.urlopen(sys.argv[1]).read()"


class TimedFlight(LiveFlight):
    """Sends after every second, as a flight in real time does."""

    held_s: list[float]

    def look(self) -> None:
        time.sleep(1 / SPEED)
        self._next_send_s = 0.0
        start_s = time.perf_counter()
        super().look()
        self.held_s.append(time.perf_counter() - start_s)


@contextlib.contextmanager
def no_browser(address: str) -> Iterator[None]:
    yield


@contextlib.contextmanager
def one_that_never_reads(address: str) -> Iterator[None]:
    parts = urlsplit(address)
    with socket.create_connection((parts.hostname, parts.port)) as browser:
        browser.sendall(f"GET /?{parts.query} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 9)
        yield


@contextlib.contextmanager
def one_that_asks_for_everything_without_rest(address: str) -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", GREEDY, address.replace("?", "news?")]) as browser:
        yield
        browser.kill()


def main() -> None:
    seconds = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
    print(f"{'Browser':44}{'median':>8}{'99 %':>8}{'worst':>8}  ms in each second")
    for browser in (no_browser, one_that_never_reads, one_that_asks_for_everything_without_rest):
        with (
            Sidecar(0, None) as sidecar,
            browser(sidecar.page_address),
            Bench() as bench,
            tempfile.TemporaryDirectory() as folder,
            tempfile.TemporaryFile() as downlink,
            contextlib.redirect_stderr(io.StringIO()),
        ):
            chronicle = Chronicle(bench)
            live = TimedFlight(bench, math.inf, sidecar, threading.Event())
            live.held_s = []
            live.open_console(chronicle, Path(folder, "live.toml"), seconds)
            fly(bench, seconds, downlink, watchers=[chronicle, live])
        figures = np.percentile(1e3 * np.array(live.held_s), [50, 99, 100])
        print(f"{browser.__name__.replace('_', ' '):44}", *(f"{ms:7.2f}" for ms in figures))


if __name__ == "__main__":
    main()

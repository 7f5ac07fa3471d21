"""A flight that keeps a pace, and is served to the console and to KISS clients as it goes."""

import math
import sys
import threading
import time
from pathlib import Path

from femtosat_drivers.errors import InputError
from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.bench import Bench
from femtosat_hil.world.link import Reception
from femtosat_tools.journal.chronicle import Chronicle
from femtosat_tools.live.bench_console import BenchConsole
from femtosat_tools.live.feed import SEND_INTERVAL_S, Feed
from femtosat_tools.live.injections import Injections
from femtosat_tools.live.messages import Reply, Request
from femtosat_tools.live.pace import Pace
from femtosat_tools.live.sidecar import Sidecar
from femtosat_tools.runs.flying import Ending, Watcher


class LiveFlight(Watcher):
    """All its work is done between two seconds of the flight, in the flight's own thread."""

    interval_s = 1

    def __init__(
        self, bench: Bench, speed: float, sidecar: Sidecar | None, stop_asked: threading.Event
    ) -> None:
        self._console: BenchConsole | None = None
        self._feed = Feed()
        self._bench = bench
        self._pace = Pace(math.inf if bench.config.real_devices else speed)  # Those keep their own.
        self._stop_asked = stop_asked
        self._sidecar = sidecar
        self._next_send_s = 0.0

    def open_console(
        self, chronicle: Chronicle, bench_file: Path, duration_s: float | None
    ) -> None:
        injections = Injections(self._bench, bench_file, duration_s)
        self._console = BenchConsole(self._bench, chronicle, self._pace, injections, self._feed)

    def hear(self, reception: Reception) -> None:
        if self._console:
            self._console.instruments.hear(reception)
        if reception.data and self._sidecar and self._sidecar.kiss_address:
            gps_s = self._bench.world.start_gps_s + reception.transmission.end_s
            self._feed.frame(reception.data, unix_from_gps(gps_s))

    def look(self) -> None:
        """Returns when the next second is due."""
        if self._console:
            self._console.keep_up()
        wait_s = 0.0
        while not self._stop_asked.is_set():
            self._wait(wait_s)
            if time.monotonic() >= self._next_send_s:
                self._send()
            wait_s = min(self._pace.wait_s(self._bench.time_s), SEND_INTERVAL_S)
            if not wait_s:
                return

    def finish(self, ending: Ending, flown_s: int) -> None:
        if self._console:
            self._console.finish(ending, flown_s)
            print(f"To fly it again: {self._console.injections.command}", file=sys.stderr)
        self._send()
        if self._sidecar and not self._sidecar.is_alive:
            print("warning: the server stopped before the flight did", file=sys.stderr)

    def _send(self) -> None:
        self._next_send_s = time.monotonic() + SEND_INTERVAL_S
        if self._sidecar:
            self._bench.link.flush()
            if self._console:
                self._console.show()
            self._feed.send(self._sidecar)
            if not self._sidecar.is_alive:
                self._pace.set_paused(False)  # Nobody else is left to do it.

    def _wait(self, timeout_s: float) -> None:
        if not self._sidecar:
            time.sleep(timeout_s)
        elif request := self._sidecar.next_request(timeout_s):
            self._sidecar.send(self._obey(request))

    def _obey(self, request: Request) -> Reply:
        assert self._console
        try:
            self._console.obey(request.order)
        except InputError as error:
            return Reply(request.number, str(error))
        self._send()  # So that whoever has the reply can also see its effect.
        return Reply(request.number)

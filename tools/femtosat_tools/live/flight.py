"""A flight that keeps a pace, and is served to the console and to KISS clients as it goes."""

import threading
import time

from femtosat_drivers.errors import InputError
from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.bench import Bench
from femtosat_hil.world.link import Reception
from femtosat_tools.live.bench_console import BenchConsole
from femtosat_tools.live.feed import SEND_INTERVAL_S, Feed
from femtosat_tools.live.messages import Reply, Request
from femtosat_tools.live.pace import Pace
from femtosat_tools.live.sidecar import Sidecar


class LiveFlight:
    """All its work is done between two seconds of the flight, in the flight's own thread."""

    def __init__(self, bench: Bench, pace: Pace, sidecar: Sidecar | None) -> None:
        self.console: BenchConsole | None = None
        self.feed = Feed()
        self._bench = bench
        self._pace = pace
        self._sidecar = sidecar
        self._next_send_s = 0.0

    def hear(self, reception: Reception) -> None:
        if self.console:
            self.console.instruments.hear(reception)
        if reception.data and self._sidecar and self._sidecar.kiss_address:
            gps_s = self._bench.world.start_gps_s + reception.transmission.end_s
            self.feed.frame(reception.data, unix_from_gps(gps_s))

    def between_seconds(self, stop_asked: threading.Event) -> None:
        """Returns when the next second is due."""
        if self.console:
            self.console.keep_up()
        wait_s = 0.0
        while not stop_asked.is_set():
            self._wait(wait_s)
            if time.monotonic() >= self._next_send_s:
                self.send()
            wait_s = min(self._pace.wait_s(self._bench.time_s), SEND_INTERVAL_S)
            if not wait_s:
                return

    def send(self) -> None:
        self._next_send_s = time.monotonic() + SEND_INTERVAL_S
        if self._sidecar:
            self._bench.link.flush()
            if self.console:
                self.console.show()
            self.feed.send(self._sidecar)
            if not self._sidecar.is_alive:
                self._pace.set_paused(False)  # Nobody else is left to do it.

    def _wait(self, timeout_s: float) -> None:
        if not self._sidecar:
            time.sleep(timeout_s)
        elif request := self._sidecar.next_request(timeout_s):
            self._sidecar.send(self._obey(request))

    def _obey(self, request: Request) -> Reply:
        assert self.console
        try:
            self.console.obey(request.order)
        except InputError as error:
            return Reply(request.number, str(error))
        self.send()  # So that whoever has the reply can also see its effect.
        return Reply(request.number)

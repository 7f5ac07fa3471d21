"""An Si4455 as the receiver.

Its FIFO holds under 9 ms of a pass, which is less than it takes to draw the table or to write
to a memory card. So the chip is polled by a process that does nothing else.
"""

import contextlib
import multiprocessing
import signal
import time
from collections.abc import Iterator
from multiprocessing.connection import Connection
from typing import NamedTuple

from msgspec.structs import replace

from femtosat_drivers.errors import DeviceError, FemtosatError
from femtosat_drivers.si4455 import LONGEST_SILENCE_S, Si4455
from femtosat_hil.bench import Bench
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.devices.radio.table import Radio
from femtosat_tools.ground.explain import decode_frame
from femtosat_tools.ground.kiss import as_kiss
from femtosat_tools.ground.payloads import Payload
from femtosat_tools.listening.receiver import Batch, Heard

_RECEIVE_TIMEOUT_S = 0.25
_STOP_TIMEOUT_S = 5.0
_MAX_BATCH_FRAMES = 256
_SILENCE = f"it heard nothing for {LONGEST_SILENCE_S:g} s, and may have gone deaf"


class _Report(NamedTuple):
    payload: Payload | None = None
    rssi_dbm: float | None = None
    missed: int = 0
    restarts: tuple[str, ...] = ()


class RadioReceiver:
    """Opens no device but the radio, and never transmits, whatever the bench file allows."""

    def __init__(self, section: Radio, channel: int | None) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=_poll, args=(far_end, section, channel), daemon=True)
        with _ignoring_stop_signals():
            self._process.start()
        far_end.close()
        self._failure: FemtosatError | None = None
        try:
            self.name = f"channel {self._next_message()} of the Si4455 on {section.spi}"
        except BaseException:
            self.close()
            raise

    def read(self, timeout_s: float) -> Batch:
        if self._failure:
            raise self._failure
        heard: list[Heard] = []
        restarts: list[str] = []
        raw, missed = b"", 0
        try:
            while len(heard) < _MAX_BATCH_FRAMES and self._pipe.poll(timeout_s):
                report = self._next_message()
                assert isinstance(report, _Report)
                missed += report.missed
                restarts += report.restarts
                if payload := report.payload:
                    raw += as_kiss(payload)
                    frame = decode_frame(payload.data)
                    heard.append(Heard(frame, payload.received_unix_s, report.rssi_dbm))
                timeout_s = 0
        except FemtosatError as error:
            self._failure = error  # The frames before it are saved first.
        return Batch(raw, heard, missed, restarts)

    def close(self) -> None:
        self._pipe.close()
        self._process.join(_STOP_TIMEOUT_S)
        self._process.kill()

    def _next_message(self) -> object:
        try:
            message = self._pipe.recv()
        except (EOFError, OSError):
            raise DeviceError("the process that polls the radio has ended; listen again") from None
        if isinstance(message, FemtosatError):
            raise message
        return message


@contextlib.contextmanager
def _ignoring_stop_signals() -> Iterator[None]:
    """A child started here inherits this. Its parent gets the same signals, and stops it tidily."""
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _poll(pipe: Connection, section: Radio, channel: int | None) -> None:
    """Sends the channel, then reports, then perhaps an error. Ends when the pipe is closed."""
    config = BenchConfig(world="table", radio=replace(section, allow_transmit=False))
    with contextlib.suppress(ConnectionError):
        try:
            with Bench(config) as bench:
                _relay_frames(bench, channel, pipe)
        except FemtosatError as error:
            pipe.send(error)


def _relay_frames(bench: Bench, channel: int | None, pipe: Connection) -> None:
    for problem in bench.problems.values():
        raise problem
    radio = bench.radio
    channel = radio.config.channel if channel is None else channel
    radio.start()
    radio.start_receive(channel)
    pipe.send(channel)
    reports = _reports(radio, channel)
    while not pipe.poll():
        report = next(reports)
        if report.payload or report.missed or report.restarts:
            pipe.send(report)


def _reports(radio: Si4455, channel: int) -> Iterator[_Report]:
    """One for each wait. A chip that fails is reset, and given up if that does not mend it."""
    just_failed = False
    while True:
        overflows, restarts = radio.overflows, radio.restarts
        try:
            data = radio.receive(_RECEIVE_TIMEOUT_S)
        except DeviceError as error:
            if just_failed:
                raise
            just_failed = True
            radio.start()
            radio.start_receive(channel)
            yield _Report(restarts=(str(error),))
        else:
            just_failed = False
            payload = Payload(data, time.time()) if data else None
            silences = (_SILENCE,) * (radio.restarts - restarts)
            yield _Report(payload, radio.rssi_dbm, radio.overflows - overflows, silences)

"""The SkyTraq Venus838FLPx GNSS receiver, on a UART."""

import math
from contextlib import suppress

from femtosat_drivers import skytraq
from femtosat_drivers.bus import Uart
from femtosat_drivers.clock import Clock
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.fix import Fix
from femtosat_drivers.gnss_parser import GnssParser
from femtosat_drivers.skytraq import BAUD_RATES, MessageId, SoftwareVersion, SubId

__all__ = ["Fix", "GnssParser", "SoftwareVersion", "Venus838"]

_READ_SIZE = 256
_READS_PER_POLL = 20
"""Enough to empty the 4 KiB that Linux buffers."""

_TRIES = 3
_REPLY_TIMEOUT_S = 1.2
"""A reply may have to wait behind a whole second of sentences."""
_REPLY_POLL_S = 0.02
_QUIET_S = 2.5
"""Silence after which the rate is doubted. Less than all the tries of one command take."""
_DWELL_S = 1.2
_LIKELIEST_RATES = (9600, 115200, 38400, 4800, 19200, 57600, 230400, 460800, 921600)

_RAM_ONLY = 0
_ONE_HZ = bytes([MessageId.CONFIGURE_POSITION_RATE, 1, _RAM_ONLY])
_NMEA_OUTPUT = bytes([MessageId.CONFIGURE_MESSAGE_TYPE, 1, _RAM_ONLY])
_BINARY_OUTPUT = bytes([MessageId.CONFIGURE_MESSAGE_TYPE, 2, _RAM_ONLY])
_GGA_AND_RMC_ONLY = bytes([MessageId.CONFIGURE_NMEA_MESSAGE, 1, 0, 0, 0, 1, 0, 0, _RAM_ONLY])
_EVERY_SECOND = bytes([MessageId.CONFIGURE_NAVIGATION_INTERVAL, 1, _RAM_ONLY])
_AIRBORNE = bytes([MessageId.EXTENDED, SubId.CONFIGURE_NAVIGATION_MODE, 5, _RAM_ONLY])
_PINNING_OFF = bytes([MessageId.CONFIGURE_POSITION_PINNING, 2, _RAM_ONLY])
_QUERY_VERSION = bytes([MessageId.QUERY_SOFTWARE_VERSION, 1])
_OPTIONAL = (_ONE_HZ, _EVERY_SECOND, _AIRBORNE, _PINNING_OFF)


class Venus838:
    """Only `command` and `software_version` wait. Fixes flow whether or not commands work.

    `uart` starts at `baud`. A date before `earliest_gps_s` is taken to be 1024 weeks early.
    """

    def __init__(
        self,
        uart: Uart,
        clock: Clock,
        *,
        baud: int = 9600,
        binary: bool = False,
        earliest_gps_s: float | None = None,
    ) -> None:
        if baud not in BAUD_RATES:
            raise ValueError(f"the Venus838 has no rate of {baud} baud; it has {BAUD_RATES}")
        self.configured = False
        """The handshake is over, and the receiver accepted the rate and the choice of output."""
        self.line_baud = baud
        """The rate being listened at, which differs from `baud` in a hunt."""
        self._uart = uart
        self._clock = clock
        self._baud = baud
        self._parser = GnssParser(earliest_gps_s=earliest_gps_s, on_reply=self._take_reply)
        self._fix: Fix | None = None

        self._set_rate = bytes(
            [MessageId.CONFIGURE_SERIAL_PORT, 0, BAUD_RATES.index(baud), _RAM_ONLY]
        )
        output = (_BINARY_OUTPUT, _EVERY_SECOND) if binary else (_NMEA_OUTPUT, _GGA_AND_RMC_ONLY)
        # 1 Hz comes first: a receiver that was left faster would swamp a slower line.
        self._script = (_ONE_HZ, self._set_rate, *output, _AIRBORNE, _PINNING_OFF)
        self._step: int | None = None
        self._all_accepted = False
        self._run_again = False

        self._awaited = b""
        self._verdict: bool | None = None
        self._version: SoftwareVersion | None = None
        self._tries = 0
        self._retry_at_s = math.inf

        self._other_rates = tuple(rate for rate in _LIKELIEST_RATES if rate != baud)
        self._next_rate = 0
        self._hunt_at_s = math.inf
        self._heard_before = 0

    @property
    def heard_count(self) -> int:
        """Messages with a good checksum."""
        return self._parser.heard_count

    @property
    def bad_count(self) -> int:
        """Messages that were cut short or failed their checksum."""
        return self._parser.bad_count

    def poll(self) -> Fix | None:
        """The newest fix completed since the last call. Call it at least once a second."""
        self._drain()
        if self._step is not None:
            self._advance(self._step)
        fix, self._fix = self._fix, None
        return fix

    def start_configuration(self) -> None:
        """Begin the handshake, which `poll` carries on. Safe to call again at any time."""
        self.configured = False
        if self._step is not None:
            # Starting over would defeat a hunt, yet the receiver may have lost the steps so far.
            self._run_again = True
            return
        self._next_rate = 0
        self._hunt_at_s = self._clock.now() + _QUIET_S
        self._heard_before = self.heard_count
        self._start_script()

    def command(self, payload: bytes) -> None:
        """Send a message, its ID first, and wait for the ACK. Gives up within 4 s."""
        self._converse(payload, wants_version=False)

    def software_version(self) -> SoftwareVersion:
        """Ask the receiver which firmware it runs. Gives up within 4 s."""
        self._version = None
        self._converse(_QUERY_VERSION, wants_version=True)
        if self._version is None:
            raise DeviceError("the GNSS receiver acknowledged the version query but gave no answer")
        return self._version

    def _drain(self) -> None:
        for _ in range(_READS_PER_POLL):
            data = self._uart.read(_READ_SIZE)
            if data and (fixes := self._parser.feed(data)):
                self._fix = fixes[-1]
            if len(data) < _READ_SIZE:
                return

    def _take_reply(self, payload: bytes) -> None:
        if self._awaited and self._verdict is None:
            self._verdict = skytraq.verdict(payload, self._awaited)
        self._version = skytraq.decode_software_version(payload) or self._version

    def _send(self, payload: bytes) -> None:
        message = skytraq.frame(payload)
        self._awaited = payload
        self._verdict = None
        self._retry_at_s = self._clock.now() + _REPLY_TIMEOUT_S
        self._uart.write(message)

    def _converse(self, payload: bytes, wants_version: bool) -> None:
        self._drain()
        handshake = self._awaited, self._verdict
        try:
            for _ in range(_TRIES):
                self._send(payload)
                while self._clock.now() < self._retry_at_s:
                    self._clock.sleep(_REPLY_POLL_S)
                    self._drain()
                    if self._verdict is False:
                        raise DeviceError(f"the GNSS receiver refused command {payload.hex(' ')}")
                    if self._verdict and (self._version or not wants_version):
                        return
            if not self._verdict:
                raise DeviceError(
                    f"the GNSS receiver did not acknowledge command {payload.hex(' ')} at "
                    f"{self.line_baud} baud; check the rate and the wire to its RX pin"
                )
        finally:
            self._awaited, self._verdict = handshake

    def _start_script(self) -> None:
        self._all_accepted = True
        self._run_again = False
        self._start_step(0)

    def _start_step(self, step: int) -> None:
        if self._script[step] == self._set_rate and self.line_baud == self._baud:
            step += 1
        self._step = step
        self._tries = 1
        self._send(self._script[step])

    def _advance(self, step: int) -> None:
        now_s = self._clock.now()
        if self.heard_count != self._heard_before:
            self._heard_before = self.heard_count
            self._hunt_at_s = now_s + _QUIET_S
        if self._verdict is not None:
            self._finish_step(step, self._verdict)
        elif now_s >= self._hunt_at_s:
            self._hunt_at_s = now_s + _DWELL_S
            self._try_another_rate()
        elif now_s >= self._retry_at_s:
            if self._tries < _TRIES:
                self._tries += 1
                self._send(self._script[step])
            else:
                self._finish_step(step, accepted=False)

    def _finish_step(self, step: int, accepted: bool) -> None:
        if accepted and self._script[step] == self._set_rate:
            self._listen_at(self._baud)
        if not accepted and self._script[step] not in _OPTIONAL:
            self._all_accepted = False
        if step + 1 < len(self._script):
            self._start_step(step + 1)
        elif self._run_again:
            self._start_script()
        else:
            self._step = None
            self._awaited = b""
            self.configured = self._all_accepted

    def _try_another_rate(self) -> None:
        """Every other try is the wanted rate, since most silences have nothing to do with rates."""
        if self.line_baud != self._baud:
            self._listen_at(self._baud)
        else:
            with suppress(DeviceError):  # The host's port may not have every rate.
                self._listen_at(self._other_rates[self._next_rate])
            self._next_rate = (self._next_rate + 1) % len(self._other_rates)
        self._start_script()

    def _listen_at(self, baud: int) -> None:
        self._uart.set_baud(baud)
        self.line_baud = baud

"""Hosts a microcontroller that speaks the board link on a serial port.

The far end has no timer, so all recovery starts here: after damage or silence it is asked to
send its request again, and a request that comes twice is answered twice but carried out once.
"""

from pathlib import Path

import serial

from femtosat_drivers.board import Board
from femtosat_drivers.clock import RealClock
from femtosat_hil.computer.console import Console
from femtosat_hil.computer.execution import silence
from femtosat_hil.computer.foreign import ForeignSoftware
from femtosat_hil.computer.hosting import NoSuchSoftwareError, SoftwareError
from femtosat_hil.computer.link.protocol import (
    END,
    MAX_FRAME_BYTES,
    REPLY_HEADER,
    Op,
    Status,
    framed,
    unframed,
)
from femtosat_hil.computer.link.server import serve

_PATIENCE_S = 0.1
_BITS_PER_BYTE = 10
_MOST_STRAY_REPEATS = 2
_MOST_STRAY_BYTES = 4
"""A working line leaves a few of each, which say nothing of why it then fell silent."""
_AGAIN = framed(REPLY_HEADER.pack(0, Status.AGAIN, 0))
_RESTART = framed(REPLY_HEADER.pack(0, Status.RESTART, 0))


class Microcontroller(ForeignSoftware):
    def __init__(self, port: str, baud: int, hang_limit_s: float) -> None:
        super().__init__(f"serial:{port}", hang_limit_s)
        self._port = serial.Serial(
            None, baud, timeout=_PATIENCE_S, write_timeout=hang_limit_s, exclusive=True
        )
        self._port.port = port
        if not Path(port).exists():
            raise NoSuchSoftwareError(f"there is no serial port {port} for the board link")

    def main(self, board: Board, console: Console) -> None:
        try:
            if not self._port.is_open:
                self._port.open()
        except (OSError, ValueError) as error:
            raise NoSuchSoftwareError(
                f"cannot open the board link's port {self._port.port}: {error}\n"
                "Check its name, and that no terminal program has it open."
            ) from None
        try:
            serve(SerialLine(self._port, self.hang_limit_s), board, console)
        except OSError as error:
            raise SoftwareError(f"dropped off {self._port.port}: {error}") from None

    def close(self) -> None:
        self._port.close()


class SerialLine:
    """One boot, which begins by telling the far end to restart."""

    def __init__(self, port: serial.Serial, hang_limit_s: float) -> None:
        self._port = port
        self._hang_limit_s = hang_limit_s
        self._host = RealClock()
        self._received = b""
        self._last_request: bytes | None = None
        self._last_reply = b""
        self._quiet_until_s = 0.0
        self._bytes_heard = self._repeats = 0
        """Since the last new request."""
        port.read(port.in_waiting)  # Left from the last boot.
        self._send(_RESTART)

    def next_request(self) -> bytes:
        # On a slow line, the time that a long reply takes to leave is not the software's.
        deadline_s = max(self._host.now(), self._quiet_until_s) + self._hang_limit_s
        while self._host.now() < deadline_s:
            if (frame := self._next_frame()) is None:
                continue
            request = unframed(frame)
            if request is None or (self._last_request is None and request[1] != Op.HELLO):
                self._repeats += request is not None
                self._prompt()
            elif request == self._last_request:
                self._repeats += 1
                self._send(self._last_reply)
            else:
                self._last_request = request
                self._bytes_heard = self._repeats = 0
                return request
        raise SoftwareError(self._why_silent())

    def reply(self, frame: bytes) -> None:
        self._last_reply = frame
        self._send(frame)

    def _next_frame(self) -> bytes | None:
        """What came before the next END, or before a silence. None if more may yet come."""
        frame, end, rest = self._received.lstrip(END).partition(END)
        if end:
            self._received = rest
            return frame
        data = self._port.read(self._port.in_waiting or 1)
        self._bytes_heard += len(data)
        if data and len(frame) <= MAX_FRAME_BYTES:
            self._received = frame + data
            return None
        self._received = data
        return frame

    def _prompt(self) -> None:
        """Not while what was last sent is still leaving, or prompts would pile up behind it."""
        if self._host.now() >= self._quiet_until_s:
            self._send(_RESTART if self._last_request is None else _AGAIN)

    def _send(self, frame: bytes) -> None:
        try:
            self._port.write(frame)
        except serial.SerialTimeoutException:
            raise SoftwareError(self._why_silent()) from None
        on_the_line_s = len(frame) * _BITS_PER_BYTE / self._port.baudrate
        self._quiet_until_s = self._host.now() + on_the_line_s

    def _why_silent(self) -> str:
        if self._repeats > _MOST_STRAY_REPEATS:
            return (
                f"kept repeating one request on the board link for {self._hang_limit_s:g} s; "
                "check that it receives whole replies, and that it obeys RESTART"
            )
        if self._bytes_heard > _MOST_STRAY_BYTES and not self._repeats:
            return (
                f"sent only garbage on the board link for {self._hang_limit_s:g} s "
                f"({self._bytes_heard:,} bytes); check that it runs at flight.link_baud"
            )
        if self._last_request is None:
            return f"did not say HELLO on {self._port.port} within {self._hang_limit_s:g} s"
        return silence(self._hang_limit_s)

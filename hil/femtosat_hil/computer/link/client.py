"""The software's end of the board link on a pipe, in Python. It needs only the standard library."""

import os

from femtosat_drivers.errors import DeviceError
from femtosat_hil.computer.link.protocol import (
    ARGUMENTS,
    END,
    MAX_FRAME_BYTES,
    REPLY_HEADER,
    VERSION,
    Op,
    Status,
    framed,
    unframed,
)


class Client:
    def __init__(self, replies_fd: int, requests_fd: int) -> None:
        self.time_ns = 0
        """The board's clock at the last reply."""
        self._replies_fd, self._requests_fd = replies_fd, requests_fd
        self._sequence = 0
        self.call(Op.HELLO, VERSION)

    def call(self, op: Op, *numbers: int, data: bytes = b"") -> bytes:
        """Returns the reply's result. Raises `DeviceError` if the bus failed."""
        request = framed(bytes([self._sequence, op]) + ARGUMENTS[op].pack(*numbers) + data)
        self._sequence = (self._sequence + 1) % 256
        while request:
            request = request[os.write(self._requests_fd, request) :]
        frame = b""
        while frame.count(END) < 2:
            frame += os.read(self._replies_fd, MAX_FRAME_BYTES) or os._exit(1)  # The bench is gone.
        reply = unframed(frame.strip(END))
        assert reply is not None, "a pipe damages nothing"
        _, status, self.time_ns = REPLY_HEADER.unpack_from(reply)
        if status != Status.OK:
            raise DeviceError(reply[REPLY_HEADER.size :].decode(errors="replace"))
        return reply[REPLY_HEADER.size :]

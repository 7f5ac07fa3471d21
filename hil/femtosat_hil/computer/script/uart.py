"""A serial port, and the kernel's queues for it."""

import collections
import errno

from femtosat_drivers.errors import DeviceError
from femtosat_hil.computer.link.protocol import MAX_DATA_BYTES, Op
from femtosat_hil.computer.script import scheduler
from femtosat_hil.computer.script.connection import call, now_ns
from femtosat_hil.computer.script.nodes import Node, port_at
from femtosat_hil.computer.script.standing_in import os_error

_BITS_PER_BYTE = 10
_received: dict[str, bytearray] = collections.defaultdict(bytearray)
"""By port, as all who open one share its queue."""


class UartNode(Node):
    IS_POLLED = True

    def __init__(self, path: str) -> None:
        self._port = port_at(path, "Serial")
        self._baud: int = self._port["baud"]
        self._idle_ns = 0
        self.received = _received[self._port["name"]]
        super().__init__(path)
        self.discard_input()

    def set_baud(self, baud: int) -> None:
        self._call(Op.UART_SET_BAUD, baud)
        self._baud = baud

    def fetch(self) -> int:
        """Returns how many bytes are now waiting."""
        scheduler.give_way()
        self.received += self._call(Op.UART_READ, MAX_DATA_BYTES)
        return len(self.received)

    def take(self, count: int) -> bytes:
        data = bytes(self.received[:count])
        del self.received[:count]
        return data

    def discard_input(self) -> None:
        while len(self._call(Op.UART_READ, MAX_DATA_BYTES)) == MAX_DATA_BYTES:
            pass
        self.received.clear()

    def is_readable(self) -> bool:
        return bool(self.received or self.fetch())

    def read(self, count: int) -> bytes:
        scheduler.poll(self.is_readable, None)
        return self.take(count)

    def write(self, data: bytes) -> None:
        scheduler.give_way()
        for start in range(0, len(data), MAX_DATA_BYTES):
            self._call(Op.UART_WRITE, data=data[start : start + MAX_DATA_BYTES])
        sending_ns = len(data) * _BITS_PER_BYTE * 10**9 // self._baud
        self._idle_ns = max(self._idle_ns, now_ns()) + sending_ns

    def unsent_count(self) -> int:
        scheduler.sleep(0)
        return max(-((now_ns() - self._idle_ns) * self._baud // (_BITS_PER_BYTE * 10**9)), 0)

    def drain(self) -> None:
        scheduler.sleep((self._idle_ns - now_ns()) / 1e9)

    def _call(self, op: Op, *numbers: int, data: bytes = b"") -> bytes:
        try:
            return call(op, self._port, *numbers, data=data)
        except DeviceError as error:
            raise os_error(errno.EIO) from error

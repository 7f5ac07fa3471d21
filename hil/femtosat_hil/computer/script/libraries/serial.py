"""Stands in for pyserial 3.5."""

import io
from collections.abc import Iterable
from typing import Any, Self

from femtosat_hil.computer.script import scheduler
from femtosat_hil.computer.script.connection import now_ns
from femtosat_hil.computer.script.standing_in import StandIn, refuse
from femtosat_hil.computer.script.uart import UartNode

VERSION = __version__ = "3.5"

PARITY_NONE, PARITY_EVEN, PARITY_ODD, PARITY_MARK, PARITY_SPACE = "N", "E", "O", "M", "S"
STOPBITS_ONE, STOPBITS_ONE_POINT_FIVE, STOPBITS_TWO = 1, 1.5, 2
FIVEBITS, SIXBITS, SEVENBITS, EIGHTBITS = 5, 6, 7, 8
XON, XOFF, CR, LF = b"\x11", b"\x13", b"\r", b"\n"

_CHOICES: dict[str, tuple[object, ...]] = {
    "bytesize": (5, 6, 7, 8),
    "parity": tuple("NEOMS"),
    "stopbits": (1, 1.5, 2),
}
_FIXED = {"bytesize": 8, "parity": "N", "stopbits": 1, "xonxoff": 0, "rtscts": 0, "dsrdtr": 0}
_TIMEOUTS = ("timeout", "write_timeout", "inter_byte_timeout")
_UNWIRED = ("rts", "dtr", "break_condition", "rs485_mode")
_OLD_NAMES = {"writeTimeout": "write_timeout", "interCharTimeout": "inter_byte_timeout"}


class SerialException(OSError):  # noqa: N818
    pass


class SerialTimeoutException(SerialException):
    pass


class PortNotOpenError(SerialException):
    def __init__(self) -> None:
        super().__init__("Attempting to use a port that is not open")


def to_bytes(seq: Iterable[int]) -> bytes:
    if isinstance(seq, str):
        raise TypeError(f"unicode strings are not supported, please encode to bytes: {seq!r}")
    return bytes(seq)


class Serial(io.RawIOBase, StandIn):
    _node: UartNode | None = None

    def __init__(
        self,
        port: str | None = None,
        baudrate: int = 9600,
        bytesize: int = EIGHTBITS,
        parity: str = PARITY_NONE,
        stopbits: float = STOPBITS_ONE,
        timeout: float | None = None,
        xonxoff: bool = False,
        rtscts: bool = False,
        write_timeout: float | None = None,
        dsrdtr: bool = False,
        inter_byte_timeout: float | None = None,
        exclusive: bool | None = None,
        **kwargs: float | None,
    ) -> None:
        self.port, self.baudrate, self.exclusive = port, baudrate, exclusive
        self.bytesize, self.parity, self.stopbits = bytesize, parity, stopbits
        self.xonxoff, self.rtscts, self.dsrdtr = xonxoff, rtscts, dsrdtr
        self.timeout, self.write_timeout = timeout, write_timeout
        self.inter_byte_timeout = inter_byte_timeout
        for name in _OLD_NAMES.keys() & kwargs:
            setattr(self, name, kwargs.pop(name))
        if kwargs:
            raise ValueError(f"unexpected keyword arguments: {kwargs!r}")
        if port is not None:
            self.open()

    def __setattr__(self, name: str, value: Any) -> None:
        name = _OLD_NAMES.get(name, name)
        super().__setattr__(name, _checked(name, value))
        if self._node and name == "baudrate":
            self._node.set_baud(self.baudrate)
        elif self._node and name == "port":
            self.close()
            self.open()

    def __enter__(self) -> Self:
        if self.port is not None and not self.is_open:
            self.open()
        return self

    @property
    def name(self) -> str | None:
        return self.port

    portstr = name

    @property
    def is_open(self) -> bool:
        return self._node is not None

    def open(self) -> None:
        if self.port is None:
            raise SerialException("Port must be configured before it can be used.")
        if self.is_open:
            raise SerialException("Port is already open.")
        try:
            self._node = UartNode(self.port)
        except OSError as error:
            message = f"could not open port {self.port}: {error}"
            raise SerialException(error.errno, message) from None
        self._node.set_baud(self.baudrate)

    def close(self) -> None:
        if self._node:
            self._node.close()
        self._node = None

    def fileno(self) -> int:
        return self._opened().fd

    def readable(self) -> bool:
        return True

    writable = readable

    @property
    def in_waiting(self) -> int:
        return self._opened().fetch()

    @property
    def out_waiting(self) -> int:
        return self._opened().unsent_count()

    def read(self, size: int = 1) -> bytes:
        node = self._opened()
        if len(node.received) < size:
            scheduler.poll(lambda: self.in_waiting >= size, self.timeout)
        return node.take(max(size, 0))

    def readinto(self, b: Any) -> int:
        buffer = memoryview(b).cast("B")
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def read_all(self) -> bytes:
        return self.read(self.in_waiting)

    def read_until(self, expected: bytes = LF, size: int | None = None) -> bytes:
        start_ns, line = now_ns(), b""
        while byte := self.read():
            line += byte
            is_late = self.timeout is not None and now_ns() - start_ns >= self.timeout * 1e9
            if line.endswith(expected) or is_late or (size is not None and len(line) >= size):
                break
        return line

    def write(self, data: Any) -> int:
        self._opened().write(sent := to_bytes(data))
        return len(sent)

    def flush(self) -> None:
        self._opened().drain()

    def reset_input_buffer(self) -> None:
        self._opened().discard_input()

    def reset_output_buffer(self) -> None:
        if self.out_waiting:
            refuse("taking back bytes that have been written", "call flush first")

    flushInput, flushOutput = reset_input_buffer, reset_output_buffer  # noqa: N815

    def inWaiting(self) -> int:  # noqa: N802
        return self.in_waiting

    def isOpen(self) -> bool:  # noqa: N802
        return self.is_open

    def _opened(self) -> UartNode:
        if self._node is None:
            raise PortNotOpenError
        return self._node


def serial_for_url(url: str, *args: Any, do_not_open: bool = False, **kwargs: Any) -> Serial:
    if "://" in url:
        refuse(f"the serial port {url}", "name a node of the bench file")
    port = Serial(None, *args, **kwargs)
    port.port = url
    if not do_not_open:
        port.open()
    return port


def _checked(name: str, value: Any) -> Any:
    if name == "port" and not isinstance(value, str | None):
        raise ValueError(f'"port" must be None or a string, not {type(value)}')
    if name == "baudrate":
        if value is None or not 0 < int(value) < 2**32:
            raise ValueError(f"Not a valid baudrate: {value!r}")
        return int(value)
    if name in _TIMEOUTS and not (value is None or (isinstance(value, int | float) and value >= 0)):
        raise ValueError(f"Not a valid timeout: {value!r}")
    if name in _CHOICES and value not in _CHOICES[name]:
        raise ValueError(f"Not a valid {name}: {value!r}")
    if name in _UNWIRED or (name in _FIXED and (value or 0) != _FIXED[name]):
        refuse(f"Serial.{name} = {value!r}", "its ports are 8N1, with only TX and RX")
    return value

"""The bench's end of the board link: it turns each request into a call of the board."""

import struct
from collections.abc import Callable
from typing import Any, Protocol

from femtosat_drivers.board import Board
from femtosat_drivers.errors import DeviceError
from femtosat_hil.board.ports import I2c, Input, Output, Pulse, Serial, Spi
from femtosat_hil.computer.console import Console
from femtosat_hil.computer.hosting import SoftwareError
from femtosat_hil.computer.link.protocol import (
    ARGUMENTS,
    MAX_DATA_BYTES,
    REPLY_HEADER,
    STANDARD_PORTS,
    TAKE_DATA,
    VERSION,
    Op,
    Status,
    framed,
    nanoseconds,
)
from femtosat_hil.devices.layout import layout_of

_LONGEST_ERROR_BYTES = 200


class Line(Protocol):
    def next_request(self) -> bytes | None:
        """The body of the next new request; None if the far end has finished well."""

    def reply(self, frame: bytes) -> None: ...


def serve(line: Line, board: Board, console: Console) -> None:
    """One boot: from HELLO until the far end exits."""
    calls = _Calls(board, console)
    expected = None
    while (request := line.next_request()) is not None:
        sequence, op = request[0], request[1]
        if sequence != (expected or 0) or (op == Op.HELLO) != (expected is None):
            raise SoftwareError(_out_of_turn(sequence, op, expected))
        expected = (sequence + 1) % 256
        status = Status.OK
        try:
            result = calls.answer(op, request)
        except DeviceError as error:
            status, result = Status.DEVICE_ERROR, str(error).encode()[:_LONGEST_ERROR_BYTES]
        header = REPLY_HEADER.pack(sequence, status, nanoseconds(board.clock.now()))
        line.reply(framed(header + result))
        if op == Op.EXIT:
            raise SystemExit(request[2])


def _out_of_turn(sequence: int, op: int, expected: int | None) -> str:
    if expected is None:
        return "did not open the board link with HELLO, numbered 0"
    if op == Op.HELLO:
        return "said HELLO again, so it has restarted by itself"
    return f"sent request {sequence} on the board link where {expected} was due"


class _Calls:
    def __init__(self, board: Board, console: Console) -> None:
        layout, clock, supervisor = layout_of(board), board.clock, board.supervisor
        self._names = list(dict.fromkeys([*STANDARD_PORTS, *layout.ports]))
        self._ports = [board[name] for name in self._names]
        self._kinds = [type(layout.ports[name]) for name in self._names]
        handlers: dict[Op, Callable[..., Any]] = {
            Op.HELLO: _hello,
            Op.FIND: self._find,
            Op.LOG: lambda text: print(text.decode(errors="replace"), end="", file=console),
            Op.EXIT: lambda status: None,
            Op.NOW: lambda: None,
            Op.SLEEP: lambda ns: clock.sleep(ns / 1e9),
            Op.SLEEP_UNTIL: lambda ns: clock.sleep_until(ns / 1e9),
            Op.FEED_WATCHDOG: supervisor.feed_watchdog,
            Op.RESET_CAUSE: lambda: bytes([supervisor.reset_cause()]),
            Op.SET_WATCHDOG: lambda ns: supervisor.set_watchdog(ns / 1e9),
            Op.SATELLITE_ID: lambda: supervisor.satellite_id().to_bytes(2, "little"),
            Op.SPI_TRANSFER: lambda spi, data: spi.transfer(data),
            Op.SPI_SELECT: lambda spi: spi.select(),
            Op.SPI_EXCHANGE: lambda spi, data: spi.exchange(data),
            Op.SPI_DESELECT: lambda spi: spi.deselect(),
            Op.SPI_CONFIGURE: lambda spi, mode, hz: spi.configure(
                _within(mode, 0, 3, "the mode"), _within(hz, 1, 2**32, "the clock")
            ),
            Op.I2C_TRANSFER: lambda i2c, address, count, data: i2c.transfer(
                _within(address, 0, 0x7F, "the address"),
                data,
                _within(count, 0, MAX_DATA_BYTES, "the count"),
            ),
            Op.UART_READ: lambda uart, count: uart.read(min(count, MAX_DATA_BYTES)),
            Op.UART_WRITE: lambda uart, data: uart.write(data),
            Op.UART_SET_BAUD: lambda uart, baud: uart.set_baud(_within(baud, 1, 2**32, "the rate")),
            Op.PIN_SET: lambda pin, high: pin.set(bool(high)),
            Op.PIN_IS_HIGH: lambda pin: bytes([pin.is_high()]),
            Op.PIN_WAIT_FOR: lambda pin, high, ns: bytes([pin.wait_for(bool(high), ns / 1e9)]),
            Op.PIN_TAKE_EDGE: _take_edge,
        }
        self._table = {
            int(op): (handler, ARGUMENTS[op], op in TAKE_DATA, _port_kind(op))
            for op, handler in handlers.items()
        }

    def answer(self, op: int, request: bytes) -> bytes:
        if op not in self._table:
            raise SoftwareError(f"sent op {op:#04x}, which the board link does not have")
        handler, fields, takes_data, port_kind = self._table[op]
        try:
            arguments = list(fields.unpack_from(request, 2))
            data = request[2 + fields.size :]
            if takes_data:
                _within(len(data), 0, MAX_DATA_BYTES, "the length")
                arguments.append(data)
            elif data:
                raise ValueError(f"it has {len(data)} bytes too many")
            if port_kind:
                arguments[0] = self._port(arguments[0], port_kind)
            return handler(*arguments) or b""
        except (struct.error, ValueError, NotImplementedError) as error:
            why = "it is too short" if isinstance(error, struct.error) else error
            raise SoftwareError(f"sent a bad {Op(op).name} on the board link: {why}") from None

    def _port(self, number: int, kind: type) -> Any:
        if number >= len(self._ports):
            raise ValueError(f"there is no port {number}")
        if self._kinds[number] != kind:
            raise ValueError(f"port {number} is {self._names[number]}, which cannot do that")
        return self._ports[number]

    def _find(self, name: bytes) -> bytes:
        text = name.decode(errors="replace")
        if text not in self._names:
            raise DeviceError(f"the board has no port {text!r}")
        return bytes([self._names.index(text)])


def _port_kind(op: Op) -> type | None:
    pins = {Op.PIN_SET: Output, Op.PIN_TAKE_EDGE: Pulse}
    families = {"SPI": Spi, "I2C": I2c, "UART": Serial, "PIN": pins.get(op, Input)}
    return families.get(op.name.partition("_")[0])


def _hello(version: int) -> bytes:
    if version != VERSION:
        raise ValueError(f"it is for version {version}, and this bench speaks {VERSION}")
    return bytes([VERSION])


def _take_edge(pin: Any) -> bytes:
    edge_s = pin.take_edge()
    return b"" if edge_s is None else nanoseconds(edge_s).to_bytes(8, "little")


def _within(value: int, low: int, high: int, what: str) -> int:
    if not low <= value <= high:
        raise ValueError(f"{what} cannot be {value}")
    return value

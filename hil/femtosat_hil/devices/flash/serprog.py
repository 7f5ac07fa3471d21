"""Serves an SPI flash to flashrom over TCP: `flashrom -p serprog:ip=127.0.0.1:PORT -c M25P64`."""

import contextlib
import socket
from enum import IntEnum
from io import BufferedReader
from typing import Self

from femtosat_drivers.bus import SpiDevice
from femtosat_drivers.clock import Clock
from femtosat_drivers.errors import DeviceError, InputError


class Command(IntEnum):
    NOP = 0x00
    Q_IFACE = 0x01
    Q_CMDMAP = 0x02
    Q_PGMNAME = 0x03
    Q_SERBUF = 0x04
    Q_BUSTYPE = 0x05
    Q_WRNMAXLEN = 0x08
    SYNCNOP = 0x10
    Q_RDNMAXLEN = 0x11
    S_BUSTYPE = 0x12
    O_SPIOP = 0x13


_ACK, _NAK = b"\x06", b"\x15"
_SPI_BUS = 0x08
_MAX_TRANSFER_BYTES = 4096
_MAX_DATA_BYTES = _MAX_TRANSFER_BYTES - 5
"""The limits that flashrom is told leave out the opcode, the address and a dummy byte."""
_FIXED_REPLIES: dict[int, bytes] = {
    Command.NOP: _ACK,
    Command.Q_IFACE: _ACK + (1).to_bytes(2, "little"),
    Command.Q_CMDMAP: _ACK + sum(1 << command for command in Command).to_bytes(32, "little"),
    Command.Q_PGMNAME: _ACK + b"femtosat".ljust(16, b"\0"),
    Command.Q_SERBUF: _ACK + b"\xff\xff",
    Command.Q_BUSTYPE: _ACK + bytes([_SPI_BUS]),
    Command.Q_WRNMAXLEN: _ACK + _MAX_DATA_BYTES.to_bytes(3, "little"),
    Command.SYNCNOP: _NAK + _ACK,
    Command.Q_RDNMAXLEN: _ACK + _MAX_DATA_BYTES.to_bytes(3, "little"),
}

_RDSR, _WIP = b"\x05", 0x01
_BUSY_WAITS_S = tuple(1e-3 * 1.5**step for step in range(19))
"""4.4 s in all, which outlasts a sector erase."""
_POWER_UP_S = 0.02
_CLOSE_POLL_S = 0.05


class SerprogServer:
    """Listens on the loopback address from construction, and serves one client at a time."""

    def __init__(self, spi: SpiDevice, clock: Clock, port: int) -> None:
        """Port 0 picks a free one."""
        if not 0 <= port <= 0xFFFF:
            raise InputError(f"there is no port {port}; choose 1 to 65535, or 0 for any free one")
        try:
            self._listener = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (")[0]
            raise InputError(f"cannot listen on port {port}: {cause}; choose another") from None
        self._listener.settimeout(_CLOSE_POLL_S)
        self.port: int = self._listener.getsockname()[1]
        self._spi = spi
        self._clock = clock
        self._client: socket.socket | None = None
        self._closed = False
        self._bus_error: DeviceError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def serve_one(self) -> None:
        """Wait for a client and serve it until it leaves, or until `close`.

        If the SPI bus fails, the client is refused and the `DeviceError` is raised once it has
        gone, so that it can end with a message of its own.
        """
        self._client = client = self._accept()
        if client is None:
            return
        self._bus_error = None
        with client, client.makefile("rb") as requests:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clock.sleep(_POWER_UP_S)
            with contextlib.suppress(EOFError, ConnectionError):
                while not self._closed:
                    client.sendall(self._reply(requests))
        if self._bus_error is not None:
            raise self._bus_error

    def serve_forever(self) -> None:
        """Serve clients in turn until `close`."""
        while not self._closed:
            self.serve_one()

    def close(self) -> None:
        """Stop serving. May be called from another thread."""
        self._closed = True
        if self._client is not None:
            with contextlib.suppress(OSError):
                self._client.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> socket.socket | None:
        while not self._closed:
            try:
                return self._listener.accept()[0]
            except TimeoutError:
                continue
            except OSError:
                if not self._closed:
                    raise
        return None

    def _reply(self, requests: BufferedReader) -> bytes:
        command = _take(requests, 1)[0]
        if command == Command.S_BUSTYPE:
            return _ACK if _take(requests, 1)[0] & _SPI_BUS else _NAK
        if command != Command.O_SPIOP:
            return _FIXED_REPLIES.get(command, _NAK)
        send_count = int.from_bytes(_take(requests, 3), "little")
        read_count = int.from_bytes(_take(requests, 3), "little")
        sent = _take(requests, send_count)
        if not 0 < send_count + read_count <= _MAX_TRANSFER_BYTES:
            return _NAK
        try:
            return _ACK + self._operate(sent, read_count)
        except DeviceError as error:
            self._bus_error = error
            return _NAK

    def _operate(self, sent: bytes, read_count: int) -> bytes:
        mosi = sent + bytes(read_count)
        miso = self._spi.transfer(mosi)
        # flashrom sleeps between polls on its own side, where a virtual clock cannot see it.
        if sent == _RDSR and read_count:
            for wait_s in _BUSY_WAITS_S:
                if not miso[-1] & _WIP:
                    break
                self._clock.sleep(wait_s)
                miso = self._spi.transfer(mosi)
        return miso[len(sent) :]


def _take(requests: BufferedReader, count: int) -> bytes:
    data = requests.read(count)
    if len(data) < count:
        raise EOFError
    return data

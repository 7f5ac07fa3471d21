"""The SPI buses. A chip is selected by its node, or by hand through its select GPIO."""

import errno
import functools
import struct

from femtosat_drivers.errors import DeviceError
from femtosat_hil.computer.link.protocol import MAX_DATA_BYTES, Op
from femtosat_hil.computer.script import scheduler
from femtosat_hil.computer.script.connection import Port, call, ports
from femtosat_hil.computer.script.nodes import Node, port_at
from femtosat_hil.computer.script.standing_in import os_error, refuse

_PI_DEFAULT_HZ = 125_000_000
_ONE_MESSAGE = 0x40206B00
_TRANSFER = struct.Struct("=QQIIHBB4x")


class Chip:
    def __init__(self, port: Port) -> None:
        self.port = port
        self.is_held = False
        self._is_in_a_frame = False
        self._clocking: tuple[int, int] | None = None

    def hold(self, is_held: bool) -> None:
        """The frame begins with its first byte, when the mode and the clock are known."""
        self.is_held = is_held
        if self._is_in_a_frame and not is_held:
            self._is_in_a_frame = False
            self._call(Op.SPI_DESELECT)

    def exchange(self, data: bytes, mode: int, speed_hz: int) -> bytes:
        if self._clocking != (mode, speed_hz):
            self._call(Op.SPI_CONFIGURE, mode, speed_hz)
            self._clocking = mode, speed_hz
        if self.is_held and not self._is_in_a_frame:
            self._call(Op.SPI_SELECT)
            self._is_in_a_frame = True
        return self._call(Op.SPI_EXCHANGE if self.is_held else Op.SPI_TRANSFER, data=data)

    def _call(self, op: Op, *numbers: int, data: bytes = b"") -> bytes:
        try:
            return call(op, self.port, *numbers, data=data)
        except DeviceError as error:
            raise os_error(errno.EIO) from error


class Settings:
    """They belong to a node, and outlast the file."""

    def __init__(self) -> None:
        self.mode = 0
        self.speed_hz = _PI_DEFAULT_HZ
        self.no_cs = False


@functools.cache
def chips() -> dict[str, Chip]:
    """By node."""
    return {port["node"]: Chip(port) for port in ports("Spi")}


@functools.cache
def _settings_of(path: str) -> Settings:
    return Settings()


def on_the_bus_of(path: str) -> list[Chip]:
    bus = path.rpartition(".")[0] or path
    return [chip for node, chip in chips().items() if (node.rpartition(".")[0] or node) == bus]


def transfer(path: str, data: bytes, settings: Settings, speed_hz: int = 0) -> bytes:
    """Chips that are held by hand hear it, or if there are none, the node's own."""
    if len(data) > MAX_DATA_BYTES:
        raise os_error(errno.EMSGSIZE)
    if not data:
        return b""
    scheduler.give_way()
    speed_hz = speed_hz or settings.speed_hz
    selected = [chip for chip in on_the_bus_of(path) if chip.is_held]
    if not selected and not settings.no_cs and path in chips():
        selected = [chips()[path]]
    if not selected:
        scheduler.sleep(len(data) * 8 / speed_hz)
    miso = (1 << 8 * len(data)) - 1  # It is pulled up, and any chip can pull it down.
    for chip in selected:
        miso &= int.from_bytes(chip.exchange(data, settings.mode, speed_hz))
    return miso.to_bytes(len(data))


class SpiNode(Node):
    def __init__(self, path: str) -> None:
        port_at(path, "Spi")
        self.settings = _settings_of(path)
        super().__init__(path)

    def transfer(self, data: bytes, speed_hz: int = 0, delay_us: int = 0, bits: int = 0) -> bytes:
        if bits not in (0, 8):
            raise os_error(errno.EINVAL)
        if not 0 <= speed_hz < 2**32:
            refuse(f"an SPI clock of {speed_hz} Hz")
        reply = transfer(self.path, data, self.settings, speed_hz)
        if delay_us:
            scheduler.sleep(delay_us / 1e6)
        return reply

    def read(self, count: int) -> bytes:
        return self.transfer(bytes(count))

    def write(self, data: bytes) -> None:
        self.transfer(data)

    def ioctl(self, request: int, argument: int | bytes) -> bytes | None:
        if request != _ONE_MESSAGE or isinstance(argument, int):
            return super().ioctl(request, argument)
        import ctypes  # Slow to import, and seldom needed.

        sent, received, count, speed_hz, delay_us, bits, keep_selected = _TRANSFER.unpack(argument)
        chip = chips()[self.path]
        chip.hold(chip.is_held or bool(keep_selected))
        data = ctypes.string_at(sent, count) if sent else bytes(count)
        reply = self.transfer(data, speed_hz, delay_us, bits)
        chip.hold(bool(keep_selected))
        if received:
            ctypes.memmove(received, reply, count)
        return None

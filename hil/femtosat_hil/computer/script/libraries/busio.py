"""Stands in for Blinka's busio."""

from enum import Enum
from typing import Any, Self

from femtosat_hil.computer.link.protocol import MAX_DATA_BYTES
from femtosat_hil.computer.script import scheduler, spi
from femtosat_hil.computer.script.i2c import I2cNode
from femtosat_hil.computer.script.libraries.microcontroller import Pin
from femtosat_hil.computer.script.libraries.serial import Serial
from femtosat_hil.computer.script.pins import BUS_PINS, node_of
from femtosat_hil.computer.script.standing_in import StandIn, refuse

_ADDRESSES = range(0x08, 0x78)


class _Bus(StandIn):
    _is_locked = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.deinit()

    def deinit(self) -> None:
        self._is_locked = False

    def try_lock(self) -> bool:
        if self._is_locked:
            scheduler.sleep(0)  # Callers spin on this, and the holder has to get its turn.
            return False
        self._is_locked = True
        return True

    def unlock(self) -> None:
        self._is_locked = False


class I2C(_Bus):
    def __init__(self, scl: Pin, sda: Pin, frequency: int = 100000) -> None:
        """As on a Pi, the frequency is the kernel's to choose."""
        if (path := _bus("/dev/i2c", scl, sda)) is None:
            raise ValueError(f"No Hardware I2C on (scl,sda)={(scl, sda)}")
        self._node = I2cNode(path)

    def deinit(self) -> None:
        super().deinit()
        self._node.close()

    def __del__(self) -> None:
        if "_node" in vars(self):
            self._node.close()

    def scan(self) -> list[int]:
        return [address for address in _ADDRESSES if self._answers(address)]

    def readfrom_into(
        self, address: int, buffer: Any, *, start: int = 0, end: int | None = None
    ) -> None:
        self.writeto_then_readfrom(address, b"", buffer, in_start=start, in_end=end)

    def writeto(self, address: int, buffer: Any, *, start: int = 0, end: int | None = None) -> None:
        data = buffer.encode("latin-1") if isinstance(buffer, str) else bytes(buffer)
        self._node.transfer(address, data[start:end])

    def writeto_then_readfrom(
        self,
        address: int,
        buffer_out: Any,
        buffer_in: Any,
        *,
        out_start: int = 0,
        out_end: int | None = None,
        in_start: int = 0,
        in_end: int | None = None,
        stop: bool = False,
    ) -> None:
        sent, places = bytes(buffer_out[out_start:out_end]), _places(buffer_in, in_start, in_end)
        if stop:
            self._node.transfer(address, sent)
        _fill(buffer_in, places, self._node.transfer(address, b"" if stop else sent, len(places)))

    def _answers(self, address: int) -> bool:
        try:
            self._node.transfer(address, b"")
        except OSError:
            return False
        return True


class SPI(_Bus):
    def __init__(self, clock: Pin, MOSI: Pin | None = None, MISO: Pin | None = None) -> None:  # noqa: N803
        if (path := _bus("/dev/spidev", clock, MOSI, MISO)) is None:
            raise ValueError(f"No Hardware SPI on (SCLK, MOSI, MISO)={(clock, MOSI, MISO)}")
        self._path = path.rpartition(".")[0] + ".0"
        self._settings = spi.Settings()
        self._settings.speed_hz = 100000

    def configure(
        self, baudrate: int = 100000, polarity: int = 0, phase: int = 0, bits: int = 8
    ) -> None:
        if not self._is_locked:
            raise RuntimeError("First call try_lock()")
        if bits != 8 or not 1 <= baudrate < 2**32:
            refuse(f"SPI with {bits} bits at {baudrate} Hz")
        self._settings.mode = 2 * bool(polarity) + bool(phase)
        self._settings.speed_hz = int(baudrate)

    @property
    def frequency(self) -> int:
        return self._settings.speed_hz

    def write(self, buf: Any, start: int = 0, end: int | None = None) -> None:
        self._transfer(bytes(buf[start:end]))

    def readinto(
        self, buf: Any, start: int = 0, end: int | None = None, write_value: int = 0
    ) -> None:
        places = _places(buf, start, end)
        _fill(buf, places, self._transfer(bytes([write_value]) * len(places)))

    def write_readinto(
        self,
        buffer_out: Any,
        buffer_in: Any,
        out_start: int = 0,
        out_end: int | None = None,
        in_start: int = 0,
        in_end: int | None = None,
    ) -> None:
        sent, places = bytes(buffer_out[out_start:out_end]), _places(buffer_in, in_start, in_end)
        if len(sent) != len(places):
            raise RuntimeError("Buffer slices must be of equal length.")
        _fill(buffer_in, places, self._transfer(sent))

    def _transfer(self, data: bytes) -> bytes:
        starts = range(0, len(data), MAX_DATA_BYTES)
        blocks = (data[start : start + MAX_DATA_BYTES] for start in starts)
        return b"".join(spi.transfer(self._path, block, self._settings) for block in blocks)


def _of_the_port(name: str) -> property:
    return property(
        lambda uart: getattr(uart._port, name), lambda uart, value: setattr(uart._port, name, value)
    )


class UART(_Bus):
    Parity = Enum("Parity", "ODD EVEN")

    def __init__(
        self,
        tx: Pin,
        rx: Pin,
        baudrate: int = 9600,
        bits: int = 8,
        parity: Parity | None = None,
        stop: int = 1,
        timeout: float = 1,
        receiver_buffer_size: int = 64,
    ) -> None:
        if (path := _bus("/dev/tty", tx, rx)) is None:
            raise ValueError(f"No Hardware UART on (tx,rx)={(tx, rx)}")
        self._port = Serial(path, baudrate, bits, parity.name[0] if parity else "N", stop, timeout)

    baudrate = _of_the_port("baudrate")
    timeout = _of_the_port("timeout")
    in_waiting = _of_the_port("in_waiting")

    def deinit(self) -> None:
        self._port.close()

    def read(self, nbytes: int | None = None) -> bytes | None:
        return self._port.read((self.in_waiting or 1) if nbytes is None else nbytes) or None

    def readinto(self, buf: Any, nbytes: int | None = None) -> int | None:
        return self._port.readinto(memoryview(buf)[:nbytes]) or None

    def readline(self) -> bytes | None:
        return self._port.readline() or None

    def write(self, buf: Any) -> int:
        return self._port.write(buf)

    def reset_input_buffer(self) -> None:
        self._port.reset_input_buffer()


def _bus(kind: str, clock: Pin, *others: Pin | None) -> str | None:
    for start, (first, *rest) in BUS_PINS.items():
        pairs = zip(others, rest, strict=True)
        if start.startswith(kind) and clock == first and all(a in (b, None) for a, b in pairs):
            return node_of(start)
    return None


def _places(buffer: Any, start: int, end: int | None) -> range:
    return range(len(buffer))[start:end]


def _fill(buffer: Any, places: range, data: bytes) -> None:
    for place, byte in zip(places, data, strict=True):
        buffer[place] = byte

"""Buses and pins with an emulated chip at the far end. Transfers take their bit time."""

from collections.abc import Callable, Mapping
from typing import NoReturn

from femtosat_drivers.errors import DeviceError
from femtosat_hil.clock import VirtualClock
from femtosat_hil.emulators.ports import I2cTarget, SpiTarget, UartTarget

_SELECT_S = 1e-6
_MAX_SPI_BYTES = 4096
_I2C_BYTE_S = 9 / 100e3
_I2C_TIMEOUT_S = 0.02


class EmulatedSpi:
    def __init__(self, chip: SpiTarget, clock: VirtualClock, mode: int, speed_hz: float) -> None:
        chip.connect(mode, speed_hz)
        self._exchange = chip.exchange
        self._elapse = clock.elapse
        self._byte_s = 8 / speed_hz
        self.on_transfer: Callable[[], None] | None = None
        """Called as each transfer ends, so that a fault can be aimed at one."""

    def transfer(self, data: bytes, /) -> bytes:
        count = len(data)
        if not 0 < count <= _MAX_SPI_BYTES:
            raise ValueError(f"an SPI transfer is 1 to {_MAX_SPI_BYTES} bytes, not {count}")
        now_s = self._elapse(_SELECT_S + count * self._byte_s)
        if self.on_transfer:
            self.on_transfer()
        return self._exchange(data, now_s)


class EmulatedI2c:
    def __init__(self, chips: Mapping[int, I2cTarget], clock: VirtualClock) -> None:
        self._chips = chips
        self._elapse = clock.elapse
        self.on_transfer: Callable[[], None] | None = None

    def transfer(self, address: int, data: bytes, read_count: int, /) -> bytes:
        for chip in self._chips.values():
            if chip.holds_bus:
                self._elapse(_I2C_TIMEOUT_S)
                raise DeviceError("the I2C bus is stuck low")
        now_s = self._elapse((len(data) + read_count + 2) * _I2C_BYTE_S)
        if self.on_transfer:
            self.on_transfer()
        target = self._chips.get(address)
        reply = None if target is None else target.exchange(data, read_count, now_s)
        if reply is None:
            raise DeviceError(f"no acknowledge from I2C address {address:#04x}")
        return reply


class EmulatedUart:
    """The receiver's serial line and its PPS pin."""

    def __init__(self, chip: UartTarget, clock: VirtualClock, baud: int) -> None:
        self._chip = chip
        self._clock = clock
        self._baud = baud

    def read(self, max_count: int, /) -> bytes:
        return self._chip.host_read(max_count, self._baud, self._clock.elapse(0.0))

    def write(self, data: bytes, /) -> None:
        self._chip.host_write(data, self._baud, self._clock.elapse(0.0))

    def set_baud(self, baud: int, /) -> None:
        self._baud = baud

    def take_edge(self) -> float | None:
        edge_s = self._chip.take_pulse(self._clock.elapse(0.0))
        return None if edge_s is None else self._clock.to_local(edge_s)


class EmulatedPin:
    def __init__(self, drive: Callable[[bool, float], None], clock: VirtualClock) -> None:
        self._drive = drive
        self._clock = clock

    def set(self, high: bool, /) -> None:
        self._drive(high, self._clock.elapse(0.0))


class UnconnectedPin:
    """A pin that the bench does not wire, such as a supply that is always on."""

    def set(self, high: bool, /) -> None:
        pass

    def take_edge(self) -> float | None:
        return None


class BrokenWire:
    """Stands in for a real bus that would not open, so that the other devices can still be used."""

    def __init__(self, error: DeviceError) -> None:
        self._message = str(error)

    def _fail(self, *_: object) -> NoReturn:
        raise DeviceError(self._message)

    transfer = read = write = set_baud = set = take_edge = _fail

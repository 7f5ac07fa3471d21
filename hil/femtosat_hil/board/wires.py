"""Buses and pins with an emulated chip at the far end. Transfers take their bit time."""

from collections.abc import Callable, Mapping
from typing import NoReturn

from femtosat_drivers.bus import MAX_SPI_BYTES, I2cBus, check_spi_call
from femtosat_drivers.errors import DeviceError
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.targets import BytewiseSpiTarget, I2cTarget, Level, SpiTarget, UartTarget

_SELECT_S = 1e-6
_PIN_READ_S = 2e-6
_PIN_POLL_S = 20e-6
_I2C_BYTE_S = 9 / 100e3
_I2C_TIMEOUT_S = 0.02


class EmulatedSpi:
    def __init__(self, chip: SpiTarget, clock: VirtualClock, mode: int, speed_hz: float) -> None:
        self._chip = chip
        self._clock = clock
        self._selected: BytewiseSpiTarget | None = None
        self.on_transfer: Callable[[], None] | None = None
        """Called as each frame ends, so that a fault can be aimed at one."""
        self.configure(mode, speed_hz)

    def configure(self, mode: int, speed_hz: float, /) -> None:
        self._chip.connect(mode, speed_hz)
        self._byte_s = 8 / speed_hz

    def transfer(self, data: bytes, /) -> bytes:
        count = len(data)
        if self._selected or not 0 < count <= MAX_SPI_BYTES:
            check_spi_call(count, bool(self._selected), should_be_held=False)
        now_s = self._clock.elapse(_SELECT_S + count * self._byte_s)
        if self.on_transfer:
            self.on_transfer()
        miso = self._chip.exchange(data, now_s)
        stuck = self._chip.stuck_miso
        return miso if stuck is None else bytes([stuck]) * count

    def select(self) -> None:
        if self._selected:
            return
        chip = self._chip
        if not isinstance(chip, BytewiseSpiTarget):
            raise NotImplementedError(
                f"a held chip select is not modelled by {type(chip).__name__}: "
                "give it select, shift and deselect methods"
            )
        chip.select(self._clock.elapse(_SELECT_S))
        self._selected = chip

    def exchange(self, data: bytes, /) -> bytes:
        chip = self._selected
        check_spi_call(len(data), bool(chip), should_be_held=True)
        assert chip is not None
        miso = bytes([chip.shift(byte, self._clock.elapse(self._byte_s)) for byte in data])
        return miso if chip.stuck_miso is None else bytes([chip.stuck_miso]) * len(data)

    def deselect(self) -> None:
        chip, self._selected = self._selected, None
        if chip:
            chip.deselect(self._clock.time_s)
            if self.on_transfer:
                self.on_transfer()


class EmulatedI2c:
    def __init__(self, chips: Mapping[int, I2cTarget], clock: VirtualClock) -> None:
        self.chips = dict(chips)
        self._clock = clock
        self.on_transfer: Callable[[], None] | None = None

    def transfer(self, address: int, data: bytes, read_count: int, /) -> bytes:
        sda_is_low = False
        for chip in self.chips.values():
            if chip.holds_bus:
                sda_is_low = chip.holds_sda
                if not sda_is_low:
                    self._clock.elapse(_I2C_TIMEOUT_S)
                    raise DeviceError("the I2C bus is stuck low")
        now_s = self._clock.elapse((len(data) + read_count + 2) * _I2C_BYTE_S)
        if self.on_transfer:
            self.on_transfer()
        if sda_is_low:  # No chip can see a start condition, so none hears the transfer.
            return bytes(read_count)
        target = self.chips.get(address)
        reply = None if target is None else target.exchange(data, read_count, now_s)
        if reply is None:
            raise DeviceError(f"no acknowledge from I2C address {address:#04x}")
        return reply


class MixedI2c:
    """One bus with both real and emulated chips on it."""

    def __init__(self, real: I2cBus, emulated: EmulatedI2c) -> None:
        self._real = real
        self._emulated = emulated

    def transfer(self, address: int, data: bytes, read_count: int, /) -> bytes:
        chips = self._emulated.chips
        is_emulated = address in chips or any(chip.holds_sda for chip in chips.values())
        bus = self._emulated if is_emulated else self._real
        return bus.transfer(address, data, read_count)


class EmulatedUart:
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


class EmulatedPulse:
    def __init__(self, take: Callable[[float], float | None], clock: VirtualClock) -> None:
        self._take = take
        self._clock = clock

    def take_edge(self) -> float | None:
        edge_s = self._take(self._clock.elapse(0.0))
        return None if edge_s is None else self._clock.to_local(edge_s)


class EmulatedPin:
    def __init__(self, drive: Callable[[bool, float], None], clock: VirtualClock) -> None:
        self._drive = drive
        self._clock = clock

    def set(self, high: bool, /) -> None:
        self._drive(high, self._clock.elapse(0.0))


class EmulatedInput:
    """Reading it takes time, so that a loop which does nothing else still gets on."""

    def __init__(self, level: Callable[[float], Level], clock: VirtualClock) -> None:
        self._level = level
        self._clock = clock

    def is_high(self) -> bool:
        return self._level(self._clock.elapse(_PIN_READ_S)).high

    def wait_for(self, high: bool, timeout_s: float, /) -> bool:
        clock = self._clock
        deadline_s = clock.time_s + timeout_s
        while (level := self._level(now_s := clock.elapse(_PIN_READ_S))).high != high:
            if now_s >= deadline_s:
                return False
            change_s = max(level.steady_until_s, now_s + _PIN_POLL_S)
            clock.advance_to(min(change_s, deadline_s, clock.next_event_s))
        return True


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

    transfer = select = exchange = deselect = configure = read = write = set_baud = _fail
    set = is_high = wait_for = take_edge = _fail

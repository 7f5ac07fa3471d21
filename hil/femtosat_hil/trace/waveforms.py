"""Draws traffic as levels on wires. A trace holds when each call began; the rest is drawn."""

from array import array
from collections.abc import Iterator, Mapping

from femtosat_drivers.board import SPI_MODES
from femtosat_hil.trace.describe import bytes_received, bytes_sent
from femtosat_hil.trace.events import MARK, Event

_I2C_QUARTER_BIT_S = 0.25 / 100e3
_PPS_WIDTH_S = 1e-3


class Wire:
    """Its level at tick 0, and the ticks at which it flips."""

    def __init__(self, high: bool, tick_s: float) -> None:
        self.starts_high = self._high = high
        self._tick_s = tick_s
        self._flips = array("q")

    @property
    def is_still(self) -> bool:
        return not self._flips

    def set(self, time_s: float, high: object) -> None:
        if bool(high) == self._high:
            return
        self._high = bool(high)
        if time_s < 0:
            self.starts_high = self._high
            return
        # However short a pulse is, it lasts a tick.
        earliest = self._flips[-1] + 1 if self._flips else 1
        self._flips.append(max(round(time_s / self._tick_s), earliest))

    def changes(self, name: str) -> Iterator[tuple[int, str, bool]]:
        high = self.starts_high
        for tick in self._flips:
            high = not high
            yield tick, name, high


class Waveforms:
    """Times are from `origin_s`. Events before it only set the levels and rates to start from."""

    def __init__(
        self, ports: list[str], rates: Mapping[str, float], origin_s: float, tick_s: float
    ) -> None:
        self.wires = {
            name: Wire(high, tick_s) for port in ports for name, high in _idle_levels(port).items()
        }
        self._ports = ports
        self._rates = dict(rates)
        self._origin_s = origin_s
        self._tick_s = tick_s
        self._free_s: dict[str, float] = {}

    def draw(self, event: Event) -> None:
        port, time_s = event.port, event.time_s - self._origin_s
        if (port, event.name) == (MARK, "reset") and "radio_shutdown" in self._ports:
            self.wires["radio_shutdown"].set(time_s, True)  # Its pull-up takes over.
        if port not in self._ports or event.cut_short or event.is_empty_poll:
            return
        if port == "i2c":
            if time_s >= 0:
                self._i2c(time_s, event)
        elif event.error is not None:
            return
        elif event.name == "set":
            self.wires[port].set(time_s, event.args[0])
        elif event.name == "set_baud":
            self._rates[port] = event.args[0]
        elif event.name == "take_edge":
            self.wires[port].set(event.result - self._origin_s, True)
            self.wires[port].set(event.result - self._origin_s + _PPS_WIDTH_S, False)
        elif time_s < 0:
            return
        elif event.name == "write":
            self._uart("gnss_tx", time_s, bytes_sent(event))
        elif event.name == "read":
            # The bytes came at some time before they were read, and are drawn as late as can be.
            data = bytes_received(event)
            self._uart("gnss_rx", time_s - 10 * len(data) / self._rates["gnss"], data)
        else:
            self._spi(port, time_s, bytes_sent(event), bytes_received(event))

    def _start_s(self, bus: str, time_s: float) -> float:
        return max(time_s, self._free_s.get(bus, 2 * self._tick_s))

    def _spi(self, port: str, time_s: float, sent: bytes, reply: bytes) -> None:
        select, clock, mosi, miso = (self.wires[name].set for name in _idle_levels(port))
        half_s = 0.5 / self._rates[port]
        # Both modes idle low. Mode 0 samples as the clock rises, and mode 1 as it falls.
        rise_s = 0.0 if SPI_MODES[port] else half_s
        time_s = self._start_s(port, time_s)
        select(time_s, False)
        time_s += half_s
        for bit_out, bit_in in zip(_bits(sent), _bits(reply), strict=False):
            mosi(time_s, bit_out)
            miso(time_s, bit_in)
            clock(time_s + rise_s, True)
            clock(time_s + rise_s + half_s, False)
            time_s += 2 * half_s
        select(time_s + half_s, True)
        self._free_s[port] = time_s + 2 * half_s

    def _i2c(self, time_s: float, event: Event) -> None:
        address, sent, read_count = event.args
        reply = bytes_received(event)
        # Each part begins with a start condition, and is bytes with their acknowledges.
        parts = []
        if sent or not read_count:
            parts.append([(address << 1, True), *((byte, True) for byte in sent)])
        if read_count:
            acknowledged = ((byte, count < len(reply)) for count, byte in enumerate(reply, 1))
            parts.append([(address << 1 | 1, True), *acknowledged])
        if event.error is not None:
            parts = [[(parts[0][0][0], False)]]

        levels: list[tuple[int, int]] = []
        for part in parts:
            levels += [(0, 1), (1, 1)] if levels else []
            levels += [(1, 0), (0, 0)]
            for byte, acknowledge in part:
                for bit in (*_bits(bytes([byte])), not acknowledge):
                    levels += [(0, bit), (1, bit), (1, bit), (0, bit)]
        levels += [(0, 0), (1, 0), (1, 1)]

        time_s = self._start_s("i2c", time_s)
        for clock, data in levels:
            self.wires["i2c_scl"].set(time_s, clock)
            self.wires["i2c_sda"].set(time_s, data)
            time_s += _I2C_QUARTER_BIT_S
        self._free_s["i2c"] = time_s

    def _uart(self, name: str, time_s: float, data: bytes) -> None:
        bit_s = 1 / self._rates["gnss"]
        time_s = self._start_s(name, time_s)
        for byte in data:
            for bit in (0, *(byte >> shift & 1 for shift in range(8)), 1):
                self.wires[name].set(time_s, bit)
                time_s += bit_s
        self._free_s[name] = time_s


def _idle_levels(port: str) -> dict[str, bool]:
    if port in SPI_MODES:
        return {f"{port}_{line}": line == "cs" for line in ("cs", "sck", "mosi", "miso")}
    if port == "i2c":
        return {"i2c_scl": True, "i2c_sda": True}
    if port == "gnss":
        return {"gnss_tx": True, "gnss_rx": True}
    return {port: port != "pps"}


def _bits(data: bytes) -> Iterator[int]:
    return (byte >> shift & 1 for byte in data for shift in range(7, -1, -1))

"""Draws traffic as levels on wires. A trace holds when each call began; the rest is drawn."""

from array import array
from collections.abc import Iterator

from femtosat_hil.board.ports import I2c, Output, Port, Pulse, Serial, Spi
from femtosat_hil.devices.layout import Layout
from femtosat_hil.trace.describe import bytes_received, bytes_sent
from femtosat_hil.trace.events import MARK, Event

_I2C_QUARTER_BIT_S = 0.25 / 100e3
_PULSE_WIDTH_S = 1e-3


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

    def __init__(self, layout: Layout, ports: list[Port], origin_s: float, tick_s: float) -> None:
        # I2C ports with one node are one pair of wires, named after the first of them.
        buses = {port.node: port for port in reversed(ports) if isinstance(port, I2c)}
        self._ports = {port.name: port for port in ports} | {
            name: buses[port.node]
            for name, port in layout.ports.items()
            if isinstance(port, I2c) and port.node in buses
        }
        self.wires = {
            name: Wire(high, tick_s)
            for port in self._ports.values()
            for name, high in _idle_levels(port).items()
        }
        self._rates = {port.name: port.speed_hz for port in ports if isinstance(port, Spi)}
        self._rates |= {port.name: port.baud for port in ports if isinstance(port, Serial)}
        self._modes = {port.name: port.mode for port in ports if isinstance(port, Spi)}
        self._origin_s = origin_s
        self._tick_s = tick_s
        self._free_s: dict[str, float] = {}
        self._awaited: tuple[str, bool] | None = None
        """The level that a wait ended on. Only the next event tells when that was."""

    def shows(self, event: Event) -> bool:
        return event.port in self._ports

    def draw(self, event: Event) -> None:
        time_s = event.time_s - self._origin_s
        if self._awaited:
            (name, high), self._awaited = self._awaited, None
            self.wires[name].set(time_s, high)
        if (event.port, event.name) == (MARK, "reset"):
            self._let_go(time_s)
        if not self.shows(event) or event.cut_short or event.is_empty_poll:
            return
        port = self._ports[event.port]
        name, sent, received = port.name, bytes_sent(event), bytes_received(event)
        if isinstance(port, I2c):
            if time_s >= 0:
                self._i2c(name, time_s, event)
            return
        match event.name if event.error is None else None:
            case "set":
                self.wires[name].set(time_s, event.args[0])
            case "is_high":
                self.wires[name].set(time_s, event.result)
            case "wait_for":
                self._awaited = name, bool(event.args[0]) == event.result
            case "take_edge":
                self.wires[name].set(event.result - self._origin_s, True)
                self.wires[name].set(event.result - self._origin_s + _PULSE_WIDTH_S, False)
            case "set_baud":
                self._rates[name] = event.args[0]
            case "configure":
                self._modes[name], self._rates[name] = event.args
            case "select" | "deselect":
                self._chip_select(name, time_s, high=event.name == "deselect")
            case "exchange" if time_s >= 0:
                self._shift(name, time_s, sent, received)
            case "transfer" if time_s >= 0:
                self._chip_select(name, time_s, high=False)
                self._shift(name, time_s, sent, received)
                self._chip_select(name, time_s, high=True)
            case "write" if time_s >= 0:
                self._uart(name, "tx", time_s, sent)
            case "read" if time_s >= 0:
                # The bytes came at some time before they were read: draw them as late as can be.
                self._uart(name, "rx", time_s - 10 * len(received) / self._rates[name], received)

    def _let_go(self, time_s: float) -> None:
        """The pull-ups take over."""
        for name, port in self._ports.items():
            if isinstance(port, Output) and port.pulled_up:
                self.wires[name].set(time_s, True)
            elif isinstance(port, Spi):
                self._chip_select(name, time_s, high=True)

    def _start_s(self, bus: str, time_s: float) -> float:
        return max(time_s, self._free_s.get(bus, 2 * self._tick_s))

    def _chip_select(self, port: str, time_s: float, *, high: bool) -> None:
        if time_s >= 0:
            half_s = 0.5 / self._rates[port]
            time_s = self._start_s(port, time_s) + half_s * high
            self._free_s[port] = time_s + half_s
        self.wires[f"{port}_cs"].set(time_s, high)

    def _shift(self, port: str, time_s: float, sent: bytes, reply: bytes) -> None:
        clock, mosi, miso = (self.wires[f"{port}_{line}"].set for line in ("sck", "mosi", "miso"))
        half_s = 0.5 / self._rates[port]
        idles_high, samples_late = divmod(self._modes[port], 2)
        edge_s = 0.0 if samples_late else half_s
        time_s = self._start_s(port, time_s)
        for bit_out, bit_in in zip(_bits(sent), _bits(reply), strict=False):
            mosi(time_s, bit_out)
            miso(time_s, bit_in)
            clock(time_s + edge_s, not idles_high)
            clock(time_s + edge_s + half_s, idles_high)
            time_s += 2 * half_s
        self._free_s[port] = time_s

    def _i2c(self, port: str, time_s: float, event: Event) -> None:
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

        time_s = self._start_s(port, time_s)
        for clock, data in levels:
            self.wires[f"{port}_scl"].set(time_s, clock)
            self.wires[f"{port}_sda"].set(time_s, data)
            time_s += _I2C_QUARTER_BIT_S
        self._free_s[port] = time_s

    def _uart(self, port: str, line: str, time_s: float, data: bytes) -> None:
        name, bit_s = f"{port}_{line}", 1 / self._rates[port]
        time_s = self._start_s(name, time_s)
        for byte in data:
            for bit in (0, *(byte >> shift & 1 for shift in range(8)), 1):
                self.wires[name].set(time_s, bit)
                time_s += bit_s
        self._free_s[name] = time_s


def _idle_levels(port: Port) -> dict[str, bool]:
    match port:
        case Spi():
            lines = {"cs": True, "sck": port.mode > 1, "mosi": False, "miso": False}
        case I2c():
            lines = {"scl": True, "sda": True}
        case Serial():
            lines = {"tx": True, "rx": True}
        case _:
            return {port.name: not isinstance(port, Pulse)}
    return {f"{port.name}_{line}": high for line, high in lines.items()}


def _bits(data: bytes) -> Iterator[int]:
    return (byte >> shift & 1 for byte in data for shift in range(7, -1, -1))

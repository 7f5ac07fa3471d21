"""The pins that chips drive. The link has no interrupts, so edges are found by looking."""

from collections.abc import Callable

from femtosat_hil.computer.link.protocol import Op
from femtosat_hil.computer.script.connection import Port, call, client, now_ns

Listener = Callable[[bool, int], None]
"""Given the new level, and the edge's time in nanoseconds."""

_LOOK_NS = 1_000_000
_PULSE_WIDTH_NS = 4_000_000
_NEXT_PPS_NS = 1_000_100_000
"""A second, on an oscillator that may be fast."""

_watched: list["Signal"] = []


class Signal:
    """An `Input` port."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.is_high = False
        self._listener: Listener | None = None

    def listen(self, listener: Listener | None) -> None:
        if self._listener:
            _watched.remove(self)
        self._listener = None
        if listener:
            self.look()  # What happened before now is no event.
            self._listener = listener
            _watched.append(self)

    def look(self) -> None:
        self._note(call(Op.PIN_IS_HIGH, self.port) == b"\1", now_ns())

    def next_look_ns(self) -> int:
        return now_ns() + _LOOK_NS

    def wait_for_a_change(self, until_ns: int) -> None:
        other = not self.is_high
        if call(Op.PIN_WAIT_FOR, self.port, other, max(until_ns - now_ns(), 0)) == b"\1":
            self._note(other, now_ns())

    def _note(self, is_high: bool, time_ns: int) -> None:
        if is_high != self.is_high:
            self.is_high = is_high
            if self._listener:
                self._listener(is_high, time_ns)


class Pulse(Signal):
    """The bench knows only when it rose, so it is given a width here."""

    _rose_ns = -_NEXT_PPS_NS

    def look(self) -> None:
        if edge := call(Op.PIN_TAKE_EDGE, self.port):
            rose_ns = int.from_bytes(edge, "little")
            self._note(False, min(self._rose_ns + _PULSE_WIDTH_NS, rose_ns))
            self._note(True, rose_ns)
            self._rose_ns = rose_ns
        if now_ns() >= (fell_ns := self._rose_ns + _PULSE_WIDTH_NS):
            self._note(False, fell_ns)

    def next_look_ns(self) -> int:
        if self.port["name"] == "pps" and not self.is_high:
            return max(self._rose_ns + _NEXT_PPS_NS, super().next_look_ns())
        return super().next_look_ns()


def look_for_edges() -> None:
    for signal in _watched:
        signal.look()


def pass_time(until_ns: int) -> None:
    """Returns early if there may be an edge. One level is waited on, and the rest are polled."""
    level = next((one for one in _watched if not isinstance(one, Pulse)), None)
    until_ns = min([until_ns, *(one.next_look_ns() for one in _watched if one is not level)])
    if level:
        level.wait_for_a_change(until_ns)
    else:
        client().call(Op.SLEEP_UNTIL, until_ns)
    for signal in _watched:
        if signal is not level:
            signal.look()

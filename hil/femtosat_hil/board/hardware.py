"""The host's real buses and pins, held by one process at a time and left safe on any exit."""

import atexit
import contextlib
import os
import signal
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Protocol, TypeVar

from femtosat_drivers.errors import DeviceError, FemtosatError, InputError
from femtosat_drivers.linux.access import InUseError
from femtosat_drivers.linux.gpio import LinuxInputPin, LinuxOutputPin, LinuxPulseInput
from femtosat_drivers.linux.i2c import LinuxI2c
from femtosat_drivers.linux.spi import LinuxSpi
from femtosat_drivers.linux.uart import LinuxUart
from femtosat_hil.board.clock import WallClock
from femtosat_hil.board.ports import I2c, Input, Output, Port, Pulse, Serial, Spi, bus_pins
from femtosat_hil.board.wires import BrokenWire, UnconnectedPin

_BUS_PINS = {
    node: bus_pins(node)
    for node in ("/dev/spidev0.0", "/dev/spidev1.0", "/dev/i2c-1", "/dev/ttyAMA0")
}
"""Claiming one of these as a GPIO may take it from its bus with no error."""
_FATAL_SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


class _Closable(Protocol):
    def close(self) -> None: ...


T = TypeVar("T", bound=_Closable)


class Hardware:
    """A `DeviceError` concerns one device. After any other, the bench must not be used."""

    def __init__(self, clock: WallClock) -> None:
        self._clock = clock
        self._owners: dict[str, str] = {}
        self._outputs: list[LinuxOutputPin] = []
        self._exit_stack = contextlib.ExitStack()
        _open_benches.add(self)
        _replace_handlers(signal.SIG_DFL, _close_and_die)

    def open(self, device: str, port: Port) -> object:
        """An output is driven high from the moment it is claimed, and again before its release."""
        key = f"{device}.{port.key}"
        match port:
            case Spi(node=node, mode=mode, speed_hz=speed_hz):
                return self._open_node(key, node, lambda: LinuxSpi(node, mode, speed_hz))
            case I2c(node=node):
                return self._open_node(key, node, lambda: LinuxI2c(node))
            case Serial(node=node, baud=baud):
                return self._open_node(key, node, lambda: LinuxUart(node, baud))
            case Output(gpio=int(gpio)):
                self._outputs.append(self._open_pin(key, gpio, lambda: LinuxOutputPin(gpio)))
                return self._outputs[-1]
            case Input(gpio=int(gpio)):
                return self._open_pin(key, gpio, lambda: LinuxInputPin(gpio))
            case Pulse(gpio=int(gpio)):
                from_host = self._clock.from_host
                return self._open_pin(key, gpio, lambda: LinuxPulseInput(gpio, from_host))
            case Input():
                return BrokenWire(DeviceError(f"{port.name} is not wired; set {key}"))
        return UnconnectedPin()

    def close(self) -> None:
        for pin in self._outputs:
            with contextlib.suppress(DeviceError):
                pin.set(True)
        self._exit_stack.close()
        _open_benches.discard(self)
        if not _open_benches:
            _replace_handlers(_close_and_die, signal.SIG_DFL)

    def _open_node(self, key: str, path: str, opener: Callable[[], T]) -> T:
        if not path.isprintable():
            raise InputError(f"{key} is {path!r}, which cannot be a device node")
        return self._open(key, os.path.realpath(path), opener)

    def _open_pin(self, key: str, gpio: int, opener: Callable[[], T]) -> T:
        for node, signals in _BUS_PINS.items():
            if gpio in signals and Path(node).exists():
                raise InputError(
                    f"{key} is GPIO {gpio}, which is {signals[gpio]} of {node}; choose a free pin"
                )
        return self._open(key, f"GPIO {gpio}", opener)

    def _open(self, key: str, resource: str, opener: Callable[[], T]) -> T:
        if (owner := self._owners.setdefault(resource, key)) != key:
            raise InputError(f"{owner} and {key} are both {resource}; give each its own")
        try:
            return self._exit_stack.enter_context(contextlib.closing(opener()))
        except InUseError as error:
            raise FemtosatError(f"{key}: {error}") from None
        except DeviceError as error:
            raise DeviceError(f"{key}: {error}") from None


_open_benches: set[Hardware] = set()
_Handler = Callable[[int, object], None] | signal.Handlers


def _close_all() -> None:
    for hardware in list(_open_benches):
        hardware.close()


def _close_and_die(number: int, _frame: object) -> None:
    """What the signal would have done, once the radio is shut down."""
    try:
        _close_all()
    finally:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


def _replace_handlers(old: _Handler, new: _Handler) -> None:
    """A program's own handlers are left alone: if they end it, they do so through `atexit`."""
    if threading.current_thread() is threading.main_thread():
        for number in _FATAL_SIGNALS:
            if signal.getsignal(number) is old:
                signal.signal(number, new)


atexit.register(_close_all)
# A forked worker inherits the pins, and its end must not shut down its parent's radio.
os.register_at_fork(after_in_child=_open_benches.clear)

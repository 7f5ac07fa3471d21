"""The host's real buses and pins, held by one process at a time and left safe on any exit."""

import atexit
import contextlib
import os
import signal
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Protocol, TypeVar

from femtosat_drivers.bus import I2cBus, OutputPin, PulseInput, SpiDevice, Uart
from femtosat_drivers.errors import DeviceError, FemtosatError, InputError
from femtosat_drivers.linux.access import InUseError
from femtosat_drivers.linux.gpio import LinuxOutputPin, LinuxPulseInput
from femtosat_drivers.linux.i2c import LinuxI2c
from femtosat_drivers.linux.spi import LinuxSpi
from femtosat_drivers.linux.uart import LinuxUart
from femtosat_hil.board.clock import WallClock

_BUS_PINS = {
    "/dev/spidev0.0": {9: "MISO", 10: "MOSI", 11: "SCLK"},
    "/dev/spidev1.0": {19: "MISO", 20: "MOSI", 21: "SCLK"},
    "/dev/i2c-1": {2: "SDA", 3: "SCL"},
    "/dev/ttyAMA0": {14: "TX", 15: "RX"},
}
"""Claiming one of these as a GPIO may take it from its bus with no error."""
_FATAL_SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


class _Closable(Protocol):
    def close(self) -> None: ...


T = TypeVar("T", bound=_Closable)


class Hardware:
    """`device` and `key` are the table and key of the bench file, for errors.

    A `DeviceError` concerns one device. Any other error means that the bench must not be used.
    """

    def __init__(self, clock: WallClock) -> None:
        self._clock = clock
        self._owners: dict[str, str] = {}
        self._outputs: list[LinuxOutputPin] = []
        self._exit_stack = contextlib.ExitStack()
        _open_benches.add(self)
        _replace_handlers(signal.SIG_DFL, _close_and_die)

    def spi(self, device: str, path: str, mode: int, speed_hz: float) -> SpiDevice:
        return self._open_node(f"{device}.spi", path, lambda: LinuxSpi(path, mode, speed_hz))

    def i2c(self, device: str, path: str) -> I2cBus:
        return self._open_node(f"{device}.i2c", path, lambda: LinuxI2c(path))

    def uart(self, device: str, port: str, baud: int) -> Uart:
        return self._open_node(f"{device}.port", port, lambda: LinuxUart(port, baud))

    def output_pin(self, device: str, key: str, gpio: int) -> OutputPin:
        """Driven high from the moment it is claimed, and again before it is released."""
        pin = self._open_pin(f"{device}.{key}", gpio, lambda: LinuxOutputPin(gpio))
        self._outputs.append(pin)
        return pin

    def pulse_input(self, device: str, key: str, gpio: int) -> PulseInput:
        from_host = self._clock.from_host
        return self._open_pin(f"{device}.{key}", gpio, lambda: LinuxPulseInput(gpio, from_host))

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

"""The header's pins, by BCM number, and what the bench file wires to each."""

import errno
import functools

from femtosat_drivers.errors import DeviceError
from femtosat_hil.computer.link.protocol import Op
from femtosat_hil.computer.script import nodes, scheduler, spi
from femtosat_hil.computer.script.connection import Port, call, ports
from femtosat_hil.computer.script.signals import Listener, Pulse, Signal
from femtosat_hil.computer.script.standing_in import os_error, refuse

BUS_PINS = {
    "/dev/spidev0.": (11, 10, 9),
    "/dev/spidev1.": (21, 20, 19),
    "/dev/i2c-0": (1, 0),
    "/dev/i2c-1": (3, 2),
    "/dev/ttyAMA0": (14, 15),
}
"""By how a bus's nodes begin, and in the order that `busio` takes them."""
_LAST_PULLED_UP = 8


class Pin:
    """One that is wired to nothing."""

    def __init__(self, gpio: int) -> None:
        self.gpio = gpio
        self.is_output = False
        self.latch = False
        """The level that it has when it is an output."""
        self.is_pulled_up = gpio <= _LAST_PULLED_UP

    def drive(self, high: bool) -> None:
        scheduler.give_way()
        self._put(high)
        self.is_output, self.latch = True, high

    def release(self, pull_up: bool | None = None) -> None:
        """Makes it an input. Left floating, it reads as it did."""
        if pull_up is not None:
            self.is_pulled_up = pull_up
        if self.is_output:
            self._put(True)
            self.is_output = False

    def is_high(self) -> bool:
        scheduler.sleep(0)
        return self.latch if self.is_output else self._at_rest()

    def listen(self, listener: Listener | None) -> None:
        """No edge ever comes, unless a chip drives it."""

    def _put(self, high: bool) -> None:
        scheduler.sleep(0)

    def _at_rest(self) -> bool:
        return self.is_pulled_up


class _ToChip(Pin):
    def __init__(self, port: Port) -> None:
        super().__init__(port["gpio"])
        self._port = port

    def _put(self, high: bool) -> None:
        try:
            call(Op.PIN_SET, self._port, high)
        except DeviceError as error:
            raise os_error(errno.EIO) from error

    def _at_rest(self) -> bool:
        return True


class _Select(Pin):
    def __init__(self, chip: spi.Chip) -> None:
        super().__init__(chip.port["select_gpio"])
        self._chip = chip

    def _put(self, high: bool) -> None:
        self._chip.hold(not high)
        scheduler.sleep(0)

    def _at_rest(self) -> bool:
        return True


class FromChip(Pin):
    def __init__(self, port: Port) -> None:
        super().__init__(port["gpio"])
        self._signal = (Pulse if port["type"] == "Pulse" else Signal)(port)

    def is_high(self) -> bool:
        scheduler.give_way()
        self._signal.look()
        return self._signal.is_high

    def listen(self, listener: Listener | None) -> None:
        self._signal.listen(listener)

    def _put(self, high: bool) -> None:
        refuse(f"driving GPIO {self.gpio}", f"it is {self._signal.port['name']}, a chip's output")


class OfBus(Pin):
    def __init__(self, gpio: int, node: str) -> None:
        super().__init__(gpio)
        self.node = node

    def _put(self, high: bool) -> None:
        self._at_rest()

    def _at_rest(self) -> bool:
        refuse(f"GPIO {self.gpio} as a plain pin", f"it belongs to the bus of {self.node}")


@functools.cache
def pin(gpio: int) -> Pin:
    for port in ports("Output", "Input", "Pulse"):
        if port["gpio"] == gpio:
            return _ToChip(port) if port["type"] == "Output" else FromChip(port)
    for chip in spi.chips().values():
        if chip.port["select_gpio"] == gpio:
            return _Select(chip)
    for start, gpios in BUS_PINS.items():
        if gpio in gpios and (node := node_of(start)):
            return OfBus(gpio, node)
    return Pin(gpio)


def node_of(start: str) -> str | None:
    """A node of the bench's on this bus, if there is one."""
    paths = sorted(nodes.by_path())
    return next((one for one in paths if start in (one, one.rpartition(".")[0] + ".")), None)

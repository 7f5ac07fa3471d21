"""Pins of the Raspberry Pi's header, by BCM number, on version 2 of gpiod."""

import errno
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from femtosat_drivers.clock import RealClock
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.linux.access import CONFIG_TXT, Node, cause, missing_package

if TYPE_CHECKING:
    import gpiod

__all__ = ["LinuxInputPin", "LinuxOutputPin", "LinuxPulseInput"]

_DEVICE_FOLDER = Path("/dev")
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
"""Pi 5, Pi 4 and older. The chip's number differs between models and between kernels."""
_CONSUMER = "femtosat"
_QUEUED_EDGES = 16
_LONGEST_WAIT_S = 60.0


class _Line:
    def __init__(self, gpio: int, settings: "gpiod.LineSettings") -> None:
        self._gpio = gpio
        with _open_header_chip() as chip:
            try:
                self._request = chip.request_lines(
                    {gpio: settings}, consumer=_CONSUMER, event_buffer_size=_QUEUED_EDGES
                )
            except OSError as error:
                if error.errno == errno.EBUSY:
                    raise _busy(gpio, chip.get_line_info(gpio).consumer) from None
                raise self._failed(error) from None

    def close(self) -> None:
        if self._request:
            self._request.release()

    def _held(self) -> "gpiod.LineRequest":
        if not self._request:
            raise DeviceError(f"GPIO {self._gpio} has been released")
        return self._request

    def _failed(self, error: OSError) -> DeviceError:
        return DeviceError(f"GPIO {self._gpio} failed: {cause(error)}\nSee 'dmesg' for the reason.")


class LinuxOutputPin(_Line):
    """An `OutputPin` that is high from the moment it is claimed.

    The kernel promises no level once the line is released, so the pad's pull-up is set as well.
    """

    def __init__(self, gpio: int) -> None:
        _require_gpiod()
        from gpiod import LineSettings
        from gpiod.line import Bias, Direction, Value

        self._levels = Value.INACTIVE, Value.ACTIVE
        super().__init__(
            gpio,
            LineSettings(direction=Direction.OUTPUT, output_value=Value.ACTIVE, bias=Bias.PULL_UP),
        )

    def set(self, high: bool, /) -> None:
        try:
            self._held().set_value(self._gpio, self._levels[high])
        except OSError as error:
            raise self._failed(error) from None


class LinuxInputPin(_Line):
    """An `InputPin` whose waits sleep in the kernel until an edge. It is pulled up."""

    def __init__(self, gpio: int) -> None:
        _require_gpiod()
        from gpiod import LineSettings
        from gpiod.line import Bias, Direction, Edge

        settings = LineSettings(
            direction=Direction.INPUT, edge_detection=Edge.BOTH, bias=Bias.PULL_UP
        )
        super().__init__(gpio, settings)

    def is_high(self) -> bool:
        try:
            return bool(self._held().get_value(self._gpio).value)
        except OSError as error:
            raise self._failed(error) from None

    def wait_for(self, high: bool, timeout_s: float, /) -> bool:
        clock, request = RealClock(), self._held()
        deadline_s = clock.now() + timeout_s
        # A line that is already at the level gives no edge, and a queued edge may be stale.
        while self.is_high() != high:
            if (left_s := deadline_s - clock.now()) <= 0:
                return False
            try:
                if request.wait_edge_events(min(left_s, _LONGEST_WAIT_S)):
                    request.read_edge_events(_QUEUED_EDGES)
            except OSError as error:
                raise self._failed(error) from None
        return True


class LinuxPulseInput(_Line):
    """A `PulseInput` stamped by the kernel, so that reading it late costs no accuracy.

    `from_host` turns a time on the host's monotonic clock into one on the caller's.
    """

    def __init__(self, gpio: int, from_host: Callable[[float], float]) -> None:
        _require_gpiod()
        from gpiod import LineSettings
        from gpiod.line import Bias, Clock, Direction, Edge

        self._from_host = from_host
        settings = LineSettings(
            direction=Direction.INPUT,
            edge_detection=Edge.RISING,
            bias=Bias.PULL_DOWN,
            event_clock=Clock.MONOTONIC,
        )
        super().__init__(gpio, settings)

    def take_edge(self) -> float | None:
        request = self._held()
        try:
            if not request.wait_edge_events(0):
                return None
            newest = request.read_edge_events(_QUEUED_EDGES)[-1]
        except OSError as error:
            raise self._failed(error) from None
        return self._from_host(newest.timestamp_ns / 1e9)


def _require_gpiod() -> None:
    try:
        from gpiod import LineSettings  # noqa: F401 - Debian's version 1 has no such name.
    except ImportError:
        raise missing_package("gpiod 2") from None


def _open_header_chip() -> "gpiod.Chip":
    import gpiod

    labels, refusal = [], None
    for path in sorted(map(str, _DEVICE_FOLDER.glob("gpiochip*"))):
        try:
            with gpiod.Chip(path) as chip:
                label = chip.get_info().label
            if label in _HEADER_LABELS:
                return gpiod.Chip(path)
            labels.append(label)
        except OSError as error:
            node = Node(path, "a GPIO chip", "gpio", "Check it with 'gpiodetect'.")
            refusal = refusal or node.cannot_open(error)
    raise refusal or DeviceError(
        f"no GPIO chip is a Raspberry Pi's header (found: {', '.join(labels) or 'none'})\n"
        'Run this on a Pi, passing /dev/gpiochip* into any container, or use backend = "emulated".'
    )


def _busy(gpio: int, consumer: str) -> DeviceError:
    if consumer == _CONSUMER:
        return DeviceError(f"GPIO {gpio} is held by another femtosat\nStop that one first.")
    return DeviceError(
        f"GPIO {gpio} is held by {consumer or 'the kernel'}\n"
        f"Stop that program, move that overlay's pin in {CONFIG_TXT}, or choose another pin."
    )

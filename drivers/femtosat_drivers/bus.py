"""All that a driver may know of the outside world, besides a clock.

Every method returns in bounded time and raises `DeviceError` if the bus itself fails.
"""

from typing import Protocol

__all__ = ["I2cBus", "OutputPin", "PulseInput", "SpiDevice", "Uart"]


class SpiDevice(Protocol):
    """One chip on an SPI bus. The device owns its chip select, mode and speed."""

    def transfer(self, data: bytes, /) -> bytes:
        """Exchange 1 to 4096 bytes in one chip-select period; the reply is as long as `data`."""


class I2cBus(Protocol):
    def transfer(self, address: int, data: bytes, read_count: int, /) -> bytes:
        """Write `data`, then read `read_count` bytes after a repeated start. Either may be empty.

        No acknowledge and a stuck bus are both a `DeviceError`.
        """


class Uart(Protocol):
    """A serial port, 8N1."""

    def read(self, max_count: int, /) -> bytes:
        """Return up to `max_count` bytes that have already arrived. Never waits."""

    def write(self, data: bytes, /) -> None:
        """Queue `data` for sending. Does not wait for it to leave."""

    def set_baud(self, baud: int, /) -> None:
        """Change the rate of this end of the line."""


class OutputPin(Protocol):
    def set(self, high: bool, /) -> None:
        """Drive the pin, and hold it until the next call."""


class PulseInput(Protocol):
    """A pin whose rising edges are time-stamped as they happen."""

    def take_edge(self) -> float | None:
        """The `Clock.now` time of the newest rising edge since the last call, if there was one."""

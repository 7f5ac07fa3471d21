"""All that a driver may know of the outside world, besides a clock.

Every method returns in bounded time and raises `DeviceError` if the bus itself fails.
"""

from typing import Protocol

__all__ = ["I2cBus", "InputPin", "OutputPin", "PulseInput", "SpiDevice", "SpiPort", "Uart"]


MAX_SPI_BYTES = 4096


class SpiDevice(Protocol):
    """One chip on an SPI bus. The device owns its chip select, mode and speed."""

    def transfer(self, data: bytes, /) -> bytes:
        """Exchange 1 to 4096 bytes in one chip-select period; the reply is as long as `data`."""


class SpiPort(SpiDevice, Protocol):
    """An `SpiDevice` whose chip select can also be held across calls."""

    def select(self) -> None:
        """Take chip select low, if it is not already. Until `deselect`, use only `exchange`."""

    def exchange(self, data: bytes, /) -> bytes:
        """Clock the next 1 to 4096 bytes of the frame that `select` began."""

    def deselect(self) -> None:
        """Take chip select high, if it is not already, which ends the frame."""

    def configure(self, mode: int, speed_hz: float, /) -> None:
        """Clock the chip otherwise than the bench file says, from the next frame on."""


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


class InputPin(Protocol):
    """A pin that a chip drives, such as a data-ready or interrupt line."""

    def is_high(self) -> bool:
        """Its level now."""

    def wait_for(self, high: bool, timeout_s: float, /) -> bool:
        """Wait until it is at this level, which it may be already. False if time ran out."""


class PulseInput(Protocol):
    """A pin whose rising edges are time-stamped as they happen."""

    def take_edge(self) -> float | None:
        """The `Clock.now` time of the newest rising edge since the last call, if there was one."""


def check_spi_call(count: int, is_held: bool, *, should_be_held: bool) -> None:
    """What every `SpiPort` refuses: mistakes of the caller's, not faults of the bus."""
    if not 0 < count <= MAX_SPI_BYTES:
        raise ValueError(f"an SPI transfer is 1 to {MAX_SPI_BYTES} bytes, not {count}")
    if is_held and not should_be_held:
        raise ValueError("chip select is held: use exchange(), or call deselect() first")
    if should_be_held and not is_held:
        raise ValueError("chip select is not held: use transfer(), or call select() first")

"""How an emulated chip shows itself to a bus. Every time here is true time."""

from typing import NamedTuple, Protocol, runtime_checkable


class SpiTarget(Protocol):
    stuck_miso: int | None
    """The byte that the host reads whatever the chip sends, or None."""

    def connect(self, mode: int, speed_hz: float) -> None:
        """Learn how the host clocks the bus, so that a wrong mode or speed can be refused."""

    def exchange(self, mosi: bytes, now_s: float) -> bytes:
        """One chip-select period, which ends at `now_s`. Returns MISO."""


@runtime_checkable
class BytewiseSpiTarget(SpiTarget, Protocol):
    """A chip that also follows a frame as it goes by. With the clock held, a frame taken this
    way must give the same bytes and effects as `exchange`."""

    def select(self, now_s: float) -> None:
        """Chip select falls."""

    def shift(self, byte: int, now_s: float) -> int:
        """One byte of MOSI, whose last bit passes at `now_s`. Returns the byte on MISO."""

    def deselect(self, now_s: float) -> None:
        """Chip select rises. The frame may be empty, and the power may have been cut in it."""


class Level(NamedTuple):
    """The state of a pin that a chip drives."""

    high: bool
    steady_until_s: float = 0.0
    """Left alone, it will not change before this. A host that waits for it skips ahead so far."""


class I2cTarget(Protocol):
    holds_bus: bool
    """Whether it is holding a line low, which stops every target on the bus."""
    holds_sda: bool
    """Whether that line is SDA. The host then sees no time-out, but acknowledges and zeros."""

    def exchange(self, data: bytes, read_count: int, now_s: float) -> bytes | None:
        """A write, then a read. None is no acknowledge."""


class UartTarget(Protocol):
    def host_read(self, max_count: int, host_baud: int, now_s: float) -> bytes:
        """Bytes whose stop bit has passed, as a host at `host_baud` would have received them."""

    def host_write(self, data: bytes, host_baud: int, now_s: float) -> None:
        """The host starts sending `data`."""

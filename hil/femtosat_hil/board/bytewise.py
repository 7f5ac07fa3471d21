"""Lets an SPI chip follow a frame byte by byte, in code that reads from top to bottom."""

from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from femtosat_hil.board.chip import Chip


@dataclass(slots=True)
class HeldFrame:
    """The bus as a chip sees it while chip select is held."""

    selected_s: float
    now_s: float
    byte: int | None = None
    """What has just arrived on MOSI and awaits its answer; None once chip select has risen."""

    def __iter__(self) -> Iterator[int]:
        """The rest of MOSI. Each byte must be answered before the next is asked for."""
        while self.byte is not None:
            yield self.byte

    def answer(self, miso: Iterable[int]) -> Generator[int, None, bytes]:
        """Send `miso` until it or the frame ends. Returns what arrived meanwhile."""
        mosi = bytearray()
        for reply, byte in zip(miso, self, strict=False):
            mosi.append(byte)
            yield reply
        return bytes(mosi)

    def send(self, miso: Iterable[int]) -> Iterator[int]:
        """As `answer`, keeping nothing, for a reply that may never end."""
        for reply, _ in zip(miso, self, strict=False):
            yield reply


class BytewiseChip(Chip):
    """Gives `select`, `shift` and `deselect` to a chip that has a `_follow`."""

    UNDRIVEN: ClassVar[int] = 0xFF
    """What MISO reads once the chip has stopped following a frame."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._frame = HeldFrame(0.0, 0.0)
        self._miso: Iterator[int] = iter(())

    def select(self, now_s: float) -> None:
        self._frame = HeldFrame(now_s, now_s)
        self._miso = self._follow(self._frame)

    def shift(self, byte: int, now_s: float) -> int:
        self._frame.byte, self._frame.now_s = byte, now_s
        return next(self._miso, self.UNDRIVEN)

    def deselect(self, now_s: float) -> None:
        self._frame.byte, self._frame.now_s = None, now_s
        next(self._miso, None)
        self._abandon_frame()

    def _follow(self, frame: HeldFrame) -> Iterator[int]:
        """A generator of MISO. It runs as each byte arrives, and once more as chip select rises."""
        raise NotImplementedError(f"{type(self).__name__} needs a _follow method")

    def _abandon_frame(self, rest: Iterable[int] = ()) -> None:
        """Forget the frame so far, as a reset does. `rest` takes over from `_follow`."""
        self._miso = iter(rest)

"""Stands in for spidev 3.8."""

import errno
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

from femtosat_hil.computer.script.spi import Settings, SpiNode
from femtosat_hil.computer.script.standing_in import StandIn, os_error, refuse

__version__ = "3.8"

_BLOCK_BYTES = 4096


def _always_off(name: str) -> property:
    def check(self: "SpiDev", value: bool) -> None:
        if _boolean(name, value):
            if name in ("lsbfirst", "loop"):  # A Pi's controller has neither.
                raise os_error(errno.EINVAL)
            refuse(f"SpiDev.{name} = True")

    return property(lambda self: False, check)


class SpiDev(StandIn):
    __slots__ = ("_node",)

    cshigh = _always_off("cshigh")
    loop = _always_off("loop")
    lsbfirst = _always_off("lsbfirst")
    read0 = _always_off("read0")
    threewire = _always_off("threewire")

    def __init__(self, bus: int = -1, client: int = -1) -> None:
        self._node: SpiNode | None = None
        if bus >= 0:
            self.open(bus, client)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self, bus: int, device: int) -> None:
        self.open_path(f"/dev/spidev{bus:d}.{device:d}")

    def open_path(self, path: str) -> None:
        self.close()
        self._node = SpiNode(path)

    def close(self) -> None:
        if self._node:
            self._node.close()
        self._node = None

    def __del__(self) -> None:
        """Only frees the descriptor: a driver's own `__del__` may come later, and still send."""
        if self._node:
            self._node.close()

    def fileno(self) -> int:
        return self._node.fd if self._node else -1

    @property
    def mode(self) -> int:
        return self._node.settings.mode if self._node else 0

    @mode.setter
    def mode(self, mode: int) -> None:
        if not 0 <= _integer("mode", mode) <= 3:
            raise TypeError("The mode attribute must be an integer between 0 and 3.")
        self._settings().mode = mode

    @property
    def max_speed_hz(self) -> int:
        return self._node.settings.speed_hz if self._node else 0

    @max_speed_hz.setter
    def max_speed_hz(self, speed_hz: int) -> None:
        if not 0 < _integer("max_speed_hz", speed_hz) < 2**32:
            raise os_error(errno.EINVAL)
        self._settings().speed_hz = speed_hz

    @property
    def no_cs(self) -> bool:
        return self._node.settings.no_cs if self._node else False

    @no_cs.setter
    def no_cs(self, no_cs: bool) -> None:
        self._settings().no_cs = _boolean("no_cs", no_cs)

    @property
    def bits_per_word(self) -> int:
        return 8 if self._node else 0

    @bits_per_word.setter
    def bits_per_word(self, bits: int) -> None:
        if not 8 <= _integer("bits_per_word", bits) <= 32:
            raise TypeError("invalid bits_per_word (8 to 32)")
        if bits != 8:
            raise os_error(errno.EINVAL)

    def xfer(self, values: Sequence[int], /, *options: int) -> Sequence[int]:
        """The options are the clock, a delay and the word size. A list is overwritten."""
        reply = self._opened().transfer(_one_block(values), *options)
        if isinstance(values, list):
            values[:] = reply
            return values
        return tuple(reply) if isinstance(values, tuple) else list(reply)

    xfer2 = xfer

    def xfer3(self, values: Sequence[int], /, *options: int) -> tuple[int, ...]:
        node = self._opened()
        return tuple(b"".join(node.transfer(block, *options) for block in _blocks(values)))

    def writebytes(self, values: Sequence[int], /) -> None:
        self._opened().write(_one_block(values))

    def writebytes2(self, values: Sequence[int], /) -> None:
        for block in _blocks(values):
            self._opened().write(block)

    def readbytes(self, count: int, /) -> list[int]:
        return list(self._opened().read(min(max(count, 1), _BLOCK_BYTES)))

    def _opened(self) -> SpiNode:
        if self._node is None:
            raise os_error(errno.EBADF)
        return self._node

    def _settings(self) -> Settings:
        return self._opened().settings


def _bytes(values: Iterable[Any]) -> bytes:
    if hasattr(values, "tolist"):
        values = values.tolist()
    if not (values := list(values)):
        raise TypeError("Empty argument list.")
    if wrong := [value for value in values if not isinstance(value, int)]:
        raise TypeError(f"Non-Int/Long value in arguments: {wrong[0]!r}.")
    return bytes(value & 0xFF for value in values)


def _one_block(values: Sequence[int]) -> bytes:
    if len(data := _bytes(values)) > _BLOCK_BYTES:
        raise OverflowError(f"Argument list size exceeds {_BLOCK_BYTES} bytes.")
    return data


def _blocks(values: Sequence[int]) -> Iterator[bytes]:
    data = _bytes(values)
    return (data[start : start + _BLOCK_BYTES] for start in range(0, len(data), _BLOCK_BYTES))


def _integer(name: str, value: object) -> int:
    if not isinstance(value, int):
        raise TypeError(f"The {name} attribute must be an integer")
    return value


def _boolean(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"The {name} attribute must be boolean")
    return value

"""Stands in for smbus2 0.6, and for smbus, whose calls are among its own."""

import enum
import errno
from collections.abc import Iterable, Iterator, Sequence
from typing import NoReturn, Self

from femtosat_hil.computer.script.i2c import I2cNode
from femtosat_hil.computer.script.standing_in import StandIn, os_error, refuse

__version__ = "0.6.1"

I2C_M_RD = 1
I2C_SMBUS_BLOCK_MAX = 32
_MOST_MESSAGES = 42


class I2cFunc(enum.IntFlag):
    I2C = 0x1
    ADDR_10BIT = 0x2
    SMBUS_PEC = 0x8
    SMBUS_QUICK = 0x10000
    SMBUS_BYTE = 0x60000
    SMBUS_BYTE_DATA = 0x180000
    SMBUS_WORD_DATA = 0x600000
    SMBUS_PROC_CALL = 0x800000
    SMBUS_I2C_BLOCK = 0xC000000
    SMBUS_EMUL = 0xEFF0008


class i2c_msg(StandIn):  # noqa: N801
    def __init__(self, addr: int, flags: int, len: int, buf: bytes) -> None:
        self.addr, self.flags, self.len = addr, flags, len
        self._data = bytes(buf)

    @staticmethod
    def read(address: int, length: int) -> "i2c_msg":
        return i2c_msg(address, I2C_M_RD, length, bytes(length))

    @staticmethod
    def write(address: int, buf: str | Iterable[int]) -> "i2c_msg":
        data = buf.encode("latin-1") if isinstance(buf, str) else bytes(buf)
        return i2c_msg(address, 0, len(data), data)

    @property
    def buf(self) -> "_Characters":
        return _Characters(self._data)

    def __bytes__(self) -> bytes:
        return self._data[: self.len]

    def __iter__(self) -> Iterator[int]:
        return iter(bytes(self))

    def __len__(self) -> int:
        return self.len

    def __str__(self) -> str:
        return bytes(self).decode(errors="ignore")

    def __repr__(self) -> str:
        return f"i2c_msg({self.addr},{self.flags},{bytes(self)!r})"


class _Characters:
    """Reads as a C `char *` does: each item is bytes."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    def __getitem__(self, index: int | slice) -> bytes:
        return self._data[index] if isinstance(index, slice) else bytes([self._data[index]])


class SMBus(StandIn):
    def __init__(self, bus: int | str | None = None, force: bool = False) -> None:
        self.force = force
        self.funcs = I2cFunc(0)
        self._node: I2cNode | None = None
        if bus is not None:
            self.open(bus)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def fd(self) -> int | None:
        return self._node.fd if self._node else None

    def open(self, bus: int | str) -> None:
        if not isinstance(bus, int | str):
            raise TypeError(f"Unexpected type(bus)={type(bus)}")
        self._node = I2cNode(bus if isinstance(bus, str) else f"/dev/i2c-{bus}")
        self.funcs = I2cFunc.I2C | I2cFunc.SMBUS_EMUL

    def close(self) -> None:
        if self._node:
            self._node.close()
        self._node = None

    def enable_pec(self, enable: bool = True) -> None:
        if enable:
            refuse("packet error checking")

    pec = property(lambda self: 0, enable_pec)

    def write_quick(self, i2c_addr: int, force: bool | None = None) -> None:
        self._transfer(i2c_addr, [])

    def read_byte(self, i2c_addr: int, force: bool | None = None) -> int:
        return self._transfer(i2c_addr, [], 1)[0]

    def write_byte(self, i2c_addr: int, value: int, force: bool | None = None) -> None:
        self._transfer(i2c_addr, [value])

    def read_byte_data(self, i2c_addr: int, register: int, force: bool | None = None) -> int:
        return self._transfer(i2c_addr, [register], 1)[0]

    def write_byte_data(
        self, i2c_addr: int, register: int, value: int, force: bool | None = None
    ) -> None:
        self._transfer(i2c_addr, [register, value])

    def read_word_data(self, i2c_addr: int, register: int, force: bool | None = None) -> int:
        return int.from_bytes(self._transfer(i2c_addr, [register], 2), "little")

    def write_word_data(
        self, i2c_addr: int, register: int, value: int, force: bool | None = None
    ) -> None:
        self._transfer(i2c_addr, [register, value, value >> 8])

    def process_call(
        self, i2c_addr: int, register: int, value: int, force: bool | None = None
    ) -> int:
        return int.from_bytes(self._transfer(i2c_addr, [register, value, value >> 8], 2), "little")

    def read_block_data(self, i2c_addr: int, register: int, force: bool | None = None) -> NoReturn:
        refuse("SMBus.read_block_data", "use read_i2c_block_data, as a Pi must")

    def write_block_data(
        self, i2c_addr: int, register: int, data: Sequence[int], force: bool | None = None
    ) -> None:
        self._transfer(i2c_addr, [register, len(data), *_block(data)])

    def read_i2c_block_data(
        self,
        i2c_addr: int,
        register: int,
        length: int = I2C_SMBUS_BLOCK_MAX,  # Only smbus has this default.
        force: bool | None = None,
    ) -> list[int]:
        if length > I2C_SMBUS_BLOCK_MAX:
            raise ValueError(f"Desired block length over {I2C_SMBUS_BLOCK_MAX} bytes")
        return list(self._transfer(i2c_addr, [register], length))

    def write_i2c_block_data(
        self, i2c_addr: int, register: int, data: Sequence[int], force: bool | None = None
    ) -> None:
        self._transfer(i2c_addr, [register, *_block(data)])

    def i2c_rdwr(self, *i2c_msgs: i2c_msg) -> None:
        """A write and the read that follows it are one transfer. Any other message is its own."""
        if not 0 < len(i2c_msgs) <= _MOST_MESSAGES:
            raise os_error(errno.EINVAL)
        if any(message.flags & ~I2C_M_RD for message in i2c_msgs):
            refuse("any flag of an I2C message but I2C_M_RD")
        queue = list(i2c_msgs)
        while queue:
            message, sent = queue.pop(0), b""
            if not message.flags:
                sent = bytes(message)
                if queue and queue[0].flags and queue[0].addr == message.addr:
                    message = queue.pop(0)
            if message.flags:
                message._data = self._transfer(message.addr, sent, message.len)
            else:
                self._transfer(message.addr, sent)

    def _transfer(self, address: int, values: Iterable[int], read_count: int = 0) -> bytes:
        if self._node is None:
            raise TypeError("argument must be an int, or have a fileno() method.")
        return self._node.transfer(address, bytes(value & 0xFF for value in values), read_count)


def _block(data: Sequence[int]) -> Sequence[int]:
    if len(data) > I2C_SMBUS_BLOCK_MAX:
        raise ValueError(f"Data length cannot exceed {I2C_SMBUS_BLOCK_MAX} bytes")
    return data

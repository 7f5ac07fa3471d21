"""The board link's frames and requests. docs/board-link.md is the specification."""

import struct
import zlib
from enum import IntEnum

VERSION = 1
END = b"\xc0"
MAX_DATA_BYTES = 4096
MAX_FRAME_BYTES = 2 * (MAX_DATA_BYTES + 16) + 2
"""On the line, were every byte escaped."""

STANDARD_PORTS = (
    *("adc", "adc_reset", "accelerometer_power", "i2c", "gnss", "gnss_power", "pps"),
    *("flash", "radio", "radio_shutdown", "adc_drdy", "radio_irq"),
)
"""By number. Any other port's number is found by its name."""

REPLY_HEADER = struct.Struct("<BBQ")
"""The request's sequence number, the status, and the board's clock in nanoseconds."""

_ESCAPE = b"\xdb"
_CRC_RESIDUE = 0x2144DF1C


class Op(IntEnum):
    HELLO = 0x01
    FIND = 0x02
    LOG = 0x03
    EXIT = 0x04
    NOW = 0x10
    SLEEP = 0x11
    SLEEP_UNTIL = 0x12
    FEED_WATCHDOG = 0x20
    RESET_CAUSE = 0x21
    SET_WATCHDOG = 0x22
    SATELLITE_ID = 0x23
    SPI_TRANSFER = 0x30
    SPI_SELECT = 0x31
    SPI_EXCHANGE = 0x32
    SPI_DESELECT = 0x33
    SPI_CONFIGURE = 0x34
    I2C_TRANSFER = 0x40
    UART_READ = 0x50
    UART_WRITE = 0x51
    UART_SET_BAUD = 0x52
    PIN_SET = 0x60
    PIN_IS_HIGH = 0x61
    PIN_WAIT_FOR = 0x62
    PIN_TAKE_EDGE = 0x63


class Status(IntEnum):
    OK = 0
    DEVICE_ERROR = 1
    AGAIN = 2
    RESTART = 3


ARGUMENTS = {
    op: struct.Struct(f"<{fields}")
    for op, fields in {
        **dict.fromkeys(Op, ""),
        Op.HELLO: "B",
        Op.EXIT: "B",
        Op.SLEEP: "Q",
        Op.SLEEP_UNTIL: "Q",
        Op.SET_WATCHDOG: "Q",
        Op.SPI_TRANSFER: "B",
        Op.SPI_SELECT: "B",
        Op.SPI_EXCHANGE: "B",
        Op.SPI_DESELECT: "B",
        Op.SPI_CONFIGURE: "BBI",
        Op.I2C_TRANSFER: "BBH",
        Op.UART_READ: "BH",
        Op.UART_WRITE: "B",
        Op.UART_SET_BAUD: "BI",
        Op.PIN_SET: "BB",
        Op.PIN_IS_HIGH: "B",
        Op.PIN_WAIT_FOR: "BBQ",
        Op.PIN_TAKE_EDGE: "B",
    }.items()
}
"""The numbers that follow each op. From `SPI_TRANSFER` on, the first is a port."""

TAKE_DATA = frozenset(
    (Op.FIND, Op.LOG, Op.SPI_TRANSFER, Op.SPI_EXCHANGE, Op.I2C_TRANSFER, Op.UART_WRITE)
)
"""For these, the rest of the request is bytes."""


def framed(body: bytes) -> bytes:
    """With its CRC-32, in SLIP."""
    data = body + zlib.crc32(body).to_bytes(4, "little")
    return END + data.replace(_ESCAPE, b"\xdb\xdd").replace(END, b"\xdb\xdc") + END


def unframed(between_ends: bytes) -> bytes | None:
    """The body, or None if the frame is damaged."""
    data = between_ends.replace(b"\xdb\xdc", END).replace(b"\xdb\xdd", _ESCAPE)
    return data[:-4] if len(data) >= 6 and zlib.crc32(data) == _CRC_RESIDUE else None


def nanoseconds(time_s: float) -> int:
    return min(max(round(time_s * 1e9), 0), 2**64 - 1)

"""Reads the flight software's field tables out of many packets at once."""

from collections.abc import Iterable, Iterator

import numpy as np

from femtosat_firmware.fields import Field
from femtosat_firmware.packet import HEADER_BYTES, PACKET_BYTES
from femtosat_tools.ground.arrays import Array, Bytes, Ints

ROW_BYTES = PACKET_BYTES + 1
"""A packet is kept with one spare byte, which makes it a whole number of 64-bit words."""
BODY_START_BIT = 8 * HEADER_BYTES

_UNIT_SUFFIXES = {
    "": "",
    "s": "_s",
    "m": "_m",
    "K": "_k",
    "J": "_j",
    "m/s": "_m_s",
    "m/s^2": "_m_s2",
}


class PacketBits:
    """Rows of `ROW_BYTES`, transposed so that reading a field is a few contiguous shifts."""

    def __init__(self, packets: Bytes) -> None:
        self.count = len(packets)
        self._words = packets.view(">u8").T.astype(np.uint64, order="C")

    def read(self, field: Field, start_bit: int) -> Ints:
        index, skip = divmod(start_bit, 64)
        top = self._words[index] << skip
        if skip + field.bits > 64:
            top |= self._words[index + 1] >> 64 - skip
        counts: Ints = (
            top.view(np.int64) >> 64 - field.bits
            if field.signed
            else (top >> 64 - field.bits).view(np.int64)
        )
        return counts

    def read_table(self, table: Iterable[Field], start_bit: int) -> dict[str, Ints]:
        return {field.name: self.read(field, bit) for field, bit in placed(table, start_bit)}


def placed(table: Iterable[Field], start_bit: int = 0) -> Iterator[tuple[Field, int]]:
    """Each field with the bit at which it starts."""
    for field in table:
        yield field, start_bit
        start_bit += field.bits


def column_name(field: Field) -> str:
    return field.name + _UNIT_SUFFIXES[field.unit]


def values(field: Field, counts: Array) -> Array:
    """Counts as words, as whole numbers, or as floats in the field's unit with NaN for missing."""
    if field.labels:
        unnamed = map(str, range(len(field.labels), 1 << field.bits))
        return np.array([*field.labels, *unnamed], object)[counts]
    if field.scale == 1 and not field.offset and field.missing is None:
        return counts
    scaled = counts.astype(np.float64)
    if field.offset:
        scaled += round(field.offset / field.scale)
    # One division of whole numbers gives the float nearest the decimal, which prints exactly.
    if field.scale < 1:
        scaled /= round(1 / field.scale)
    else:
        scaled *= field.scale
    if field.missing is not None:
        scaled[counts == field.missing] = np.nan
    return scaled

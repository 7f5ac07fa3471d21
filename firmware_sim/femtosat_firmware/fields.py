"""Bit-field tables: the one description of a layout that codecs and exports are made from."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple


class Field(NamedTuple):
    """One big-endian bit field. Its value in `unit` is `offset + count * scale`."""

    name: str
    bits: int
    doc: str
    signed: bool = False
    scale: float = 1
    offset: float = 0
    unit: str = ""
    missing: int | None = None
    """The count that means "no value"."""
    labels: tuple[str, ...] = ()
    """Names for the counts 0, 1, 2 and so on, if the field is an enumeration."""


def width(table: Iterable[Field]) -> int:
    return sum(field.bits for field in table)


def pack_fields(table: Iterable[Field], counts: Mapping[str, int]) -> int:
    """The fields as one integer, the first in the highest bits. Each count wraps to its width."""
    word = 0
    for field in table:
        word = word << field.bits | counts[field.name] & (1 << field.bits) - 1
    return word


def unpack_fields(table: Sequence[Field], word: int) -> dict[str, int]:
    """The inverse of `pack_fields`."""
    counts = {}
    shift = width(table)
    for field in table:
        shift -= field.bits
        count = word >> shift & (1 << field.bits) - 1
        if field.signed and count >> field.bits - 1:
            count -= 1 << field.bits
        counts[field.name] = count
    return counts

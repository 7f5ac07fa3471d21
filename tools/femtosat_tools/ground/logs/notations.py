"""The ways in which people write bytes down. A cell is one number, or one string of digits."""

import binascii
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

from femtosat_firmware.frame import MARKER
from femtosat_firmware.packet import PACKET_BYTES
from femtosat_tools.ground.arrays import as_array
from femtosat_tools.ground.frames import DISGUISES, find_headers


class Alphabet(NamedTuple):
    """What cells are turned into: `digits` of these make `size` bytes."""

    digits: int
    size: int
    decode: Callable[[str], bytes]

    def digits_for(self, size: int) -> int:
        return size * self.digits // self.size


def _from_bits(digits: str) -> bytes:
    return int(digits or "0", 2).to_bytes(len(digits) // 8)


def _from_base64(digits: str) -> bytes:
    return binascii.a2b_base64(digits.replace("-", "+").replace("_", "/") + "==")


HEX = Alphabet(2, 1, bytes.fromhex)
BITS = Alphabet(8, 1, _from_bits)
BASE64 = Alphabet(4, 3, _from_base64)


@dataclass(frozen=True)
class Notation:
    name: str
    cell: str
    """A pattern whose one group is what `digits` is given."""
    digits: Callable[[list[str]], str] = "".join
    alphabet: Alphabet = HEX
    is_spaced: bool = True
    """Whether a row is many cells with gaps between them, and not a single one."""
    is_aligned: bool = False
    """Whether cells vary in length, so that spaces may be added to line them up."""

    @cached_property
    def cells(self) -> re.Pattern[str]:
        alone = f"(?<![0-9A-Za-z]){self.cell}(?![0-9A-Za-z])"
        return re.compile(alone if self.is_spaced else self.cell, re.ASCII)

    def shows_frames(self, text: str) -> bool:
        """Whether the cells hold a header or a marker. It is quick, and knows nothing of rows."""
        digits = self.digits(self.cells.findall(text))
        step = self.alphabet.digits
        phases = (digits[n : len(digits) - (len(digits) - n) % step] for n in range(step))
        return any(map(has_signs, map(self.alphabet.decode, phases)))


def has_signs(data: bytes) -> bool:
    """Whether `data` has one of our headers, in any disguise, or a marker at any bit."""
    if len(data) < PACKET_BYTES // 2:
        return False
    if any(len(find_headers(as_array(data), disguise)) for disguise in DISGUISES):
        return True
    return any(sign in data for sign in _SIGNS) or bool(_ESCAPED_HEADER.search(data))


def _shifted_markers() -> Iterator[bytes]:
    """The three whole bytes of a marker at each bit offset, in either polarity."""
    for shift in range(8):
        whole = int.from_bytes(MARKER) >> shift & 0xFFFFFF
        yield from (whole.to_bytes(3), (whole ^ 0xFFFFFF).to_bytes(3))


_SIGNS = tuple(_shifted_markers())
_ESCAPED_HEADER = re.compile(rb"\xdb[\xdc\xdd].?\x00\xd8", re.DOTALL)


def _numbers(base: int, size: int, cells: list[str]) -> str:
    """Words are little-endian, as od and hexdump print them. One out of range is left out."""
    values = (int(cell, base) for cell in cells)
    limit = 1 << 8 * size
    fitting = (value % limit for value in values if -limit // 2 <= value < limit)
    if size == 1:
        return bytes(fitting).hex()
    return b"".join(value.to_bytes(size, "little") for value in fitting).hex()


def _without(mark: str, cells: list[str]) -> str:
    return "".join(cells).replace(mark, "")


def _swapped(cells: list[str]) -> str:
    return b"".join(bytes.fromhex(cell)[::-1] for cell in cells).hex()


def _literals(cells: list[str]) -> str:
    text = "".join(cell[1:].removesuffix(cell[0]) for cell in cells)
    return text.encode().decode("unicode_escape").encode("latin-1").hex()


def _characters(cells: list[str]) -> str:
    """Four columns each: a character, an escape or an octal number."""
    text = "".join(cells)
    shown = (text[at : at + 4].strip() or " " for at in range(0, len(text), 4))
    return bytes(int(one, 8) if len(one) == 3 else _CHARACTERS[one] for one in shown).hex()


def _records(head: int, total: int, cells: list[str]) -> str:
    """Intel HEX and S-records: the data of those whose bytes add up to `total`."""
    records = (bytes.fromhex(cell) for cell in cells)
    return b"".join(record[head:-1] for record in records if sum(record) % 256 == total).hex()


_CHARACTERS = {chr(code): code for code in range(128)} | {"\\0": 0}
_CHARACTERS |= {f"\\{letter}": code for code, letter in enumerate("abtnvfr", 7)}
_H = "[0-9a-fA-F]"
_MARK = "(?:0?[xX])?"
_GROUP = f"{_MARK}((?:{_H}{_H})++)"
_ESCAPE = rf"""\\(?:x{_H}{_H}|[0-3][0-7][0-7]|[0-7](?![0-7])|[\\'"abfnrtv])"""
_LITERAL = "|".join(rf"{q}(?:{_ESCAPE}|(?![\\{q}])[ -~])*+(?:{q}|$)" for q in "'\"")

_spaced_numbers = partial(Notation, is_aligned=True)
_dense = partial(Notation, is_spaced=False)

PLAIN_HEX = (
    _dense("hex digits", f"({_H}+)"),
    Notation("hex bytes after 0x", f"0?[xX]({_H}{_H})"),
    Notation("hex bytes", f"{_MARK}({_H}{_H})[hH]?"),
    Notation("hex groups", _GROUP),
)
NOTATIONS = (
    *PLAIN_HEX,
    # No leading zero is allowed, so a digit lost from padded bytes is never made good.
    _spaced_numbers("unpadded hex", f"{_MARK}(0|[1-9a-fA-F]{_H}?)", partial(_numbers, 16, 1)),
    _spaced_numbers("little-endian hex words", _GROUP, _swapped),
    _spaced_numbers(
        "decimal bytes", r"(-?(?:25[0-5]|2[0-4]\d|[01]?\d?\d))", partial(_numbers, 10, 1)
    ),
    _dense("base64", r"((?:[A-Za-z0-9+/_-]++|\\/)+)=?=?", partial(_without, "\\"), alphabet=BASE64),
    _dense("string literals", rf"""(?:\bb|(?=["'][^"'\n]{{0,8}}\\))({_LITERAL})""", _literals),
    _dense("0x with no gap", f"((?:0x{_H}{_H})++)", partial(_without, "0x")),
    _dense("bits", "([01]+)", alphabet=BITS),
    Notation("spaced bits", "([01]+)", alphabet=BITS),
    _spaced_numbers("bytes after 0b", "0b([01]{1,8})", partial(_numbers, 2, 1)),
    Notation("octal bytes", "([0-3][0-7]{2})", partial(_numbers, 8, 1)),
    Notation("octal words", "([01][0-7]{5})", partial(_numbers, 8, 2)),
    Notation("octal double words", "([0-3][0-7]{10})", partial(_numbers, 8, 4)),
    _spaced_numbers("decimal words", r"(-?\d{1,5})", partial(_numbers, 10, 2)),
    _spaced_numbers("decimal double words", r"(-?\d{1,10})", partial(_numbers, 10, 4)),
    _dense(
        "characters",
        rf"(?m:(?<=^{_H}{{7}})|(?<=^{_H}{{6}})|^)((?: [0-3][0-7][0-7]|  \\[0abtnvfr]|   [ -~])+)",
        _characters,
    ),
    _dense("Intel HEX", f":({_H}{{6}}00(?:{_H}{_H})++)", partial(_records, 4, 0)),
    *(
        _dense(f"S{kind} records", f"S{kind}((?:{_H}{_H})++)", partial(_records, kind + 2, 0xFF))
        for kind in (1, 2, 3)
    ),
)

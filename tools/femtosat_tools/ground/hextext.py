"""Hex as people paste it, and SatNOGS exports, which are hex with a time on each line."""

import codecs
import contextlib
import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from femtosat_firmware.packet import HEADER_BYTES
from femtosat_hil.files.text import detect_encoding
from femtosat_tools.ground.payloads import Payload

# A line with fewer digits than this is taken for part of a frame that was wrapped.
_WHOLE_LINE_DIGITS = 400
_MAX_PIECE_CHARS = 1 << 20
_MAX_REPEATED_DIGITS = 1 << 25  # Twice the whole flash.

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\0\x1a\u200b-\u200f\u2060\ufeff]")
_COMMENT = re.compile(r"/\*.{0,200}?\*/|(?:#|//|^\s*(?:;|--|%)).*")
_TIME = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[t_ ]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d{1,9}\b)?)?",
    re.ASCII,
)
_SATNOGS_ROW = re.compile(_TIME.pattern + r"\|(?P<frame>[0-9a-f]{64,})(?:\||$)", re.ASCII)
_DIGITS = re.compile(r"[0-9a-f]+")
_LONG_RUN = re.compile(r"[0-9a-f]{64,}")
_BYTE_LIST = re.compile(r"(?<![0-9a-z:./-])[0-9a-f]{2}([ :,-])(?:[0-9a-f]{2}\1){6,}[0-9a-f]{2}\b")
_DUMP_ROW = re.compile(
    r"\s*(?:0x)?([0-9a-f]{4,8})(?::\s+|\s\s)((?:[0-9a-f]{2} {0,2})+?)(?:\s*$|\s+\|.*\|\s*$)"
)
_XXD_ROW = re.compile(r"\s*([0-9a-f]{4,8}): ((?:(?:[0-9a-f]{2}){1,2} )+) .*")
_OD_ROW = re.compile(r"\s*([0-9a-f]{6,7})((?: [0-9a-f]{2}){1,32})(?:\s+>.*<)?\s*$")
_PREFIXED_BYTE = re.compile(r"(?:\b0x|\\x)([0-9a-f]+)")
_SEPARATORS = re.compile(r"[\s,;:|_\-\[\](){}<>\"'`\x80-\U0010ffff]+")


class Line(NamedTuple):
    digits: str
    received_unix_s: float = math.nan
    opens_frame: bool = False
    """Whether the line shows that it does not continue the one before."""


def looks_like_text(start: bytes) -> bool:
    text = start[: 1 << 16].decode(detect_encoding(start), errors="replace")
    return len(re.findall(r"[ -~\s]", text)) > 0.6 * len(text)


def hex_payloads(chunks: Iterable[bytes]) -> Iterator[Payload]:
    """A payload for each long line, and for each paragraph of short ones."""
    for digits, received_unix_s in _paragraphs(_lines(chunks)):
        if len(digits) > 2 * HEADER_BYTES:
            yield Payload(bytes.fromhex(_even(digits)), received_unix_s)


def _paragraphs(lines: Iterable[Line]) -> Iterator[tuple[str, float]]:
    digits, received_unix_s = "", math.nan
    for line in lines:
        whole = len(line.digits) >= _WHOLE_LINE_DIGITS
        if digits and (whole or line.opens_frame or len(digits) > _MAX_PIECE_CHARS):
            yield digits, received_unix_s
            digits, received_unix_s = "", math.nan
        if not math.isnan(line.received_unix_s):
            received_unix_s = line.received_unix_s
        digits += line.digits
        if whole:
            yield digits, received_unix_s
            digits, received_unix_s = "", math.nan
    yield digits, received_unix_s


def hex_stream(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """All the digits as one binary file, for text whose line ends mean nothing."""
    digits = ""
    for line in _lines(chunks):
        if line.opens_frame and line.digits:
            digits = _even(digits)
        digits += line.digits
        while len(digits) > _MAX_PIECE_CHARS:
            yield bytes.fromhex(digits[:_MAX_PIECE_CHARS])
            digits = digits[_MAX_PIECE_CHARS:]
    yield bytes.fromhex(_even(digits))


def _even(digits: str) -> str:
    """A packet with one digit too many must come out short, so that it cannot pass for whole."""
    return digits[:-3] if len(digits) % 2 else digits


def _lines(chunks: Iterable[bytes]) -> Iterator[Line]:
    parser = _LineParser()
    decoder, rest = None, ""
    for chunk in chunks:
        decoder = decoder or codecs.getincrementaldecoder(detect_encoding(chunk))("replace")
        text = rest + _INVISIBLE.sub("", decoder.decode(chunk)).lower()
        # A CR at the very end may be half of a CRLF. Python's csv module can even write CRCRLF.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n")
        text = text[:-1].replace("\r", "\n") + text[-1:]
        *lines, rest = re.sub("\n\n\n+", "\n\n", text).split("\n")
        if len(rest) > _MAX_PIECE_CHARS:
            cut = max(map(rest.rfind, " ,\\"))
            cut = cut if cut > len(rest) // 2 else len(rest)
            lines.append(rest[:cut])
            rest = rest[cut:]
        yield from map(parser.parse, lines)
    yield parser.parse(rest)


class _LineParser:
    """Finds the digits in each line. It remembers its place in a dump with offsets."""

    def __init__(self) -> None:
        self._dump_offset: int | None = None
        self._dump_row = ""
        self._may_be_octal = False
        self._repeating = False
        self._repeats_allowed = _MAX_REPEATED_DIGITS

    def parse(self, text: str) -> Line:
        if dumped := self._parse_dump(text):
            return dumped
        # The two commonest kinds of line take a short cut.
        with contextlib.suppress(ValueError):
            digits = bytes.fromhex(text).hex()
            return Line(digits, opens_frame=not digits)
        if row := _SATNOGS_ROW.match(text):
            return Line(row["frame"], _unix_s(row), opens_frame=True)
        text = _COMMENT.sub(" ", text)
        time = _TIME.search(text[:200]) or _TIME.search(text[-200:])
        digits = _digits(text.replace(time[0], " ", 1) if time else text, has_columns=bool(time))
        # A time with no frame beside it could be anything, such as when the file was made.
        received_unix_s = _unix_s(time) if time and digits else math.nan
        return Line(digits, received_unix_s, opens_frame=bool(time) or not digits)

    def _parse_dump(self, text: str) -> Line | None:
        """A line from xxd, `hexdump -C`, `od -t x1` or GNU Radio."""
        if self._dump_offset is not None and text.strip() == "*":
            self._repeating = True
            return Line("")
        row = None
        if len(text) < 200:
            row = _DUMP_ROW.match(text) or _XXD_ROW.match(text) or _OD_ROW.match(text)
        if row:
            self._may_be_octal = row.re is _OD_ROW
            offset, digits = self._offset(row[1]), row[2].replace(" ", "")
        elif self._dump_offset is not None and re.fullmatch(r"[0-9a-f]{6,8}\s*", text):
            offset, digits = self._offset(text.strip()), ""
        else:
            self._dump_offset = None
            return None
        skipped = ""
        if self._repeating and self._dump_offset is not None and self._dump_row:
            # `*` stands for repeats of the last row.
            missing_digits = min(2 * (offset - self._dump_offset), self._repeats_allowed)
            skipped = self._dump_row * (missing_digits // len(self._dump_row))
            self._repeats_allowed -= len(skipped)
        self._dump_offset, self._dump_row = offset + len(digits) // 2, digits
        self._repeating = False
        return Line(skipped + digits, opens_frame=offset == 0)

    def _offset(self, text: str) -> int:
        """od writes six digits in hex, and seven in octal, which is its default."""
        return int(text, 8 if self._may_be_octal and re.fullmatch("[0-7]{7}", text) else 16)


def _digits(text: str, has_columns: bool) -> str:
    """The frame in a line, which may also hold labels and other columns."""
    if prefixed := _PREFIXED_BYTE.findall(text):
        digits = "".join(token.zfill(2) for token in prefixed)
        # Otherwise the prefixed numbers are other columns, such as an APID.
        if len(digits) >= max(map(len, _LONG_RUN.findall(text)), default=0):
            return digits
    tokens = _SEPARATORS.sub(" ", text).split()
    longest = max(map(len, tokens), default=0)
    if longest >= 64:
        runs = _LONG_RUN.findall(text)
        return max(runs, key=len, default="") if longest >= _WHOLE_LINE_DIGITS else "".join(runs)
    if not has_columns and _DIGITS.fullmatch("".join(tokens)):
        return "".join(token.zfill(2) for token in tokens) if longest <= 2 else "".join(tokens)
    listed = max(_BYTE_LIST.finditer(text), key=lambda match: len(match[0]), default=None)
    return listed[0].replace(listed[1], "") if listed else ""


def _unix_s(time: re.Match[str]) -> float:
    """A zone is ignored: receive times only choose among windows that are months apart."""
    year, month, day, hour, minute, second = (int(part or 0) for part in time.groups()[:6])
    try:
        return datetime(year, month, day, hour, minute, min(second, 59), tzinfo=UTC).timestamp()
    except ValueError:
        return math.nan

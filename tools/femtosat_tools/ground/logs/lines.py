"""Text in any encoding to numbered lines, each with its time of day taken out."""

import codecs
import functools
import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from femtosat_hil.files.text import detect_encoding
from femtosat_tools.ground.chunks import peek
from femtosat_tools.ground.logs.json_text import is_json, json_lines

MAX_LINE_CHARS = 1 << 20
"""A longer line is read in parts, which share its number."""

_SAMPLE_BYTES = 1 << 16
_INVISIBLE = re.compile("\x1b\\[[0-9;]*[mK]|[\0\x1a\u200b-\u200f\u2060\ufeff]")
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")
_LINE_END = re.compile(r"\r{0,2}\n|\r")  # Python's csv module can write CRCRLF.
_FRACTION = r"(?:\.\d{1,9}\b|,\d{3}(?= ))?"
_DATED = re.compile(
    rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?)[Tt_ ]{{1,3}}(\d\d?):(\d\d)(?::(\d\d){_FRACTION})?",
    re.ASCII,
)
_CLOCK = re.compile(rf"(?<![\w:])[0-2]?\d:[0-5]\d:[0-5]\d{_FRACTION}(?![\w:]|$)", re.ASCII)
_TIME_WITHIN_CHARS = 200
_LONG_LINE_CHARS = 64


class Line(NamedTuple):
    text: str
    number: int
    received_unix_s: float = math.nan


def looks_like_text(start: bytes) -> bool:
    text = start[:_SAMPLE_BYTES].decode(detect_encoding(start), errors="replace")
    return len(re.findall(r"[ -~\s]", text)) > 0.6 * len(text)


def is_dated(start: bytes) -> bool:
    """Whether most lines that are long enough to be a frame have a receive time."""
    lines = read_lines([start[:_SAMPLE_BYTES]])
    times = [line.received_unix_s for line in lines if len(line.text) > _LONG_LINE_CHARS]
    return 2 * sum(map(math.isnan, times)) < len(times)


def read_lines(chunks: Iterable[bytes]) -> Iterator[Line]:
    start, chunks = peek(chunks, _SAMPLE_BYTES)
    encoding = detect_encoding(start)
    texts = map(_tidy, codecs.iterdecode(chunks, encoding, "replace"))
    split = json_lines if is_json(_tidy(start.decode(encoding, "replace"))) else _plain_lines
    return (_without_time(text, number) for text, number in split(texts))


def _tidy(text: str) -> str:
    """Without what terminals, web pages and Java put between the bytes."""
    text = _INVISIBLE.sub("", text).replace("&nbsp;", " ").replace("(byte)", "")
    return text if text.isascii() else _ODD_SPACE.sub(" ", text)


def _plain_lines(texts: Iterable[str]) -> Iterator[tuple[str, int]]:
    rest, number = "", 1
    for text in texts:
        text = rest + text
        # Carriage returns at the very end may be the start of a longer line end.
        end = max(len(text.rstrip("\r")), len(text) - 2)
        *lines, rest = _LINE_END.split(text[:end]) if "\r" in text else text.split("\n")
        rest += text[end:]
        yield from zip(lines, range(number, number + len(lines)), strict=True)
        number += len(lines)
        while len(rest) > MAX_LINE_CHARS:
            cut = _cut(rest[:MAX_LINE_CHARS])
            yield rest[:cut], number
            rest = rest[cut:]
    if rest:
        yield rest.rstrip("\r"), number


def _cut(text: str) -> int:
    """Between two numbers, or else after a whole number of bytes in any alphabet."""
    start = max(map(text.rfind, " \t,;:|\\\"'"))
    return start if start > len(text) // 2 else len(text) - (len(text) - start - 1) % 8


def _without_time(text: str, number: int) -> Line:
    """A time is a row of two-digit numbers, and must not be mistaken for bytes."""
    if ":" not in text:
        return Line(text, number)
    time = _DATED.search(text, 0, _TIME_WITHIN_CHARS)
    if not time and len(text) > _TIME_WITHIN_CHARS:
        time = _DATED.search(text, len(text) - _TIME_WITHIN_CHARS)
    unix_s = _unix_s(*time.groups("0")) if time else math.nan
    if time := time or _CLOCK.search(text, 0, _TIME_WITHIN_CHARS):
        text = f"{text[: time.start()]} {text[time.end() :]}"
    return Line(text, number, unix_s)


@functools.lru_cache(maxsize=1)
def _unix_s(*parts: str) -> float:
    """A zone is ignored: receive times only choose among windows that are months apart."""
    year, month, day, hour, minute, second = map(int, parts)
    try:
        return datetime(year, month, day, hour, minute, min(second, 59), tzinfo=UTC).timestamp()
    except ValueError:
        return math.nan

"""JSON and JSON Lines as a log: a line for each long value, behind the time that its object has."""

import json
import re
from collections.abc import Iterable, Iterator

from femtosat_drivers.errors import InputError

_MAX_VALUE_CHARS = 1 << 20
_LEAST_VALUE_CHARS = 32
_OPENING = re.compile(r'\s*(?:\[\s*)*(?:\{\s*"[^"\n]*"\s*:|\[\s*"[^"\n]{32})')
_PUNCTUATION = re.compile(r"[\s,:\]}]*")
_REST_OF_LINE = re.compile(r".+")
_BARE_TEXT = re.compile(r'[^\n"{]+')
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", re.ASCII)
_RECEIVE_KEY = re.compile("time|receiv|rx", re.IGNORECASE)
# An object becomes a tuple of its pairs, since a dict would lose a key that is repeated.
_DECODER = json.JSONDecoder(object_pairs_hook=tuple)


def is_json(start: str) -> bool:
    """Lists of numbers are left out, since they read as well as plain text does."""
    return bool(_OPENING.match(start))


def json_lines(texts: Iterable[str]) -> Iterator[tuple[str, int]]:
    """Each with the number of the line on which its outermost value starts.

    A list or object that is too large to hold, or is broken, is entered, and its members are taken
    one at a time. Whatever is not JSON is passed on as it stands.
    """
    remaining = filter(None, texts)
    text, position, number = "", 0, 1
    while True:
        while len(text) - position < _MAX_VALUE_CHARS and (more := next(remaining, "")):
            text, position = text[position:] + more, 0
        start = _end_of(_PUNCTUATION, text, position)
        number += text.count("\n", position, start)
        if start == position == len(text):
            return
        if start == position:
            lines, start = _lines_at(text, position)
            yield from ((line, number) for line in lines)
            number += text.count("\n", position, start)
        position = start


def _end_of(pattern: re.Pattern[str], text: str, position: int) -> int:
    match = pattern.match(text, position)
    return match.end() if match else position


def _lines_at(text: str, position: int) -> tuple[Iterable[str], int]:
    if text[position] in '[{"':
        try:
            value, end = _DECODER.raw_decode(text, position)
            return _lines(value), end
        except RecursionError:
            raise InputError("the JSON is nested too deeply; save a plain list of frames") from None
        except ValueError:
            if text[position] != '"':
                return (), position + 1
    end = _end_of(_REST_OF_LINE if text[position] == '"' else _BARE_TEXT, text, position)
    return [text[position:end]], end


def _lines(value: object) -> Iterator[str]:
    """In the order of the file. It keeps its own stack, since JSON can nest deeper than Python."""
    stack = [(value, "")]
    while stack:
        value, time = stack.pop()
        if isinstance(value, list) and all(map(_is_cell, value)):
            value = " ".join(map(str, value))
        if isinstance(value, tuple):
            time = _time_in(value) or time
            stack += ((member, time) for _, member in reversed(value))
        elif isinstance(value, list):
            time = _time_in(("", member) for member in value) or time
            stack += ((member, time) for member in reversed(value))
        elif isinstance(value, str) and len(value) >= _LEAST_VALUE_CHARS:
            yield from (f"{time} {line}" for line in value.splitlines())


def _is_cell(value: object) -> bool:
    return isinstance(value, int) or (isinstance(value, str) and len(value) <= len("0xff"))


def _time_in(members: Iterable[tuple[str, object]]) -> str:
    dated = [
        (not _RECEIVE_KEY.search(key), date[0])
        for key, value in members
        if isinstance(value, str) and (date := _DATE.match(value))
    ]
    return min(dated)[1] if dated else ""

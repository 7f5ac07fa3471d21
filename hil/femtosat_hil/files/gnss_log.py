"""Reads a receiver's log, however it was saved, as the bytes that the receiver sent.

A log may mix text with binary and noise, so no part of it can tell the encoding of the rest.
"""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from io import BufferedIOBase
from itertools import chain

from femtosat_drivers.errors import InputError

_CHUNK_BYTES = 65_536
_GZIP_MAGIC = b"\x1f\x8b\x08"
_GZIP_FORMAT = 16 + zlib.MAX_WBITS
_MAX_GZIP_RATIO = 200
"""Several times what the dullest receiver's output reaches."""
_GZIP_ALLOWANCE_BYTES = 16_000_000

# In UTF-16 and UTF-32, of either byte order, ASCII is itself with zeros between.
_WIDE_SENTENCE = re.compile(rb"\$(?:\0{1,3}[ -#%-~]){8,200}")
_UNFINISHED_WIDE_SENTENCE = re.compile(rb"\$(?:\0{1,3}[ -#%-~]){0,200}\0{0,3}")
_MESSAGE = re.compile(rb"\$[ -#%-)+-~]{1,200}(?:\*[0-9A-Fa-f]{2})?|\xa0\xa1\0;\xa8.{59}\r\n", re.S)
_LONGEST_MESSAGE_BYTES = 204


def read_log(file: BufferedIOBase, name: str, warn: Callable[[str], None]) -> Iterator[bytes]:
    """Chunks of bounded size, each as soon as it can be had, so that `file` may be a pipe."""
    start = file.read(len(_GZIP_MAGIC))
    chunks: Iterable[bytes] = chain([start], iter(lambda: file.read1(_CHUNK_BYTES), b""))
    if start == _GZIP_MAGIC:
        chunks = _gunzipped(chunks, name, warn)
    return _narrowed(chunks)


class Splitter:
    """Finds sentences and 0xA8 frames by their shape alone, and leaves checksums to the caller."""

    def __init__(self) -> None:
        self._held = b""

    def feed(self, chunk: bytes) -> Iterator[bytes]:
        data = self._held + chunk
        settled = max(len(data) - _LONGEST_MESSAGE_BYTES, 0)
        for match in _MESSAGE.finditer(data):
            if match.start() >= len(data) - _LONGEST_MESSAGE_BYTES:
                break
            settled = max(settled, match.end())
            yield match[0]
        self._held = data[settled:]

    def finish(self) -> Iterator[bytes]:
        return self.feed(bytes(_LONGEST_MESSAGE_BYTES))


def _gunzipped(chunks: Iterable[bytes], name: str, warn: Callable[[str], None]) -> Iterator[bytes]:
    member = zlib.decompressobj(_GZIP_FORMAT)
    allowed_bytes = _GZIP_ALLOWANCE_BYTES
    for packed in chunks:
        allowed_bytes += _MAX_GZIP_RATIO * len(packed)
        while True:
            if member.eof:
                # Joined files are one member after another, and a copy may be padded with zeros.
                if not (packed := packed.lstrip(b"\0")):
                    break
                member = zlib.decompressobj(_GZIP_FORMAT)
            try:
                plain = member.decompress(packed, _CHUNK_BYTES)
            except zlib.error:
                raise InputError(f"{name} is a damaged gzip file; copy it again") from None
            if (allowed_bytes := allowed_bytes - len(plain)) < 0:
                raise InputError(
                    f"{name} unpacks to over {_MAX_GZIP_RATIO} times its size, which no "
                    "receiver's log does; if it is one, unpack it first"
                )
            yield plain
            packed = member.unused_data if member.eof else member.unconsumed_tail
            if not packed and len(plain) < _CHUNK_BYTES:
                break
    if not member.eof:
        warn(f"{name} is a gzip file that was cut short; it is read as far as it goes")


def _narrowed(chunks: Iterable[bytes]) -> Iterator[bytes]:
    held = b""
    for chunk in chunks:
        data, held = held + chunk, b""
        if (last := data.rfind(b"$")) >= 0 and _UNFINISHED_WIDE_SENTENCE.fullmatch(data, last):
            data, held = data[:last], data[last:]
        yield _narrow(data)
    yield _narrow(held)


def _narrow(data: bytes) -> bytes:
    return _WIDE_SENTENCE.sub(lambda match: match[0].replace(b"\0", b""), data)

"""Reads a WAV file from start to end, so that it can be a pipe, or larger than its header says."""

import struct
from collections.abc import Iterable, Iterator

from femtosat_drivers.errors import InputError
from femtosat_tools.ground.recording.samples import SampleType, Stream

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_KINDS = {(_PCM, 1): "u", (_FLOAT, 4): "f", (_FLOAT, 8): "f"} | {(_PCM, n): "i" for n in (2, 3, 4)}
_FORMAT = struct.Struct("<HHI4xH2x")
_SUBFORMAT_AT = 24
_LONGEST_KEPT = 64
_OPEN_ENDED = 0x7FFF_0000
"""A writer that cannot go back to fill in the length leaves it zero, or about this or more."""


class Cursor:
    """Hands out a stream of chunks in pieces of any length."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._held = b""

    def take(self, count: float) -> Iterator[bytes]:
        while count > 0:
            if not self._held and (chunk := next(self._chunks, None)) is None:
                return
            held = self._held or chunk or b""
            cut = int(min(count, len(held)))
            self._held, count = held[cut:], count - cut
            yield held[:cut]

    def read(self, count: int) -> bytes:
        return b"".join(self.take(count))

    def skip(self, count: float) -> int:
        return sum(map(len, self.take(count)))


def open_wav(name: str, chunks: Iterable[bytes], notes: list[str]) -> Stream:
    cursor = Cursor(chunks)
    start = cursor.read(12)
    if start[:4] == b"RIFX":
        raise InputError(f"{name} is a big-endian WAV file; save it as an ordinary one")
    if start[:4] not in (b"RIFF", b"RF64", b"BW64") or start[8:] != b"WAVE":
        raise InputError(f"{name} has no WAV header; for bare samples, name their type with --form")
    parts: dict[bytes, bytes] = {}
    while len(header := cursor.read(8)) == 8:
        kind, length = header[:4], int.from_bytes(header[4:], "little")
        if kind == b"data":
            sample_type, sample_rate = _format(name, parts.get(b"fmt ", b""))
            if not 0 < length < _OPEN_ENDED:
                length = int.from_bytes(parts.get(b"ds64", b"")[8:16], "little")
            data = _data(name, cursor, length, notes)
            return Stream(data, sample_type, sample_rate or None, may_be_audio=True)
        kept = cursor.read(min(length, _LONGEST_KEPT))
        cursor.skip(length + length % 2 - len(kept))
        if kind in (b"fmt ", b"ds64"):
            parts[kind] = kept
    raise InputError(f"{name} ends before its samples start: the WAV file is cut short or damaged")


def _format(name: str, fmt: bytes) -> tuple[SampleType, int]:
    if len(fmt) < _FORMAT.size:
        raise InputError(f"{name} does not say what its samples are: the WAV header is damaged")
    code, channels, sample_rate, size = _FORMAT.unpack_from(fmt)
    if code == _EXTENSIBLE:
        code = int.from_bytes(fmt[_SUBFORMAT_AT : _SUBFORMAT_AT + 2], "little")
    if channels not in (1, 2):
        raise InputError(f"{name} has {channels} channels; I and Q need two, and audio one")
    if size % channels or not (kind := _KINDS.get((code, size // channels))):
        raise InputError(
            f"{name} is compressed, or has odd samples (WAV format {code}, {size} bytes each); "
            "save it as PCM or floating point"
        )
    return SampleType(channels, kind, size // channels), sample_rate


def _data(name: str, cursor: Cursor, length: int, notes: list[str]) -> Iterator[bytes]:
    done = 0
    for chunk in cursor.take(length or float("inf")):
        done += len(chunk)
        yield chunk
    if done < length:
        notes.append(f"{name} is cut short: it has {done:,} of the {length:,} bytes it promises")
    # Tags may follow the samples. Anything else is more samples, whose writer was stopped early.
    elif length and (after := cursor.read(8)) and not after.lstrip(b"\0")[:3].isalnum():
        notes.append(f"{name} is longer than its WAV header says; all of it was read")
        yield after
        yield from cursor.take(float("inf"))

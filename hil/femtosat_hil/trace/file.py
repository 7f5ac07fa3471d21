"""The trace file: a header, then blocks of events. docs/traces.md gives the layout."""

import functools
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import msgspec

from femtosat_drivers.errors import InputError
from femtosat_hil.devices.layout import Layout
from femtosat_hil.files.writing import open_to_write
from femtosat_hil.trace.bench_mark import layout_from
from femtosat_hil.trace.events import MARK, Event
from femtosat_hil.trace.shapes import well_formed

MAGIC = b"femtosat trace\n"
VERSION = 1
MAX_BLOCK_BYTES = 32 << 20

_HEADER = MAGIC + bytes([VERSION])
_BLOCK_HEADER = struct.Struct(">III")
_ALL_ONES = 0xFFFFFFFF
_RAW_DEFLATE = -zlib.MAX_WBITS


class TraceWriter:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = open_to_write(path)
        self._encode = msgspec.msgpack.Encoder(enc_hook=_from_numpy).encode
        self._deflater = zlib.compressobj(1, wbits=_RAW_DEFLATE)
        try:
            self._file.write(_HEADER)
            self._file.flush()
        except OSError:
            self._file.raw.close()  # Or the header would be tried again as the file is collected.
            raise

    def write_block(self, events: list[Event]) -> None:
        """Once this returns, the events survive the death of the process."""
        deflater = self._deflater
        body = deflater.compress(self._encode(events)) + deflater.flush(zlib.Z_SYNC_FLUSH)
        header = _BLOCK_HEADER.pack(len(body), len(body) ^ _ALL_ONES, zlib.crc32(body))
        self._file.write(header + body)
        self._file.flush()

    def close(self) -> None:
        self._file.close()


class TraceReader:
    """Iterate over it for the events. Only one block is in memory at a time."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.was_cut = False
        """The file ran out before the recorder's last mark."""
        self.end_s = 0.0
        """The time of the last event in the blocks read so far."""

    @functools.cached_property
    def layout(self) -> Layout:
        return layout_from(next(TraceReader(self.path)._events(), None))

    def __iter__(self) -> Iterator[Event]:
        layout = self.layout
        return (well_formed(event, layout) for event in self._events())

    def _events(self) -> Iterator[Event]:
        decode = msgspec.msgpack.Decoder(list[Event]).decode
        inflater = zlib.decompressobj(_RAW_DEFLATE)
        last = None
        with self.path.open("rb") as file:
            self._check_header(file.read(len(_HEADER)))
            while body := self._read_block(file):
                try:
                    events = decode(inflater.decompress(body, MAX_BLOCK_BYTES))
                except (zlib.error, msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                    raise self._damage() from None
                if events:
                    last = events[-1]
                    self.end_s = last.time_s
                yield from events
        self.was_cut = last is None or (last.port, last.name) != (MARK, "end")

    def _check_header(self, header: bytes) -> None:
        if not header:
            raise InputError(f"{self.path} is empty; record a trace with 'femtosat run --trace'")
        if header[:-1] != MAGIC or not header[-1]:
            raise InputError(
                f"{self.path} is not a femtosat trace; record one with 'femtosat run --trace'"
            )
        if header[-1] > VERSION:
            raise InputError(
                f"{self.path} is a version {header[-1]} trace, and this release reads version "
                f"{VERSION}; upgrade femtosat"
            )

    def _read_block(self, file: BinaryIO) -> bytes | None:
        header = file.read(_BLOCK_HEADER.size)
        if len(header) < _BLOCK_HEADER.size:
            return None
        # A host that loses power can leave zeros where the last blocks should be.
        if not any(header) and not file.read(MAX_BLOCK_BYTES).strip(b"\0"):
            return None
        length, complement, crc = _BLOCK_HEADER.unpack(header)
        if length ^ complement != _ALL_ONES or length > MAX_BLOCK_BYTES:
            raise self._damage()
        body = file.read(length)
        if len(body) < length:
            return None
        if zlib.crc32(body) != crc:
            raise self._damage()
        return body

    def _damage(self) -> InputError:
        return InputError(
            f"{self.path} is damaged after {self.end_s:.3f} s; copy it again, as a binary file"
        )


def _from_numpy(scalar: Any) -> Any:
    return scalar.item()

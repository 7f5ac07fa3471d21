"""KISS, as gr-satellites writes it: data records, each after a record of its receive time."""

import itertools
import math
from collections.abc import Iterable, Iterator

from femtosat_tools.ground.account import Ledger
from femtosat_tools.ground.frames import Frames
from femtosat_tools.ground.payloads import Payload
from femtosat_tools.ground.pieces import Joined, Piece

FEND = b"\xc0"

_FESC = b"\xdb"
_ESCAPED_FEND = b"\xdb\xdc"
_ESCAPED_FESC = b"\xdb\xdd"
_DATA_COMMAND = 0x00
_TIME_COMMAND = 0x09
_TIME_BYTES = 8
_MAX_RECORD_BYTES = 1 << 16


class KissSplitter:
    """Splits a KISS stream that arrives in pieces of any size."""

    def __init__(self) -> None:
        self._unfinished = b""
        self._is_in_step = False
        """False until a delimiter has been seen: the stream may start in mid-record."""
        self._received_unix_s = math.nan
        self.offset = 0
        """Where the unfinished record starts."""

    def feed(self, data: bytes) -> list[Payload]:
        """The data records that `data` completes."""
        pieces = self.pieces(data)
        return [Payload(piece.data, piece.received_unix_s) for piece in pieces if piece.is_exact]

    def pieces(self, data: bytes) -> Iterator[Piece]:
        """The same, and between them, as inexact pieces, all else but time records."""
        *records, self._unfinished = (self._unfinished + data).split(FEND)
        for escaped in records:
            start, end = self.offset, self.offset + len(escaped)
            record = _unescape(escaped) if self._is_in_step else b""
            if len(record) == 1 + _TIME_BYTES and record[0] == _TIME_COMMAND:
                self._received_unix_s = int.from_bytes(record[1:]) / 1000
            elif len(record) > 1 and record[0] & 0x0F == _DATA_COMMAND:
                yield Piece(record[1:], start, end, self._received_unix_s)
                self._received_unix_s = math.nan
            elif record:
                yield Piece(record, start, end, is_exact=False)
            if len(escaped) > len(record) + escaped.count(_FESC):
                yield Piece(FEND + escaped[len(record) :], start, end, is_exact=False)
            self.offset, self._is_in_step = end + 1, True
        if len(self._unfinished) > _MAX_RECORD_BYTES:
            end = self.offset + len(self._unfinished)
            yield Piece(self._unfinished, self.offset, end, is_exact=False)
            self.offset, self._unfinished, self._is_in_step = end, b"", False


def _unescape(record: bytes) -> bytes:
    """A bad escape cuts the record short, so that it cannot pass for a whole packet."""
    if _FESC not in record:
        return record
    first, *pieces = record.split(_FESC)
    parts = [first]
    for piece in pieces:
        escape = _FESC + piece[:1]
        if escape not in (_ESCAPED_FEND, _ESCAPED_FESC):
            break
        parts += (FEND if escape == _ESCAPED_FEND else _FESC, piece[1:])
    return b"".join(parts)


def read_kiss(chunks: Iterable[bytes], ledger: Ledger) -> Iterator[Frames]:
    splitter = KissSplitter()
    # The last record may lack its closing delimiter.
    pieces = map(splitter.pieces, itertools.chain(chunks, [FEND]))
    yield from Joined(itertools.chain.from_iterable(pieces), ledger).read()
    ledger.settle(splitter.offset - len(FEND))


def as_kiss(payload: Payload) -> bytes:
    """A record of the receive time and one of the data."""
    unix_ms = min(round(payload.received_unix_s * 1000), 2**64 - 1)
    time = _record(_TIME_COMMAND, unix_ms.to_bytes(_TIME_BYTES))
    return time + _record(_DATA_COMMAND, payload.data)


def _record(command: int, body: bytes) -> bytes:
    escaped = body.replace(_FESC, _ESCAPED_FESC).replace(FEND, _ESCAPED_FEND)
    return FEND + bytes([command]) + escaped + FEND

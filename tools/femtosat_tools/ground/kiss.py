"""KISS, as gr-satellites writes it: data records, each after a record of its receive time."""

import math
from collections.abc import Iterable, Iterator

from femtosat_tools.ground.frames import Frames
from femtosat_tools.ground.payloads import Payload, read_payloads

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
        self._unfinished: bytes | None = None
        """None until a delimiter has been seen: the stream may start in mid-record."""
        self._received_unix_s = math.nan

    def feed(self, data: bytes) -> list[Payload]:
        """The data records that `data` completes."""
        *records, rest = ((self._unfinished or b"") + data).split(FEND)
        if self._unfinished is None:
            if not records:
                return []
            del records[0]
        self._unfinished = rest if len(rest) <= _MAX_RECORD_BYTES else None

        payloads = []
        for escaped in filter(None, records):
            record = _unescape(escaped)
            if len(record) == 1 + _TIME_BYTES and record[0] == _TIME_COMMAND:
                self._received_unix_s = int.from_bytes(record[1:]) / 1000
            elif len(record) > 1 and record[0] & 0x0F == _DATA_COMMAND:
                payloads.append(Payload(record[1:], self._received_unix_s))
                self._received_unix_s = math.nan
        return payloads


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


def read_kiss(chunks: Iterable[bytes]) -> Iterator[Frames]:
    splitter = KissSplitter()
    return read_payloads(payload for chunk in chunks for payload in splitter.feed(chunk))

"""A tar archive of captures, or of frames saved one to a file, read as it streams past."""

import re
from collections import deque
from collections.abc import Iterable, Iterator

from femtosat_firmware.frame import FRAME_BYTES
from femtosat_firmware.packet import PACKET_BYTES
from femtosat_firmware.reed_solomon import CODEWORD_BYTES
from femtosat_tools.ground.account import Account, Reader
from femtosat_tools.ground.chunks import Cursor, peek
from femtosat_tools.ground.frames import Frames
from femtosat_tools.ground.pieces import Joined, Piece

_BLOCK_BYTES = 512
_NAME, _SIZE, _CHECKSUM, _KIND = slice(100), slice(124, 136), slice(148, 156), slice(156, 157)
_REGULAR_FILE = (b"0", b"\0", b"7")
_OCTAL = re.compile(rb" *([0-7]+)[ \0]*")
_FRAME_SIZES = (PACKET_BYTES, CODEWORD_BYTES, FRAME_BYTES)
_BATCH_FILES = 4096


def is_tar(start: bytes) -> bool:
    """Whether this starts with a member's header, going by its checksum."""
    header = start[:_BLOCK_BYTES]
    stated = _OCTAL.fullmatch(header[_CHECKSUM])
    if len(header) < _BLOCK_BYTES or not stated or not _OCTAL.fullmatch(header[_SIZE]):
        return False
    return int(stated[1], 8) == sum(header) - sum(header[_CHECKSUM]) + sum(b" " * 8)


def read_tar(chunks: Iterable[bytes], account: Account, read_member: Reader) -> Iterator[Frames]:
    """A file of one frame's size needs no detection, so many of those are read together."""
    account.unit = "file"
    small: list[tuple[str, bytes]] = []
    for name, contents in _members(Cursor(chunks), account):
        account.total += 1
        start, contents = peek(contents, FRAME_BYTES + 1)
        is_small = len(start) in _FRAME_SIZES
        if is_small:
            small.append((name, start))
        if small and (not is_small or len(small) == _BATCH_FILES):
            yield from _read_small(small, account)
            small = []
        if start and not is_small:
            member, has_frames = Account(), False
            for frames in read_member(contents, member):
                has_frames |= bool(len(frames))
                yield frames
            if member.first is not None or member.caution or not has_frames:
                _skip(account, name, 1)
    yield from _read_small(small, account)


def _read_small(files: list[tuple[str, bytes]], account: Account) -> Iterator[Frames]:
    batch = Account()
    yield from Joined((Piece(data, n, n + 1) for n, (_, data) in enumerate(files)), batch).read()
    if batch.first is not None:
        _skip(account, files[int(batch.first)][0], batch.unread)


def _skip(account: Account, name: str, count: int) -> None:
    account.unread += count
    account.first = account.first or ascii(name)


def _members(file: Cursor, account: Account) -> Iterator[tuple[str, Iterator[bytes]]]:
    is_closed = False
    while header := file.take(_BLOCK_BYTES):
        if is_closed := not any(header):  # Another archive may be joined on after these zeros.
            continue
        if not is_tar(header):
            break
        size = int(header[_SIZE].strip(b" \0"), 8)
        contents = file.stream(size)
        if header[_KIND] in _REGULAR_FILE:
            yield header[_NAME].split(b"\0")[0].decode(errors="replace"), contents
        deque(contents, maxlen=0)
        file.take(-size % _BLOCK_BYTES)
    if not is_closed:
        account.caution = f"it is cut short or damaged after file {account.total}; read up to there"

"""Finds where the log left off, reading less than 64 KiB and writing nothing.

At worst it reads 33.1 kB of first pages, 2.1 kB after an illegible one, 3.1 kB to find the head,
17.2 kB back to the newest housekeeping and 3.1 kB back to the newest science page.
"""

from itertools import islice
from typing import NamedTuple

from femtosat_firmware import reed_solomon
from femtosat_firmware.housekeeping import housekeeping_status
from femtosat_firmware.packet import (
    FORMAT_VERSION,
    HEADER_BYTES,
    PACKET_BYTES,
    Header,
    Kind,
    packet_version,
)
from femtosat_firmware.page import CODEWORD_BYTES, PAGE_BYTES, PAGES_PER_SECTOR, salvage
from femtosat_firmware.ring import Ring

_HOUSEKEEPING_SEARCH_PAGES = 64
"""Housekeeping is never more than 48 pages apart."""
_SCIENCE_SEARCH_PAGES = 12
_ZEROS_IN_A_BEGUN_HEADER = 8


class Mount(NamedTuple):
    head: int = 0
    status: dict[str, int] | None = None
    """The newest housekeeping, or None if there is no log."""
    housekeeping_sequence: int = 0
    science_sequence: int = 0
    torn_position: int | None = None
    """The newest science page, if its records need copying to a sound page."""


class _Housekeeping(NamedTuple):
    position: int
    sequence: int
    status: dict[str, int]


def mount(ring: Ring) -> Mount:
    newest = _in_newest_sector(ring)
    if newest is None:
        return Mount()
    first = newest.position - newest.position % PAGES_PER_SECTOR
    # Searched from the far end, because a page that refused its write leaves a hole.
    pages = range(first + PAGES_PER_SECTOR - 1, first, -1)
    last = next((position for position in pages if _is_begun(ring, position)), None)
    # A sector's first page may itself be torn, and legible only some of the time. If nothing
    # follows it, the sector is erased and begun again.
    head = first if last is None else last + 1

    recent = range(head - 1, max(first, head - _HOUSEKEEPING_SEARCH_PAGES), -1)
    newest = _first_housekeeping(ring, recent) or newest
    science_sequence, torn_position = newest.status["science_sequence"], None
    if science := _newest_science(ring, head):
        position, sequence, sound = science
        torn_position = None if sound else position
        if not sound or position > newest.position:
            science_sequence = sequence + 1
    return Mount(head, newest.status, newest.sequence + 1, science_sequence, torn_position)


def recover_packet(page: bytes) -> bytes | None:
    """What can be trusted in a page: by its parity if that will serve, else by its status byte."""
    return _repaired_packet(page) or salvage(page)


def _in_newest_sector(ring: Ring) -> _Housekeeping | None:
    firsts = (_housekeeping_at(ring, n * PAGES_PER_SECTOR) for n in range(ring.sectors))
    newest = max(filter(None, firsts), key=lambda found: found.position, default=None)
    # Upsets may have made the first page of an even newer sector illegible.
    following = newest.position + PAGES_PER_SECTOR if newest else 0
    if _is_begun(ring, following) and not _housekeeping_at(ring, following):
        pages = range(following + 1, following + _HOUSEKEEPING_SEARCH_PAGES)
        later = _first_housekeeping(ring, pages, attempts=4)
        if later and later.position >= following:
            return later
    return newest


def _newest_science(ring: Ring, head: int) -> tuple[int, int, bool] | None:
    """Its position, its packet count, and whether the page is sound as it stands."""
    for position in reversed(range(max(head - _SCIENCE_SEARCH_PAGES, ring.tail), head)):
        page = ring.read_surely(position, PAGE_BYTES)
        packet = recover_packet(page)
        header = packet and Header.unpack(packet)
        if packet and header and header.kind is Kind.SCIENCE:
            sound = page.startswith(packet + reed_solomon.parity(packet))
            return position, header.sequence, sound
    return None


def _first_housekeeping(
    ring: Ring, positions: range, attempts: int = _HOUSEKEEPING_SEARCH_PAGES
) -> _Housekeeping | None:
    """Reads whole at most `attempts` pages: those whose header is not a science packet's."""
    headers = ((at, Header.unpack(ring.read_surely(at, HEADER_BYTES))) for at in positions)
    likely = (at for at, header in headers if header is None or header.kind is not Kind.SCIENCE)
    return next(filter(None, (_housekeeping_at(ring, at) for at in islice(likely, attempts))), None)


def _housekeeping_at(ring: Ring, position: int) -> _Housekeeping | None:
    """It may be from any lap of the ring, but must claim this place in it."""
    packet = _repaired_packet(ring.read_surely(position, CODEWORD_BYTES))
    header = packet and Header.unpack(packet)
    if not packet or not header or header.kind is not Kind.HOUSEKEEPING:
        return None
    status = housekeeping_status(packet)
    if (status["log_position"] - position) % (ring.sectors * PAGES_PER_SECTOR):
        return None
    return _Housekeeping(status["log_position"], header.sequence, status)


def _is_begun(ring: Ring, position: int) -> bool:
    ones = int.from_bytes(ring.read_surely(position, HEADER_BYTES)).bit_count()
    return 8 * HEADER_BYTES - ones >= _ZEROS_IN_A_BEGUN_HEADER


def _repaired_packet(page: bytes) -> bytes | None:
    codeword = reed_solomon.correct(page[:CODEWORD_BYTES])
    if codeword is None or packet_version(codeword) != FORMAT_VERSION:
        return None
    return codeword[:PACKET_BYTES] if Header.unpack(codeword) else None

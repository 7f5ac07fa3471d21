"""Finds where the log left off, reading less than 64 KiB and writing nothing."""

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

_LOOK_BACK_PAGES = 96
"""Twice the usual distance between housekeeping pages."""
_ZEROS_IN_A_BEGUN_HEADER = 8


class Mount(NamedTuple):
    head: int = 0
    status: dict[str, int] | None = None
    """The newest housekeeping, or None if there is no log."""
    housekeeping_sequence: int = 0
    science_sequence: int = 0
    torn_position: int | None = None
    """The newest science page, if its records need copying to a sound page."""


def mount(ring: Ring) -> Mount:
    newest = _newest_sector(ring)
    if newest is None:
        return Mount()
    header, status = newest
    first = status["log_position"]
    used = _pages_used(ring, first)
    # A sector's first page may itself be torn, and legible only some of the time. If nothing
    # follows it, the sector is erased and begun again.
    head = first + used if used > 1 else first

    for position in range(head - 1, max(first, head - _LOOK_BACK_PAGES), -1):
        claimed = Header.unpack(ring.read(position, 0, HEADER_BYTES))
        if claimed is not None and claimed.kind is Kind.SCIENCE:
            continue
        if found := _housekeeping_at(ring, position):
            header, status = found
            break

    science_sequence, torn_position = status["science_sequence"], None
    if science := _newest_science(ring, head):
        position, sequence, sound = science
        torn_position = None if sound else position
        if not sound or position > status["log_position"]:
            science_sequence = sequence + 1
    ring.confirm_reads()
    return Mount(head, status, header.sequence + 1, science_sequence, torn_position)


def recover_packet(page: bytes) -> bytes | None:
    """What can be trusted in a page: by its parity if that will serve, else by its status byte."""
    return _repaired_packet(page) or salvage(page)


def _newest_sector(ring: Ring) -> tuple[Header, dict[str, int]] | None:
    firsts = (_housekeeping_at(ring, n * PAGES_PER_SECTOR) for n in range(ring.sectors))
    return max(filter(None, firsts), key=lambda found: found[1]["log_position"], default=None)


def _pages_used(ring: Ring, first: int) -> int:
    """Counted from the far end, because a page that refused its write leaves a hole."""
    for page in reversed(range(1, PAGES_PER_SECTOR)):
        ones = int.from_bytes(ring.read(first + page, 0, HEADER_BYTES)).bit_count()
        if 8 * HEADER_BYTES - ones >= _ZEROS_IN_A_BEGUN_HEADER:
            return page + 1
    return 1


def _newest_science(ring: Ring, head: int) -> tuple[int, int, bool] | None:
    """Its position, its packet count, and whether the page is sound as it stands."""
    for position in range(head - 1, max(head - _LOOK_BACK_PAGES // 8, ring.tail) - 1, -1):
        page = ring.read(position, 0, PAGE_BYTES)
        packet = recover_packet(page)
        header = packet and Header.unpack(packet)
        if packet and header and header.kind is Kind.SCIENCE:
            sound = page.startswith(packet + reed_solomon.parity(packet))
            return position, header.sequence, sound
    return None


def _housekeeping_at(ring: Ring, position: int) -> tuple[Header, dict[str, int]] | None:
    packet = _repaired_packet(ring.read(position, 0, CODEWORD_BYTES))
    header = packet and Header.unpack(packet)
    if not packet or not header or header.kind is not Kind.HOUSEKEEPING:
        return None
    status = housekeeping_status(packet)
    in_place = (status["log_position"] - position) % (ring.sectors * PAGES_PER_SECTOR) == 0
    return (header, status) if in_place else None


def _repaired_packet(page: bytes) -> bytes | None:
    codeword = reed_solomon.correct(page[:CODEWORD_BYTES])
    if codeword is None or packet_version(codeword) != FORMAT_VERSION:
        return None
    return codeword[:PACKET_BYTES] if Header.unpack(codeword) else None

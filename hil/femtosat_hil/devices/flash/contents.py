"""Tells our log from somebody else's data, before a real chip is erased."""

from collections.abc import Iterable

from femtosat_drivers.m25p64 import M25P64
from femtosat_firmware import reed_solomon
from femtosat_firmware.mount import recover_packet
from femtosat_firmware.packet import Header, Kind, science_slots
from femtosat_firmware.page import BLANK_PAGE, CODEWORD_BYTES, PAGE_BYTES
from femtosat_firmware.record import EMPTY_SLOT

_PAGES_TRIED = 4


def foreign_sectors(flash: M25P64, sectors: Iterable[int]) -> list[int]:
    """Those of `sectors` that are neither blank nor begun with a femtosat packet."""
    return [sector for sector in sectors if not _is_ours_or_blank(flash, sector)]


def holds_log(flash: M25P64) -> bool:
    firsts = range(0, M25P64.SIZE_BYTES, M25P64.SECTOR_BYTES)
    return any(recover_packet(flash.read(address, PAGE_BYTES)) for address in firsts)


def records_in(page: bytes) -> list[int]:
    """What a station would get from a page, if it were sent."""
    codeword = None if page == BLANK_PAGE else reed_solomon.correct(page[:CODEWORD_BYTES])
    header = codeword and Header.unpack(codeword)
    if not codeword or not header or header.kind is not Kind.SCIENCE:
        return []
    return [slot for slot in science_slots(codeword) if slot != EMPTY_SLOT]


def _is_ours_or_blank(flash: M25P64, sector: int) -> bool:
    address = sector * M25P64.SECTOR_BYTES
    for page in range(_PAGES_TRIED):
        if recover_packet(flash.read(address + page * PAGE_BYTES, PAGE_BYTES)):
            return True
    return not flash.read(address, M25P64.SECTOR_BYTES).strip(b"\xff")

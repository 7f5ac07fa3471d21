"""Tells our log from somebody else's data, before a real chip is erased."""

from collections.abc import Iterable

from femtosat_drivers.m25p64 import M25P64
from femtosat_firmware.mount import recover_packet
from femtosat_firmware.page import PAGE_BYTES

_PAGES_TRIED = 4


def foreign_sectors(flash: M25P64, sectors: Iterable[int]) -> list[int]:
    """Those of `sectors` that are neither blank nor begun with a femtosat packet."""
    return [sector for sector in sectors if not _is_ours_or_blank(flash, sector)]


def holds_log(flash: M25P64) -> bool:
    firsts = range(0, M25P64.SIZE_BYTES, M25P64.SECTOR_BYTES)
    return any(recover_packet(flash.read(address, PAGE_BYTES)) for address in firsts)


def _is_ours_or_blank(flash: M25P64, sector: int) -> bool:
    address = sector * M25P64.SECTOR_BYTES
    for page in range(_PAGES_TRIED):
        if recover_packet(flash.read(address + page * PAGE_BYTES, PAGE_BYTES)):
            return True
    return not flash.read(address, M25P64.SECTOR_BYTES).strip(b"\xff")

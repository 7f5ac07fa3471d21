"""Follows what other people's software puts in the flash, decoding only the pages that change."""

from collections import Counter
from collections.abc import Iterable

from femtosat_drivers.m25p64 import M25P64
from femtosat_firmware.housekeeping import housekeeping_status
from femtosat_firmware.mount import recover_packet
from femtosat_firmware.packet import PACKET_BYTES, Header, Kind, science_slots
from femtosat_firmware.page import BLANK_PAGE, CODEWORD_BYTES, PAGE_BYTES, salvage
from femtosat_firmware.record import EMPTY_SLOT, Record

_BLANK_SECTOR = b"\xff" * M25P64.SECTOR_BYTES


class FlashWatch:
    def __init__(self) -> None:
        self.first_seen_s: dict[int, float] = {}
        """Every packed record that has been whole in the flash at some look."""
        self.sectors_used: set[int] = set()
        self._sectors = [_BLANK_SECTOR] * M25P64.SECTOR_COUNT
        self._records: dict[int, list[Record]] = {}
        self._copies: Counter[Record] = Counter()
        """A boot may write an open page's records again."""
        self._statuses: dict[int, dict[str, int]] = {}

    @property
    def records(self) -> list[Record]:
        """Those in the flash at the last look, each once, in the order in which they came."""
        return list(self._copies)

    @property
    def last_record(self) -> Record | None:
        return next(reversed(self._copies), None)

    @property
    def last_status(self) -> dict[str, int]:
        return next(reversed(self._statuses.values()), {})

    def look(
        self, image: bytes | bytearray, now_s: float, sectors: Iterable[int] | None = None
    ) -> bool:
        """Whether anything has changed in these sectors, or with None in any."""
        changed = False
        for number in range(M25P64.SECTOR_COUNT) if sectors is None else sectors:
            start, before = number * M25P64.SECTOR_BYTES, self._sectors[number]
            if start < len(image) and not image.startswith(before, start):
                changed = True
                self.sectors_used.add(number)
                sector = self._sectors[number] = bytes(image[start : start + len(before)])
                for at in range(0, len(sector), PAGE_BYTES):
                    if not before.startswith(page := sector[at : at + PAGE_BYTES], at):
                        self._read_page(start + at, page, now_s)
        return changed

    def _read_page(self, address: int, page: bytes, now_s: float) -> None:
        packet = _packet_in(page)
        header = packet and Header.unpack(packet)
        kind = header.kind if header else None
        self._statuses.pop(address, None)
        if kind is Kind.HOUSEKEEPING:
            self._statuses[address] = housekeeping_status(packet)
        slots = science_slots(packet) if kind is Kind.SCIENCE else []
        found = [slot for slot in slots if slot != EMPTY_SLOT]
        for bits in found:
            self.first_seen_s.setdefault(bits, now_s)
        before, self._records[address] = (
            self._records.get(address, []),
            [*map(Record.unpack, found)],
        )
        self._copies.update(self._records[address])
        for record in before:
            self._copies[record] -= 1
            if not self._copies[record]:
                del self._copies[record]


def _packet_in(page: bytes) -> bytes:
    """By the decoder's two rules: the parity, or for an open page the status byte."""
    has_parity = page[PACKET_BYTES:CODEWORD_BYTES] != BLANK_PAGE[PACKET_BYTES:CODEWORD_BYTES]
    return (recover_packet(page) if has_parity else salvage(page)) or b""

"""Follows what other people's software puts in the flash, decoding only the pages that change."""

from femtosat_drivers.m25p64 import M25P64
from femtosat_firmware import reed_solomon
from femtosat_firmware.housekeeping import housekeeping_status
from femtosat_firmware.packet import Header, Kind, science_slots
from femtosat_firmware.page import BLANK_PAGE, CODEWORD_BYTES, PAGE_BYTES
from femtosat_firmware.record import Record

_BLANK_SECTOR = b"\xff" * M25P64.SECTOR_BYTES


class FlashWatch:
    def __init__(self) -> None:
        self.first_seen_s: dict[int, float] = {}
        """Every packed record that has been whole in the flash at some look."""
        self.sectors_used: set[int] = set()
        self._sectors = [_BLANK_SECTOR] * M25P64.SECTOR_COUNT
        self._records: dict[int, list[Record]] = {}
        self._statuses: dict[int, dict[str, int]] = {}

    @property
    def records(self) -> list[Record]:
        """Those in the flash at the last look, in the order in which their pages were written."""
        return [record for page in self._records.values() for record in page]

    @property
    def last_record(self) -> Record | None:
        return next((page[-1] for page in reversed(self._records.values())), None)

    @property
    def last_status(self) -> dict[str, int]:
        return next(reversed(self._statuses.values()), {})

    def look(self, image: bytes | bytearray, now_s: float) -> bool:
        """Whether anything has changed."""
        changed = False
        for number, before in enumerate(self._sectors):
            start = number * M25P64.SECTOR_BYTES
            if start < len(image) and not image.startswith(before, start):
                changed = True
                self.sectors_used.add(number)
                sector = self._sectors[number] = bytes(image[start : start + len(before)])
                for at in range(0, len(sector), PAGE_BYTES):
                    if not before.startswith(page := sector[at : at + PAGE_BYTES], at):
                        self._read_page(start + at, page, now_s)
        return changed

    def _read_page(self, address: int, page: bytes, now_s: float) -> None:
        from femtosat_hil.telemetry.decoder import packed_records

        self._records.pop(address, None)
        self._statuses.pop(address, None)
        if page == BLANK_PAGE:
            return
        if found := packed_records(page, "flash"):
            slots = {record: n for n, record in enumerate(science_slots(page))}
            found.sort(key=lambda record: slots.get(record, len(slots)))
            self._records[address] = [Record.unpack(record) for record in found]
            for record in found:
                self.first_seen_s.setdefault(record, now_s)
        elif packet := reed_solomon.correct(page[:CODEWORD_BYTES]):
            header = Header.unpack(packet)
            if header and header.kind is Kind.HOUSEKEEPING:
                self._statuses[address] = housekeeping_status(packet)

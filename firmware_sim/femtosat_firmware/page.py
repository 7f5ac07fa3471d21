"""One flash page: a 255-byte codeword, then a status byte.

A science page is programmed a record at a time and gets its parity last. The status byte lets
a reader trust records in a page that a reset left open. See docs/flash-layout.md.
"""

from femtosat_firmware.packet import (
    PACKET_BYTES,
    SLOTS,
    Header,
    Kind,
    science_packet,
    science_slots,
)
from femtosat_firmware.record import EMPTY_SLOT, RECORD_BITS

PAGE_BYTES = 256
CODEWORD_BYTES = 255
STATUS_OFFSET = 255
PAGES_PER_SECTOR = 256
BLANK_PAGE = b"\xff" * PAGE_BYTES

WHOLE = 0xFF
"""The status of a page programmed in one go. It is either a codeword or worthless."""
IN_ORDER = 0x3F
"""Both top bits clear: programmed a record at a time. Bit n is then the parity of pair n."""

# An upset in an erased slot must not pass for the start of a record.
_ZEROS_IN_A_BEGUN_SLOT = 8


def with_pair_parity(status: int, pair: int, first: int, second: int) -> int:
    """`status` with the check bit for records `2 * pair` and `2 * pair + 1` filled in."""
    return status if (first ^ second).bit_count() & 1 else status & ~(1 << pair)


def salvage(page: bytes) -> bytes | None:
    """A science packet of the records that can be trusted in a page with no valid parity.

    Records are programmed in order, each read back before the next, so a pair is complete once
    the slot after it has been begun. One check bit can miss two upsets, so any sign of an upset,
    in a pair or in what should still be erased, condemns the whole page.
    """
    header = Header.unpack(page)
    status = page[STATUS_OFFSET]
    if header is None or header.kind is not Kind.SCIENCE:
        return None
    slots = science_slots(page[:PACKET_BYTES])
    begun = 0
    while begun < SLOTS and RECORD_BITS - slots[begun].bit_count() >= _ZEROS_IN_A_BEGUN_SLOT:
        begun += 1
    records = slots[: max(begun - 1, 0) // 2 * 2]
    expected = IN_ORDER
    for pair in range(len(records) // 2):
        expected = with_pair_parity(expected, pair, *records[2 * pair : 2 * pair + 2])
    in_doubt = 1 << len(records) // 2 & IN_ORDER
    erased = all(slot == EMPTY_SLOT for slot in slots[begun + 1 :])
    if not records or not erased or status | in_doubt != expected | in_doubt:
        return None
    return science_packet(header.satellite, header.sequence, records)

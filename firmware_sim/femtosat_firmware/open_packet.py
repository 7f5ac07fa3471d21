"""The science packet being filled, and the bytes to program as each record joins it."""

from femtosat_firmware import reed_solomon
from femtosat_firmware.packet import HEADER_BYTES, PACKET_BYTES, SLOTS, Header, Kind, science_packet
from femtosat_firmware.page import BLANK_PAGE, IN_ORDER, STATUS_OFFSET, with_pair_parity
from femtosat_firmware.record import EMPTY_SLOT, RECORD_BITS


def _span(slot: int) -> tuple[int, int, int]:
    """The bytes that a slot touches, and how many bits of the last one lie beyond it."""
    first_bit = 8 * HEADER_BYTES + slot * RECORD_BITS
    end_bit = first_bit + RECORD_BITS
    return first_bit // 8, -(-end_bit // 8), -end_bit % 8


_SPANS = tuple(_span(slot) for slot in range(SLOTS))
_EMPTY_PACKET = science_packet(0, 0, [])


class OpenPacket:
    """Also the queue: records wait here while the flash is erasing or dead."""

    def __init__(self, satellite: int) -> None:
        self._satellite = satellite
        self._bytes = bytearray(PACKET_BYTES)
        self._status = IN_ORDER
        self.sequence = 0
        self.count = 0
        self.begin(0)

    def begin(self, sequence: int) -> None:
        self._bytes[:] = _EMPTY_PACKET
        self.count = 0
        self.renumber(sequence)

    def renumber(self, sequence: int) -> None:
        self.sequence = sequence
        self._bytes[:HEADER_BYTES] = Header(self._satellite, Kind.SCIENCE, sequence).pack()

    def add(self, record: int) -> None:
        start, end, beyond = _SPANS[self.count]
        bits = int.from_bytes(self._bytes[start:end]) ^ (record ^ EMPTY_SLOT) << beyond
        self._bytes[start:end] = bits.to_bytes(end - start)
        self.count += 1

    def packet(self) -> bytes:
        return bytes(self._bytes)

    def piece(self, slot: int) -> tuple[int, bytes]:
        """The page offset and bytes that add one record. Ask for the slots in order from 0."""
        start, end, beyond = _SPANS[slot]
        if slot == 0:
            start, self._status = 0, IN_ORDER
        # The next record may already be queued, and must not be begun early.
        bits = int.from_bytes(self._bytes[start:end]) | (1 << beyond) - 1
        data = bits.to_bytes(end - start)
        if slot % 2:
            previous_start, previous_end, previous_beyond = _SPANS[slot - 1]
            previous = int.from_bytes(self._bytes[previous_start:previous_end]) >> previous_beyond
            self._status = with_pair_parity(
                self._status, slot // 2, previous & EMPTY_SLOT, bits >> beyond & EMPTY_SLOT
            )
        elif slot:
            return start, data
        # Programming FF changes nothing, so one write reaches both the record and the status.
        return start, data + BLANK_PAGE[end:STATUS_OFFSET] + self._status.to_bytes()

    def closing_piece(self) -> tuple[int, bytes]:
        """The last slot, the format version and the parity."""
        start = _SPANS[-1][0]
        packet = self.packet()
        return start, packet[start:] + reed_solomon.parity(packet)

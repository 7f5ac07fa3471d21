"""The 223-byte CCSDS space packet that carries records or housekeeping."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from femtosat_firmware.fields import Field
from femtosat_firmware.record import EMPTY_SLOT, RECORD_BITS

FORMAT_VERSION = 1
PACKET_BYTES = 223
HEADER_BYTES = 6
DATA_LENGTH = PACKET_BYTES - HEADER_BYTES - 1
SLOTS = 13
BODY_BITS = SLOTS * RECORD_BITS
SEQUENCE_MODULUS = 2**14
MAX_SATELLITE = 511

HEADER_FIELDS = (
    Field("ccsds_version", 3, "Always 0"),
    Field("packet_type", 1, "Always 0: telemetry"),
    Field("secondary_header", 1, "Always 0: none"),
    Field("satellite", 9, "Satellite id: the top of the APID"),
    Field("kind", 2, "The bottom of the APID", labels=("science", "housekeeping")),
    Field("sequence_flags", 2, "Always 3: unsegmented"),
    Field("sequence", 14, "Packet count for this APID"),
    Field("data_length", 16, f"Always {DATA_LENGTH}"),
)
VERSION_FIELD = Field("format_version", 7, "Version of the femtosat wire format")

_VERSION_MASK = (1 << VERSION_FIELD.bits) - 1
_UNSEGMENTED = 0xC000


class Kind(IntEnum):
    SCIENCE = 0
    HOUSEKEEPING = 1


class Header(NamedTuple):
    satellite: int
    kind: Kind
    sequence: int

    def pack(self) -> bytes:
        apid = self.satellite * 4 + self.kind
        sequence = _UNSEGMENTED | self.sequence % SEQUENCE_MODULUS
        return (apid << 32 | sequence << 16 | DATA_LENGTH).to_bytes(HEADER_BYTES)

    @classmethod
    def unpack(cls, packet: bytes) -> "Header | None":
        """The header at the start of `packet`, or None if it is not one of ours."""
        apid = int.from_bytes(packet[:2])
        if apid >> 2 > MAX_SATELLITE or apid & 3 > Kind.HOUSEKEEPING:
            return None
        header = cls(apid >> 2, Kind(apid & 3), int.from_bytes(packet[2:4]) % SEQUENCE_MODULUS)
        return header if header.pack() == packet[:HEADER_BYTES] else None


def build_packet(header: Header, body: int) -> bytes:
    """A packet around `BODY_BITS` bits of body."""
    data = body << VERSION_FIELD.bits | FORMAT_VERSION
    return header.pack() + data.to_bytes(PACKET_BYTES - HEADER_BYTES)


def packet_body(packet: bytes) -> int:
    return int.from_bytes(packet[HEADER_BYTES:PACKET_BYTES]) >> VERSION_FIELD.bits


def packet_version(packet: bytes) -> int:
    return packet[PACKET_BYTES - 1] & _VERSION_MASK


def science_packet(satellite: int, sequence: int, records: Sequence[int]) -> bytes:
    """Up to 13 packed records; the remaining slots are left empty."""
    body = 0
    for slot in range(SLOTS):
        body = body << RECORD_BITS | (records[slot] if slot < len(records) else EMPTY_SLOT)
    return build_packet(Header(satellite, Kind.SCIENCE, sequence), body)


def science_slots(packet: bytes) -> list[int]:
    """All 13 slots of a science packet, empty ones included."""
    body = packet_body(packet)
    return [body >> RECORD_BITS * later & EMPTY_SLOT for later in reversed(range(SLOTS))]

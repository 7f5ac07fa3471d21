"""The worked examples of wire format 1, which no release may change."""

import json

import pytest

from femtosat_firmware import frame, reed_solomon
from femtosat_firmware.packet import Header, Kind, science_packet, science_slots
from femtosat_firmware.record import EMPTY_SLOT, RECORD_FIELDS, Record
from support import FIXTURES

VECTORS = json.loads((FIXTURES / "wire-vectors.json").read_text())
PACKET, CODEWORD, ON_AIR = (bytes.fromhex(VECTORS[key]) for key in ("packet", "codeword", "on_air"))
RECORDS = [int(record["bits"], 2) for record in VECTORS["records"]]


def test_field_order():
    assert [field.name for field in RECORD_FIELDS] == VECTORS["fields"]


@pytest.mark.parametrize("vector", VECTORS["records"], ids=lambda vector: vector["what"])
def test_record(vector):
    record = Record(*vector["counts"])
    assert f"{record.pack():0133b}" == vector["bits"]
    assert Record.unpack(int(vector["bits"], 2)) == record


def test_packet():
    assert science_packet(VECTORS["satellite"], VECTORS["sequence"], RECORDS) == PACKET
    assert Header.unpack(PACKET) == (VECTORS["satellite"], Kind.SCIENCE, VECTORS["sequence"])
    assert science_slots(PACKET) == RECORDS + [EMPTY_SLOT] * 10


def test_codeword():
    assert PACKET + reed_solomon.parity(PACKET) == CODEWORD


def test_frame():
    assert frame.build_frame(PACKET) == ON_AIR


def test_randomising_in_pieces_gives_the_same_frame():
    pieces = [frame.randomise(CODEWORD[start : start + 32], start) for start in range(0, 255, 32)]
    assert frame.MARKER + b"".join(pieces) == ON_AIR


def test_randomising_past_the_end_is_refused():
    with pytest.raises(ValueError, match="do not fit"):
        frame.randomise(bytes(32), 224)

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from femtosat_firmware import housekeeping, record
from femtosat_firmware.fields import pack_fields, width
from femtosat_firmware.packet import BODY_BITS, Header, Kind
from femtosat_firmware.record import RECORD_FIELDS, Record, accel_count, temp_count


def counts(field):
    low = -(2 ** (field.bits - 1)) if field.signed else 0
    return st.integers(low, low + 2**field.bits - 1)


@given(st.builds(Record, *map(counts, RECORD_FIELDS)))
def test_the_spelled_out_packer_agrees_with_the_field_table(one):
    assert one.pack() == pack_fields(RECORD_FIELDS, one._asdict())
    assert Record.unpack(one.pack()) == one


def test_time_wraps_at_thirty_bits():
    assert Record.unpack(Record(0, 0, 0, 0, 0, 148962241800).pack()).time == 785870088


@pytest.mark.parametrize(
    ("accel_m_s2", "count"),
    [
        (43.4e-6, 43),
        (43.6e-6, 44),
        (0.524285, 524285),
        (0.6, 524286),
        (math.inf, 524286),
        (None, 524287),
    ],
)
def test_acceleration_rounds_to_nearest_and_saturates(accel_m_s2, count):
    assert accel_count(accel_m_s2) == count


@pytest.mark.parametrize(
    ("temp_k", "count"), [(293.15, 14315), (293.156, 14316), (10, 0), (900, 32766), (None, 32767)]
)
def test_temperature_is_clamped_short_of_the_missing_value(temp_k, count):
    assert temp_count(temp_k) == count


def test_layouts_fill_their_space():
    assert record.RECORD_BITS == 133
    assert housekeeping.SPARE_FIELD.bits >= 0
    assert width(housekeeping.HOUSEKEEPING_FIELDS) == BODY_BITS == 1729


@given(st.integers(0, 511), st.sampled_from(Kind), st.integers(0, 2**14 - 1))
def test_header_round_trip(satellite, kind, sequence):
    header = Header(satellite, kind, sequence)
    assert Header.unpack(header.pack()) == header


@pytest.mark.parametrize(
    "text", ["ffffffffffff", "000000000000", "0096c00500d8", "0094c00500d7", ""]
)
def test_other_headers_are_not_ours(text):
    assert Header.unpack(bytes.fromhex(text)) is None

"""The array code against the flight software's plain codec."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from captures import NEAR, as_set, codeword, damaged, on_air, packet_of
from femtosat_firmware import reed_solomon
from femtosat_firmware.fields import unpack_fields
from femtosat_firmware.housekeeping import HOUSEKEEPING_FIELDS
from femtosat_firmware.packet import packet_body
from femtosat_firmware.record import EMPTY_SLOT, NO_POSITION, TIME_MODULUS, Record
from femtosat_tools import decode
from femtosat_tools.ground import fec, packed_records
from femtosat_tools.ground.bitfields import BODY_START_BIT, PacketBits
from femtosat_tools.ground.frames import padded_rows


@given(st.lists(st.integers(0, 20), min_size=1, max_size=8), st.integers())
def test_repair_equals_the_plain_codec(error_counts, seed):
    rng = random.Random(seed)
    heard = [
        damaged(codeword(rng.randbytes(223)), rng.sample(range(255), count), rng)
        for count in error_counts
    ]
    words = padded_rows(heard)
    repairs = fec.repair(words)
    assert [row.tobytes() for row in words] == [reed_solomon.correct(w) or w for w in heard]
    assert repairs.tolist() == [count if count <= 16 else fec.FAILED for count in error_counts]


def test_erasures_are_used_up_to_the_safe_margin_and_no_further():
    rng = random.Random(0)
    sent = codeword(rng.randbytes(223))
    cases = [(erasures, errors) for erasures in range(34) for errors in range(18)]
    heard, erased = [], np.zeros((len(cases), 255), bool)
    for row, (erasures, errors) in enumerate(cases):
        wrong = rng.sample(range(255), erasures + errors)
        heard.append(damaged(sent, wrong, rng))
        erased[row, wrong[:erasures]] = True
    words = padded_rows(heard)
    repairs = fec.repair(words, erased)

    assert fec.MAX_ERASURES == 26
    for row, (erasures, errors) in enumerate(cases):
        repaired = repairs[row] != fec.FAILED
        assert words[row].tobytes() == (sent if repaired else heard[row])
        assert repaired == (erasures <= 26 and errors <= fec.SAFE_ERRORS[erasures])
        assert repaired or erasures + 2 * errors > 26


def test_every_frame_with_up_to_16_wrong_bytes_is_recovered():
    rng = random.Random(1)
    records = [Record(n, 1, 2, 3, 4, 100 * n) for n in range(17 * 255)]
    frames = []
    for n, record in enumerate(records):
        count, start = divmod(n, 255)
        burst = [(start + step) % 255 for step in range(count)]
        wrong = burst if n % 2 else rng.sample(range(255), count)
        frames.append(damaged(on_air([packet_of([record])]), [4 + at for at in wrong], rng))
    assert as_set(packed_records(b"".join(frames))) == set(records)


@given(st.binary(min_size=223, max_size=223))
def test_fields_equal_the_plain_codec(packet):
    table = HOUSEKEEPING_FIELDS[:-1]
    expected = unpack_fields(HOUSEKEEPING_FIELDS, packet_body(packet))
    bits = PacketBits(np.frombuffer(packet + b"\0", np.uint8)[None])
    found = bits.read_table(table, BODY_START_BIT)
    assert all(found[field.name].tolist() == [expected[field.name]] for field in table)


@given(st.lists(st.integers(0, EMPTY_SLOT - 1), min_size=1, max_size=13, unique=True))
def test_records_equal_the_plain_codec(words):
    records = {Record.unpack(word) for word in words}
    capture = on_air([packet_of(records)])
    assert as_set(packed_records(capture)) == records

    table = decode(capture, near=NEAR).records
    placed = ~np.isnan(table["x_m"])
    counts = zip(
        *(table[name][placed] / 2.5 for name in ("x_m", "y_m", "z_m")),
        np.rint(table["gps_time_s"][placed] * 100) % TIME_MODULUS,
        strict=True,
    )
    assert sorted(counts) == sorted(record[2:] for record in records if record.x != NO_POSITION)
    assert len(placed) == len(records)


@pytest.mark.parametrize("sources", [(), (b"",)])
def test_no_input_packs_to_no_records(sources):
    packed = packed_records(*sources)
    assert (packed.shape, packed.dtype) == ((0, 17), np.uint8)

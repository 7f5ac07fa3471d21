"""Packets of which no copy decodes alone."""

import random
import subprocess
import sys

import numpy as np
import pytest

from captures import (
    NEAR,
    as_set,
    bit_string,
    closed_page,
    codeword,
    damaged,
    flight,
    packet_of,
    since_boot,
)
from femtosat_firmware.frame import MARKER, build_frame, randomise
from femtosat_tools import decode
from femtosat_tools.ground import packed_records
from support import ROOT

PACKETS, RECORDS = flight(40)


def station(seed, wrong_bytes, packets=PACKETS):
    rng = random.Random(seed)
    return b"".join(
        damaged(build_frame(packet), rng.sample(range(4, 259), wrong_bytes), rng)
        for packet in packets
    )


@pytest.mark.parametrize(("copies", "wrong_bytes"), [(2, 17), (2, 20), (3, 30), (5, 50), (12, 60)])
@pytest.mark.slow
def test_scattered_damage(copies, wrong_bytes):
    stations = [station(seed, wrong_bytes) for seed in range(copies)]
    summary = decode(*stations, near=NEAR).summary
    assert (summary.uncorrectable, summary.combined, summary.duplicated) == (40 * copies, 40, 0)
    assert as_set(packed_records(*stations)) == set(RECORDS)


def test_three_copies_at_a_bit_error_rate_of_two_in_a_hundred():
    bits = bit_string(b"".join(build_frame(packet)[4:] for packet in PACKETS) * 3)
    heard = np.packbits(bits ^ (np.random.default_rng(0).random(len(bits)) < 0.02)).tobytes()
    assert decode(heard, near=NEAR).summary.combined == 40


@pytest.mark.parametrize("count", [1, 2, 40])
@pytest.mark.parametrize(
    "form",
    [
        lambda word: word + b"\x5a",
        lambda word: word.hex().encode() + b"\n",
        randomise,
        lambda word: b"\x15" + MARKER[1:] + randomise(word),
    ],
    ids=["flash", "hex", "frames", "four wrong bits in the marker"],
)
def test_a_copy_with_a_ruined_header_byte_still_counts(form, count):
    rng = random.Random(0)
    words = [codeword(packet) for packet in PACKETS[:count]]
    first = [damaged(word[:5] + b"\x27" + word[6:], range(20, 40), rng) for word in words]
    second = [MARKER + randomise(damaged(word, range(150, 190), rng)) for word in words]
    found = packed_records(b"".join(map(form, first)), b"".join(second))
    assert as_set(found) == set(RECORDS[: 13 * count])


def test_long_bursts_in_different_places():
    rng, frame = random.Random(0), build_frame(PACKETS[0])
    copies = damaged(frame, range(20, 110), rng), damaged(frame, range(130, 259), rng)
    assert as_set(packed_records(*copies)) == set(RECORDS[:13])


def test_a_cut_frame_mends_a_torn_page():
    page = damaged(closed_page(PACKETS[0]), range(10, 80), random.Random(0))
    assert as_set(packed_records(page, build_frame(PACKETS[0])[:120])) == set(RECORDS[:13])


def test_packets_that_share_a_header_and_most_bytes_are_kept_apart():
    records = [since_boot(n, boot=0) for n in range(30)]
    packets = [packet_of([record]) for record in records]
    assert as_set(packed_records(*(station(seed, 24, packets) for seed in range(3)))) == set(
        records
    )


def test_different_packets_with_one_header_never_blend():
    others, _ = flight(40, seed=1)
    assert len(packed_records(station(0, 17), station(1, 17, others))) == 0


def test_a_packet_that_also_came_whole_does_not_count_as_combined():
    summary = decode(station(0, 18), station(1, 18), station(2, 0), near=NEAR).summary
    assert (summary.packets, summary.combined, summary.duplicated) == (40, 0, 0)


@pytest.mark.slow
def test_no_false_record_comes_from_damage_or_noise_in_bulk():
    benchmark = ROOT / "benchmarks" / "decode_false_records.py"
    command = [sys.executable, benchmark, "--frames", "100000", "--noise-mb", "10"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr

"""The receiver against a modulator that shares no code with it, and its bound on false records."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import recording_sensitivity as sensitivity
from recording_sensitivity import seconds
from recording_signals import NEAR, Channel, flight

from captures import codeword
from femtosat_firmware.frame import build_frame
from femtosat_hil.devices.radio.table import Radio
from femtosat_tools import decode
from femtosat_tools.ground import fec
from femtosat_tools.ground.recording import copies, receiver, soft
from femtosat_tools.ground.recording.tuning import Tuning

PACKETS = flight(10)
SENT = seconds(decode(b"".join(PACKETS), near=NEAR))


def heard(*recordings, sample_rate=232_000, **options):
    sources = (samples.astype(np.complex64).tobytes() for samples in recordings)
    return decode(*sources, near=NEAR, form="cf32", sample_rate=sample_rate, **options)


def test_the_default_rate_is_our_radios():
    assert Tuning.of().bit_rate == Radio().bit_rate


@pytest.mark.parametrize(
    "faults",
    [
        {"offset_hz": 50_000, "clock_ppm": 100, "deviation_hz": 31_900, "drift_hz_s": -650},
        {"offset_hz": -50_000, "clock_ppm": -100, "deviation_hz": 26_100, "spike": 3 - 2j},
        {"offset_hz": 12_000, "swapped": True, "bt": 0.3},
        {"offset_hz": 29_000, "gap_bits": 0, "preamble_bytes": 0, "spike": 1},
        {"deviation_hz": 14_500, "gap_bits": 5000},
        {"sample_rate": 1_024_000, "offset_hz": -44_000, "bt": 1},
        {"sample_rate": 250_007, "offset_hz": 44_000},
    ],
    ids=str,
)
def test_frames_at_8_db_are_decoded_and_measured(faults):
    channel = Channel(eb_n0_db=8, **faults)
    decoded = heard(channel.record(PACKETS), sample_rate=channel.sample_rate)
    assert seconds(decoded) == SENT
    table = decoded.frame_table
    assert table["time_s"] == pytest.approx(channel.marker_time_s(np.arange(10)), abs=3e-6)
    assert table["eb_n0_db"].mean() == pytest.approx(8, abs=0.5)
    offsets_hz = channel.offset_hz + channel.drift_hz_s * (table["time_s"] + 0.018)
    assert table["offset_hz"] == pytest.approx(offsets_hz * (-1) ** channel.swapped, abs=150)
    assert table["deviation_hz"] == pytest.approx(channel.deviation_hz, abs=300)
    assert set(table["inverted"]) == {channel.swapped}


@pytest.mark.parametrize(
    ("sample_rate", "bit_rate", "deviation_hz", "offset_hz"),
    [
        (96e3, 58e3, 29e3, 0),
        (48e3, 9600, 2400, 9000),
        (250e3, 4800, 9600, 45e3),
        (2e6, 5e5, 2e5, 0),
    ],
)
def test_other_rates_and_deviations(sample_rate, bit_rate, deviation_hz, offset_hz):
    channel = Channel(sample_rate, 11, bit_rate, deviation_hz, offset_hz=offset_hz)
    options = {"sample_rate": sample_rate, "bit_rate": bit_rate, "deviation_hz": deviation_hz}
    assert heard(channel.record(PACKETS[:2]), **options).summary.packets == 2


def test_a_carrier_beyond_the_search_is_named_and_can_be_followed():
    samples = Channel(1e6, offset_hz=-250_000, spike=2).record(PACKETS[:3])
    (note,) = heard(samples, sample_rate=1e6).summary.notes
    offset_hz = float(note.partition("--offset-hz ")[2].partition(")")[0])
    table = heard(samples, sample_rate=1e6, offset_hz=offset_hz).frame_table
    assert table["offset_hz"] == pytest.approx([-250_000] * 3, abs=100)


@pytest.mark.parametrize("level", [1e-9, 1, 1e9])
def test_any_level_will_do_even_with_no_noise(level):
    decoded = heard(level * Channel(eb_n0_db=300, offset_hz=7000).record(PACKETS))
    assert (seconds(decoded), decoded.summary.frames, decoded.summary.corrected) == (SENT, 10, 0)


def test_a_strong_signal_is_measured_too():
    table = heard(Channel(eb_n0_db=30, clock_ppm=100, bt=0.35).record(PACKETS)).frame_table
    assert table["eb_n0_db"] == pytest.approx([30] * 10, abs=0.6)


def test_no_frame_is_lost_or_doubled_where_blocks_meet(monkeypatch):
    monkeypatch.setattr(receiver, "_BLOCK_SAMPLES", 1)
    channel = Channel(gap_bits=89, preamble_bytes=0)  # A symbol longer than a block.
    samples = np.concatenate([np.zeros(4 * 2105), channel.record(PACKETS)])
    summary = heard(samples).summary
    assert (summary.frames, summary.packets) == (10, 10)


@pytest.mark.parametrize("loudness", [0, 10], ids=["fade", "interference"])
def test_erasures_repair_more_than_parity_alone(loudness):
    samples = Channel(eb_n0_db=25).record(PACKETS[:1])
    spoilt = slice(3000, 3000 + 21 * 32)
    samples[spoilt] = Channel(eb_n0_db=25 - 3 * loudness).through(np.zeros(21 * 32))
    decoded = heard(samples)
    assert len(seconds(decoded) & SENT) == 13
    assert decoded.frame_table["repaired_bytes"][0] > 16


def test_three_copies_at_5_db_add_up(monkeypatch):
    channels = [Channel(eb_n0_db=5, offset_hz=9000 * n, swapped=n == 1, seed=n) for n in range(3)]
    decoded = heard(*(channel.record(PACKETS) for channel in channels))
    summary = decoded.summary
    assert seconds(decoded) == SENT
    assert (summary.uncorrectable, summary.combined, summary.duplicated) == (30, 10, 0)
    assert set(decoded.frame_table["result"]) == {"combined"}

    monkeypatch.setattr(copies, "MAX_HELD_FRAMES", 1)
    apart = heard(*(channel.record(PACKETS) for channel in channels))
    assert set(apart.frame_table["result"]) == {"lost"}


def test_frames_that_were_wrong_when_sent_give_no_record():
    rng = np.random.default_rng(0)
    frames = [build_frame(packet)[:-40] + rng.bytes(40) for packet in PACKETS]
    channel = Channel(eb_n0_db=7)
    summary = heard(*(replace(channel, seed=n).send(frames) for n in range(3))).summary
    assert (summary.uncorrectable, summary.records) == (30, 0)


def test_soft_repair_keeps_the_documented_bound():
    ordinary = sum(math.comb(255, n) * 255**n for n in range(17)) / 256**32
    assert ordinary / 200 > 2.0**-soft.RISK_BITS
    assert ordinary + 2.0**-soft.RISK_BITS < 3e-14


@pytest.mark.parametrize("doubtful_bytes", [0, 30, 31, 32, 255])
def test_random_bits_pass_no_more_often_than_the_bound_says(doubtful_bytes):
    """2^-53 cannot be observed, but the same law holds at 2^-k, and 31 bytes nearly attain it."""
    rng = np.random.default_rng(doubtful_bytes)
    sureness = np.where(np.arange(2040) >= 2040 - 8 * doubtful_bytes, 0.01, 48)
    bits = rng.choice([-1, 1], (1000, 2040)) * sureness
    words = np.packbits(bits > 0, axis=1)
    erased = np.broadcast_to(np.arange(255) >= 255 - min(doubtful_bytes, 32), words.shape)
    found = fec.repair(words, erased, fec.POSSIBLE_ERRORS) != fec.FAILED
    assert found.all() == (doubtful_bytes >= 32)
    surprises = soft.surprise_bits(bits, words)[found]
    for risk_bits in (2, 4, 7, soft.RISK_BITS):
        assert np.sum(surprises <= 256 - risk_bits) <= 1.5 * len(bits) * 2.0**-risk_bits


def test_wrong_codewords_are_found_and_refused():
    rng = np.random.default_rng(0)
    bits = rng.integers(-20, 21, (300, 2040))
    header = np.unpackbits(np.frombuffer(codeword(PACKETS[0])[:6], np.uint8))
    bits[:, :48] = np.where(header, 48, -48)
    assert len(soft.guesses(bits)[0]) > 100
    assert not soft.repair(bits)[1].any()


@pytest.mark.slow
def test_nine_frames_in_ten_at_8_db():
    assert sensitivity.share_recovered(8) >= 0.9


@pytest.mark.slow
def test_nine_packets_in_ten_from_three_copies_at_6_db():
    assert sensitivity.share_recovered(6, copies=3) >= 0.9


@pytest.mark.slow
def test_ten_minutes_of_noise_give_no_record_in_bounded_memory():
    tracemalloc.start()
    try:
        summary = decode(sensitivity.Noise(600), form="cf32", sample_rate=232_000).summary
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (summary.frames, summary.records) == (0, 0)
    assert peak < 100e6

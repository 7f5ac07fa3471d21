"""Every form of input, as stations and people really produce it."""

import gzip
import io
import itertools
import random
import textwrap

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from captures import (
    NEAR,
    as_set,
    bit_string,
    closed_page,
    codeword,
    damaged,
    flight,
    kiss,
    on_air,
    open_page,
)
from femtosat_drivers.errors import InputError
from femtosat_firmware.frame import MARKER, build_frame, randomise
from femtosat_firmware.page import BLANK_PAGE
from femtosat_tools import decode
from femtosat_tools.ground import binary, inputs, packed_records
from femtosat_tools.ground.explain import decode_frame
from femtosat_tools.ground.frames import Verdict
from femtosat_tools.ground.kiss import KissSplitter
from flight_rig import LogRig, numbered_record

PACKETS, RECORDS = flight(6)
FRAMES = [build_frame(packet) for packet in PACKETS]
BARE = [frame[4:] for frame in FRAMES]
PAGES = [closed_page(packet) for packet in PACKETS]
FOREIGN = bytes.fromhex("0864c0010015") + bytes(range(22))
IDLE = bytes.fromhex("07ffc00000d8") + bytes(217)


def records_in(*sources, form=None):
    return as_set(packed_records(*sources, form=form))


def records_of(*numbers):
    return {record for n in numbers for record in RECORDS[13 * n : 13 * n + 13]}


def lines(template, payloads=PACKETS):
    return "".join(template(payload) + "\n" for payload in payloads)


def dump(data, row_template):
    return lines(lambda at: row_template(at, data[at : at + 16]), range(0, len(data), 16))


BINARY = {
    "raw": b"".join(FRAMES),
    "frames": b"".join(BARE),
    "packets": b"".join(PACKETS),
    "kiss": b"".join(kiss(packet, 1.8056e9) for packet in PACKETS),
    "flash": b"".join(PAGES),
}
FORMS = BINARY | {
    "hex": lines(bytes.hex).encode(),
    "satnogs": lines(lambda p: f"2027-03-21 06:00:00|{p.hex().upper()}|771|LY1\r").encode(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("wrap", [bytes, gzip.compress, io.BytesIO])
def test_each_form_is_detected(form, wrap):
    decoded = decode(wrap(FORMS[form]), near=NEAR)
    assert decoded.summary.inputs == [("<bytes>", form)]
    assert (decoded.summary.frames, decoded.summary.records) == (6, 78)
    assert records_in(wrap(FORMS[form]), form=form) == set(RECORDS)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("chunk_bytes", [97, 700])
def test_chunk_boundaries_change_nothing(form, chunk_bytes, monkeypatch):
    monkeypatch.setattr(inputs, "CHUNK_BYTES", chunk_bytes)
    copies = 12 if form == "packets" else 2
    summary = decode(FORMS[form] * copies * 2, near=NEAR, form=form).summary
    assert (summary.frames, summary.uncorrectable, summary.records) == (12 * copies, 0, 78)


@pytest.mark.parametrize("count", [3, 50])
def test_unlike_files_joined_together_lose_nothing_unnoticed(count):
    packets, records = flight(2 * count)
    forms = (
        on_air,
        lambda packets: b"".join(map(kiss, packets)),
        lambda packets: b"".join(map(closed_page, packets)) + BLANK_PAGE * 200,
        lambda packets: lines(bytes.hex, packets).encode(),
    )
    for first, second in itertools.product(forms, repeat=2):
        summary = decode(first(packets[:count]) + second(packets[count:]), near=NEAR).summary
        noted = any("a file of its own" in note for note in summary.notes)
        assert noted == (summary.records < len(records))


def test_a_mix_of_forms_counts_each_packet_once():
    summary = decode(*FORMS.values()).summary
    assert (summary.frames, summary.duplicated, summary.records) == (42, 36, 78)


# Raw streams


@given(st.integers(), st.sampled_from([300, 1 << 20]))
@settings(max_examples=25)
def test_frames_at_any_bit_in_either_polarity_with_damaged_markers(seed, chunk_bytes):
    rng = random.Random(seed)
    pieces = []
    for frame in FRAMES:
        bits = bit_string(damaged(frame, rng.sample(range(4, 259), rng.randrange(17)), rng))
        bits[rng.sample(range(32), rng.randrange(5))] ^= 1
        noise = bit_string(rng.randbytes(400))[: rng.choice([0, 1, 70, rng.randrange(3200)])]
        pieces += [noise, bits ^ rng.randrange(2)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inputs, "CHUNK_BYTES", chunk_bytes)
        assert records_in(np.packbits(np.concatenate(pieces)).tobytes()) == set(RECORDS)


@pytest.mark.parametrize("marker_damage", [0, 0x81])
def test_a_frame_cut_anywhere_never_hides_the_next(marker_damage):
    packets, records = flight(2 * 259)
    frames = [build_frame(packet) for packet in packets]
    following = [bytes([frame[0] ^ marker_damage]) + frame[1:] for frame in frames[1::2]]
    stream = b"".join(frames[2 * kept][:kept] + following[kept] for kept in range(259))
    recoverable = [n for n in range(len(packets)) if n % 2 or n // 2 >= 259 - 26]
    assert records_in(stream) == {r for n in recoverable for r in records[13 * n : 13 * n + 13]}
    assert decode(stream, near=NEAR).summary.foreign == 0


def test_a_frame_that_fades_into_noise_or_ends_the_file_is_mended():
    noise = random.Random(0).randbytes(500)
    assert records_in(FRAMES[0][:-26] + noise + FRAMES[1][:-26]) == records_of(0, 1)


def test_a_lost_marker_beside_a_good_frame():
    assert records_in(
        bytes(4) + BARE[0] + FRAMES[1] + bytes(4) + BARE[2], form="raw"
    ) == records_of(0, 1, 2)


def test_frames_are_found_after_more_noise_than_detection_reads(monkeypatch):
    monkeypatch.setattr(binary, "SAMPLE_BYTES", (1000, 2000, 4000))
    for filler in (random.Random(0).randbytes(9000), b"U" * 9000):
        assert records_in(filler + BINARY["raw"]) == set(RECORDS)


def test_a_stream_that_happens_to_hold_a_kiss_record_is_still_a_stream():
    assert records_in(BINARY["raw"] + kiss(FRAMES[0])) == set(RECORDS)


@pytest.mark.parametrize("byte", [b"\x00", b"\xff", b"\x55"])
def test_a_steady_carrier_is_not_a_packet(byte):
    summary = decode(MARKER + byte * 255 + MARKER + randomise(byte * 255), form="raw").summary
    assert (summary.frames, summary.uncorrectable, summary.packets) == (2, 2, 0)


def test_a_run_of_markers_is_not_tried_one_by_one():
    summary = decode(MARKER * 50_000 + FRAMES[0], near=NEAR).summary
    assert (summary.records, summary.frames <= 17) == (13, True)


@pytest.mark.slow
def test_noise_and_hopeless_frames_give_no_record():
    rng = random.Random(0)
    packets, _ = flight(300)
    hopeless = b"".join(
        damaged(build_frame(packet), rng.sample(range(4, 259), rng.randint(17, 60)), rng)
        for packet in packets
    )
    assert decode(hopeless).summary.uncorrectable == 300
    assert not records_in(hopeless)
    noise = rng.randbytes(200_000)
    assert not any(records_in(noise, form=form) for form in (None, *inputs.READERS))


def test_other_packets_are_counted_and_skipped():
    newer = PACKETS[1][:-1] + bytes([PACKETS[1][-1] & 0x80 | 2])
    reserved_kind = bytes([0, PACKETS[2][1] | 2]) + PACKETS[2][2:]
    others = [IDLE, newer, reserved_kind, PACKETS[0]]
    for source, foreign in (
        (on_air(others), 1),
        (b"".join([FOREIGN, *others, FOREIGN]), 3),
        (b"".join(map(kiss, [FOREIGN, *others, b"CQ CQ"])), 3),
    ):
        summary = decode(source, near=NEAR).summary
        assert (summary.idle, summary.unknown_version, summary.foreign) == (1, 1, foreign)
        assert summary.records == 13


# Bare frames and packets


def test_bare_frames_with_ruined_headers():
    rng = random.Random(0)
    ruined = [damaged(frame, range(16), rng) for frame in BARE]
    assert records_in(b"".join(ruined)) == set(RECORDS)
    assert records_in(b"junk" + ruined[0] + BARE[1] + BARE[2][:99] + BARE[3] + ruined[4]) == (
        records_of(0, 1, 3, 4)
    )


def test_bare_frames_may_be_derandomised_or_inverted():
    assert records_in(b"".join(map(codeword, PACKETS))) == set(RECORDS)
    assert records_in(bytes(byte ^ 0xFF for byte in BINARY["frames"])) == set(RECORDS)


def test_a_bare_packet_cut_anywhere_is_never_completed_from_the_next():
    # Each byte of this packet's body would pass for the format version.
    treacherous = PACKETS[1][:6] + b"\x01" * 217
    stream = b"".join(PACKETS[0][:kept] + treacherous for kept in range(6, 223))
    assert records_in(stream) == records_in(treacherous)


def test_a_bare_packet_that_turns_to_noise_is_dropped():
    assert records_in(PACKETS[0] + PACKETS[1][:100] + b"\x81" * 400) == records_of(0)


# KISS


def test_padding_ends_a_bare_packet_but_does_not_complete_one():
    assert records_in(b"".join(PACKETS) + bytes(300)) == set(RECORDS)
    summary = decode(b"".join(PACKETS)[:-9] + bytes(300), near=NEAR).summary
    assert (summary.packets, summary.unknown_version) == (5, 0)


def test_kiss_time_record_as_gr_satellites_writes_it():
    stream = bytes.fromhex("c00900000187e08ccacdc0c0000121dbdcdbddc0")
    splitter = KissSplitter()
    payloads = [payload for byte in stream for payload in splitter.feed(bytes([byte]))]
    assert payloads == [(b"\x01\x21\xc0\xdb", 1683099536.077)]


def test_kiss_cut_at_both_ends_or_with_a_bad_escape():
    broken = kiss(PACKETS[2])[:50] + b"\xdb\x41" + kiss(PACKETS[2])[50:]
    stream = kiss(PACKETS[0])[9:] + kiss(PACKETS[1]) + broken + kiss(PACKETS[3])[:-9]
    assert records_in(stream) == records_of(1)


def test_kiss_may_hold_whole_frames():
    rng = random.Random(0)
    payloads = [damaged(BARE[0], range(10), rng), FRAMES[1], codeword(PACKETS[2]), BARE[3][:-20]]
    assert records_in(b"".join(map(kiss, payloads))) == records_of(0, 1, 2, 3)


def test_one_frame_at_a_time():
    frame = decode_frame(damaged(BARE[1], range(3), random.Random(0)))
    assert (frame.verdict, frame.repaired_bytes, frame.packet) == (Verdict.GOOD, 3, PACKETS[1])
    assert (frame.header.satellite, frame.records) == (37, RECORDS[13:26])
    assert decode_frame(FOREIGN).verdict is Verdict.FOREIGN
    assert decode_frame(BARE[1][:100]).verdict is Verdict.UNCORRECTABLE
    assert decode_frame(b"").records == []


# Text

TEXTS = {
    "spaced capitals": lines(lambda p: " " + p.hex(" ").upper() + "\t"),
    "0x and commas": lines(lambda p: ", ".join(f"{byte:#x}" for byte in p) + ","),
    "one 0x": lines(lambda p: "0X" + p.hex()),
    "colons": lines(lambda p: p.hex(":"), BARE),
    "words": lines(lambda p: p.hex(" ", -4), FRAMES),
    "escapes": lines(lambda p: "b'" + "".join(f"\\x{byte:02x}" for byte in p) + "'"),
    "comments": "# a bad face\nPass 12, Tromsø\n\n" + lines(lambda p: p.hex() + " // dead beef"),
    "labels": lines(lambda p: f"RX 223 bytes rssi=-90: {p.hex(' ')} ok"),
    "columns": "apid,frame,snr\n" + lines(lambda p: f'0x94,"{p.hex()}",12.5'),
    "paragraphs": lines(lambda p: textwrap.fill(p.hex(" "), 48) + "\n"),
    "wrapped at an odd column": lines(lambda p: textwrap.fill(p.hex(), 75)),
    "mixed kinds": lines(bytes.hex, [*PACKETS[:2], FOREIGN, *BARE[2:4], *FRAMES[4:]]),
    "one long line": BINARY["raw"].hex(),
    "a stream in rows of 255": textwrap.fill(BINARY["raw"].hex(), 510),
    "a KISS file": textwrap.fill(BINARY["kiss"].hex(), 60),
    "a C array": lines(
        lambda p: "uint8_t a[223] = {\n" + textwrap.fill(", ".join(map(hex, p))) + "\n};"
    ),
    "GNU Radio": lines(
        lambda p: (
            f"pdu_length = {len(p)}\n" + dump(p, lambda at, row: f"{at:04x}: {row.hex(' ')} ")
        ),
        [*PACKETS[:3], b"not a space packet", *PACKETS[3:]],
    ),
    "xxd": dump(BINARY["raw"], lambda at, row: f"{at:08x}: {row.hex(' ', -2):39}  cafe.. 12 34"),
    "hexdump -C": dump(
        BINARY["flash"], lambda at, row: f"{at:08x}  {row[:8].hex(' ')}  {row[8:].hex(' ')}  |a b|"
    ),
    "a remark on a row": lines(
        lambda p: textwrap.fill(p.hex(" "), 48).replace("\n", " Tromsø pass\n", 1) + "\n"
    ),
    "coloured": lines(lambda p: f"\x1b[1;32m{p.hex(' ')}\x1b[0m"),
    "SatNOGS with semicolons": lines(lambda p: f"2027-03-21 06:00:00;{p.hex()};771"),
    "SatNOGS through a spreadsheet": lines(lambda p: f"21/03/2027 06:00;{p.hex()};;"),
}


@pytest.mark.parametrize("style", TEXTS)
def test_hex_as_people_paste_it(style):
    assert records_in(TEXTS[style].encode()) == set(RECORDS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\r\r\n"])
def test_text_as_editors_save_it(encoding, line_end):
    text = TEXTS["comments"] + TEXTS["paragraphs"].replace(" ", "\xa0")
    summary = decode(text.replace("\n", line_end).encode(encoding), near=NEAR).summary
    assert (summary.frames, summary.duplicated, summary.records) == (12, 6, 78)


@pytest.mark.parametrize("offset", ["{:07o}", "{:06x}"])
@pytest.mark.parametrize("letters", ["", "  >.#a0 //<"])
def test_od_with_octal_or_hex_offsets(offset, letters):
    packet = PACKETS[0][:32] + b"\xff" * 190 + b"\x81"
    rows = dump(packet, lambda at, row: f"{offset.format(at)} {row.hex(' ')}{letters}").splitlines()
    text = "\n".join([*rows[:3], "*", rows[-1], offset.format(len(packet))])
    assert records_in(text.encode()) == records_in(packet) != set()


def test_hexdump_leaves_out_repeated_rows():
    packet = PACKETS[0][:32] + b"\xff" * 190 + b"\x81"
    rows = dump(packet, lambda at, row: f"{at:08x}  {row.hex(' ')}  |.|").splitlines()
    assert records_in("\n".join([*rows[:3], "*", rows[-1]]).encode()) == records_in(packet) != set()


@pytest.mark.parametrize("typo", ["", "1", "g1", "111", "1111"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_mistyped_packet_is_not_read(typo, order):
    # Shifted by one digit or two, this packet's last byte still passes for the format version.
    text = PACKETS[0].hex()[:-4] + ("0101" if len(typo) % 2 == 0 else "0011")
    rows = [text[:99] + typo + text[101:], PACKETS[1].hex()]
    assert records_in("\n".join(rows[::order]).encode()) == records_of(1)


# Flash


def test_a_wrapped_image_with_blank_torn_and_garbage_pages():
    rng = random.Random(0)
    torn = bytes(byte | rng.getrandbits(8) for byte in PAGES[2])
    upset = damaged(PAGES[3], range(16), rng)
    pages = [BLANK_PAGE * 300, PAGES[4], PAGES[5], rng.randbytes(2560), bytes(512), *PAGES[:2]]
    image = b"".join([*pages, PAGES[2][:6] + torn[6:], upset])
    summary = decode(image, near=NEAR).summary
    assert records_in(image) == records_of(0, 1, 3, 4, 5)
    assert (summary.frames, summary.corrected, summary.uncorrectable) == (6, 1, 1)


@pytest.mark.parametrize("cut", [1, 5, 26, 27, 100, 255])
def test_an_image_cut_at_either_end(cut):
    expected = records_of(1, 2, 3, 4) | (records_of(5) if cut <= 27 else set())
    assert records_in(BINARY["flash"][cut:-cut]) == expected


@pytest.mark.parametrize("written", range(14))
def test_an_open_page_gives_the_records_that_its_check_bits_cover(written):
    decoded = decode(PAGES[0] + open_page(RECORDS[13 : 13 + written], sequence=1), near=NEAR)
    salvaged = max(written - 1, 0) // 2 * 2
    assert decoded.records["flags"].tolist() == [""] * 13 + ["unprotected"] * salvaged
    assert (decoded.summary.frames, decoded.summary.uncorrectable) == (1, 0)


def test_a_protected_copy_clears_the_flag():
    decoded = decode(open_page(RECORDS[:7]), FRAMES[0], near=NEAR)
    assert decoded.records["flags"].tolist() == [""] * 13


def test_only_the_open_page_at_the_head_of_the_log_is_salvaged():
    rig = LogRig()
    for n in range(7):
        rig.add(numbered_record(n))
    left_open = bytes(rig.chip.memory[:512])
    rig.boot()
    rig.settle()
    boot_housekeeping = bytes(rig.chip.memory[768:1024])
    assert len(records_in(left_open)) == 6
    assert not records_in(left_open + boot_housekeeping)
    assert not records_in(boot_housekeeping + left_open)


def test_what_is_not_salvaged():
    page = open_page(RECORDS[13:20], sequence=1)
    for suspect in (
        page[:223] + random.Random(0).randbytes(32) + page[255:],
        page[:9] + bytes([page[9] ^ 1]) + page[10:],
        open_page(RECORDS[13:20], satellite=36),
        page[:255],
    ):
        assert records_in(PAGES[0] + suspect) == records_of(0)


# Containers


def test_gzip_with_several_members_and_cut_short():
    last = gzip.compress(b"".join(FRAMES[3:]))
    decoded = decode(gzip.compress(b"".join(FRAMES[:3])) + last[:-200], near=NEAR)
    assert decoded.summary.records == 65
    assert "cut short" in decoded.summary.notes[0]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (damaged(gzip.compress(BINARY["packets"]), [500], random.Random(0)), "damaged gzip"),
        (b"PK\x03\x04" + bytes(99), "unpack it"),
        ("no-such-capture.bin", "cannot read no-such-capture.bin"),
        (".", "is a folder"),
    ],
    ids=["gzip", "zip", "absent", "folder"],
)
def test_input_that_cannot_be_read(source, message):
    with pytest.raises(InputError, match=message):
        decode(source, near=NEAR)

"""Station logs: every packet comes out, or there is a message, and never another record."""

import io
import json
import random
import subprocess
import textwrap
import tracemalloc

import pytest

from captures import (
    NEAR,
    START_GPS_S,
    closed_page,
    codeword,
    damaged,
    flight,
    housekeeping,
    kiss,
    on_air,
    open_page,
    packet_of,
    record,
    since_boot,
)
from femtosat_drivers.errors import InputError
from femtosat_firmware.frame import build_frame
from femtosat_firmware.page import BLANK_PAGE
from femtosat_tools import decode
from femtosat_tools.ground import inputs
from femtosat_tools.ground.logs import json_text, layout, lines, reader
from station_logs import LAYOUTS, b64, clock, iso, letters, pcap, rows, soft, tar, udp
from support import program

UNITS = {
    "packets": bytes,
    "codewords": lambda packet: build_frame(packet)[4:],
    "frames": build_frame,
}
PACKETS, _ = flight(3, sequence=254)


def table(*sources):
    """The rows that are not flagged as untrustworthy, and the summary."""
    decoded = decode(*sources, near=NEAR)
    found = decoded.records_frame().drop("utc").rows()
    return {row for row in found if "out_of_sequence" not in str(row[-3])}, decoded.summary


def rows_of(packets):
    return table(on_air(packets))[0]


ROWS = rows_of(PACKETS)


def sample(cases):
    """One case in seven is quick, and the rest are slow."""
    return [
        pytest.param(*case, marks=[pytest.mark.slow] if n % 7 else [])
        for n, case in enumerate(cases)
    ]


@pytest.mark.parametrize(("name", "unit"), sample((n, unit) for n in LAYOUTS for unit in UNITS))
def test_named_layouts_decode_whole(name, unit):
    found, summary = table(LAYOUTS[name]([*map(UNITS[unit], PACKETS)]))
    assert (found, summary.notes, summary.corrected) == (ROWS, [], 0)


DUMPERS = [
    *(f"xxd {flags}" for flags in ("", "-e", "-g1", "-g4 -u", "-g0", "-g3", "-c8", "-c32 -g8")),
    *(f"xxd {flags}" for flags in ("-p", "-i", "-b", "-a", "-d", "-e -g2", "-e -g8", "-o 4096")),
    *(f"hexdump {flags}" for flags in ("", "-C", "-Cv", "-b", "-c", "-d", "-o", "-x")),
    *(f"od {flags}" for flags in ("", "-b", "-c", "-d", "-i", "-s", "-tx1", "-tx2", "-tx4")),
    *(f"od {flags}" for flags in ("-tx8", "-tu1", "-td1", "-to4", "-Ax -tx1z", "-Ad -tx1 -w32")),
    *(f"od {flags}" for flags in ("-An -v -tx1", "-An -v -tu1 -w1", "-Ax -tx2z", "-Ax -c")),
]


def dumped(command, data):
    name, *flags = command.split()
    return subprocess.check_output([program(name), *flags], input=data, env={"LC_ALL": "C"})


@pytest.mark.parametrize(("command", "unit"), sample((c, unit) for c in DUMPERS for unit in UNITS))
def test_real_dumps_of_a_file_and_of_each_frame(command, unit):
    # The empty slots and the zeros in housekeeping are what the programs shorten to `*`.
    packets = [PACKETS[0], packet_of([record(START_GPS_S + 13)]), housekeeping(START_GPS_S)]
    saved = [*map(UNITS[unit], packets)]
    for text in dumped(command, b"".join(saved)), b"".join(dumped(command, f) for f in saved):
        found, summary = table(text)
        assert (found, summary.packets, summary.notes) == (rows_of(packets), 3, [])


def test_a_dump_of_the_flash_keeps_its_open_page():
    records = [record(START_GPS_S + 39 + n) for n in range(7)]
    image = BLANK_PAGE * 4000 + b"".join(map(closed_page, PACKETS)) + open_page(records)
    found, summary = table(dumped("hexdump -C", image + BLANK_PAGE * 9))
    assert (found, summary.open_pages, summary.notes) == (table(image)[0], 1, [])


# Generated layouts


def generated_layout(rng):
    cell, gaps = rng.choice(
        [
            ("{:02x}", ["", " ", ":", ",", "-", "\t"]),
            ("{:02X}", ["", " ", ", ", ";"]),
            ("{:X}", [" ", ","]),
            ("0x{:02x}", [" ", ", "]),
            ("\\x{:02x}", [""]),
            ("{}", [" ", ", "]),
            ("{:3}", [" "]),
            ("{:08b}", ["", " "]),
        ]
    )
    gap, width = rng.choice(gaps), rng.choice([8, 16, 16, 20, 32, 300, 300])
    columns = [
        lambda n, at, row: clock(n),
        lambda n, at, row: iso(n),
        lambda n, at, row: f"{1805608800 + n}.{at:03}",
        lambda n, at, row: f"{n + 9}",
        lambda n, at, row: f"{at:04x}:",
        lambda n, at, row: f"{at:08X}",
        lambda n, at, row: f"{sum(row) & 0xFF:02x}",
        lambda n, at, row: f"rssi=-{70 + at % 41}",
        lambda n, at, row: "FACE #1",
        lambda n, at, row: "[rx]",
    ]
    before, after = (rng.sample(columns, rng.randrange(most)) for most in (3, 2))
    if width < 300 and rng.random() < 0.4:
        after = [lambda n, at, row: " " + letters(row)]
    between, end = rng.choice(["", "\n", "packet 12 of 40\n"]), rng.choice(["\n", "\r\n"])

    def line(n, at, row):
        data = gap.join(map(cell.format, row))
        return " ".join([*(f(n, at, row) for f in before), data, *(f(n, at, row) for f in after)])

    def write(frames):
        blocks = (rows(f, lambda *row, n=n: line(n, *row), width) for n, f in enumerate(frames))
        return "".join(f"{between}{block}\n" for block in blocks).replace("\n", end).encode()

    return write


def generated_flight(rng):
    packets, _ = flight(rng.randint(1, 4), satellite=rng.randrange(512), seed=rng.random())
    short = packet_of([record(START_GPS_S + 99 + n) for n in range(rng.randint(1, 12))])
    booting = packet_of([since_boot(n, boot=2) for n in range(13)], sequence=7)
    return packets + rng.sample([short, booting], rng.randrange(3))


def mangled(data, rng):
    """Lost, repeated and stray text. A digit changed in place is beyond any check."""
    parts = data.splitlines(keepends=True) if rng.random() < 0.5 else [bytes([b]) for b in data]
    start, count = rng.randrange(len(parts)), rng.choice([1, 1, 2, 3, 14, 15, 48])
    chosen = parts[start : start + count]
    stray = [b"\nwatchdog 12 ab\n"]
    parts[start : start + count] = rng.choice([[], chosen * 2, stray + chosen])
    return b"".join(parts)


def seeds(quick, slow):
    return [range(quick), pytest.param(range(quick, slow), marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", seeds(25, 600))
def test_a_generated_layout_gives_every_packet_or_a_message(seeds):
    whole = 0
    for seed in seeds:
        rng = random.Random(seed)
        packets, unit = generated_flight(rng), rng.choice([*UNITS.values()])
        found, summary = table(generated_layout(rng)([*map(unit, packets)]))
        sent = rows_of(packets)
        assert found <= sent, seed
        assert found == sent or summary.notes, seed
        whole += found == sent
    assert whole >= 0.95 * len(seeds)


@pytest.mark.parametrize("seeds", seeds(10, 400))
def test_a_mangled_log_never_gives_another_record(seeds):
    padded = ["plain hex", "a time of day", "Dire Wolf's dump", "HxD", "Zephyr's dump", "base64"]
    padded += ["a time on each row", "a C array", "the SatNOGS API", "KISS in a log", "0s and 1s"]
    padded += ["a time header", "KISS with a trailer", "quoted in a mail", "tcpdump -X"]
    for seed in seeds:
        rng = random.Random(seed)
        packets = generated_flight(rng)
        found, _ = table(mangled(LAYOUTS[rng.choice(padded)](packets), rng))
        assert found <= rows_of(packets), seed


# Bare packets


@pytest.mark.parametrize(
    ("old", "new"), [(" 0", " "), (" 0", " 00 0"), (" 0", " zz 0")], ids=["pad", "trim", "skip"]
)
def test_a_row_is_never_made_to_fit(old, new):
    text = LAYOUTS["Wireshark's dump"](PACKETS).decode().splitlines()
    row = next(n for n in range(1, 13) if old in text[n][6:53])
    text[row] = text[row][:6] + text[row][6:].replace(old, new, 1)
    found, summary = table("\n".join(text).encode())
    assert (found, summary.unread[0].first) == (rows_of(PACKETS[1:]), 1)


@pytest.mark.parametrize("name", ["plain hex", "a banner", "a time header", "KISS in a log"])
@pytest.mark.parametrize("lost", [0, 1])
def test_a_lost_byte_never_makes_another_satellite(name, lost):
    # The byte before the packet would pass for the start of its header.
    cut = PACKETS[1][:lost] + PACKETS[1][lost + 1 :]
    found, summary = table(LAYOUTS[name]([PACKETS[0], cut, PACKETS[2]]))
    assert (found, len(summary.unread)) == (rows_of(PACKETS[::2]), 1)


def test_an_interruption_never_fills_the_hole_that_it_makes():
    text = LAYOUTS["ESP-IDF's hex"](PACKETS[:2]).decode()
    end = text.index("\n") + 1
    end = text.index("\n", end) - 2
    for stray in ("wdt 12", "task wdt 12", "task wdt: core 12"):
        assert table(f"{text[:end]}\n{stray}\n{text[end:]}".encode())[0] == rows_of(PACKETS[1:2])


def test_a_hash_in_the_text_column_is_not_a_comment():
    packet = PACKETS[0][:6] + b"#ab" + PACKETS[0][9:]
    assert table(LAYOUTS["Dire Wolf's dump"]([packet]))[0] == rows_of([packet])


@pytest.mark.parametrize("name", ["plain hex", "levels behind", "Wireshark's dump", "a banner"])
def test_impossible_times_are_flagged_and_announced(name):
    shuffled = packet_of([record(START_GPS_S + 900 - n) for n in range(13)])
    decoded = decode(LAYOUTS[name]([*PACKETS[:2], shuffled, PACKETS[2]]), near=NEAR)
    assert decoded.records["flags"].tolist() == [""] * 39 + ["out_of_sequence"] * 13
    assert decoded.summary.out_of_sequence == 1
    assert decoded.summary.notes[0].startswith("WARNING")
    with_parity = decode(shuffled.hex().encode(), build_frame(shuffled), near=NEAR)
    assert with_parity.records["flags"].tolist() == [""] * 13


def test_a_missed_second_and_a_first_fix_are_possible():
    slipped = packet_of([record(START_GPS_S + n) for n in (0, 1, 3, 4)])
    fixed = packet_of([since_boot(30, boot=1), record(START_GPS_S + 9)])
    found, summary = table(LAYOUTS["plain hex"]([slipped, fixed]))
    assert (found, summary.notes) == (rows_of([slipped, fixed]), [])


@pytest.mark.parametrize("name", ["plain hex", "a time of day", "a banner", "KISS in a log"])
@pytest.mark.parametrize("company", [0, 2])
def test_a_codeword_beyond_repair_is_not_a_packet_with_a_trailer(name, company):
    # Its first acceleration is wrong, and all its times are right.
    wreck = damaged(codeword(PACKETS[2]), [7, *range(230, 250)], random.Random(0))
    found, summary = table(LAYOUTS[name]([*map(codeword, PACKETS[:company]), wreck]))
    assert (found, summary.uncorrectable) == (rows_of(PACKETS[:company]), 1)


def test_noisy_symbols_are_trusted_only_with_parity():
    assert table(soft(on_air(PACKETS), noise=0.35).tobytes())[0] == ROWS
    found, summary = table(soft(b"".join(PACKETS), noise=0.3).tobytes())
    assert (found, "too noisy" in summary.notes[-1]) == (set(), True)


def test_damaged_copies_in_logs_mend_each_other():
    rng = random.Random(0)
    copies = [damaged(build_frame(PACKETS[0]), rng.sample(range(10, 259), 20), rng) for _ in "abc"]
    names = ["a count", "base64", "Wireshark's dump"]
    found, summary = table(*(LAYOUTS[n]([copy]) for n, copy in zip(names, copies, strict=True)))
    assert (found, summary.combined) == (rows_of(PACKETS[:1]), 1)


# The account


def test_one_log_may_change_its_layout():
    names = ["base64", "Wireshark's dump", "Python's list"]
    found, summary = table(b"".join(LAYOUTS[n]([p]) for n, p in zip(names, PACKETS, strict=True)))
    assert (found, summary.notes) == (ROWS, [])


def test_a_repeated_json_key_loses_nothing():
    members = ", ".join(f'"frame": "{packet.hex()}"' for packet in PACKETS)
    assert table(f"{{{members}}}".encode())[0] == ROWS


def test_remarks_in_a_code_page_may_outweigh_the_frames():
    assert table(("接收" * 400 + "\n").encode("gbk") + LAYOUTS["plain hex"](PACKETS))[0] == ROWS


def test_lines_that_were_not_understood_are_counted_from_the_first():
    strange = textwrap.fill("".join(chr(65 + byte % 26) + "!" for byte in PACKETS[1]), 60)
    _, summary = table(f"Pass 12\n{PACKETS[0].hex()}\n{strange}\n".encode())
    assert summary.unread == [("<bytes>", "line", 9, 10, 3)]
    assert "9 of 10 lines (90 %) not understood, starting at line 3" in str(summary)
    assert "no gaps" not in str(summary)


@pytest.mark.parametrize("save", [bytes, build_frame, closed_page])
def test_bytes_that_were_not_understood_are_counted_from_the_first(save):
    good = b"".join(map(save, PACKETS))
    found, summary = table(good + b"\xf1\xe2" * 500 + bytes(300))
    assert (found, summary.unread) == (
        ROWS,
        [("<bytes>", "byte", 1000, len(good) + 1300, len(good))],
    )


def test_containers_say_which_part_was_not_understood():
    prose = b"It rained, and the rotator stuck. " * 9
    for data, unit, first in (
        (tar({"a": PACKETS[0], "notes.txt": prose}), "file", "'notes.txt'"),
        (pcap([udp(PACKETS[0]), udp(prose)], link_type=101), "datagram", 2),
        (kiss(PACKETS[0]) + kiss(prose), "byte", len(kiss(PACKETS[0])) + 1),
    ):
        found, summary = table(data)
        assert (len(found), summary.unread[0].unit, summary.unread[0].first) == (13, unit, first)


@pytest.mark.parametrize(("name", "end"), [("tar", 2100), ("pcap", -99), ("a page of it", -200)])
def test_a_container_that_is_cut_short_gives_what_it_has_and_a_note(name, end):
    found, summary = table(LAYOUTS[name](PACKETS)[:end])
    assert (found, len(summary.notes)) == (rows_of(PACKETS[:2]), 1)


# Dates


@pytest.mark.parametrize("name", ["a page of it", "a time on each row", "MQTT", "pcap", "pcapng"])
def test_receive_times_date_the_records_and_say_so(name):
    data = LAYOUTS[name](PACKETS).replace(b"station/rx", iso(0).encode())
    decoded = decode(data)
    assert decoded.records["gps_time_s"][0] == START_GPS_S
    assert "rest on the station's receive times, around 2027-03-21" in decoded.summary.notes[0]


@pytest.mark.parametrize("unset_s", [0, 315_964_800, 946_684_900])
def test_a_clock_that_was_never_set_dates_nothing(unset_s):
    unset = b"".join(kiss(packet, unset_s) for packet in PACKETS)
    with pytest.raises(InputError, match=r"never set\)\nadd --near"):
        decode(unset)
    assert decode(unset + kiss(PACKETS[0], 1.8056e9)).records["gps_time_s"][-1] == START_GPS_S + 38


# Size


@pytest.mark.parametrize("name", ["all on one line", "a page of it", "HxD", "pcap", "tar"])
def test_small_buffers_change_nothing(name, monkeypatch):
    packets, _ = flight(12)
    monkeypatch.setattr(inputs, "CHUNK_BYTES", 101)
    monkeypatch.setattr(lines, "MAX_LINE_CHARS", 1500)
    monkeypatch.setattr(json_text, "_MAX_VALUE_CHARS", 1000)
    monkeypatch.setattr(reader, "_MEMORY_BYTES", 1000)
    monkeypatch.setattr(reader, "_BATCH_LINES", 7)
    found, summary = table(LAYOUTS[name](packets))
    assert (found, summary.notes) == (rows_of(packets), [])


def test_frames_are_found_after_a_long_preface():
    preface = "rotator at azimuth 120.5, elevation 3.0\n" * 2000
    found, summary = table((preface + "\n".join(map(b64, PACKETS))).encode())
    assert (found, summary.unread[0][2:]) == (ROWS, (2000, 2003, 1))


def test_what_would_not_end_is_refused():
    endless = LAYOUTS["HxD"](PACKETS[:1]).decode().splitlines()[:-1]
    endless += ["*", f"{208 + 2 * layout.MAX_REPEATED_BYTES:08X}  {bytes(16).hex(' ')}"]
    with pytest.raises(InputError, match="repeated rows"):
        decode("\n".join(endless).encode())
    with pytest.raises(InputError, match="nested too deeply"):
        decode(b'{"a":' * 200_000)


@pytest.mark.slow
@pytest.mark.parametrize("line", [bytes.hex, lambda frame: json.dumps({"data": b64(frame)})])
def test_memory_does_not_follow_the_size_of_a_pipe(line):
    def peak_bytes(copies):
        pipe = io.BytesIO(f"{line(PACKETS[0])}\n".encode() * copies)
        tracemalloc.start()
        assert sum(map(len, inputs.Input(pipe, None))) == copies
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    assert peak_bytes(180_000) < 1.2 * peak_bytes(60_000)

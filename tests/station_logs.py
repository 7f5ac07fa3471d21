"""Layouts in which stations and people save frames. Each turns a list of frames into a file."""

import base64
import gzip
import io
import json
import pprint
import struct
import tarfile
import textwrap

import numpy as np

from captures import bit_string, kiss

RECEIVED_UNIX_S = 1_805_608_800
"""06:00 UTC on the day of `captures.NEAR`."""


def clock(n):
    return f"06:{n // 60 % 60:02}:{n % 60:02}"


def iso(n):
    return f"2027-03-21T{clock(n)}Z"


def b64(data):
    return base64.b64encode(data).decode()


def letters(row, blank="."):
    return "".join(chr(byte) if 32 <= byte < 127 else blank for byte in row)


def each(line, head="", foot=""):
    """`line(n, frame)` for every frame."""
    return lambda frames: (
        head + "".join(f"{line(n, frame)}\n" for n, frame in enumerate(frames)) + foot
    ).encode()


def rows(data, row, width=16):
    """`row(offset, bytes)` for every row of `data`."""
    return "\n".join(row(at, data[at : at + width]) for at in range(0, len(data), width))


def wrapped(row, width=16, title=""):
    return each(lambda n, f: title.format(n=n, size=len(f)) + rows(f, row, width))


def whole(write):
    """`write(data)` for all the frames back to back."""
    return lambda frames: write(b"".join(frames)).encode()


def binary(record, head=b"", foot=b""):
    return lambda frames: head + b"".join(map(record, range(len(frames)), frames)) + foot


def as_json(build, **options):
    return lambda frames: json.dumps(build(frames), **options).encode()


def halves(row):
    return f"{row[:8].hex(' ')}  {row[8:].hex(' ')}".ljust(48)


def udp(payload, ipv6=False):
    segment = struct.pack(">4H", 40_000, 7355, 8 + len(payload), 0xFE12) + payload
    if ipv6:
        return struct.pack(">IHBB16s16s", 6 << 28, len(segment), 17, 64, b"", b"") + segment
    addresses = bytes([192, 0, 2, 1, 192, 0, 2, 2])
    header = struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(segment), 77, 0x4000, 64, 17, 0xB1E6)
    return header + addresses + segment


def ethernet(packet):
    return bytes.fromhex("02a1b2c3d4e5 02f60718293a 0800") + packet


def pcap(datagrams, link_type=1, order="<"):
    header = struct.pack(order + "IHH8xII", 0xA1B2C3D4, 2, 4, 65535, link_type)
    return header + b"".join(
        struct.pack(order + "4I", RECEIVED_UNIX_S + n, 0, len(data), len(data)) + data
        for n, data in enumerate(datagrams)
    )


def pcapng(datagrams):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack(f"<II{len(body)}sI", kind, len(body) + 12, body, len(body) + 12)

    time = divmod(RECEIVED_UNIX_S * 10**9, 1 << 32)
    return b"".join(
        [
            block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)),
            block(1, struct.pack("<H2xIHHB3x4x", 101, 65535, 9, 1, 9)),
            *(block(6, struct.pack("<5I", 0, *time, len(d), len(d)) + d) for d in datagrams),
        ]
    )


def tar(files):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as writer:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            writer.addfile(member, io.BytesIO(data))
    return archive.getvalue()


def soft(data, noise=0.1):
    bits = bit_string(data)
    return (2.0 * bits - 1 + np.random.default_rng(0).normal(0, noise, len(bits))).astype("<f4")


def intel_hex(at, row):
    record = bytes([len(row), at >> 8 & 0xFF, at & 0xFF, 0]) + row
    return f":{record.hex().upper()}{-sum(record) & 0xFF:02X}"


def s_record(at, row):
    record = bytes([len(row) + 3, at >> 8 & 0xFF, at & 0xFF]) + row
    return f"S1{record.hex().upper()}{~sum(record) & 0xFF:02X}"


def satnogs_entry(n, frame):
    return {"norad_cat_id": 99999, "frame": frame.hex().upper(), "timestamp": iso(n), "id": None}


LINES = {
    "plain hex": each(lambda n, f: f.hex()),
    "a time of day": each(lambda n, f: f"{clock(n)} {f.hex(' ').upper()}"),
    "a Unix time": each(lambda n, f: f"{RECEIVED_UNIX_S + n} {f.hex()}"),
    "a count": each(lambda n, f: f"{n + 8} {f.hex(' ')}"),
    "a length byte": each(lambda n, f: f"{len(f) & 0xFF:02x} {f.hex(' ')}"),
    "a numbered label": each(lambda n, f: f"Frame #{n}: {f.hex()}"),
    "levels behind": each(lambda n, f: f"{f.hex(' ')} -{90 + n} {12 + n}"),
    "a checksum behind": each(lambda n, f: f"$FRAME,{f.hex().upper()}*{sum(f) & 0xFF:02X}"),
    "the Arduino monitor": each(lambda n, f: f"{clock(n)}.{n:03} -> Got: {f.hex(' ').upper()} "),
    "Arduino's unpadded hex": each(lambda n, f: "RX " + " ".join(f"{byte:X}" for byte in f)),
    "unpadded with commas": each(lambda n, f: f"{n}," + ",".join(f"{byte:x}" for byte in f)),
    "an AT modem": each(lambda n, f: f"+RCV=1,{len(f)},{f.hex().upper()},-99,40\r\n+OK\r"),
    "syslog": each(lambda n, f: f"Mar 21 {clock(n)} pi rx[412]: frame={f.hex()} crc=ok"),
    "Python's logging": each(lambda n, f: f"2027-03-21 {clock(n)},123 - INFO - {f.hex(' ')}"),
    ".NET's dashes": each(lambda n, f: f"2027-03-21 {clock(n)} {f.hex('-').upper()}"),
    "colons behind a time": each(lambda n, f: f"[{clock(n)}] {f.hex(':')}"),
    "brackets on each byte": each(lambda n, f: "".join(f"[{byte:02X}]" for byte in f)),
    "Dire Wolf's bytes": each(lambda n, f: "[0] " + "".join(f"<0x{byte:02x}>" for byte in f)),
    "an assembler's": each(lambda n, f: "db " + ",".join(f"${byte:02X}" for byte in f)),
    "h behind each byte": each(lambda n, f: " ".join(f"{byte:02X}h" for byte in f)),
    "a byte to a column": each(lambda n, f: f"{iso(n)};{n};{f.hex(';')};12", "time;n;b0;b1\n"),
    "a Markdown table": each(lambda n, f: f"| {n} | `{f.hex()}` |", "| n | hex |\n|---|---|\n"),
    "XML": each(lambda n, f: f'<frame t="{iso(n)}">{f.hex()}</frame>', "<log>\n", "</log>"),
    "an SQL dump": each(lambda n, f: f"INSERT INTO frames VALUES({n},X'{f.hex()}');"),
    "all on one line": lambda frames: ",".join(frame.hex() for frame in frames).encode(),
    "Node's Buffer": each(lambda n, f: f"<Buffer {f.hex(' ')}>"),
    "chatter between": each(lambda n, f: f"battery 37 C, az 120 el 45\nRX {f.hex(' ')}\nok 20"),
}
WRAPPED = {
    "a time on each row": wrapped(lambda at, r: f"{iso(at)} {r.hex(' ')}"),
    "ESP-IDF's hex": wrapped(lambda at, r: f"I ({900 + at}) radio: {r.hex(' ')} "),
    "ESP-IDF's dump": wrapped(
        lambda at, r: f"I (77) rx: {0x3FFB4280 + at:#x}   {halves(r)}  |{letters(r)}|"
    ),
    "Zephyr's dump": wrapped(
        lambda at, r: f"{'':20}{halves(r)} |{letters(r[:8])} {letters(r[8:])}",
        title="[00:00:0{n}.000,000] <inf> rx: frame\n",
    ),
    "the kernel's dump": wrapped(
        lambda at, r: f"[  12.{at:06}] rx: {at:08x}: {r.hex(' '):47}  {letters(r)}"
    ),
    "Dire Wolf's dump": wrapped(
        lambda at, r: f"  {at:03x}:  {r.hex(' '):47}  {letters(r)}", title="\n{size} bytes\n"
    ),
    "Wireshark's dump": wrapped(lambda at, r: f"{at:04x}  {r.hex(' '):47}   {letters(r)}"),
    "OpenSSL's dump": wrapped(
        lambda at, r: f"{at:04x} - {r[:8].hex(' ')}-{r[8:].hex(' '):23}   {letters(r)}"
    ),
    "gr-satellites": wrapped(
        lambda at, r: f"{at:04x}: {r.hex(' ')} ",
        title="***** VERBOSE PDU DEBUG PRINT ******\npdu length = {size} bytes\npdu vector =\n",
    ),
    "two-digit offsets": wrapped(lambda at, r: f"{at & 0xFF:02X} {r.hex(' ').upper()}"),
    "decimal offsets": wrapped(lambda at, r: f"{at:4} {r.hex(' ')}", width=10),
    "a checksum on each row": wrapped(lambda at, r: f"{r.hex(' ')} {sum(r) & 0xFF:02x}"),
    "a level on each row": wrapped(lambda at, r: f"{r.hex()} rssi -{80 + at % 23}", width=32),
    "text one space on": wrapped(lambda at, r: f"{at:04x} {r.hex(' '):47} {letters(r)}"),
    "a label on the first row": each(
        lambda n, f: textwrap.fill(f"RX {n}: {f.hex(' ')}", 70, subsequent_indent="    ")
    ),
    "quoted in a mail": each(lambda n, f: textwrap.indent(textwrap.fill(f.hex(), 72), "> ")),
    "double spaced": wrapped(lambda at, r: r.hex(" ") + "\n"),
    "unpadded rows": wrapped(lambda at, r: " ".join(f"{byte:X}" for byte in r)),
    "tcpdump -X": each(
        lambda n, f: (
            f"{clock(n)}.000100 IP 192.0.2.1.40000 > 192.0.2.2.7355: UDP\n"
            + rows(udp(f), lambda at, r: f"\t{at:#06x}:  {r.hex(' ', -2):39}  {letters(r)}")
        )
    ),
    "gdb": wrapped(
        lambda at, r: f"{0x20000100 + at:#x} <rx+{at}>:\t" + "\t".join(f"{b:#04x}" for b in r), 8
    ),
}
FILE_DUMPS = {
    "HxD": whole(
        lambda data: (
            f"Offset(h) {bytes(range(16)).hex(' ')}\n\n"
            + rows(data, lambda at, r: f"{at:08X}  {r.hex(' ').upper():47}  {letters(r)}")
        )
    ),
    "Format-Hex, in UTF-16": lambda frames: (
        f"   Path: C:\\pass.bin\n\n           {bytes(range(16)).hex(' ')}\n\n"
        + rows(b"".join(frames), lambda at, r: f"{at:08X}   {r.hex(' '):47}  {letters(r)}")
    ).encode("utf-16"),
    "certutil": whole(lambda d: rows(d, lambda at, r: f"{at:04x}\t{halves(r)}   {letters(r)}")),
    "010 Editor": whole(lambda d: rows(d, lambda at, r: f"{at:04X}h: {r.hex(' ')}  {letters(r)}")),
    "a debugger's words": whole(lambda d: rows(d, lambda at, r: f"{at:08X} {r.hex(' ', -4)}", 32)),
    "Intel HEX": whole(lambda data: rows(data, intel_hex) + "\n:00000001FF\n"),
    "S-records": whole(lambda data: rows(data, s_record) + "\nS9030000FC\n"),
    "a logic analyser": whole(
        lambda d: "Time [s],Value\n" + rows(d, lambda at, r: f"{at / 5760:.6f},0x{r.hex()},,", 1)
    ),
    "a byte to a line": whole(lambda data: "\n".join(map(str, data))),
}
PROGRAMS = {
    "Python's bytes": each(lambda n, f: f"{iso(n)} got {f!r}"),
    "a bytearray": each(lambda n, f: bytearray(f)),
    "a list of bytes": lambda frames: repr(frames).encode(),
    "pprint's bytes": lambda frames: pprint.pformat(frames).encode(),
    "Python's list": each(lambda n, f: list(f)),
    "a list of hex()": each(lambda n, f: [hex(byte) for byte in f]),
    "numpy's array": each(lambda n, f: repr(np.frombuffer(f, np.uint8))),
    "Java's signed bytes": each(lambda n, f: np.frombuffer(f, np.int8).tolist()),
    "decimal columns": each(lambda n, f: f"{RECEIVED_UNIX_S},{n}," + ",".join(map(str, f))),
    "a C array": each(
        lambda n, f: (
            f"const uint8_t frame{n}[{len(f)}] = {{\n"
            + rows(f, lambda at, r: "".join(f" {byte:#04x}," for byte in r) + f" /* {at} */", 12)
            + "\n};"
        )
    ),
    "a C string": wrapped(lambda at, r: '"' + "".join(f"\\x{byte:02x}" for byte in r) + '"'),
    "base64": each(lambda n, f: b64(f)),
    "base64 in columns": each(lambda n, f: f"{iso(n)},station7,{b64(f)},-101"),
    "base64 for URLs": each(lambda n, f: base64.urlsafe_b64encode(f).decode().rstrip("=")),
    "base64 in armour": each(lambda n, f: f"-----BEGIN-----\n{textwrap.fill(b64(f), 64)}\n---"),
    "base64 of each read": wrapped(lambda at, r: f"{clock(at)} {b64(r)}", 32),
    "the base64 command": whole(lambda data: base64.encodebytes(data).decode()),
    "0s and 1s": each(lambda n, f: f"{n}: " + "".join(f"{byte:08b}" for byte in f)),
    "0s and 1s in bytes": each(lambda n, f: " ".join(f"{byte:08b}" for byte in f)),
    "0s and 1s, wrapped": whole(lambda d: textwrap.fill("".join(map(str, bit_string(d))), 100)),
}
JSON = {
    "the SatNOGS API": as_json(lambda fs: [*map(satnogs_entry, range(len(fs)), fs)]),
    "a page of it": as_json(
        lambda fs: {"next": None, "results": [*map(satnogs_entry, range(len(fs)), fs)]}, indent=2
    ),
    "JSON Lines": each(lambda n, f: json.dumps({"data": b64(f), "at": iso(n)}).replace("/", "\\/")),
    "numbers in JSON": as_json(lambda fs: [{"type": "Buffer", "data": [*f]} for f in fs], indent=1),
    "MQTT": each(lambda n, f: "station/rx " + json.dumps({"rssi": -99, "data": b64(f)})),
}
BINARY = {
    "KISS in a log": each(lambda n, f: f"{clock(n)} RX {kiss(f).hex(' ')}"),
    "KISS in a dump": lambda fs: FILE_DUMPS["HxD"]([kiss(f, RECEIVED_UNIX_S) for f in fs]),
    "KISS with a trailer": binary(lambda n, f: kiss(f + bytes([160 + n % 9, 12]))),
    "KISS behind AX.25": binary(
        lambda n, f: kiss(b"\x86\xa2@@@@`\x9c`\x86\x82\x98\x98a\x03\xf0" + f)
    ),
    "KISS behind a banner": binary(lambda n, f: kiss(f), b"TNC ready\r\n", b"\r\nbye\r\n"),
    "a banner": binary(lambda n, f: f, b"=~=~= PuTTY log 2027.03.21 06:00:00 =~=~=\r\n"),
    "a time header": binary(lambda n, f: struct.pack(">I", RECEIVED_UNIX_S + n) + f),
    "a header and a trailer": binary(
        lambda n, f: struct.pack("<Hdf", len(f), n, -9.5) + f + b"\1\2"
    ),
    "a line end behind": binary(lambda n, f: f + b"\r\n"),
    "a line of text before": binary(
        lambda n, f: f"\n{iso(n)} rssi=-99 length={len(f)}\n".encode() + f
    ),
    "slots of 512 bytes": binary(lambda n, f: f.ljust(512, b"\0")),
    "slots of erased flash": binary(lambda n, f: f.ljust(256, b"\xff")),
    "tar": lambda frames: tar({f"pass/data_{n}": frame for n, frame in enumerate(frames)}),
    "tar of hex, gzipped": lambda frames: gzip.compress(
        tar({f"{n}.txt": frame.hex(" ").encode() for n, frame in enumerate(frames)})
    ),
    "pcap": lambda frames: pcap(ethernet(udp(frame)) for frame in frames),
    "pcap of a stream": lambda frames: pcap(
        (bytes(16) + udp(bytes.fromhex(r)) for r in b"".join(frames).hex(" ", -300).split()),
        113,
        ">",
    ),
    "pcapng": lambda frames: pcapng(udp(frame, ipv6=True) for frame in frames),
    "a bit to a byte": lambda frames: b"\1\0\1" + bit_string(b"".join(frames)).tobytes(),
    "soft symbols": lambda frames: soft(b"".join(frames)).tobytes(),
}
LAYOUTS = LINES | WRAPPED | FILE_DUMPS | PROGRAMS | JSON | BINARY

"""Builds packets, captures and flash pages for the ground decoder's tests, with the plain codec."""

import random

import numpy as np

from femtosat_firmware.frame import build_frame
from femtosat_firmware.housekeeping import STATUS_FIELDS, TIME_UNKNOWN, housekeeping_packet
from femtosat_firmware.packet import PACKET_BYTES, SLOTS, science_packet
from femtosat_firmware.page import IN_ORDER, WHOLE, with_pair_parity
from femtosat_firmware.record import NO_POSITION, TIME_MODULUS, Record, TimeBase
from femtosat_firmware.reed_solomon import parity

NEAR = "2027-03-21"
START_GPS_S = 1_489_622_418
"""Midnight UTC on that day."""


def record(gps_s, seed=0):
    """A plausible record, different for each second and seed."""
    rng = random.Random(f"{gps_s} {seed}")
    position = (rng.randrange(-2_600_000, 2_600_000) for _ in range(3))
    time = round(gps_s * 100) % TIME_MODULUS
    return Record(rng.randrange(5000), rng.randrange(10_000, 18_000), *position, time)


def since_boot(uptime_s, boot, accel=40):
    return Record(accel, 14_315, NO_POSITION, TimeBase.SINCE_BOOT, boot, round(uptime_s * 100))


def packet_of(records, satellite=37, sequence=0):
    return science_packet(satellite, sequence, [record.pack() for record in records])


def flight(packets, start_gps_s=START_GPS_S, satellite=37, sequence=0, seed=0):
    """Full packets of consecutive seconds, and their records."""
    records = [record(start_gps_s + n, seed) for n in range(SLOTS * packets)]
    return [
        packet_of(records[SLOTS * n : SLOTS * (n + 1)], satellite, sequence + n)
        for n in range(packets)
    ], records


def housekeeping(gps_s=None, boot_gps_s=None, uptime_s=0, satellite=37, minutes=0, **status):
    counts = dict.fromkeys((field.name for field in STATUS_FIELDS), 0) | {
        "gps_time": TIME_UNKNOWN if gps_s is None else round(gps_s * 100),
        "boot_gps_time": TIME_UNKNOWN if boot_gps_s is None else round(boot_gps_s * 100),
        "uptime": round(uptime_s * 100),
    }
    return housekeeping_packet(satellite, 0, counts | status, minutes)


def codeword(packet):
    return packet + parity(packet)


def on_air(packets):
    return b"".join(map(build_frame, packets))


def closed_page(packet):
    return codeword(packet) + bytes([WHOLE])


def open_page(records, satellite=37, sequence=0):
    """A science page as a reset leaves it: no version and no parity."""
    status = IN_ORDER
    for pair in range(len(records) // 2):
        first, second = records[2 * pair : 2 * pair + 2]
        status = with_pair_parity(status, pair, first.pack(), second.pack())
    page = bytearray(packet_of(records, satellite, sequence).ljust(255, b"\xff"))
    page[PACKET_BYTES - 1] |= 0x7F
    return bytes([*page, status])


def kiss(payload, unix_s=None):
    def escaped(data):
        return b"\xc0" + data.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"

    time = b"" if unix_s is None else escaped(b"\x09" + round(unix_s * 1000).to_bytes(8))
    return time + escaped(b"\x00" + payload)


def damaged(data, positions, rng):
    """`data` with a wrong byte at each position."""
    result = bytearray(data)
    for position in positions:
        result[position] ^= rng.randrange(1, 256)
    return bytes(result)


def bit_string(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def as_set(packed):
    """What `packed_records` returned, as records."""
    return {Record.unpack(int.from_bytes(row.tobytes())) for row in packed}

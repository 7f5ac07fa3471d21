"""Fuzz the NMEA and SkyTraq parser: python benchmarks/fuzz/fuzz_gnss.py -max_total_time=60

Random bytes rarely pass a checksum, so each input is also written over good messages, which are
then given correct checksums. Nothing may raise, every fix must be in range, and the way the
stream is split must not matter.
"""

import math
import struct
import sys
from functools import reduce
from operator import xor

import atheris

with atheris.instrument_imports(include=["femtosat_drivers"]):
    from femtosat_drivers import skytraq
    from femtosat_drivers.fix import MAX_ALT_M, MAX_GEOID_M, MAX_SPEED_M_S, MIN_ALT_M
    from femtosat_drivers.venus838 import GnssParser

GGA = b"GPGGA,235959.998,8959.9999,N,17959.9999,W,1,08,1.2,301860.0,M,-39.0,M,,0000"
RMC = b"GPRMC,235959.998,A,8959.9999,N,17959.9999,W,14967.533,016.3,311216,,,A"
NAVIGATION = struct.pack(">BBBHIiiii22xiii", 0xA8, 2, 8, 2463, 100, 1, -1, 900, 800, 7, 8, 9)
NUMERALS = bytes(b"0123456789.-+eNS"[byte % 16] for byte in range(256))


def sentence(body):
    return b"$%b*%02X\r\n" % (body, reduce(xor, body, 0))


def frame(payload):
    return b"\xa0\xa1%b%b%c\r\n" % (len(payload).to_bytes(2), payload, reduce(xor, payload, 0))


def edited_sentences(data):
    """Each line of the input replaces one field: its first byte says which, and how."""
    gga, rmc = GGA.split(b","), RMC.split(b",")
    for edit in filter(None, data.split(b"\n")):
        text = edit[1:].translate(NUMERALS) if edit[0] & 0x80 else edit[1:]
        for fields, flag in ((gga, 0x10), (rmc, 0x20)):
            if edit[0] & flag:
                fields[(edit[0] & 0x0F) % len(fields)] = text
    return sentence(b",".join(gga)) + sentence(b",".join(rmc))


def edited_navigation_data(data):
    payload = bytearray(NAVIGATION)
    for offset, value in zip(data[::2], data[1::2], strict=False):
        payload[offset % len(payload)] = value
    return frame(bytes(payload))


def on_reply(payload):
    skytraq.verdict(payload, b"\x64\x17\x05\x00")
    skytraq.decode_software_version(payload)


def parse(stream, step, earliest_gps_s):
    parser = GnssParser(earliest_gps_s=earliest_gps_s, on_reply=on_reply)
    fixes = [fix for at in range(0, len(stream), step) for fix in parser.feed(stream[at:][:step])]
    return fixes + parser.finish(), parser.heard_count, parser.bad_count


def check(data):
    if len(data) < 2:
        return
    step, earliest_gps_s, data = data[0] + 8, (None, 1.45e9)[data[1] & 1], data[2:]
    stream = b"".join(
        [data, edited_sentences(data), edited_navigation_data(data), sentence(data), frame(data)]
    )
    result = parse(stream, len(stream), earliest_gps_s)
    assert result == parse(stream, step, earliest_gps_s)
    for fix in result[0]:
        assert all(value is None or math.isfinite(value) for value in fix)
        assert 0 <= fix.gps_time_s < 6e9
        assert abs(fix.lat_deg) <= 90 and abs(fix.lon_deg) <= 180
        assert MIN_ALT_M <= fix.alt_msl_m <= MAX_ALT_M
        assert abs(fix.alt_hae_m - fix.alt_msl_m) <= MAX_GEOID_M + 1e-6
        assert math.hypot(*(part or 0 for part in fix[6:9])) <= MAX_SPEED_M_S + 1e-6


if __name__ == "__main__":
    atheris.Setup([sys.argv[0], "-max_len=256", *sys.argv[1:]], check)
    atheris.Fuzz()

"""Fuzz the parser and the log reader: python benchmarks/fuzz/fuzz_gnss.py -max_total_time=60

Random bytes rarely pass a checksum, so each input is also written over good messages, which are
then given correct checksums. Nothing may raise, every fix must be in range, and the way the
stream is split must not matter. The reader gets the stream plain, in UTF-16, gzipped, and gzipped
with damage; it may only refuse the last. Playback, the notes and the track get what comes out.
"""

import contextlib
import gzip
import io
import math
import struct
import sys
from functools import reduce
from operator import xor

import atheris

with atheris.instrument_imports(include=["femtosat_drivers", "femtosat_firmware", "femtosat_hil"]):
    from femtosat_drivers import skytraq
    from femtosat_drivers.errors import InputError
    from femtosat_drivers.fix import MAX_ALT_M, MAX_GEOID_M, MAX_SPEED_M_S, MIN_ALT_M
    from femtosat_drivers.venus838 import GnssParser
    from femtosat_firmware.track import Track
    from femtosat_hil.devices.gnss.diagnosis import Diagnosis
    from femtosat_hil.devices.gnss.emulator.recording import split_epochs
    from femtosat_hil.devices.gnss.stretches import Stretches
    from femtosat_hil.files.gnss_log import Splitter, read_log

GGA = b"GPGGA,235959.998,8959.9999,N,17959.9999,W,1,08,1.2,301860.0,M,-39.0,M,,0000"
RMC = b"GPRMC,235959.998,A,8959.9999,N,17959.9999,W,14967.533,016.3,311216,,,A"
ZDA = b"GPZDA,235959.998,31,12,2016,00,00"
NAVIGATION = struct.pack(">BBBHIiiii22xiii", 0xA8, 2, 8, 2463, 100, 1, -1, 900, 800, 7, 8, 9)
NUMERALS = bytes(b"0123456789.-+eNS"[byte % 16] for byte in range(256))


def sentence(body):
    return b"$%b*%02X\r\n" % (body, reduce(xor, body, 0))


def frame(payload):
    return b"\xa0\xa1%b%b%c\r\n" % (len(payload).to_bytes(2), payload, reduce(xor, payload, 0))


def edited_sentences(data):
    """Each line of the input replaces one field: its first byte says which, and how."""
    gga, rmc, zda = GGA.split(b","), RMC.split(b","), ZDA.split(b",")
    for edit in filter(None, data.split(b"\n")):
        text = edit[1:].translate(NUMERALS) if edit[0] & 0x80 else edit[1:]
        for fields, flag in ((gga, 0x10), (rmc, 0x20), (zda, 0x40)):
            if edit[0] & flag:
                fields[(edit[0] & 0x0F) % len(fields)] = text
    return b"".join(sentence(b",".join(fields)) for fields in (zda, gga, rmc))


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


class Trickle(io.BytesIO):
    def __init__(self, data, step):
        super().__init__(data)
        self._step = step

    def read1(self, size):
        return self.read(min(size, self._step))


def read(data, step):
    return b"".join(read_log(Trickle(data, step), "log", lambda warning: None))


def split(stream, step):
    splitter = Splitter()
    chunks = (stream[at : at + step] for at in range(0, len(stream), step))
    return [*(one for chunk in chunks for one in splitter.feed(chunk)), *splitter.finish()]


def check_reader(data, stream, step):
    plain = read(b"\n" + stream, step)
    assert plain == read(gzip.compress(b"\n" + stream), step)
    wide = read(b"\n" + data + sentence(GGA).decode().encode("utf-16"), step)
    assert sentence(GGA).strip() in wide
    with contextlib.suppress(InputError):
        read(gzip.compress(stream)[: 10 + step // 4] + data, step)
    assert split(plain, step) == split(plain, len(plain))
    assert all(len(epoch.data) < 960 for epoch in split_epochs(plain))
    diagnosis = Diagnosis(4, "")
    diagnosis.feed(plain)
    assert diagnosis.reason("log", step & 1)


def check_judges(fixes):
    stretches, track = Stretches(), Track(10)
    for fix in fixes * 3:
        assert all(stretch.repeats for stretch in stretches.feed(fix))
        track.next_second()
        track.hear_fix(fix, round(fix.gps_time_s) - fix.gps_time_s)
        assert all(map(math.isfinite, track.position_m))


def check(data):
    if len(data) < 2:
        return
    step, earliest_gps_s, data = data[0] + 8, (None, 1.45e9)[data[1] & 1], data[2:]
    stream = b"".join(
        [data, edited_sentences(data), edited_navigation_data(data), sentence(data), frame(data)]
    )
    result = parse(stream, len(stream), earliest_gps_s)
    assert result == parse(stream, step, earliest_gps_s)
    check_reader(data, stream, step)
    check_judges(result[0])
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

"""Fuzzes the ground decoder with captures and flash images. Needs atheris.

    python benchmarks/fuzz/fuzz_captures.py -max_total_time=120

Random bytes never pass a parity check, so the fuzzer also chooses the contents of valid packets,
how they are wrapped, the layout in which they are saved, and how that is damaged.
"""

import contextlib
import gzip
import io
import sys
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["femtosat_tools"]):
    from femtosat_drivers.errors import FemtosatError, InputError
    from femtosat_firmware.frame import build_frame
    from femtosat_firmware.packet import BODY_BITS, PACKET_BYTES, Header, Kind, build_packet
    from femtosat_firmware.record import RECORD_BITS
    from femtosat_firmware.reed_solomon import parity
    from femtosat_tools.ground import decode, packed_records
    from femtosat_tools.ground.explain import explain
    from femtosat_tools.ground.inputs import READERS
    from femtosat_tools.ground.tables import write_stream

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from station_logs import LAYOUTS


def kiss(record):
    return b"\xc0" + record.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


WRAPPERS = (
    build_frame,
    lambda packet: build_frame(packet)[4:],
    lambda packet: packet,
    lambda packet: kiss(b"\x09\0\0" + packet[6:12]) + kiss(b"\0" + packet),
    lambda packet: b"2027-03-21 06:00:00|" + packet.hex().encode() + b"\r\n",
    lambda packet: b"0000: " + packet.hex(" ").encode() + b"\n",
    lambda packet: packet + parity(packet) + b"\xff",
    lambda packet: packet + b"\xff" * 32 + bytes([packet[6] & 0x3F]),
)


def build_capture(fuzz):
    wrap = fuzz.PickValueInList(list(WRAPPERS))
    save = fuzz.PickValueInList([*LAYOUTS.values()]) if fuzz.ConsumeBool() else b"".join
    frames = []
    for _ in range(fuzz.ConsumeIntInRange(0, 6)):
        header = Header(fuzz.PickValueInList([0, 511]), Kind(fuzz.ConsumeBool()), 0)
        pattern = fuzz.ConsumeBytes(fuzz.ConsumeIntInRange(1, 40)) or b"\xff"
        body = int.from_bytes((pattern * PACKET_BYTES)[:PACKET_BYTES]) % (1 << BODY_BITS)
        if fuzz.ConsumeBool():  # Empty slots are in sequence, whatever the first record is.
            body |= (1 << BODY_BITS - RECORD_BITS) - 1
        frames += [wrap(build_packet(header, body))] * fuzz.ConsumeIntInRange(1, 3)
    capture = bytearray(save(frames))
    for _ in range(fuzz.ConsumeIntInRange(0, 4)):
        start = fuzz.ConsumeIntInRange(0, len(capture))
        end = start + fuzz.ConsumeIntInRange(0, 60)
        capture[start:end] = fuzz.ConsumeBytes(fuzz.ConsumeIntInRange(0, 60))
    if fuzz.ConsumeBool():
        capture = gzip.compress(capture)
    return bytes(capture) + fuzz.ConsumeBytes(fuzz.remaining_bytes())


def check(data):
    fuzz = atheris.FuzzedDataProvider(data)
    form = fuzz.PickValueInList([None, None, None, *READERS])
    near = fuzz.PickValueInList([None, "1980-01-01", "2027-03-21"])
    capture = build_capture(fuzz)
    try:
        decoded = decode(capture, near=near, form=form)
    except InputError:
        return
    summary, records = decoded.summary, decoded.records
    skipped = summary.uncorrectable + summary.foreign + summary.idle + summary.unknown_version
    assert summary.frames == summary.packets - summary.combined + summary.duplicated + skipped
    assert summary.records == len(records["utc"]) >= len(packed_records(capture, form=form))
    order = np.lexsort((records["gps_time_s"], records["satellite"]))
    assert (order == np.arange(len(order))).all()
    assert str(summary)
    assert all(0 < unread.amount <= unread.total for unread in summary.unread)
    for table in (records, decoded.housekeeping):
        write_stream([table], io.BytesIO(), "csv")
    with contextlib.suppress(FemtosatError):
        explain([capture], 1, form)


if __name__ == "__main__":
    atheris.Setup([sys.argv[0], "-len_control=0", "-max_len=1024", *sys.argv[1:]], check)
    atheris.Fuzz()

"""The decoder beside libfec and ccsdspy on the same frames, then its scaling and memory.

    python benchmarks/decode_speed.py [--megabytes 1000]

Needs a C compiler, libfec-dev, and about 3 GB of temporary space. The peer is told where the
frames are and stops at raw counts. The decoder also finds the frames, drops repeats, dates and
sorts the records, scales them, and works out latitude, longitude and height.
"""

import argparse
import ctypes
import io
import logging
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import ccsdspy
import decode_captures as captures
import numpy as np
import polars as pl

from femtosat_firmware.frame import FRAME_BYTES, RANDOMISER
from femtosat_firmware.packet import PACKET_BYTES, SLOTS
from femtosat_firmware.record import RECORD_FIELDS
from femtosat_tools import decode

FRAMES = 100_000
REPEATS = 5
TARGETS = {0: 3, 8: 1}
"""By wrong bytes in each frame, the speed wanted as a multiple of the peer's."""

# A child's peak memory starts at its parent's size, so a small process must be the parent.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024)
"""


class Peer:
    def __init__(self, folder):
        source, library = Path(__file__).with_name("decode_peer.c"), folder / "peer.so"
        subprocess.run(
            ["cc", "-O3", "-shared", "-fPIC", source, "-lfec", "-o", library], check=True
        )
        self._decode_frames = ctypes.CDLL(str(library)).decode_frames
        self._layout = ccsdspy.FixedLength(
            [
                ccsdspy.PacketField(f"{f.name}_{slot}", "int" if f.signed else "uint", f.bits)
                for slot in range(SLOTS)
                for f in RECORD_FIELDS
            ]
            + [ccsdspy.PacketField("format_version", "uint", 7)]
        )

    def decode(self, capture):
        count = len(capture) // FRAME_BYTES
        packets = ctypes.create_string_buffer(count * PACKET_BYTES)
        decoded = self._decode_frames(capture, ctypes.c_long(count), RANDOMISER, packets)
        return self._layout.load(io.BytesIO(memoryview(packets)[: decoded * PACKET_BYTES]))


def cpu_s(function, *args, **kwargs):
    start = time.process_time()
    result = function(*args, **kwargs)
    return time.process_time() - start, result


def race(folder):
    rng = np.random.default_rng(0)
    peer = Peer(folder)
    clean = captures.frames(captures.packets(0, FRAMES, rng))
    print(f"{FRAMES:,} distinct frames, raw stream to columns; CPU time, best of {REPEATS}")
    print("wrong bytes   femtosat frames/s   libfec + ccsdspy   ratio   target")
    for wrong_bytes in (0, 8, 16):
        capture = captures.damaged(clean, wrong_bytes, rng).tobytes()
        ours_s = theirs_s = float("inf")
        for _ in range(REPEATS):
            spent_s, ours = cpu_s(decode, capture, near=captures.NEAR)
            ours_s = min(ours_s, spent_s)
            spent_s, theirs = cpu_s(peer.decode, capture)
            theirs_s = min(theirs_s, spent_s)
        their_x = np.stack([theirs[f"x_{slot}"] for slot in range(SLOTS)], axis=1).ravel()
        if len(their_x) != FRAMES * SLOTS or not np.array_equal(ours.records["x_m"], 2.5 * their_x):
            sys.exit("the two decoders disagree")
        print(
            f"{wrong_bytes:>11} {FRAMES / ours_s:>19,.0f} {FRAMES / theirs_s:>18,.0f} "
            f"{theirs_s / ours_s:>7.2f} {TARGETS.get(wrong_bytes, ''):>8}"
        )


def scale(folder, megabytes):
    print("\nfemtosat decode to Parquet: distinct frames from 100 satellites, interleaved")
    print("capture MB       records   CPU s   wall s   peak memory MB")
    rng = np.random.default_rng(0)
    capture, output = folder / "capture.bin", folder / "records.parquet"
    written = 0
    for size_mb in (megabytes / 10, megabytes):
        with capture.open("ab") as file:
            while count := min(20_000, int(size_mb * 1e6) // FRAME_BYTES - written):
                file.write(captures.frames(captures.packets(written, count, rng, satellites=100)))
                written += count
        command = [sys.executable, "-m", "femtosat_tools", "decode", capture, "-o", output]
        start = time.monotonic()
        usage = subprocess.check_output(
            [sys.executable, "-c", MEASURE, *command, "--near", captures.NEAR, "--force"]
        )
        wall_s = time.monotonic() - start
        spent_s, peak_bytes = map(float, usage.split())
        records = pl.scan_parquet(output).select(pl.len()).collect().item()
        if records != written * SLOTS:
            sys.exit(f"{records:,} records came out of {written * SLOTS:,}")
        print(
            f"{size_mb:>10,.0f} {records:>13,} {spent_s:>7.1f} {wall_s:>8.1f} "
            f"{peak_bytes / 1e6:>16,.0f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megabytes", type=int, default=1000, help="largest capture; 0 for none")
    args = parser.parse_args()
    logging.getLogger("ccsdspy").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        race(Path(folder))
        if args.megabytes:
            scale(Path(folder), args.megabytes)


if __name__ == "__main__":
    main()

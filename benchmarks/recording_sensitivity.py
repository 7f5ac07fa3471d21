"""How weak a recording may be, alone and as several copies, and what noise alone gives.

    python benchmarks/recording_sensitivity.py [single] [copies] [noise]

Every ten frames have a new carrier offset, drift, clock, deviation and orientation, of which the
decoder is told nothing. It exits with 1 if a target is missed or a record is false.
"""

import io
import sys

import numpy as np
from recording_signals import NEAR, Channel, flight

from femtosat_firmware.packet import SLOTS
from femtosat_tools import decode

FRAMES = 200
NOISE_S = 600
SAMPLE_RATE = 232_000


def unknown_channel(rng, eb_n0_db, **fixed):
    drawn = {
        "offset_hz": rng.uniform(-50e3, 50e3),
        "drift_hz_s": rng.uniform(-650, 650),
        "clock_ppm": rng.uniform(-100, 100),
        "deviation_hz": 29_000 * rng.uniform(0.9, 1.1),
        "swapped": rng.random() < 0.5,
        "gap_bits": int(rng.integers(1, 500)),
    }
    return Channel(eb_n0_db=eb_n0_db, spike=1, seed=rng.integers(1 << 32), **drawn | fixed)


def recording(packets, eb_n0_db, seed, **fixed):
    rng = np.random.default_rng(seed)
    tens = (packets[n : n + 10] for n in range(0, len(packets), 10))
    return b"".join(unknown_channel(rng, eb_n0_db, **fixed).record(ten).tobytes() for ten in tens)


def seconds(decoded):
    names = "gps_time_s", "accel_m_s2", "temp_k", "x_m", "y_m", "z_m"
    return set(zip(*(decoded.records[name].tolist() for name in names), strict=True))


def share_recovered(eb_n0_db, copies=1, frames=FRAMES, **fixed):
    packets = flight(frames)
    recordings = [recording(packets, eb_n0_db, seed, **fixed) for seed in range(copies)]
    found = seconds(decode(*recordings, near=NEAR, form="cf32", sample_rate=SAMPLE_RATE))
    assert found <= seconds(decode(b"".join(packets), near=NEAR)), "a false record"
    return len(found) / SLOTS / frames


class Noise(io.RawIOBase):
    """A pipe of complex noise, made as it is read."""

    def __init__(self, duration_s):
        self._left = 2 * SAMPLE_RATE * duration_s
        self._rng = np.random.default_rng(0)

    def read(self, size):
        count = min(size // 4, self._left)
        self._left -= count
        return self._rng.standard_normal(count, np.float32).tobytes()


def single():
    rows = {
        "all unknown": {},
        "deviation exactly 29 kHz": {"deviation_hz": 29_000},
        "back to back, no preamble": {"gap_bits": 0, "preamble_bytes": 0},
        "BT 0.3": {"bt": 0.3},
        "BT 1": {"bt": 1},
    }
    levels_db = 6, 6.5, 7, 7.5, 8, 9
    print(f"{'Frames decoded at Eb/N0, dB':28}", *(f"{level:6}" for level in levels_db))
    met = True
    for name, fixed in rows.items():
        shares = {level: share_recovered(level, **fixed) for level in levels_db}
        print(f"{name:28}", *(f"{share:6.1%}" for share in shares.values()), flush=True)
        met &= shares[8] >= 0.9
    return met


def copies():
    levels_db = 3, 4, 5, 6
    print(f"{'Packets at Eb/N0, dB':28}", *(f"{level:6}" for level in levels_db))
    for count in (2, 3):
        shares = [share_recovered(level, count) for level in levels_db]
        print(f"{f'{count} copies':28}", *(f"{share:6.1%}" for share in shares), flush=True)
    return shares[-1] >= 0.9


def noise():
    summary = decode(Noise(NOISE_S), form="cf32", sample_rate=SAMPLE_RATE).summary
    print(f"{NOISE_S} s of noise: {summary.frames} frames, {summary.records} records")
    return not summary.records


if __name__ == "__main__":
    parts = {"single": single, "copies": copies, "noise": noise}
    met = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(met))

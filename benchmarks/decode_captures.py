"""Makes large captures quickly, for the decoder's benchmarks."""

import numpy as np

from femtosat_firmware.frame import MARKER, RANDOMISER
from femtosat_firmware.packet import HEADER_FIELDS, PACKET_BYTES, SLOTS, VERSION_FIELD
from femtosat_firmware.record import POSITION_STEP_M, RECORD_FIELDS
from femtosat_firmware.reed_solomon import CODEWORD_BYTES, parity

NEAR = "2027-03-21"

_START_GPS_S = 1_489_622_418
_PACKETS_IN_A_WEEK = 7 * 86_400 // SLOTS
_ORBIT_RADIUS_M = 6_680_000
_ORBIT_PERIOD_S = 5_430


def packets(first, count, rng, satellites=None):
    """Distinct science packets: each satellite's week in turn, or `satellites` interleaved."""
    numbers = np.arange(first, first + count)
    if satellites:
        sequence, satellite = np.divmod(numbers, satellites)
    else:
        satellite, sequence = np.divmod(numbers, _PACKETS_IN_A_WEEK)
    seconds = SLOTS * sequence[:, None] + np.arange(SLOTS)
    angle = 2 * np.pi * seconds / _ORBIT_PERIOD_S + satellite[:, None]
    earth_angle = 2 * np.pi * seconds / 86_164
    radius = _ORBIT_RADIUS_M / POSITION_STEP_M + rng.normal(size=seconds.shape)
    records = {
        "accel": rng.integers(0, 400, seconds.shape),
        "temp": 14_000 + 2_000 * np.sin(angle),
        "x": radius * np.cos(angle) * np.cos(earth_angle),
        "y": radius * np.cos(angle) * np.sin(earth_angle),
        "z": radius * np.sin(angle),
        "time": 100 * (_START_GPS_S + seconds),
    }
    header = {"satellite": satellite, "sequence_flags": 3, "sequence": sequence, "data_length": 216}
    bits = [
        *(_bits(np.broadcast_to(header.get(f.name, 0), count), f) for f in HEADER_FIELDS),
        np.concatenate([_bits(records[f.name], f) for f in RECORD_FIELDS], -1).reshape(count, -1),
        _bits(np.ones(count), VERSION_FIELD),
    ]
    return np.packbits(np.hstack(bits), axis=1)


def _bits(counts, field):
    octets = counts.astype(np.int64).astype(">u4")[..., None].view(np.uint8)
    return np.unpackbits(octets, axis=-1)[..., -field.bits :]


def frames(rows):
    """Packets as they go on the air, a row for each."""
    data = rows.tobytes()
    starts = range(0, len(data), PACKET_BYTES)
    checks = b"".join(parity(data[start : start + PACKET_BYTES]) for start in starts)
    words = np.hstack([rows, np.frombuffer(checks, np.uint8).reshape(len(rows), -1)])
    markers = np.tile(np.frombuffer(MARKER, np.uint8), (len(rows), 1))
    return np.hstack([markers, words ^ np.frombuffer(RANDOMISER, np.uint8)])


def damaged(rows, wrong_bytes, rng):
    """Frames with exactly `wrong_bytes` (one number, or one for each) wrong after the marker."""
    ranks = rng.permuted(np.tile(np.arange(CODEWORD_BYTES, dtype=np.uint8), (len(rows), 1)), axis=1)
    errors = rng.integers(1, 256, ranks.shape, np.uint8) * (ranks < np.c_[wrong_bytes])
    return rows ^ np.pad(errors, ((0, 0), (len(MARKER), 0)))

"""Makes recordings for the benchmarks and tests. It shares no code with the receiver.

Eb is the energy of one channel bit: the signal's power while it is on, over the bit rate.
"""

import random
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from femtosat_firmware.frame import build_frame
from femtosat_firmware.packet import SLOTS, science_packet
from femtosat_firmware.record import TIME_MODULUS, Record

NEAR = "2027-03-21"

_START_GPS_S = 1_489_622_418
_FINE = 32


def flight(count):
    """Packets of consecutive seconds, alike as a real flight's are."""
    rng = random.Random(0)

    def record(n):
        position = 2_000_000 + n, 1_000_000 - 2 * n, 1_400_000 + n
        time = 100 * (_START_GPS_S + n) % TIME_MODULUS
        return Record(rng.randrange(5000), 14_000, *position, time).pack()

    seconds = np.arange(count * SLOTS).reshape(count, SLOTS).tolist()
    return [science_packet(37, n, [*map(record, own)]) for n, own in enumerate(seconds)]


@dataclass(frozen=True)
class Channel:
    sample_rate: float = 232_000
    eb_n0_db: float = 20
    bit_rate: float = 58_000
    deviation_hz: float = 29_000
    bt: float = 0.5
    offset_hz: float = 0
    drift_hz_s: float = 0
    clock_ppm: float = 0
    preamble_bytes: int = 8
    gap_bits: int = 200
    """With the carrier off. At zero the frames follow each other in one transmission."""
    swapped: bool = False
    spike: complex = 0
    seed: int = 0

    def marker_time_s(self, number):
        period = self.gap_bits + 8 * (self.preamble_bytes + 259)
        bits = 50.3 + number * period + 8 * self.preamble_bytes
        return bits / (self.bit_rate * (1 + self.clock_ppm / 1e6))

    def record(self, packets):
        return self.send(map(build_frame, packets))

    def send(self, frames):
        """Complex samples, in which the signal has an amplitude of 1."""
        parts = [np.zeros(50)]
        for frame in frames:
            bits = np.unpackbits(np.frombuffer(b"\xaa" * self.preamble_bytes + frame, np.uint8))
            parts += [2.0 * bits - 1, np.zeros(self.gap_bits)]
        symbols = np.concatenate([*parts, np.zeros(50)])
        sigma = _FINE * np.sqrt(np.log(2)) / (2 * np.pi * self.bt)
        tone = gaussian_filter1d(symbols.repeat(_FINE), sigma)
        turns = tone.cumsum() * self.deviation_hz / self.bit_rate / _FINE

        count = int(len(symbols) / self.bit_rate * self.sample_rate)
        times_s = np.arange(count) / self.sample_rate
        places = times_s * self.bit_rate * (1 + self.clock_ppm / 1e6) - 0.3
        turns = np.interp(places * _FINE - 1, np.arange(len(turns)), turns)
        turns += times_s * (self.offset_hz + self.drift_hz_s * times_s / 2)
        on = symbols.take(places.astype(int), mode="clip") != 0
        return self.through(on * np.exp(2j * np.pi * turns))

    def through(self, signal):
        """Adds the noise and the receiver's faults to a signal of amplitude 1."""
        noise_power = self.sample_rate / self.bit_rate / 10 ** (self.eb_n0_db / 10)
        noise = np.random.default_rng(self.seed).standard_normal(2 * len(signal), np.float32)
        samples = signal + noise.view(np.complex64) * np.sqrt(noise_power / 2)
        samples = 1j * samples.conj() if self.swapped else samples
        return (samples + self.spike).astype(np.complex64)


def stored(samples, form):
    """As a receiver would save them, with the gain set just short of clipping."""
    values = samples.view(np.float32) / np.abs(samples.view(np.float32)).max()
    scale, zero, kind = {
        "cs16": (32_000, 0, "<i2"),
        "cs8": (125, 0, "i1"),
        "cu8": (125, 127.5, "u1"),
    }.get(form, (None, 0, "<f4"))
    return (values if scale is None else np.rint(values * scale + zero)).astype(kind).tobytes()

"""Modulates a pass's frames, adds the receiver's noise, and writes them as SigMF."""

import hashlib
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from sigmf import SigMFFile  # type: ignore[import-untyped]

from femtosat_drivers.errors import InputError
from femtosat_hil.devices.radio.table import Radio
from femtosat_hil.files.writing import open_to_write
from femtosat_tools.exports.emulated_pass import Arrival, FlownPass
from femtosat_tools.ground.arrays import Array
from femtosat_tools.ground.recording.gfsk import USUAL_BLUR, Complexes, phasor, symbols_of, travel
from femtosat_tools.ground.recording.samples import SampleType
from femtosat_tools.ground.recording.tuning import Tuning
from femtosat_tools.outputs import replacing

_USUAL_SAMPLE_RATE = 232_000
_PREAMBLE = b"\xaa"
_FINE = 32
_HEADROOM_SIGMAS = 5
_LONGEST_PIECE = 1 << 18


class Recorder:
    def __init__(
        self,
        radio: Radio,
        sample_rate: float | None,
        deviation_hz: float | None,
        datatype: str,
        seed: int,
    ) -> None:
        self._radio, self._datatype = radio, datatype
        self._tuning = Tuning.of(sample_rate, radio.bit_rate, deviation_hz)
        self.sample_rate = sample_rate or max(4 * radio.bit_rate, _USUAL_SAMPLE_RATE)
        self._tuning.check_holds_signal("the recording", self.sample_rate)
        self._rng = np.random.default_rng(seed)

    def write(self, flown: FlownPass, meta_path: Path, data_path: Path) -> None:
        needed = 2 * (np.abs(flown.closing).max() * self._radio.frequency_hz)
        needed += 2 * self._tuning.deviation_hz + self._radio.bit_rate / 2
        if self.sample_rate < needed:
            raise InputError(f"with its Doppler shift, this pass needs --sample-rate {needed:.0f}")
        digest = hashlib.sha512()
        with (
            replacing(data_path) as data,
            replacing(meta_path) as meta,
            open_to_write(data) as file,
        ):
            for samples in self._samples(flown):
                digest.update(stored := self._stored(samples))
                file.write(stored)
            meta.write_text(self._metadata(flown, digest.hexdigest()), encoding="utf-8")

    def _samples(self, flown: FlownPass) -> Iterator[Array]:
        """The noise is steady, and the gain keeps the strongest frame just clear of clipping."""
        strongest = max((self._amplitude(frame) for frame in flown.frames), default=0)
        gain = 1 / (strongest + _HEADROOM_SIGMAS)
        done = 0
        for frame in flown.frames:
            first, count = self._place(frame)
            yield from (gain * noise for noise in self._noise(first - done))
            signal = self._amplitude(frame) * self._modulated(frame, flown)
            # Frames that touch can share a sample.
            for noise in self._noise(first + count - max(done, first)):
                yield gain * (noise + signal[: len(noise)])
                signal = signal[len(noise) :]
            done = first + count
        rest = round(flown.duration_s * self.sample_rate) - done
        yield from (gain * noise for noise in self._noise(rest))

    def _noise(self, count: int) -> Iterator[Complexes]:
        """With a variance of 1 in each of I and Q."""
        for start in range(0, count, _LONGEST_PIECE):
            size = 2 * min(count - start, _LONGEST_PIECE)
            yield self._rng.standard_normal(size, np.float32).view(np.complex64)

    def _amplitude(self, frame: Arrival) -> float:
        noise_density = 2 / self.sample_rate
        return math.sqrt(10 ** (frame.eb_n0_db / 10) * noise_density * self._radio.bit_rate)

    def _place(self, frame: Arrival) -> tuple[int, int]:
        """Its first sample, and how many it has."""
        bits = 8 * (self._radio.emulator.preamble_bytes + len(frame.data))
        count = int(bits / self._radio.bit_rate * self.sample_rate)
        return math.ceil(frame.start_s * self.sample_rate), count

    def _modulated(self, frame: Arrival, flown: FlownPass) -> Complexes:
        first, count = self._place(frame)
        times_s = np.arange(first, first + count) / self.sample_rate
        # Closing on the station speeds up the carrier and the symbols alike.
        gained_s = np.interp(times_s, flown.times_s, flown.closing).cumsum() / self.sample_rate
        symbols = symbols_of(_PREAMBLE * self._radio.emulator.preamble_bytes + frame.data)
        path = travel(symbols, USUAL_BLUR, _FINE)
        places = (times_s + gained_s - frame.start_s) * self._radio.bit_rate * _FINE - 0.5
        turns = np.interp(places, np.arange(len(path)), path) * self._tuning.index / 2
        turns += gained_s * self._radio.frequency_hz + self._rng.random()
        return phasor(2 * np.pi * (turns % 1))

    def _stored(self, samples: Array) -> bytes:
        sample_type = SampleType.named(self._datatype)
        assert sample_type is not None
        return sample_type.stored(samples.view(np.float32))

    def _metadata(self, flown: FlownPass, sha512: str) -> str:
        station, radio = flown.station, self._radio
        about: dict[str, Any] = {
            "core:datatype": self._datatype,
            "core:sample_rate": self.sample_rate,
            "core:sha512": sha512,
            "core:recorder": "femtosat",
            "core:description": (
                f"An emulated pass over {station.name}; no radio made it. 2GFSK at "
                f"{radio.bit_rate:g} bit/s, deviation {self._tuning.deviation_hz:g} Hz, BT 0.5."
            ),
            "core:geolocation": {
                "type": "Point",
                "coordinates": [station.lon_deg, station.lat_deg, station.alt_m],
            },
        }
        start = datetime.fromtimestamp(flown.start_unix_s, UTC)
        capture = {
            "core:sample_start": 0,
            "core:frequency": radio.frequency_hz,
            "core:datetime": f"{start:%Y-%m-%dT%H:%M:%S.%fZ}",
        }
        annotations = [self._annotation(frame, flown) for frame in flown.frames]
        recording = SigMFFile({"global": about, "captures": [capture], "annotations": annotations})
        recording.validate()
        return f"{recording.dumps()}\n"

    def _annotation(self, frame: Arrival, flown: FlownPass) -> dict[str, Any]:
        first, count = self._place(frame)
        middle_s = (first + count / 2) / self.sample_rate
        shift_hz = self._radio.frequency_hz * np.interp(middle_s, flown.times_s, flown.closing)
        reach_hz = self._tuning.deviation_hz + self._radio.bit_rate / 2
        return {
            "core:sample_start": first,
            "core:sample_count": count,
            "core:freq_lower_edge": round(self._radio.frequency_hz + shift_hz - reach_hz),
            "core:freq_upper_edge": round(self._radio.frequency_hz + shift_hz + reach_hz),
            "core:label": "frame",
            "core:comment": f"Eb/N0 {frame.eb_n0_db:.1f} dB",
        }

"""Turns a stream of samples into frames, a block at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from femtosat_firmware.frame import MARKER
from femtosat_tools.ground.arrays import Array, Bytes, Columns, Mask
from femtosat_tools.ground.frames import RANDOMISED, Frames, Trust, check_codewords
from femtosat_tools.ground.recording import resample, soft
from femtosat_tools.ground.recording.audio import AudioBurst, levels_of
from femtosat_tools.ground.recording.burst import CUT_SYMBOLS, LEAD_SYMBOLS, Burst, bursts_of
from femtosat_tools.ground.recording.gfsk import (
    FRAME_SYMBOLS,
    KNOWN_PLACES,
    KNOWN_SYMBOLS,
    MARKER_SYMBOLS,
    Reals,
    symbols_of,
)
from femtosat_tools.ground.recording.search import (
    STEPS_PER_SYMBOL,
    Sighting,
    search_levels,
    search_tones,
)
from femtosat_tools.ground.recording.tuning import SEARCH_HZ, Tuning

_BLOCK_SAMPLES = 1 << 19
_SEARCH_OVERRUN_SYMBOLS = 128
_MIN_LIKENESS, _CREDIBLE_LIKENESS = 0.4, 0.55
_STRONG_LIKENESS = 0.91  # About 10 dB.
_MAX_FITS = 4
_DERANDOMISER = -symbols_of(RANDOMISED.tobytes())


class _Attempt(NamedTuple):
    span: int
    """How many symbols to detect over. Each two more cost four times as much."""
    span_if_strong: int
    max_known_errors: int
    """With more wrong in the marker and header, a burst that fails is taken for no frame."""


_ATTEMPTS = _Attempt(5, 3, 14), _Attempt(5, 5, 10), _Attempt(7, 7, 7)


class Heard(NamedTuple):
    """A row for each frame, in order of time."""

    frames: Frames
    soft: soft.Soft
    measurements: Columns


class Receiver:
    def __init__(self, tuning: Tuning, sample_rate: float, is_audio: bool) -> None:
        self._tuning, self._input_rate, self._is_audio = tuning, sample_rate, is_audio
        self._search_hz = min(SEARCH_HZ, sample_rate / 2)
        band = 2 * self._search_hz / tuning.bit_rate + tuning.index + 1
        hop = 1 if is_audio else math.ceil(max(band, tuning.index + 3) / STEPS_PER_SYMBOL)
        self._per_symbol = hop * STEPS_PER_SYMBOL
        self._ratio = resample.nearest_ratio(self._per_symbol * tuning.bit_rate / sample_rate)
        self._symbol_rate = sample_rate * float(self._ratio) / self._per_symbol

    def receive(self, pieces: Iterable[Array]) -> Iterator[Heard]:
        if not self._is_audio:
            pieces = resample.without_spike(pieces, self._input_rate)
            if self._tuning.offset_hz:
                pieces = resample.shifted(pieces, -self._tuning.offset_hz / self._input_rate)
        pieces = resample.resampled(pieces, self._ratio)
        size = max(_BLOCK_SAMPLES // self._per_symbol, CUT_SYMBOLS) * self._per_symbol
        lead, cut = LEAD_SYMBOLS * self._per_symbol, CUT_SYMBOLS * self._per_symbol
        for number, block in enumerate(resample.blocks(pieces, size, lead, cut)):
            if found := list(self._bursts(block, lead, cut)):
                sightings, bursts = zip(*found, strict=True)
                frames, decisions, real = _demodulate(bursts)
                measurements = self._measurements(number * size - lead, sightings, bursts)
                yield Heard(
                    frames[real],
                    decisions[real],
                    {name: column[real] for name, column in measurements.items()},
                )

    def _bursts(
        self, block: Array, lead: int, cut: int
    ) -> Iterator[tuple[Sighting, Burst | AudioBurst]]:
        """Those that start in this block, and not in the parts that belong to its neighbours."""
        end = len(block) - cut
        searched = block[: end + _SEARCH_OVERRUN_SYMBOLS * self._per_symbol]
        index = self._tuning.index
        if self._is_audio:
            sightings = search_levels(levels_of(searched.real))
        else:
            reach = self._search_hz / self._symbol_rate
            sightings = search_tones(searched, self._per_symbol, index, reach)
        own = [sighting for sighting in sightings if lead <= sighting.sample < end]
        cuts = [block[sighting.sample - lead :][:cut] for sighting in own]
        bursts: Iterable[Burst | AudioBurst]
        if self._is_audio:
            bursts = map(AudioBurst, map(np.real, cuts), own)
        else:
            bursts = bursts_of(cuts, own, index, -self._tuning.offset_hz / self._symbol_rate)
        return (pair for pair in zip(own, bursts, strict=True) if pair[1].likeness >= _MIN_LIKENESS)

    def _measurements(
        self, first_sample: int, sightings: Iterable[Sighting], bursts: Iterable[Burst | AudioBurst]
    ) -> Columns:
        samples, _, inverted = map(np.array, zip(*sightings, strict=True))
        starts, eb_n0, carriers, indices = np.array([burst.measured() for burst in bursts]).T
        symbols = (first_sample + samples) / self._per_symbol + starts
        return {
            "time_s": (symbols / self._symbol_rate).round(6),
            "eb_n0_db": (10 * np.log10(eb_n0)).round(1),
            "offset_hz": (carriers * self._symbol_rate + self._tuning.offset_hz).round(),
            "deviation_hz": (indices * self._symbol_rate / 2).round(),
            "inverted": inverted,
        }


def _demodulate(bursts: Sequence[Burst | AudioBurst]) -> tuple[Frames, soft.Soft, Mask]:
    """Each burst's frame, its soft decisions if it failed, and whether it really was a frame."""
    votes = np.zeros((len(bursts), FRAME_SYMBOLS), np.float32)
    frames = Frames.of(_hard_words(votes), Trust.NONE)
    rows = np.arange(len(bursts))
    for attempt in _ATTEMPTS:
        for row in rows.tolist():
            is_strong = bursts[row].likeness > _STRONG_LIKENESS
            votes[row] = bursts[row].detect(attempt.span_if_strong if is_strong else attempt.span)
        tried = check_codewords(_hard_words(votes[rows]), RANDOMISED)
        frames.words[rows], frames.trust[rows] = tried.words, tried.trust
        frames.repairs[rows] = tried.repairs
        rows = rows[tried.failed & (_known_errors(votes[rows]) <= attempt.max_known_errors)]
        if not len(rows):
            break
        for row in rows.tolist():
            bursts[row].fit(np.copysign(np.float32(1), votes[row]))

    decisions = np.zeros((len(bursts), FRAME_SYMBOLS - MARKER_SYMBOLS), np.int8)
    for row in rows.tolist():
        decisions[row] = soft.quantised(bursts[row].ratios()[MARKER_SYMBOLS:] * _DERANDOMISER)
    words, solved = soft.repair(decisions[rows])
    mended = rows[solved]
    frames.repairs[mended] = np.count_nonzero(words[solved] != frames.words[mended], axis=1)
    frames.words[mended], frames.trust[mended] = words[solved], Trust.PARITY

    real = ~frames.failed
    for row in np.flatnonzero(real).tolist():
        _settle(bursts[row], frames.words[row])
    real[[row for row in rows.tolist() if bursts[row].likeness >= _CREDIBLE_LIKENESS]] = True
    return frames, decisions, real


def _settle(burst: Burst | AudioBurst, word: Bytes) -> None:
    """Now that what was sent is known, fit to it until the measurements hold."""
    sent = symbols_of(MARKER + (word ^ RANDOMISED).tobytes())
    for _ in range(_MAX_FITS):
        burst.fit(sent)
        if burst.is_settled:
            return


def _hard_words(votes: Reals) -> Bytes:
    return np.packbits(votes[:, MARKER_SYMBOLS:] > 0, axis=1)


def _known_errors(votes: Reals) -> Array:
    errors: Array = np.count_nonzero(votes[:, KNOWN_PLACES] * KNOWN_SYMBOLS <= 0, axis=1)
    return errors

"""Brings a stream of samples to the rate and centre at which the receiver works."""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain, pairwise

import numpy as np
from numpy import fft

from femtosat_tools.ground.arrays import Array
from femtosat_tools.ground.recording.gfsk import phasor

_LARGEST_TERM = 1 << 15  # Leaves the rate within 30 ppm, which the clock's fit takes up.
_ROLL_OFF = 0.06
_SETTLING_SAMPLES = 128
_BLOCK_SAMPLES = 1 << 16
_LEVEL_S = 0.25
_MAX_LEVEL_SAMPLES = 1 << 20


def blocks(pieces: Iterable[Array], size: int, before: int = 0, after: int = 0) -> Iterator[Array]:
    """The stream `size` samples at a time, each block with some of its neighbours.

    Zeros stand in for neighbours beyond the ends, and the last block may be shorter.
    """
    held: list[Array] = []
    count = before
    for piece in pieces:
        held = held or [np.zeros(before, piece.dtype)]
        held.append(piece)
        count += len(piece)
        if count >= before + size + after:
            joined = np.concatenate(held)
            while len(joined) >= before + size + after:
                yield joined[: before + size + after]
                joined = joined[size:]
            held, count = [joined], len(joined)
    if count > before:
        joined = np.concatenate([*held, np.zeros(after, held[0].dtype)])
        for start in range(0, count - before, size):
            yield joined[start : start + before + size + after]


def without_spike(pieces: Iterable[Array], sample_rate: float) -> Iterator[Array]:
    """Takes out the level that a receiver leaves at 0 Hz, gliding as it drifts."""
    size = min(math.ceil(_LEVEL_S * sample_rate), _MAX_LEVEL_SAMPLES)
    ramp = np.linspace(0, 1, size, dtype=np.float32)
    summed = ((block, complex(block.sum())) for block in blocks(pieces, size))
    start = None
    for (block, own), (following, more) in pairwise(chain(summed, [(ramp[:0], 0j)])):
        start = own / len(block) if start is None else start
        end = (own + more) / (len(block) + len(following))
        yield block - (start + (end - start) * ramp[: len(block)])
        start = end


def shifted(pieces: Iterable[Array], turns_per_sample: float) -> Iterator[Array]:
    done = 0
    for piece in pieces:
        turns = turns_per_sample * np.arange(done, done + len(piece))
        done += len(piece)
        yield piece * phasor(2 * np.pi * (turns - np.floor(turns)))


def nearest_ratio(wanted: float) -> Fraction:
    if wanted > 1:
        return 1 / nearest_ratio(1 / wanted)
    return Fraction(wanted).limit_denominator(max(_LARGEST_TERM, math.ceil(1 / wanted)))


def resampled(pieces: Iterable[Array], ratio: Fraction) -> Iterator[Array]:
    """`ratio` times as many samples, as complex numbers, with no delay.

    Cropping the spectra of overlapping blocks costs the same at any ratio, where a polyphase
    filter grows with the ratio's terms.
    """
    if ratio == 1:
        yield from pieces
        return
    up, down = ratio.as_integer_ratio()
    margin = math.ceil(_SETTLING_SAMPLES / min(up, down))
    units = 1 << max(8 * margin - 1, _BLOCK_SAMPLES // max(up, down) // 2).bit_length()
    half = units * min(up, down) // 2
    bins = np.arange(-half + 1, half)
    edge = np.clip((half - np.abs(bins)) / (_ROLL_OFF * half), 0, 1)
    gains = (math.sqrt(ratio) * np.sin(np.pi / 2 * edge) ** 2).astype(np.float32)
    for block in blocks(pieces, (units - 2 * margin) * down, margin * down, margin * down):
        spectrum = np.zeros(units * up, np.complex64)
        spectrum[bins] = fft.fft(block, units * down, norm="ortho")[bins] * gains
        end = math.ceil(len(block) * ratio) - margin * up
        yield fft.ifft(spectrum, norm="ortho")[margin * up : end]

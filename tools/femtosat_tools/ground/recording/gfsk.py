"""The shape of the signal. Time is in symbols, and a symbol is +1 for the high tone or -1."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from femtosat_firmware.frame import FRAME_BYTES, MARKER, RANDOMISER
from femtosat_firmware.packet import MAX_SATELLITE, SEQUENCE_MODULUS, Header, Kind
from femtosat_tools.ground.arrays import Array, as_array

Reals = NDArray[np.float32]
Complexes = NDArray[np.complex64]

FRAME_SYMBOLS = 8 * FRAME_BYTES
MARKER_SYMBOLS = 8 * len(MARKER)

_NEIGHBOURS = np.arange(-2, 3)


def symbols_of(data: bytes) -> Reals:
    return np.unpackbits(as_array(data)).astype(np.float32) * 2 - 1


def _frame_start(header: Header) -> Reals:
    return symbols_of(MARKER + bytes(map(int.__xor__, header.pack(), RANDOMISER)))


_LOWEST = _frame_start(Header(0, Kind.SCIENCE, 0))
_HIGHEST = _frame_start(Header(MAX_SATELLITE, Kind.HOUSEKEEPING, SEQUENCE_MODULUS - 1))
KNOWN_PLACES = np.flatnonzero(_LOWEST == _HIGHEST)
"""Where every frame has the same symbols: the marker, and the header's fixed bits."""
KNOWN_SYMBOLS = _LOWEST[KNOWN_PLACES]


def blur_of(bt: float) -> float:
    """The variance, in symbols squared, of a Gaussian filter with this bandwidth-time product."""
    return math.log(2) / (2 * math.pi * bt) ** 2


USUAL_BLUR = blur_of(0.5)


def travel(symbols: Reals, blur: float, per_symbol: int) -> Reals:
    """The filtered symbols' integral, at the middle of each sample: the phase, over pi x index.

    The last axis of `symbols` is time, and it grows `per_symbol` times longer.
    """
    count, reach = symbols.shape[-1], len(_NEIGHBOURS) // 2
    terms = np.zeros((len(_NEIGHBOURS) + 1, *symbols.shape[:-1], count + 2 * reach), np.float32)
    for n in range(len(_NEIGHBOURS)):
        terms[n, ..., 2 * reach - n :][..., :count] = symbols
    terms[-1, ..., reach:-reach] = symbols.cumsum(axis=-1)
    by_symbol = terms[..., reach:-reach].reshape(len(terms), -1).T
    result: Reals = by_symbol @ _shares(round(blur, 3), per_symbol)
    return result.reshape(*symbols.shape[:-1], -1)


def phasor(radians: Array) -> Complexes:
    """exp(j x), many times sooner than `np.exp` gives it."""
    radians = radians.astype(np.float32, copy=False)
    result = np.empty(radians.shape, np.complex64)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result


def power(samples: Array) -> Reals:
    result: Reals = np.abs(samples)
    result *= result
    return result


@cache
def _shares(blur: float, per_symbol: int) -> Reals:
    """What each neighbour, and last the running sum, adds to each of a symbol's samples."""
    sigma = math.sqrt(blur)
    times = (np.arange(per_symbol) + 0.5) / per_symbol - _NEIGHBOURS[:, None]
    shares = sigma * (_soft_ramp(times / sigma) - _soft_ramp((times - 1) / sigma))
    shares -= _NEIGHBOURS[:, None] <= 0  # The running sum has counted these in full.
    return np.vstack([shares, np.ones(per_symbol)]).astype(np.float32)


@np.vectorize
def _soft_ramp(x: float) -> float:
    """The second integral of the normal distribution."""
    return x * math.erfc(-x / math.sqrt(2)) / 2 + math.exp(-x * x / 2) / math.sqrt(2 * math.pi)

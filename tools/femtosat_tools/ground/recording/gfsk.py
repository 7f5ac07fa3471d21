"""The shape of the signal. Time is in symbols, and a symbol is +1 for the high tone or -1."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import ndtr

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
    sigma = math.sqrt(blur)
    times = (np.arange(per_symbol) + 0.5) / per_symbol - _NEIGHBOURS[:, None]
    shares = sigma * (_soft_ramp(times / sigma) - _soft_ramp((times - 1) / sigma))
    shares -= _NEIGHBOURS[:, None] < 0  # The running sum has counted these in full.
    reach = len(_NEIGHBOURS) // 2
    padded = np.zeros((*symbols.shape[:-1], symbols.shape[-1] + 2 * reach), np.float32)
    padded[..., reach:-reach] = symbols
    around = np.ascontiguousarray(sliding_window_view(padded, len(_NEIGHBOURS), axis=-1))
    result: Reals = around @ shares.astype(np.float32)
    result += (symbols.cumsum(axis=-1) - symbols)[..., None]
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


def _soft_ramp(x: Array) -> Array:
    """The second integral of the normal distribution."""
    ramp: Array = x * ndtr(x) + np.exp(-x * x / 2) / math.sqrt(2 * math.pi)
    return ramp

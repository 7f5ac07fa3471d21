"""A demodulator's symbols as GNU Radio saves them: a byte, or a 32-bit float, for each bit."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from femtosat_tools.ground.account import Account
from femtosat_tools.ground.arrays import as_array
from femtosat_tools.ground.binary import read_binary
from femtosat_tools.ground.chunks import peek
from femtosat_tools.ground.frames import DISGUISES, Frames, Trust, find_headers

_FLOAT = np.dtype("<f4")
_LEAST_SYMBOLS = 1024
_SAMPLE_BITS = 1 << 20
_HIGHEST_FLAGGED_BIT = 3  # Correlate Access Code sets bit 1 where it finds a marker.
# Noise that flips a symbol leaves far more of them near zero. With no more than this share below
# this fraction of the usual size, Gaussian noise flips about one in a million.
_WEAK_SIZE = 0.2
_WEAK_SHARE = 1e-4


def symbol_form(sample: bytes) -> str | None:
    """Neither form can be mistaken for packed bytes, whose values are all over the place."""
    sample = sample[: len(sample) - len(sample) % _FLOAT.itemsize]
    octets = as_array(sample)
    if 4 * np.count_nonzero(octets) < _LEAST_SYMBOLS:
        return None
    if octets.max() <= _HIGHEST_FLAGGED_BIT:
        return "bits"
    words = octets.view("<u4")
    exponents = words[words != 0] >> 23 & 0xFF
    is_moderate = (exponents > 127 - 40) & (exponents < 127 + 20)
    # Text is ruled out by the sign bit, which it never sets, unless the floats are 0 and 1.
    is_signed = (words >> 31).any() or len(np.unique(words)) == 2
    return "floats" if is_signed and is_moderate.mean() > 0.99 else None


def read_bits(chunks: Iterable[bytes], account: Account) -> Iterator[Frames]:
    bits = ((as_array(chunk) & 1).tobytes() for chunk in chunks)
    return read_binary(_packed(bits), _Scaled(account, 8))


def read_floats(chunks: Iterable[bytes], account: Account) -> Iterator[Frames]:
    symbols = weak = 0

    def decide(chunk: bytes) -> bytes:
        nonlocal symbols, weak
        values = np.frombuffer(chunk, _FLOAT, len(chunk) // _FLOAT.itemsize)
        with np.errstate(all="ignore"):
            if len(sizes := np.abs(values[np.isfinite(values) & (values != 0)])):
                symbols += len(sizes)
                weak += int(np.sum(sizes < _WEAK_SIZE * np.median(sizes)))
            return (values > 0).tobytes()

    bits = map(decide, _in_multiples(chunks, _FLOAT.itemsize))
    for frames in read_binary(_packed(bits), _Scaled(account, 8 * _FLOAT.itemsize)):
        bare = frames.trust == Trust.DEFRAMER
        if weak > _WEAK_SHARE * symbols and bare.any():
            frames.trust[bare] = Trust.NONE
            account.caution = "its symbols are too noisy to trust packets that have no parity"
        yield frames


def _packed(bits: Iterable[bytes]) -> Iterator[bytes]:
    """Bytes start at the bit that shows the most headers, for frames that have no marker."""
    sample, bits = peek(bits, _SAMPLE_BITS)

    def headers(padding: int) -> int:
        packed = np.packbits(as_array(bytes(padding) + sample))
        return sum(len(find_headers(packed, disguise)) for disguise in DISGUISES)

    padded = itertools.chain([bytes(max(range(8), key=headers))], bits)
    return (np.packbits(as_array(chunk)).tobytes() for chunk in _in_multiples(padded, 8))


def _in_multiples(chunks: Iterable[bytes], size: int) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        rest += chunk
        whole = len(rest) - len(rest) % size
        yield rest[:whole]
        rest = rest[whole:]
    yield rest


class _Scaled:
    """Passes on the account of the packed bytes, in bytes of the file."""

    def __init__(self, file: Account, scale: int) -> None:
        self._file, self._scale = file, scale

    def skip(self, start: int, end: int) -> None:
        self._file.skip(start * self._scale, end * self._scale)

    def overlook(self, start: int, end: int) -> None:
        self._file.overlook(start * self._scale, end * self._scale)

    def settle(self, end: int) -> None:
        self._file.settle(end * self._scale)

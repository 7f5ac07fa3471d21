"""Bytes to samples: the ways in which receivers store them."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from femtosat_tools.ground.arrays import Array, as_array

_TYPE_NAME = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_LARGEST = 1e12  # Beyond this, sums of squares overflow.
_AT_FULL_SCALE = 0.99


@dataclass(frozen=True)
class SampleType:
    channels: int
    """Two for I and Q; one for a discriminator's audio."""
    kind: str
    """`f`, `i` or `u`."""
    width: int
    """Bytes in one channel's value."""
    order: str = "<"

    @classmethod
    def named(cls, name: str) -> "SampleType | None":
        """From SigMF's name for it, such as `ci16_le`."""
        if not (match := _TYPE_NAME.fullmatch(name)):
            return None
        channels, order = 2 if match[1] == "c" else 1, ">" if match[3] == "_be" else "<"
        return cls(channels, match[2][0], int(match[2][1:]) // 8, order)

    @property
    def size(self) -> int:
        return self.channels * self.width

    def values(self, data: bytes) -> Array:
        """Every channel's values in turn. An integer's full scale is 1."""
        if self.width == 3:
            wide = np.pad(as_array(data).reshape(-1, 3), ((0, 0), (1, 0)))
            return SampleType(self.channels, self.kind, 4).values(wide.tobytes())
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.frombuffer(data, f"{self.order}{self.kind}{self.width}").astype(np.float32)
        half_scale = 2.0 ** (8 * self.width - 1)
        if self.kind == "u":
            values -= half_scale - 0.5
        if self.kind != "f":
            values /= half_scale
        return values

    def stored(self, values: Array) -> bytes:
        """The inverse of `values`."""
        dtype = np.dtype(f"{self.order}{self.kind}{self.width}")
        if self.kind != "f":
            half_scale, limits = 2.0 ** (8 * self.width - 1), np.iinfo(dtype)
            zero = half_scale - 0.5 if self.kind == "u" else 0
            values = np.rint(values * half_scale + zero).clip(limits.min, limits.max)
        return values.astype(dtype).tobytes()


HEADERLESS = {
    "cf32": SampleType(2, "f", 4),
    "cs16": SampleType(2, "i", 2),
    "cs8": SampleType(2, "i", 1),
    "cu8": SampleType(2, "u", 1),
}


@dataclass
class Stream:
    """A recording out of its container."""

    chunks: Iterable[bytes]
    type: SampleType
    sample_rate: float | None = None
    start_unix_s: float = math.nan
    may_be_audio: bool = False
    """Whether its two channels could be one sound twice, and not I and Q."""


@dataclass
class Tally:
    """Reads samples, and counts what is wrong with them."""

    samples: int = 0
    unusable: int = 0
    clipped: int = 0
    spare_bytes: int = 0

    def read(self, chunks: Iterable[bytes], sample_type: SampleType) -> Iterator[Array]:
        spare = b""
        for chunk in chunks:
            data = spare + chunk
            whole = len(data) - len(data) % sample_type.size
            values, spare = sample_type.values(data[:whole]), data[whole:]
            self.spare_bytes = len(spare)
            if whole:
                self._check(values.reshape(-1, sample_type.channels), sample_type)
                yield values.view(np.complex64) if sample_type.channels == 2 else values

    def _check(self, values: Array, sample_type: SampleType) -> None:
        self.samples += len(values)
        sizes = np.abs(values)
        if not sizes.max() < _LARGEST:
            unusable = ~(sizes < _LARGEST).all(axis=1)
            values[unusable] = sizes[unusable] = 0
            self.unusable += int(unusable.sum())
        # Floats have no limit of their own, but those from a receiver stop at 1.
        if _AT_FULL_SCALE < sizes.max() <= 1:
            edge = 1 - 2.0 ** (1 - 8 * min(sample_type.width, 2))
            self.clipped += int(np.count_nonzero(sizes >= edge)) // sample_type.channels


def guess_form(start: bytes) -> str:
    """Which of `HEADERLESS` these bytes look most like."""
    lanes = as_array(start[: len(start) // 8 * 8]).reshape(-1, 4).T
    if not lanes.size:
        return "cu8"
    shares = np.array([np.bincount(lane >> 3, minlength=32) for lane in lanes]) / lanes.shape[1]
    # Bytes that play the same part in their samples have much the same spread of values.
    if np.abs(shares[1] - shares[3]).sum() > 0.8:
        return "cf32"
    if np.abs(shares[0] - shares[1]).sum() > 0.25:
        return "cs16"

    def roughness(form: str) -> float:
        """The wrong sign convention tears samples away from their neighbours."""
        samples = HEADERLESS[form].values(lanes.T.tobytes()).view(np.complex64)
        return float(np.abs(samples).std() + np.abs(np.diff(samples)).mean())

    return min(("cu8", "cs8"), key=roughness)

"""Watches the samples go by, and keeps a waterfall and the liveliest moment in bounded memory."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy import fft

from femtosat_tools.ground.arrays import Array
from femtosat_tools.ground.recording.gfsk import power
from femtosat_tools.ground.recording.resample import blocks
from femtosat_tools.ground.recording.result import Waterfall

BINS = 256

_MAX_ROWS = 512
_SPECTRA_IN_A_ROW = 4
_ROW_SAMPLES = BINS * _SPECTRA_IN_A_ROW
_MOMENT_S = 0.1
_MOMENT_ROWS = 32, 512
_WINDOW = np.hanning(BINS + 1)[:-1].astype(np.float32)


class Overview:
    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        self._sums = np.zeros((_MAX_ROWS, BINS))
        self._counts = np.zeros(_MAX_ROWS)
        self._rows_seen, self._merged = 0, 1
        self._liveliness = 0.0
        self.moment: Array = np.zeros(0, np.complex64)
        """The stretch whose spectrum stands highest over its own floor, less its mean."""

    def watch(self, pieces: Iterable[Array]) -> Iterator[Array]:
        rows = int(np.clip(_MOMENT_S * self._sample_rate / _ROW_SAMPLES, *_MOMENT_ROWS))
        for block in blocks(pieces, rows * _ROW_SAMPLES):
            if whole := len(block) - len(block) % _ROW_SAMPLES:
                spectra = power(fft.fft(block[:whole].reshape(-1, BINS) * _WINDOW, norm="ortho"))
                self._add(spectra.reshape(-1, _SPECTRA_IN_A_ROW, BINS).mean(axis=1))
                if len(block) >= len(self.moment):
                    self._compare(block, spectra.mean(axis=0, dtype=float))
            yield block

    def waterfall(self, is_audio: bool) -> Waterfall:
        filled = self._counts > 0
        powers = self._sums[filled] / self._counts[filled, None]
        powers = powers[:, : BINS // 2] if is_audio else fft.fftshift(powers, axes=1)
        nyquist_hz = self._sample_rate / 2
        return Waterfall(
            (10 * np.log10(powers + 1e-30)).astype(np.float32),
            len(powers) * self._merged * _ROW_SAMPLES / self._sample_rate,
            0 if is_audio else -nyquist_hz,
            nyquist_hz,
        )

    def _add(self, rows: Array) -> None:
        while self._rows_seen + len(rows) > _MAX_ROWS * self._merged:
            for table in (self._sums, self._counts):
                table[: _MAX_ROWS // 2] = table[::2] + table[1::2]
                table[_MAX_ROWS // 2 :] = 0
            self._merged *= 2
        places = (self._rows_seen + np.arange(len(rows))) // self._merged
        own, firsts, counts = np.unique(places, return_index=True, return_counts=True)
        self._sums[own] += np.add.reduceat(rows, firsts, dtype=float)
        self._counts[own] += counts
        self._rows_seen += len(rows)

    def _compare(self, block: Array, spectrum: Array) -> None:
        beside_spike = np.sort(spectrum[2:-1])
        liveliness = beside_spike.mean() / (beside_spike[BINS // 4] + 1e-30)
        if liveliness > self._liveliness and (block != block[0]).any():
            self._liveliness, self.moment = liveliness, block - block.mean()

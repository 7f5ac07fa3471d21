"""Repairs frames by how sure each bit is, alone or with their copies added up.

Erasing the least sure bytes lets the parity reach further, but with enough erasures any bytes at
all "decode". So a result is judged not by how it was found, but by its surprise: -log2 of the
probability that the soft decisions give to it.

The probabilities of all words sum to 1, so at most 2^S words have a surprise of S bits or less.
For random bits, each of them is a codeword with a chance of 2^-256. The chance that any passes is
therefore at most 2^(S - 256), however many guesses are made, and however wrong the soft
decisions' scale is.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from femtosat_firmware.packet import PACKET_BYTES
from femtosat_firmware.reed_solomon import CODEWORD_BYTES, PARITY_BYTES
from femtosat_tools.ground import fec
from femtosat_tools.ground.arrays import Array, Bytes, Ints, Mask, run_starts, slices
from femtosat_tools.ground.frames import header_errors

Soft = NDArray[np.int8]
"""A row for each codeword, derandomised: each bit's log-likelihood of being 1, in `_UNIT`s."""

RISK_BITS = 53
"""Random bits pass with a chance of 2^-53, which is 1/200 of ordinary decoding's."""
MAX_SURPRISE_BITS = 8 * PARITY_BYTES - RISK_BITS

_UNIT = 0.25
_SUREST = 48  # A sure bit can still be wrong, and must not cost more than a few others.
_ERASURES = np.array([0, 6, 10, 14, 18, 22, 24, 26, 28, 30])
_BATCH = 256
_MIN_AGREEMENT = 0.7  # Of 256 parity bits. One pair of strangers in 10^10 reaches it.
_MATCHING_BATCH = 2048


def quantised(ratios: Array) -> Soft:
    steps = np.ceil(np.abs(ratios) / _UNIT - 0.1).clip(0, _SUREST)
    soft: Soft = np.copysign(steps, ratios).astype(np.int8)
    return soft


def surprise_bits(soft: Array, words: Bytes) -> Array:
    in_favour = np.where(np.unpackbits(words, axis=-1), _UNIT, -_UNIT) * soft
    surprise: Array = np.logaddexp(0, -in_favour).sum(axis=-1) / np.log(2)
    return surprise


def guesses(soft: Array) -> tuple[Bytes, Ints]:
    """The codewords that erasing more and more bytes leads to, and the row that each is for."""
    doubts = np.log1p(np.exp(-_UNIT * np.abs(soft))).reshape(len(soft), -1, 8).sum(axis=2)
    ranks = np.argsort(np.argsort(-doubts, axis=1, kind="stable"), axis=1)
    erased = (ranks[:, None] < _ERASURES[:, None]).reshape(-1, CODEWORD_BYTES)
    words = np.packbits(soft > 0, axis=1).repeat(len(_ERASURES), axis=0)
    found = np.flatnonzero(fec.repair(words, erased, fec.POSSIBLE_ERRORS) != fec.FAILED)
    return words[found], found // len(_ERASURES)


def repair(soft: Array) -> tuple[Bytes, Mask]:
    """A codeword for each row, and which of them are to be believed."""
    words = np.zeros((len(soft), CODEWORD_BYTES), np.uint8)
    solved = np.zeros(len(soft), bool)
    for part in slices(len(soft), _BATCH):
        found, rows = guesses(soft[part])
        rows += part.start
        good = (header_errors(found) == 0) & (surprise_bits(soft[rows], found) <= MAX_SURPRISE_BITS)
        words[rows[good]], solved[rows[good]] = found[good], True
    return words, solved


def add_up(soft: Soft) -> Iterator[tuple[Bytes, Ints]]:
    """Each codeword that the sum of its copies yields, with the rows of those copies."""
    labels = _label_copies(soft)
    order = np.argsort(labels, kind="stable")
    groups = np.split(order, np.flatnonzero(run_starts(labels[order]))[1:])
    groups = [rows for rows in groups if len(rows) > 1]
    for part in slices(len(groups), _BATCH):
        sums = np.array([soft[rows].sum(axis=0) for rows in groups[part]])
        words, solved = repair(sums.clip(-_SUREST, _SUREST))
        yield from ((words[n], groups[part][n]) for n in np.flatnonzero(solved))


def _label_copies(soft: Soft) -> Ints:
    """For each row, the first with much the same parity. Packets can be alike in all else."""
    signs = np.sign(soft[:, 8 * PACKET_BYTES :]).astype(np.float32)
    least = (2 * _MIN_AGREEMENT - 1) * signs.shape[1]
    labels = np.arange(len(soft))
    for later in slices(len(soft), _MATCHING_BATCH):
        for earlier in slices(later.start + 1, _MATCHING_BATCH):
            alike = signs[later] @ signs[earlier].T >= least
            firsts = np.where(alike.any(axis=1), earlier.start + alike.argmax(axis=1), len(soft))
            labels[later] = np.minimum(labels[later], firsts)
    while (labels != labels[labels]).any():
        labels = labels[labels]
    return labels

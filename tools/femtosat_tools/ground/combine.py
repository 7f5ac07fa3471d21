"""Recovers packets of which every copy is too damaged to decode alone.

Copies are matched, guesses at the packet are made from them, and each guess goes through the
ordinary decoder. A bad match or guess therefore costs time, but is no likelier to be accepted
than any other damaged frame.
"""

from collections.abc import Iterator

import numpy as np

from femtosat_firmware.packet import PACKET_BYTES
from femtosat_firmware.reed_solomon import CODEWORD_BYTES
from femtosat_tools.ground import fec
from femtosat_tools.ground.arrays import Bytes, Ints, Mask, run_starts, slices
from femtosat_tools.ground.frames import Frames, Trust, header_errors

MAX_COPIES = 9

_POSITIONS = np.arange(CODEWORD_BYTES)
_KEY_BYTES = 3
_MATCHING_PARITY_BYTES = 8
_BATCH = 2048
_MAX_DOUBTS_TO_SHUFFLE = 60


def _blends() -> tuple[Mask, Mask]:
    """Ways to take some bytes from a second opinion: splices for bursts, shuffles for scatter."""
    ends = np.arange(16, CODEWORD_BYTES, 16)[:, None] <= _POSITIONS
    shuffles = np.random.RandomState(0).rand(32, CODEWORD_BYTES) < 0.5
    return np.vstack([ends, ~ends]), np.vstack([shuffles, ~shuffles])


_SPLICES, _SHUFFLES = _blends()


def combine(damaged: Frames) -> Iterator[Frames]:
    """The packets that groups of `damaged` frames yield."""
    # Parity tells packets apart best, but a frame that was cut short has only its header.
    for label in (_label_by_parity, _label_by_header):
        unsolved = np.ones(len(damaged), bool)
        for groups in _groups(label(damaged), damaged.lengths):
            words, solved = _Copies(damaged.words[groups], damaged.lengths[groups]).solve()
            unsolved[groups[solved]] = False
            frames = Frames.of(words[solved], Trust.COMBINED)
            frames.received_unix_s[:] = np.fmin.reduce(damaged.received_unix_s[groups[solved]], 1)
            yield frames
        damaged = damaged[unsolved]


def _key(words: Bytes, start: int, count: int) -> Ints:
    key: Ints = words[:, start : start + count] @ (1 << 8 * np.arange(count))
    return key


def _label_by_header(frames: Frames) -> Ints:
    return _key(frames.words, 0, 4)


def _label_by_parity(frames: Frames) -> Ints:
    """The same label for frames joined by a chain of similar parity."""
    whole = np.flatnonzero(frames.lengths > PACKET_BYTES + _MATCHING_PARITY_BYTES)
    parity = frames.words[whole, PACKET_BYTES:]
    links = []
    for start in range(parity.shape[1] - _KEY_BYTES + 1):
        key = _key(parity, start, _KEY_BYTES)
        order = np.argsort(key)
        equal = np.flatnonzero(np.diff(key[order]) == 0)
        pairs = np.stack([order[equal], order[equal + 1]])
        matching = (parity[pairs[0]] == parity[pairs[1]]).sum(axis=1)
        links.append(whole[pairs[:, matching >= _MATCHING_PARITY_BYTES]])
    left, right = np.hstack(links)

    labels = np.arange(len(frames))
    while (apart := labels[left] != labels[right]).any():
        left, right = left[apart], right[apart]
        ends = np.sort([labels[left], labels[right]], axis=0)
        labels[ends[1]] = ends[0]
        while (labels != labels[labels]).any():
            labels = labels[labels]
    return labels


def _groups(labels: Ints, lengths: Ints) -> Iterator[Ints]:
    """Batches of equally large groups, as a row of indices for each, the longest frames first."""
    order = np.lexsort((-lengths, labels))
    firsts = np.flatnonzero(run_starts(labels[order]))
    sizes = np.diff(firsts, append=len(order)).clip(0, MAX_COPIES)
    for size in range(2, MAX_COPIES + 1):
        groups = order[firsts[sizes == size, None] + np.arange(size)]
        for part in slices(len(groups), _BATCH):
            yield groups[part]


class _Copies:
    """Groups of copies, indexed by group, copy and byte."""

    def __init__(self, words: Bytes, lengths: Ints) -> None:
        present = lengths[:, :, None] > _POSITIONS
        support = np.zeros(words.shape, np.uint8)
        for copy in range(words.shape[1]):
            support += (words == words[:, [copy]]) & present[:, [copy]] & present
        self._first = _most_supported(words, support)
        dissent = support * (words != self._first[:, None])
        tied = dissent.max(axis=1) == support.max(axis=1)
        self._second = np.where(tied, _most_supported(words, dissent), self._first)
        self._doubtful = tied
        self._bitwise = np.where(tied, _bitwise_vote(words, present, self._first), self._first)
        self._result = self._first.copy()
        self._solved = np.zeros(len(words), bool)

    def solve(self) -> tuple[Bytes, Mask]:
        doubts = self._doubtful.sum(axis=1)
        everyone = np.ones_like(self._solved)
        self._try(everyone, self._bitwise[:, None])
        self._try(doubts > 0, self._first[:, None], self._doubtful)
        self._try_blends(doubts > 0, _SPLICES)
        self._try_blends((doubts > 0) & (doubts <= _MAX_DOUBTS_TO_SHUFFLE), _SHUFFLES)
        return self._result, self._solved

    def _try_blends(self, worthwhile: Mask, blends: Mask) -> None:
        for part in slices(len(blends), 16):
            if (worthwhile & ~self._solved).any():
                guesses = np.where(blends[part], self._second[:, None], self._first[:, None])
                self._try(worthwhile, guesses)

    def _try(self, worthwhile: Mask, guesses: Bytes, erased: Mask | None = None) -> None:
        """Decode the guesses, indexed by group, guess and byte, of the groups still unsolved."""
        groups = np.flatnonzero(worthwhile & ~self._solved)
        words = guesses[groups].reshape(-1, CODEWORD_BYTES)
        repairs = fec.repair(words, None if erased is None else erased[groups])
        good = np.flatnonzero((repairs != fec.FAILED) & (header_errors(words) == 0))
        groups = groups[good // guesses.shape[1]]
        self._result[groups] = words[good]
        self._solved[groups] = True


def _most_supported(words: Bytes, support: Bytes) -> Bytes:
    return np.take_along_axis(words, support.argmax(axis=1)[:, None], axis=1)[:, 0]


def _bitwise_vote(words: Bytes, present: Mask, tie_break: Bytes) -> Bytes:
    voters = present.sum(axis=1, dtype=np.uint8)
    result = np.zeros_like(tie_break)
    for bit in range(8):
        ones = (words >> bit & present).sum(axis=1, dtype=np.uint8)
        result |= (2 * ones + (tie_break >> bit & 1) > voters).astype(np.uint8) << bit
    return result

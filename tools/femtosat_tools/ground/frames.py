"""Batches of frames, which every reader produces, and the checks that sort them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from femtosat_firmware.frame import RANDOMISER
from femtosat_firmware.packet import (
    FORMAT_VERSION,
    HEADER_BYTES,
    MAX_SATELLITE,
    PACKET_BYTES,
    SEQUENCE_MODULUS,
    VERSION_FIELD,
    Header,
    Kind,
)
from femtosat_firmware.reed_solomon import CODEWORD_BYTES
from femtosat_hil.world.geodesy import Floats
from femtosat_tools.ground import fec
from femtosat_tools.ground.arrays import Array, Bytes, Ints, Mask, as_array

PLAIN = np.zeros(CODEWORD_BYTES, np.uint8)
RANDOMISED = as_array(RANDOMISER)
NEAR_HEADER_BITS = 3
"""A damaged frame with no more than this many of its 24 fixed bits wrong is taken as ours."""

# Each of these is itself a codeword, so a frame can be repaired before it is known which applies.
DISGUISES = np.stack([PLAIN, RANDOMISED, ~PLAIN, ~RANDOMISED])
_LOWEST_HEADER = as_array(Header(0, Kind.SCIENCE, 0).pack())
_HIGHEST_HEADER = as_array(Header(MAX_SATELLITE, Kind.HOUSEKEEPING, SEQUENCE_MODULUS - 1).pack())
_FIXED_BITS = ~(_LOWEST_HEADER ^ _HIGHEST_HEADER)
_IDLE_APID = 2047
_CROWD = 16


class Trust(IntEnum):
    """What vouches for a frame's bytes, the best first."""

    PARITY = 0
    DEFRAMER = 1
    """A bare packet: whatever stripped its parity has checked it."""
    COMBINED = 2
    OPEN_PAGE = 3
    NONE = 4


class Verdict(IntEnum):
    GOOD = 0
    UNCORRECTABLE = 1
    FOREIGN = 2
    IDLE = 3
    UNKNOWN_VERSION = 4


@dataclass(frozen=True)
class Frames:
    """A row for each frame, in the order of the input."""

    words: Bytes
    """255 bytes a row, derandomised and, where possible, repaired."""
    trust: Bytes
    repairs: Ints
    lengths: Ints
    """How many of the 255 bytes are known to have arrived."""
    received_unix_s: Floats

    @classmethod
    def of(cls, words: Bytes, trust: Trust) -> "Frames":
        count = len(words)
        return cls(
            words,
            np.full(count, trust, np.uint8),
            np.zeros(count, np.int64),
            np.full(count, CODEWORD_BYTES),
            np.full(count, np.nan),
        )

    @classmethod
    def of_packets(cls, packets: Sequence[bytes], trust: Trust) -> "Frames":
        return cls.of(padded_rows(packets), trust)

    @classmethod
    def join(cls, batches: Sequence["Frames"]) -> "Frames":
        batches = [batch for batch in batches if len(batch)] or batches[:1]
        if len(batches) == 1:
            return batches[0]
        return cls(*map(np.concatenate, zip(*map(cls._columns, batches), strict=True)))

    def __len__(self) -> int:
        return len(self.words)

    def __getitem__(self, rows: Array | slice) -> "Frames":
        return Frames(*(column[rows] for column in self._columns()))

    def _columns(self) -> tuple[Array, ...]:
        return self.words, self.trust, self.repairs, self.lengths, self.received_unix_s

    @property
    def failed(self) -> Mask:
        failed: Mask = self.trust == Trust.NONE
        return failed

    def verdicts(self) -> Bytes:
        version = self.words[:, PACKET_BYTES - 1] & (1 << VERSION_FIELD.bits) - 1
        conditions = {
            Verdict.UNCORRECTABLE: self.failed,
            Verdict.IDLE: apids(self.words) == _IDLE_APID,
            Verdict.FOREIGN: header_errors(self.words) > 0,
            Verdict.UNKNOWN_VERSION: version != FORMAT_VERSION,
        }
        return np.select([*conditions.values()], [*conditions], Verdict.GOOD).astype(np.uint8)


def padded_rows(payloads: Sequence[bytes]) -> Bytes:
    """Each payload cut or padded to 255 bytes."""
    rows = bytearray().join(row[:CODEWORD_BYTES].ljust(CODEWORD_BYTES, b"\0") for row in payloads)
    return np.frombuffer(rows, np.uint8).reshape(-1, CODEWORD_BYTES)


def apids(words: Bytes) -> Ints:
    """The first two bytes: the APID, if the packet is plain telemetry."""
    return words[:, 0].astype(np.int64) << 8 | words[:, 1]


def header_errors(words: Bytes, disguise: Bytes = PLAIN) -> Bytes:
    """How many of the bits that all our headers share are wrong."""
    expected = _LOWEST_HEADER ^ disguise[:HEADER_BYTES]
    errors = np.zeros(len(words), np.uint8)
    for n in np.flatnonzero(_FIXED_BITS):
        errors += np.bitwise_count((words[:, n] ^ expected[n]) & _FIXED_BITS[n])
    return errors


def resembles_header(words: Bytes, disguise: Bytes = PLAIN) -> Mask:
    """Whether a row starts with our header, but for one wrong byte or two wrong bits.

    One row of noise in 15,000 does.
    """
    wrong = (words[:, :HEADER_BYTES] ^ disguise[:HEADER_BYTES] ^ _LOWEST_HEADER) & _FIXED_BITS
    alike: Mask = (np.count_nonzero(wrong, axis=1) <= 1) | (header_errors(words, disguise) <= 2)
    return alike


def find_headers(data: Bytes, disguise: Bytes) -> Ints:
    """Every offset at which one of our headers starts."""
    last = HEADER_BYTES - 1
    starts = np.flatnonzero(data[last:] == _LOWEST_HEADER[last] ^ disguise[last])
    headers = data[starts[:, None] + np.arange(HEADER_BYTES)]
    found: Ints = starts[header_errors(headers, disguise) == 0]
    return found


def uncrowded(starts: Ints, frame_length: int) -> Ints:
    """Sorted `starts`, less those in a run of markers or headers too dense to hold a frame."""
    crowded = np.flatnonzero(starts[_CROWD:] - starts[:-_CROWD] < frame_length)
    return np.delete(starts, crowded)


def check_codewords(words: Bytes, expected: Bytes) -> Frames:
    """Repair `words` in place and derandomise them. `expected` is their likeliest disguise."""
    words ^= expected
    heard = words.copy()
    frames = Frames.of(words, Trust.PARITY)
    repairs = fec.repair(words)
    failed = repairs == fec.FAILED

    strange = np.flatnonzero(header_errors(words))
    if len(strange):
        errors = np.array([header_errors(words[strange], disguise) for disguise in DISGUISES])
        unlike_ours = errors.min(axis=0) > 0
        suspects = strange[unlike_ours]
        failed[suspects] |= _is_accident(words[suspects], heard[suspects])
        words[failed] = heard[failed]
        nearest = np.where(errors.min(axis=0) <= NEAR_HEADER_BITS, errors.argmin(axis=0), 0)
        for n, disguise in enumerate(DISGUISES):
            nearest[failed[strange] & resembles_header(words[strange], disguise)] = n
        words[strange] ^= DISGUISES[nearest]

    frames.trust[failed] = Trust.NONE
    frames.repairs[~failed] = repairs[~failed]
    return frames


def _is_accident(repaired: Bytes, heard: Bytes) -> Mask:
    """Codewords that nobody sent: a steady carrier, blank flash, or a frame read out of step."""
    accident: Mask = (repaired[:, [0, -1]] != heard[:, [0, -1]]).any(axis=1)
    for disguise in (PLAIN, RANDOMISED):
        accident |= np.ptp(repaired ^ disguise, axis=1) == 0
    return accident


def repair_cut_frames(frames: Frames) -> None:
    """Try the failed frames again with their ends erased, which takes half as much parity.

    The second try is for a frame that faded into noise at an unknown place.
    """
    shortest = CODEWORD_BYTES - fec.MAX_ERASURES
    for lengths in (frames.lengths, np.minimum(frames.lengths, shortest)):
        rows = np.flatnonzero(frames.failed & (lengths >= shortest) & (lengths < CODEWORD_BYTES))
        rows = rows[header_errors(frames.words[rows]) <= NEAR_HEADER_BITS]
        words = frames.words[rows]
        repairs = fec.repair(words, np.arange(CODEWORD_BYTES) >= lengths[rows, None])
        mended = (repairs != fec.FAILED) & (header_errors(words) == 0)
        frames.words[rows[mended]] = words[mended]
        frames.repairs[rows[mended]] = repairs[mended]
        frames.trust[rows[mended]] = Trust.PARITY


def overlapping(chunks: Iterable[bytes], margin: int) -> Iterator[tuple[bytes, int, int]]:
    """Yield `data, start, stop`, where the stretches `data[start:stop]` tile the input.

    Each has `margin` bytes of its neighbours on either side, or else the end of the input.
    """
    data, start = b"", 0
    for chunk in chunks:
        if len(data) > start + 2 * margin:
            stop = len(data) - margin
            yield data, start, stop
            data, start = data[stop - margin :], margin
        data += chunk
    yield data, start, len(data)

"""What a packet's contents say for it, when it has no parity.

A record's time is its last field, and each is a second after the one before. A byte lost or gained
anywhere in a packet therefore breaks the sequence, or the fixed bits at the end.
"""

from typing import NamedTuple

import numpy as np

from femtosat_firmware.housekeeping import SPARE_FIELD
from femtosat_firmware.packet import PACKET_BYTES, SLOTS, VERSION_FIELD, Kind
from femtosat_firmware.record import (
    EMPTY_SLOT,
    NO_POSITION,
    RECORD_BITS,
    RECORD_FIELDS,
    TIME_MODULUS,
    TIME_STEP_S,
    Record,
    TimeBase,
)
from femtosat_tools.ground.arrays import Bytes, Ints, Mask
from femtosat_tools.ground.bitfields import BODY_START_BIT, ROW_BYTES, PacketBits
from femtosat_tools.ground.frames import Frames, Trust, Verdict, apids

_SECOND = round(1 / TIME_STEP_S)
# The head of one packet joined to the tail of the next leaps by more than this.
_LONGEST_STEP = SLOTS * _SECOND
_SPARE_BYTES = (SPARE_FIELD.bits + VERSION_FIELD.bits) // 8 - 1
_EMPTY = Record.unpack(EMPTY_SLOT)._asdict()


class _Steps(NamedTuple):
    """From each slot to the next: a row for each pair of slots, a column for each packet."""

    elapsed: Ints
    to_empty: Mask
    from_empty: Mask
    first_fix: Mask
    """Where time since boot gives way to GPS time."""


def is_steady(packets: Bytes) -> Mask:
    """Whether each row, taken to start with a packet, bears out that no byte is out of place."""
    steps = _steps(packets)
    ticks = (steps.elapsed == _SECOND) & ~steps.from_empty & ~steps.to_empty
    ticks[:-1] |= steps.first_fix[:-1] & ticks[1:]
    spare = packets[:, PACKET_BYTES - 1 - _SPARE_BYTES : PACKET_BYTES - 1]
    is_science = apids(packets) & 3 == Kind.SCIENCE
    steady: Mask = np.where(is_science, (ticks | steps.to_empty).all(axis=0), ~spare.any(axis=1))
    steady &= Frames.of(packets, Trust.DEFRAMER).verdicts() == Verdict.GOOD
    return steady


def is_out_of_sequence(packets: Bytes) -> Mask:
    """Whether each science packet has times that a missed second or two cannot explain."""
    steps = _steps(packets)
    possible = (steps.elapsed > 0) & (steps.elapsed <= _LONGEST_STEP) | steps.first_fix
    return np.asarray(~(possible & ~steps.from_empty | steps.to_empty).all(axis=0))


def _steps(packets: Bytes) -> _Steps:
    bits = PacketBits(np.ascontiguousarray(packets[:, :ROW_BYTES]))
    slots = [bits.read_table(RECORD_FIELDS, BODY_START_BIT + n * RECORD_BITS) for n in range(SLOTS)]
    counts = {name: np.array([slot[name] for slot in slots]) for name in _EMPTY}
    empty = np.logical_and.reduce([counts[name] == count for name, count in _EMPTY.items()])
    since_boot = (counts["x"] == NO_POSITION) & (counts["y"] == TimeBase.SINCE_BOOT)
    elapsed = np.diff(counts["time"], axis=0) % TIME_MODULUS
    return _Steps(elapsed, empty[1:], empty[:-1], since_boot[:-1] & ~since_boot[1:])

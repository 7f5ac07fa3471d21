"""Checks frames that arrive one by one: KISS records, lines of text, a radio's packets."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femtosat_firmware.frame import FRAME_BYTES, MARKER
from femtosat_firmware.packet import HEADER_BYTES, PACKET_BYTES
from femtosat_firmware.reed_solomon import CODEWORD_BYTES
from femtosat_tools.ground.frames import (
    NEAR_HEADER_BITS,
    RANDOMISED,
    Frames,
    Trust,
    check_codewords,
    header_errors,
    padded_rows,
    repair_cut_frames,
)

_MAX_PREAMBLE_BYTES = 64


class Payload(NamedTuple):
    """A packet, a codeword, or a codeword behind its marker."""

    data: bytes
    received_unix_s: float = math.nan


def check_payloads(payloads: Sequence[Payload]) -> Frames:
    bodies = [_without_marker(payload.data) for payload in payloads]
    lengths = np.array([len(body) for body in bodies], np.int64)
    frames = Frames.of(padded_rows(bodies), Trust.DEFRAMER)
    frames.lengths[:] = lengths.clip(0, CODEWORD_BYTES)
    frames.received_unix_s[:] = [payload.received_unix_s for payload in payloads]

    # What has neither a codeword's length nor the start of one is a bare packet, ours or not.
    coded = (lengths == CODEWORD_BYTES) | (lengths == CODEWORD_BYTES + 1)
    coded |= (lengths >= HEADER_BYTES) & (header_errors(frames.words, RANDOMISED) <= 1)
    coded |= (lengths > PACKET_BYTES) & (header_errors(frames.words) <= NEAR_HEADER_BITS)
    coded |= (lengths < PACKET_BYTES) & (header_errors(frames.words) == 0)
    checked = check_codewords(frames.words[coded], RANDOMISED)
    frames.words[coded] = checked.words
    frames.trust[coded] = checked.trust
    frames.repairs[coded] = checked.repairs
    repair_cut_frames(frames)
    return frames


def _without_marker(data: bytes) -> bytes:
    if len(data) == FRAME_BYTES:
        return data[len(MARKER) :]
    limit = _MAX_PREAMBLE_BYTES if len(data) > FRAME_BYTES else 0
    start = data.find(MARKER, 0, limit + len(MARKER))
    return data if start < 0 else data[start + len(MARKER) :]

"""A receiver whose solution sticks, in whole or in height, while it still reports a 3D fix."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

Epoch = tuple[int, list[float], NDArray[np.int64]]
"""GPS time in microseconds, and a row each of `Solutions.text_fields` and `binary_fields`."""

_JITTER = (1, 0, -1, 1, -1, 0, 0)


class Freeze(IntEnum):
    EXACT = 0
    JITTER = 1
    TIME = 2


class Sticking:
    """It sticks at its last report. After a restart, it sticks at its first."""

    KINDS = ("frozen_position", "held_height")

    def __init__(self) -> None:
        self.faults: set[tuple[str, Freeze]] = set()
        self._last: Epoch | None = None
        self._count = 0

    def restart(self) -> None:
        self._last = None

    def report(self, epoch: Epoch) -> Epoch:
        """What is sent in place of a true epoch."""
        if not self.faults or self._last is None:
            self._last = epoch
            return epoch
        kinds, manners = zip(*self.faults, strict=True)
        frozen = "frozen_position" in kinds
        gps_us = self._last[0] if Freeze.TIME in manners else epoch[0]
        _, text, binary = self._last if frozen else _at_height_of(self._last, epoch)
        self._last = gps_us, text, binary
        if Freeze.JITTER not in manners:
            return self._last
        self._count += 1
        step = _JITTER[self._count % len(_JITTER)]
        # The latitude only ever steps towards the equator, so that its minutes stay under 60.
        inward = frozen and step > 0 and abs(text[0]) % 100 > 1e-4
        text = [text[0] - inward * np.sign(text[0]) * 1e-4, text[1], text[2] + step / 10, *text[3:]]
        return gps_us, text, binary + step * np.array([frozen, 0, 1, 1, 0, 0, 0, 0, 0, 0])


def _at_height_of(held: Epoch, epoch: Epoch) -> Epoch:
    """The height above the sea is the one held, so that above the ellipsoid follows the geoid."""
    (_, held_text, held_binary), (gps_us, text, binary) = held, epoch
    binary = binary.copy()
    rise_cm = held_binary[3] - binary[3]
    binary[2:4] += rise_cm
    binary[4:7] = binary[4:7] * (1 + rise_cm / np.linalg.norm(binary[4:7]))
    return gps_us, [*text[:2], held_text[2], *text[3:]], binary

"""Holds the soft decisions of frames that did not decode, until their copies can be added."""

import numpy as np

from femtosat_tools.ground.arrays import Array
from femtosat_tools.ground.frames import Frames, Trust
from femtosat_tools.ground.recording.result import COMBINED
from femtosat_tools.ground.recording.soft import Soft, add_up

MAX_HELD_FRAMES = 50_000
"""At 2 kB each. That is every frame of several passes."""


class Copies:
    def __init__(self) -> None:
        self._packets: list[Frames] = []
        self._soft: list[Soft] = []
        self._received_unix_s: list[float] = []
        self._results: list[tuple[Array, int]] = []

    def hold(self, frames: Frames, soft: Soft, results: Array) -> None:
        """Keep the frames that failed. Their `results` are corrected if their packet turns up."""
        rows = np.flatnonzero(frames.failed)
        self._soft.append(soft[rows])
        self._received_unix_s += frames.received_unix_s[rows].tolist()
        self._results += ((results, row) for row in rows.tolist())
        if len(self._results) >= MAX_HELD_FRAMES:
            self._add_up()

    def combine(self) -> list[Frames]:
        """The packets that all the frames so far yield."""
        self._add_up()
        return self._packets

    def _add_up(self) -> None:
        soft, self._soft = self._soft, []
        received_unix_s, self._received_unix_s = np.array(self._received_unix_s), []
        results, self._results = self._results, []
        if not results or not (solved := list(add_up(np.concatenate(soft)))):
            return
        frames = Frames.of(np.array([word for word, _ in solved]), Trust.COMBINED)
        for n, (_, copies) in enumerate(solved):
            frames.received_unix_s[n] = np.fmin.reduce(received_unix_s[copies])
            for column, row in map(results.__getitem__, copies):
                column[row] = COMBINED
        self._packets.append(frames)

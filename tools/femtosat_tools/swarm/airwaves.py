"""Puts the solo flights on the same air, where frames that overlap destroy each other."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from msgspec.structs import replace

from femtosat_firmware.frame import FRAME_BYTES
from femtosat_tools.ground import packed_records
from femtosat_tools.ground.arrays import Array, Mask, runs
from femtosat_tools.swarm.solo import ARRIVAL, Arrivals, Solo, Tally, record_keys
from femtosat_tools.swarm.spool import Spool

COLLISION = "collision"
WINDOW_S = 10
"""Only this much of the air is in memory at a time."""


def overlapping(arrivals: Arrivals) -> Mask:
    """Which frames share an instant, a station and a channel with another."""
    receiver = 256 * arrivals["station"].astype(int) + arrivals["channel"]
    order = np.lexsort((arrivals["start_s"], receiver))
    hit = np.zeros(len(arrivals), bool)
    for run in runs(receiver[order]):
        frames = order[run]
        start_s, end_s = arrivals["start_s"][frames], arrivals["end_s"][frames]
        hit[frames[1:]] |= start_s[1:] < np.maximum.accumulate(end_s)[:-1]
        hit[frames[:-1]] |= start_s[1:] < end_s[:-1]
    return hit


class Airwaves:
    """`add` each satellite, in any order, and then `settle`."""

    def __init__(self, folder: Path) -> None:
        self._alone: dict[int, Tally] = {}
        self._windows = Spool(folder / "windows", ARRIVAL)
        self._delivered_alone = Spool(folder / "records", np.uint8)
        self._survivors = Spool(folder / "survivors", np.uint8)

    def add(self, satellite: int, solo: Solo) -> None:
        self._alone[satellite] = solo.tally
        self._delivered_alone.append(satellite, solo.delivered_records)
        arrivals = np.frombuffer(solo.arrivals, ARRIVAL)
        for window, part in _grouped(arrivals, (arrivals["start_s"] // WINDOW_S).astype(int)):
            self._windows.append(window, part.tobytes())

    @property
    def any_ran_out(self) -> bool:
        return any(tally.battery_empty_s is not None for tally in self._alone.values())

    def settle(
        self, capture: BinaryIO | None = None, results: BinaryIO | None = None
    ) -> list[Tally]:
        """Each satellite's tally in company. What the stations hear goes to `capture`, and the
        part of it that was sent before a battery ran out goes to `results`."""
        collided = np.zeros(len(self._alone), int)
        for arrivals in self._judged():
            hit, alive = arrivals["collided"], ~arrivals["after_battery"]
            collided += np.bincount(arrivals["satellite"][hit & alive], minlength=len(collided))
            clear = arrivals[~hit & alive]
            if capture:
                capture.write(_bytes_heard(arrivals[~hit]))
            if results:
                results.write(_bytes_heard(clear))
            for satellite, part in _grouped(clear, clear["satellite"]):
                self._survivors.append(satellite, _bytes_heard(part))
        return [self._tally(satellite, count) for satellite, count in enumerate(collided.tolist())]

    def _judged(self) -> Iterator[Arrivals]:
        """Every frame once. One that outlasts its window is judged in the next as well."""
        held = np.empty(0, ARRIVAL)
        for window in self._windows.numbers():
            arrivals = np.concatenate([held, self._windows.take(window)])
            arrivals = arrivals[
                np.lexsort((arrivals["station"], arrivals["satellite"], arrivals["start_s"]))
            ]
            arrivals["collided"] |= overlapping(arrivals)
            over = arrivals["end_s"] <= (window + 1) * WINDOW_S
            yield arrivals[over]
            held = arrivals[~over]
        yield held

    def _tally(self, satellite: int, frames_collided: int) -> Tally:
        """A second is lost to collision if it would have been delivered but for the others."""
        alone = self._alone[satellite]
        wanted = record_keys(self._delivered_alone.take(satellite))
        frames = self._survivors.take(satellite).tobytes()
        delivered = int(np.isin(wanted, record_keys(packed_records(frames, form="raw"))).sum())
        missed = alone.delivered - delivered
        lost = alone.lost | ({COLLISION: missed} if missed else {})
        return replace(alone, delivered=delivered, lost=lost, frames_collided=frames_collided)


def _grouped(arrivals: Arrivals, keys: Array) -> Iterator[tuple[int, Arrivals]]:
    order = np.argsort(keys, kind="stable")
    for run in runs(keys[order]):
        yield int(keys[order[run.start]]), arrivals[order[run]]


def _bytes_heard(arrivals: Arrivals) -> bytes:
    data = np.ascontiguousarray(arrivals["data"]).view(np.uint8).reshape(-1, FRAME_BYTES)
    return data[np.arange(FRAME_BYTES) < arrivals["length"][:, None]].tobytes()

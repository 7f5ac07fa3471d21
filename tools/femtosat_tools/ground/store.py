"""Holds the good packets until all input is read, in a temporary file if there are many."""

import tempfile
from datetime import UTC, datetime
from typing import IO, NamedTuple

import numpy as np

from femtosat_firmware.packet import PACKET_BYTES
from femtosat_tools.ground.arrays import Array, Bytes, Ints, run_starts, runs
from femtosat_tools.ground.bitfields import ROW_BYTES
from femtosat_tools.ground.frames import Frames, Trust, apids

MEMORY_BYTES = 64 << 20
NOT_RECEIVED = 2**32 - 1
FIRST_CREDIBLE_YEAR = 2020
"""A clock that was never set starts in 1970, 1980 or 2000, or when its software was built."""

_FIRST_CREDIBLE_UNIX_S = datetime(FIRST_CREDIBLE_YEAR, 1, 1, tzinfo=UTC).timestamp()
_MULTIPLIERS = np.random.RandomState(0).randint(0, 2**64, ROW_BYTES // 4, np.uint64)


class Catalogue(NamedTuple):
    """A row for each distinct packet, in the order of the store."""

    rows: Ints
    apids: Array
    trust: Bytes
    """The best of any copy."""
    received_unix_s: Array
    """The earliest of any copy, in whole seconds, or `NOT_RECEIVED`."""

    def select(self, which: Array | slice) -> "Catalogue":
        columns: list[Array] = [column[which] for column in self]
        return Catalogue(*columns)


class PacketStore:
    def __init__(self) -> None:
        self._memory = np.empty((MEMORY_BYTES // ROW_BYTES, ROW_BYTES), np.uint8)
        self._file: IO[bytes] | None = None
        self._count = 0
        self._index: list[tuple[Array, ...]] = []
        self.add(Frames.of_packets([], Trust.NONE))

    def close(self) -> None:
        if self._file:
            self._file.close()

    def add(self, frames: Frames) -> None:
        packets = frames.words[:, :ROW_BYTES].copy()
        packets[:, PACKET_BYTES:] = 0
        # A random linear hash. Two packets are taken for one only if their APIDs agree too.
        fingerprints = packets.view(np.uint32) @ _MULTIPLIERS
        claimed = frames.received_unix_s
        credible = (claimed >= _FIRST_CREDIBLE_UNIX_S) & (claimed < NOT_RECEIVED)
        received = np.where(credible, claimed, NOT_RECEIVED).astype(np.uint32)
        self._index.append((fingerprints, apids(packets).astype(np.uint16), frames.trust, received))

        if self._file is None and self._count + len(packets) > len(self._memory):
            self._file = tempfile.TemporaryFile(prefix="femtosat-")  # noqa: SIM115
            self._file.write(self._memory[: self._count].data)
            self._memory = self._memory[:0].copy()
        if self._file:
            self._file.write(packets.data)
        else:
            self._memory[self._count : self._count + len(packets)] = packets
        self._count += len(packets)

    def finish(self) -> tuple[Catalogue, int]:
        """The distinct packets, and how many frames that decoded alone were repeats."""
        fingerprints, apid, trust, received = map(np.concatenate, zip(*self._index, strict=True))
        self._index.clear()
        order = np.argsort(fingerprints)
        firsts = np.flatnonzero(run_starts(fingerprints[order], apid[order]))
        rows = np.minimum.reduceat(order, firsts)
        catalogue = Catalogue(
            rows,
            apid[rows],
            np.minimum.reduceat(trust[order], firsts),
            np.minimum.reduceat(received[order], firsts),
        )
        repeats = np.count_nonzero(trust < Trust.COMBINED) - np.count_nonzero(
            catalogue.trust < Trust.COMBINED
        )
        return catalogue.select(np.argsort(rows)), int(repeats)

    def fetch(self, rows: Ints) -> Bytes:
        if self._file is None:
            return self._memory.take(rows, axis=0)
        order = np.argsort(rows)
        ascending = rows[order]
        packets = np.empty((len(rows), ROW_BYTES), np.uint8)
        for run in runs(ascending - np.arange(len(rows))):
            self._file.seek(int(ascending[run.start]) * ROW_BYTES)
            self._file.readinto(packets[run].data)  # type: ignore[attr-defined]
        return packets.take(np.argsort(order), axis=0)

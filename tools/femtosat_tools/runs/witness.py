"""Watches a bench from outside: what the stations heard, and what was there before it was lost."""

import bisect
import contextlib
import math
import tempfile
from array import array
from collections.abc import Callable
from typing import IO, BinaryIO, cast

import numpy as np

from femtosat_drivers.m25p64 import M25P64
from femtosat_hil.bench import Bench
from femtosat_hil.world.link import Outcome, Reception
from femtosat_tools.ground import packed_records
from femtosat_tools.ground.arrays import Bytes

_DAMAGING_FAULTS = ("flash.upset", "flash.stuck_bit")
_ERASED, _DAMAGED = "erased", "damaged"


class FrameLog:
    """One entry for each frame and each station in view of it."""

    def __init__(self) -> None:
        self.time_s = array("d")
        self.station = array("b")
        """-1 if none was in view."""
        self.eb_n0_db = array("f")
        self.heard = array("b")

    def before(self, time_s: float) -> "FrameLog":
        earlier, count = FrameLog(), bisect.bisect_left(self.time_s, time_s)
        for name, column in vars(self).items():
            setattr(earlier, name, column[:count])
        return earlier


class _Capture:
    """A file of frames, which can be cut short at any time of the flight."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._times_s = array("d")
        self._sizes = array("q", [0])

    def add(self, time_s: float, frame: bytes) -> None:
        self._file.write(frame)
        self._times_s.append(time_s)
        self._sizes.append(self._sizes[-1] + len(frame))

    def size_before(self, time_s: float) -> int:
        return self._sizes[bisect.bisect_left(self._times_s, time_s)]

    def records(self, before_s: float) -> Bytes:
        self._file.seek(0)
        size = self.size_before(before_s)
        source = self._file.read(size) if size < self._sizes[-1] else cast(BinaryIO, self._file)
        return packed_records(source, form="raw")


class Witness:
    """The evidence is kept in temporary files, so that a long run does not fill the memory."""

    def __init__(self, bench: Bench, downlink: BinaryIO) -> None:
        self.frames = FrameLog()
        self.also_tell: list[Callable[[Reception], None]] = []
        self._bench = bench
        self.downlink = _Capture(downlink)
        self._unheard: dict[Outcome, _Capture] = {}
        self._files: dict[str, IO[bytes]] = {}
        self._stack = contextlib.ExitStack()
        self._before_damage: bytes | None = None
        flash = bench.emulators.flash
        self.flash_began_blank = flash is not None and flash.memory.count(0xFF) == len(flash.memory)
        self.flash_fill_pages = array("i", [0])
        """At each call of `sample`; -1 while the computer was off."""
        self.unsent_pages = array("i", [0])
        self._heads: list[tuple[float, int]] = []
        self._tail = 0
        bench.on_reception = self._receive
        bench.telemetry.downlink = None
        if flash:
            flash.before_erase = self._keep_sector
            bench.injector.before_fault = self._before_fault
            self._let_go, bench.computer.on_reset = bench.computer.on_reset, self._on_reset

    def close(self) -> None:
        self._stack.close()

    def sample(self) -> None:
        status = self.note_the_ring()
        self.flash_fill_pages.append(int(status.get("flash_fill", -1)))
        self.unsent_pages.append(int(status.get("unsent_pages", -1)))

    def note_the_ring(self) -> dict[str, int | str]:
        """Returns the housekeeping that it goes by, which a real flash cannot give in flight."""
        bench = self._bench
        status = {} if bench.telemetry.is_hidden else bench.housekeeping()
        if status:
            head = int(status["log_position"])
            self._heads.append((bench.time_s, head))
            self._tail = max(self._tail, head - int(status["flash_fill"]))
        return status

    def lapped_s(self) -> float:
        """Records made after this time have not been lapped by the ring."""
        later_s = (time_s for time_s, head in self._heads if head > self._tail)
        return next(later_s, self._bench.time_s) if self._tail else 0.0

    def unheard(self, outcome: Outcome, before_s: float = math.inf) -> Bytes:
        """The records in frames that left the antenna whole, and met with `outcome`."""
        capture = self._unheard.get(outcome)
        return capture.records(before_s) if capture else packed_records()

    def erased(self) -> Bytes:
        """The records in every sector that the ring reused."""
        return self._records(_ERASED)

    def damaged(self) -> Bytes:
        """The records in pages that a fault altered, as they were before it."""
        self._keep_damaged_pages()
        return self._records(_DAMAGED)

    def _receive(self, reception: Reception) -> None:
        transmission, station, data, eb_n0_db, outcome = reception
        frames = self.frames
        frames.time_s.append(transmission.start_s)
        frames.station.append(-1 if station is None else station)
        frames.eb_n0_db.append(eb_n0_db)
        frames.heard.append(outcome is Outcome.HEARD)
        if data is not None:
            self.downlink.add(transmission.start_s, data)
        if outcome is not Outcome.HEARD and transmission.complete:
            if outcome not in self._unheard:
                self._unheard[outcome] = _Capture(self._file(outcome))
            self._unheard[outcome].add(transmission.start_s, transmission.data)
        for tell in self.also_tell:
            tell(reception)

    def _on_reset(self) -> None:
        self._bench.telemetry.look_at_flash()  # The next boot may write over what is there.
        if self._let_go:
            self._let_go()

    def _keep_sector(self, sector: int) -> None:
        self._bench.telemetry.look_at_flash()
        start = sector * M25P64.SECTOR_BYTES
        contents = self._memory()[start : start + M25P64.SECTOR_BYTES]
        if contents.strip(b"\xff"):
            self._file(_ERASED).write(contents)

    def _before_fault(self, kind: str) -> None:
        if kind in _DAMAGING_FAULTS:
            self._keep_damaged_pages()
            self._before_damage = bytes(self._memory())
            self._bench.clock.call_at(self._bench.time_s, self._keep_damaged_pages)

    def _keep_damaged_pages(self) -> None:
        if self._before_damage is not None:
            words = M25P64.PAGE_BYTES // 8
            before = np.frombuffer(self._before_damage, np.uint64).reshape(-1, words)
            after = np.frombuffer(self._memory(), np.uint64).reshape(-1, words)
            self._file(_DAMAGED).write(before[(before != after).any(axis=1)].tobytes())
            self._before_damage = None

    def _memory(self) -> bytearray:
        memory: bytearray = self._bench.emulators.flash.memory
        return memory

    def _file(self, name: str) -> IO[bytes]:
        if name not in self._files:
            self._files[name] = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        return self._files[name]

    def _records(self, name: str) -> Bytes:
        if name not in self._files:
            return packed_records()
        file = self._files[name]
        file.seek(0)
        return packed_records(cast(BinaryIO, file), form="flash")

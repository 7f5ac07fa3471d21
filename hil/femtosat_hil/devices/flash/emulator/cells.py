"""The M25P64's memory array: what a write does to the cells, whole or cut short."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

import numpy as np

SIZE_BYTES = 8 * 1024 * 1024
SECTOR_BYTES = 64 * 1024
PAGE_BYTES = 256
SECTOR_COUNT = SIZE_BYTES // SECTOR_BYTES

_PAGES_PER_SECTOR = SECTOR_BYTES // PAGE_BYTES
_ERASED_SECTOR = b"\xff" * SECTOR_BYTES
_MOST_STRAY_BITS = 4


class Tear(StrEnum):
    """What is left of a program or erase when the power goes during it.

    Every partial erase leaves the sector weak, as under WEAK, until it is erased again.
    """

    NOTHING = "nothing"
    PREFIX = "prefix"
    """The first bytes are done and the rest untouched."""
    SUBSET = "subset"
    """Some of the bits due to change have changed."""
    WEAK = "weak"
    """A program leaves bits that read differently each time. An erase reads as complete, but
    what is then programmed there fades, once it has been read back, at the next write."""
    STRAY = "stray"
    """As SUBSET, with new zeros elsewhere in the sector."""
    COMPLETE = "complete"


class StuckBit(NamedTuple):
    address: int
    mask: int
    high: bool


class CellsSnapshot(NamedTuple):
    sectors: tuple[bytes, ...]
    weak_bits: dict[int, int]
    weak_sectors: frozenset[int]
    fading: tuple[int, int] | None
    stuck_bits: tuple[StuckBit, ...]


class Cells:
    """Masks over a page are big-endian integers of 2048 bits."""

    def __init__(self, rng: np.random.Generator, before_erase: Callable[[int], None]) -> None:
        self.memory = bytearray(b"\xff") * SIZE_BYTES
        self.stuck_bits: list[StuckBit] = []
        self.written: set[int] = set()
        """Sectors, for whoever follows the flash from outside."""
        self._view = memoryview(self.memory)
        self._rng = rng
        self._before_erase = before_erase
        self._weak_bits: dict[int, int] = {}
        """By page number. They are 1 in `memory`, and read as either."""
        self._weak_sectors: set[int] = set()
        self._fading: tuple[int, int] | None = None
        """The page last programmed in a weak sector, and the bits of it that will not hold."""
        self._copies: list[bytes | None] = [_ERASED_SECTOR] * SECTOR_COUNT
        """Each sector as snapshots share it, or None once it has been written."""

    def read(self, address: int, count: int) -> bytes | memoryview:
        """The result may be a view, good until the next write."""
        end = address + count
        if end > SIZE_BYTES:
            return b"".join(
                [self.read(address, SIZE_BYTES - address), self.read(0, end - SIZE_BYTES)]
            )
        if not self._weak_bits:
            return self._view[address:end]
        pages = range(address // PAGE_BYTES, (end - 1) // PAGE_BYTES + 1)
        start = address % PAGE_BYTES
        return b"".join(map(self._read_page, pages))[start : start + count]

    def program(self, address: int, data: bytes) -> None:
        """`data` lies within one page."""
        end = address + len(data)
        if self._weak_bits or self._weak_sectors:
            self._program_weak(address // PAGE_BYTES, _zeros_mask(address, data))
        cells = int.from_bytes(self._view[address:end]) & int.from_bytes(data)
        self._view[address:end] = cells.to_bytes(end - address)
        self._copies[address // SECTOR_BYTES] = None
        self.written.add(address // SECTOR_BYTES)
        if self.stuck_bits:
            self.hold_stuck_bits()

    def erase(self, sector: int) -> None:
        self._overwrite(sector, _ERASED_SECTOR)
        self._weak_sectors.discard(sector)
        self._weak_bits = {
            page: bits
            for page, bits in self._weak_bits.items()
            if page // _PAGES_PER_SECTOR != sector
        }

    def tear_program(self, address: int, data: bytes, tear: Tear) -> list[bytes]:
        """Returns each page that a stray zero changed, as it was just before."""
        page = address // PAGE_BYTES
        upset = []
        if tear is Tear.COMPLETE:
            self.program(address, data)
        elif tear is Tear.PREFIX:
            self.program(address, data[: self._rng.integers(len(data))])
        elif tear is not Tear.NOTHING:
            missed = self._random_bits(len(data), self._rng.random())
            self.program(address, (int.from_bytes(data) | missed).to_bytes(len(data)))
        if tear is Tear.WEAK:
            self._weaken(page, _zeros_mask(address, data) & self._page(page))
        elif tear is Tear.STRAY:
            start = address - address % SECTOR_BYTES
            for _ in range(self._rng.integers(_MOST_STRAY_BITS) + 1):
                offset, bit = divmod(int(self._rng.integers(SECTOR_BYTES * 8)), 8)
                if self.memory[start + offset] & 1 << bit:
                    upset.append(self._page((start + offset) // PAGE_BYTES).to_bytes(PAGE_BYTES))
                self.memory[start + offset] &= ~(1 << bit)
        self.hold_stuck_bits()
        return upset

    def tear_erase(self, sector: int, tear: Tear) -> None:
        old = bytes(self._view[sector * SECTOR_BYTES : (sector + 1) * SECTOR_BYTES])
        if tear in (Tear.COMPLETE, Tear.WEAK):
            self.erase(sector)
        elif tear is Tear.PREFIX:
            done = self._rng.integers(1, SECTOR_BYTES)
            self._overwrite(sector, _ERASED_SECTOR[:done] + old[done:])
        elif tear is not Tear.NOTHING:
            cells = int.from_bytes(old) | self._random_bits(SECTOR_BYTES, self._rng.random())
            if tear is Tear.STRAY:
                cells &= ~self._random_bits(SECTOR_BYTES, 10 ** self._rng.uniform(-4, -0.3))
            self._overwrite(sector, cells.to_bytes(SECTOR_BYTES))
        if tear not in (Tear.COMPLETE, Tear.NOTHING):
            self._weak_sectors.add(sector)

    def fade(self) -> None:
        """Let the last program in a weak sector go bad."""
        if self._fading is not None:
            self._weaken(*self._fading)
            self._fading = None

    def upset(self, bit_count: int) -> None:
        """Flip different bits, chosen by lot in the pages that are not blank."""
        words = np.frombuffer(self.memory, np.int64).reshape(-1, PAGE_BYTES // 8)
        pages = np.flatnonzero((words != -1).any(axis=1))
        page_bits = PAGE_BYTES * 8
        choices = len(pages) * page_bits
        for choice in self._rng.choice(choices, min(bit_count, choices), replace=False).tolist():
            address = int(pages[choice // page_bits]) * PAGE_BYTES + choice % page_bits // 8
            self.memory[address] ^= 1 << choice % 8
            self._copies[address // SECTOR_BYTES] = None
            self.written.add(address // SECTOR_BYTES)
        self.hold_stuck_bits()

    def hold_stuck_bits(self) -> None:
        for address, mask, high in self.stuck_bits:
            self.memory[address] = self.memory[address] & ~mask | (mask if high else 0)
            self._copies[address // SECTOR_BYTES] = None
            self.written.add(address // SECTOR_BYTES)

    def snapshot(self) -> CellsSnapshot:
        sectors = []
        for sector, copy in enumerate(self._copies):
            start = sector * SECTOR_BYTES
            # The comparison catches what a test has loaded straight into `memory`.
            if copy is None or not self.memory.startswith(copy, start):
                copy = bytes(self._view[start : start + SECTOR_BYTES])
            sectors.append(copy)
        self._copies[:] = sectors
        return CellsSnapshot(
            tuple(sectors),
            dict(self._weak_bits),
            frozenset(self._weak_sectors),
            self._fading,
            tuple(self.stuck_bits),
        )

    def restore(self, snapshot: CellsSnapshot) -> None:
        for sector, copy in enumerate(snapshot.sectors):
            if self._copies[sector] is not copy:
                self._view[sector * SECTOR_BYTES : (sector + 1) * SECTOR_BYTES] = copy
        self._copies[:] = snapshot.sectors
        self._weak_bits = dict(snapshot.weak_bits)
        self._weak_sectors = set(snapshot.weak_sectors)
        self._fading = snapshot.fading
        self.stuck_bits = list(snapshot.stuck_bits)

    def _overwrite(self, sector: int, content: bytes) -> None:
        self.fade()
        self._before_erase(sector)
        self._view[sector * SECTOR_BYTES : (sector + 1) * SECTOR_BYTES] = content
        self._copies[sector] = None
        self.written.add(sector)
        self.hold_stuck_bits()

    def _program_weak(self, page: int, zeros: int) -> None:
        self.fade()
        if still_weak := self._weak_bits.pop(page, 0) & ~zeros:
            self._weak_bits[page] = still_weak
        if page // _PAGES_PER_SECTOR in self._weak_sectors:
            self._fading = page, zeros & self._random_bits(PAGE_BYTES, 0.25)

    def _weaken(self, page: int, bits: int) -> None:
        if bits:
            self._weak_bits[page] = self._weak_bits.get(page, 0) | bits
            cells = (self._page(page) | bits).to_bytes(PAGE_BYTES)
            self._view[page * PAGE_BYTES : (page + 1) * PAGE_BYTES] = cells
            self._copies[page // _PAGES_PER_SECTOR] = None
            self.written.add(page // _PAGES_PER_SECTOR)

    def _page(self, page: int) -> int:
        return int.from_bytes(self._view[page * PAGE_BYTES : (page + 1) * PAGE_BYTES])

    def _read_page(self, page: int) -> bytes | memoryview:
        if page not in self._weak_bits:
            return self._view[page * PAGE_BYTES : (page + 1) * PAGE_BYTES]
        low = self._weak_bits[page] & int.from_bytes(self._rng.bytes(PAGE_BYTES))
        return (self._page(page) & ~low).to_bytes(PAGE_BYTES)

    def _random_bits(self, byte_count: int, share: float) -> int:
        """A mask with about `share` of its bits set."""
        lots = np.frombuffer(self._rng.bytes(byte_count * 16), "<u2")
        return int.from_bytes(np.packbits(lots < int(share * 0xFFFF)).tobytes())


def wrap_in_page(address: int, data: bytes) -> tuple[int, bytes]:
    """The page's address, and its buffer after `data` has gone round it."""
    buffer = bytearray(b"\xff" * PAGE_BYTES)
    for offset, value in enumerate(data, address):
        buffer[offset % PAGE_BYTES] = value
    return address - address % PAGE_BYTES, bytes(buffer)


def _zeros_mask(address: int, data: bytes) -> int:
    """The bits of its page that `data` programs."""
    zeros = int.from_bytes(data) ^ ((1 << 8 * len(data)) - 1)
    return zeros << 8 * (PAGE_BYTES - address % PAGE_BYTES - len(data))

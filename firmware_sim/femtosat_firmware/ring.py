"""The flash as an endless row of pages. See docs/flash-layout.md.

A page's position counts from the start of the log and never wraps; its address does.
"""

from femtosat_drivers.clock import Clock
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.m25p64 import M25P64
from femtosat_firmware.packet import PACKET_BYTES
from femtosat_firmware.page import BLANK_PAGE, CODEWORD_BYTES, PAGE_BYTES, PAGES_PER_SECTOR

_BAD_PAGES_TO_SKIP_A_SECTOR = 3
_BAD_SECTORS_TO_GIVE_UP = 3
_MAX_SECTORS_SKIPPED = 8
_PARITY_BYTES = CODEWORD_BYTES - PACKET_BYTES
_SPARE_ADDRESS = M25P64.SIZE_BYTES - M25P64.SECTOR_BYTES
"""The self-test's sector, which it leaves blank."""
_GLANCE_BYTES = 16


class UnwritableError(DeviceError):
    """The chip answers, and can still be read."""


class Ring:
    """Every method may raise `DeviceError`, which means that the chip as a whole is in trouble."""

    def __init__(self, flash: M25P64, clock: Clock, sectors: int) -> None:
        self._flash = flash
        self._clock = clock
        self.sectors = sectors
        self._pages = sectors * PAGES_PER_SECTOR
        self.head = 0
        """The position being written. Pages before it will not change."""
        self.erasing = False
        """Nothing can be read or programmed meanwhile."""
        self.bad_sectors = 0
        self.landmark: int | None = None
        """A page known to hold a packet. If it reads as one byte repeated, the reads are stuck."""
        self._reads_doubted = self._spare_erased = False
        self._erase_deadline_s = 0.0
        self._bad_pages_in_a_row = 0
        self._bad_sectors_in_a_row = 0

    @property
    def tail(self) -> int:
        """The oldest position still held."""
        return max((self.head // PAGES_PER_SECTOR + 1) * PAGES_PER_SECTOR - self._pages, 0)

    def start(self) -> None:
        """Check the chip, and forget any erase that was under way."""
        self.erasing = False
        self._flash.probe()
        if self._flash.protected_sectors():  # It outlives power cuts, and nobody else can lift it.
            self._flash.protect(0)
        if self._reads_doubted and self._reads_are_stuck():
            # With no log to go by, the chip may truly be full of one byte. An erase will tell.
            if self.landmark is None and not self._spare_erased:
                self._spare_erased = True
                self._flash.start_sector_erase(_SPARE_ADDRESS)
            raise DeviceError("the flash still reads the same everywhere")
        self._reads_doubted = False

    def wait_until_idle(self) -> None:
        self._flash.wait_ready(M25P64.SECTOR_ERASE_TIMEOUT_S)

    def read(self, position: int, offset: int, count: int) -> bytes:
        address = position % self._pages * PAGE_BYTES + offset
        data = self._flash.read(address, count)
        if offset >= PACKET_BYTES:  # A packet may have a run of one byte, but parity has none.
            self._confirm_if_uniform(address, data)
        return data

    def read_surely(self, position: int, count: int) -> bytes:
        """The start of a page, for decisions that a momentarily dead chip must not sway."""
        data = self.read(position, 0, count)
        self.confirm_reads()
        self._confirm_if_uniform(position % self._pages * PAGE_BYTES, data)
        return data

    def has_parity(self, position: int) -> bool:
        """False for a page that was skipped, or left open by a reset."""
        return not _is_uniform(self.read(position, PACKET_BYTES, _PARITY_BYTES))

    def confirm_reads(self) -> None:
        """A dead or busy chip reads as blank with no error, so check that it is neither."""
        if self._flash.is_busy():
            raise DeviceError("the flash is busy with nothing to do")

    def erase_head_sector(self) -> bool:
        """Start the erase, or see how it is going. Never waits; True once it has ended."""
        if not self.erasing:
            if self.landmark is not None and not self.tail <= self.landmark < self.head:
                self.landmark = None
            self._flash.start_sector_erase(self.head % self._pages * PAGE_BYTES)
            self._erase_deadline_s = self._clock.now() + M25P64.SECTOR_ERASE_TIMEOUT_S
            self.erasing = True
            return False
        overdue = self._clock.now() > self._erase_deadline_s
        self.erasing = self._flash.is_busy()
        if self.erasing and overdue:
            raise DeviceError("a sector erase did not end")
        return not self.erasing

    def program(self, offset: int, data: bytes) -> bool:
        """Program part of the head page and read it back. If False, the head has moved on to
        another page and the caller starts again there."""
        address = self.head % self._pages * PAGE_BYTES + offset
        if offset or (found := self._flash.read(address, PAGE_BYTES)) == BLANK_PAGE:
            self._flash.program(address, data)
            if (found := self._flash.read(address, len(data))) == data:
                return True
        self._confirm_if_uniform(address, found)
        self._abandon_page()
        return False

    def finish_page(self) -> None:
        self.landmark = self.head
        self.head += 1
        self._bad_pages_in_a_row = self._bad_sectors_in_a_row = 0

    def _confirm_if_uniform(self, address: int, data: bytes) -> None:
        """One byte repeated is what a stuck MISO gives, and its status may well say "idle"."""
        if not _is_uniform(data) or (self.landmark is None and data[0] == 0xFF):
            return
        # The second look is for a line that came free just after the first.
        if self._reads_are_stuck() or self._flash.read(address, len(data)) != data:
            self._reads_doubted = True
            raise DeviceError(f"the flash reads {data[0]:#04x} whatever it holds")

    def _reads_are_stuck(self) -> bool:
        if self.landmark is not None:
            return _is_uniform(self.read(self.landmark, 0, _GLANCE_BYTES))
        spare = self._flash.read(_SPARE_ADDRESS, _GLANCE_BYTES)
        return _is_uniform(spare) and spare[0] != 0xFF

    def _abandon_page(self) -> None:
        # A sector is not to blame for a chip that has stopped answering.
        self._flash.probe()
        self._bad_pages_in_a_row += 1
        page = self.head % PAGES_PER_SECTOR
        if page and self._bad_pages_in_a_row < _BAD_PAGES_TO_SKIP_A_SECTOR:
            self.head += 1
            return
        self._bad_pages_in_a_row = 0
        self._bad_sectors_in_a_row += 1
        # A chip that erases but will not program must not be marched through, wiping the log.
        if page or self._bad_sectors_in_a_row <= min(_MAX_SECTORS_SKIPPED, self.sectors - 1):
            self.head += PAGES_PER_SECTOR - page
            self.bad_sectors += 1
        if self._bad_sectors_in_a_row >= _BAD_SECTORS_TO_GIVE_UP:
            raise UnwritableError("sector after sector refuses to be written")


def _is_uniform(data: bytes) -> bool:
    return data.count(data[0]) == len(data)

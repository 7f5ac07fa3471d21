"""The storage task: gets every record into flash, or failing that onto the air."""

import contextlib
from collections.abc import Callable

from femtosat_drivers.errors import DeviceError
from femtosat_firmware import reed_solomon
from femtosat_firmware.backlog import Backlog
from femtosat_firmware.health import Health
from femtosat_firmware.housekeeping import MINUTES, housekeeping_packet
from femtosat_firmware.minutes import Minutes
from femtosat_firmware.mount import mount, recover_packet
from femtosat_firmware.open_packet import OpenPacket
from femtosat_firmware.packet import SLOTS
from femtosat_firmware.page import PAGE_BYTES, PAGES_PER_SECTOR
from femtosat_firmware.record import MAX_BOOT, UNKNOWN_BOOT
from femtosat_firmware.ring import Ring, UnwritableError
from femtosat_firmware.watchdog import STORE, Watchdog

_WRITES_PER_SLOT = 16
"""Enough for a whole packet and housekeeping; at 5 ms each, the most that fit in a slot."""


class Recorder:
    def __init__(
        self,
        satellite: int,
        ring: Ring,
        backlog: Backlog,
        watchdog: Watchdog,
        status: Callable[[], dict[str, int]],
        send_live: Callable[[bytes], bool],
        restore: Callable[[dict[str, int] | None, float], None] | None = None,
    ) -> None:
        """`status` gives the rest of housekeeping; `send_live` transmits a packet if it can.

        `restore` gets the newest housekeeping in the log, and about how long the log runs on.
        """
        self._satellite = satellite
        self._ring = ring
        self._backlog = backlog
        self._watchdog = watchdog
        self._other_status = status
        self._send_live = send_live
        self._restore = restore
        self.health = Health(self._start)
        self.minutes = Minutes()
        self.boot_count = UNKNOWN_BOOT
        self.dropped_records = 0
        self.housekeeping_position: int | None = None
        self.readable = False
        """The log is mounted and the chip answers, even if it cannot be written."""
        self.has_work = False
        """`work` should be called in this slot."""
        self._open = OpenPacket(satellite)
        self._programmed = 0
        """How many of the open packet's records are in the head page."""
        self._open_position = 0
        self._closing = False
        self._torn_position: int | None = None
        """An open page whose records are in no closed one."""
        self._left_position: int | None = None
        """A page that has part of the open packet, and was left when the flash failed."""
        self._housekeeping_due = True
        self._housekeeping_sequence = 0

    def wait_for_flash(self) -> None:
        """An erase carries on through a watchdog reset, and records need the boot count."""
        with contextlib.suppress(DeviceError):  # `boot` finds the same trouble, and counts it.
            self._ring.wait_until_idle()

    def boot(self) -> None:
        self.health.revive()
        self.has_work = True

    def add(self, record: int) -> None:
        """Queue this second's record, and program it now if the flash is free."""
        if not self.health.usable:
            self.health.revive()
        if self._open.count == SLOTS:
            self.work()  # The flash has had a second to come back.
        if self._open.count == SLOTS:
            self._send_open_packet_live()
        self._open.add(record)
        if self.minutes.count == MINUTES:
            self._housekeeping_due = True
        self.work()
        self._watchdog.check_in(STORE)

    def request_housekeeping(self) -> None:
        """It is stored as soon as no science page is open."""
        self._housekeeping_due = self.has_work = True

    def close(self) -> None:
        """Finish the open page early and add housekeeping, ahead of an orderly stop."""
        if self._open.count:
            self._closing = self.has_work = True
        else:
            self.request_housekeeping()

    def work(self) -> None:
        """Do what can be done without waiting."""
        if self.health.usable:
            try:
                for _ in range(_WRITES_PER_SLOT):
                    if not self._write_next():
                        return
                return
            except DeviceError as error:
                self.flash_failed(readable=isinstance(error, UnwritableError))
        self.has_work = False
        if self._closing:
            self._send_open_packet_live()
        elif self._housekeeping_due:
            self._send_live(self._housekeeping())
            self._housekeeping_done()

    def flash_failed(self, *, readable: bool = False) -> None:
        self.health.broke()
        self.readable = readable
        self._leave_open_page()

    def status(self) -> dict[str, int]:
        """Every status field of housekeeping, as counts."""
        return {
            **self._other_status(),
            **self._backlog.status(),
            "log_position": self._ring.head,
            "boot_count": self.boot_count,
            "dropped_records": self.dropped_records,
            "bad_sectors": self._ring.bad_sectors,
            "flash_fill": self._ring.head - self._ring.tail,
            "science_sequence": self._open.sequence,
            "minute_count": self.minutes.count,
        }

    def _write_next(self) -> bool:
        """One step, in the order that recovery relies on. False when there is no next step yet."""
        self.has_work = True
        if self._programmed == 0:
            if self._ring.head % PAGES_PER_SECTOR == 0:
                if not self._ring.erase_head_sector():
                    return False
                self._write_housekeeping()
                return True
            if self._torn_position is not None:
                self._copy_torn_page(self._torn_position)
                return True
            if self._housekeeping_due:
                self._write_housekeeping()
                return True
        if self._programmed < min(self._open.count, SLOTS - 1):
            self._open_position = self._ring.head
            written = self._ring.program(*self._open.piece(self._programmed))
            self._programmed = self._programmed + 1 if written else 0
            return True
        if self._open.count == SLOTS or self._closing:
            self._close_page()
            return True
        self.has_work = False
        return False

    def _close_page(self) -> None:
        written = self._ring.program(*self._open.closing_piece())
        self._programmed = 0
        if written:
            self._ring.finish_page()
            self._next_packet()
            self.health.worked()

    def _copy_torn_page(self, position: int) -> None:
        packet = recover_packet(self._ring.read_surely(position, PAGE_BYTES))
        if packet is None or self._write_whole(packet):
            self._torn_position = None

    def _write_housekeeping(self) -> None:
        position = self._ring.head
        if self._write_whole(self._housekeeping()):
            self.housekeeping_position = position
            self._housekeeping_done()

    def _write_whole(self, packet: bytes) -> bool:
        written = self._ring.program(0, packet + reed_solomon.parity(packet))
        if written:
            self._ring.finish_page()
        return written

    def _housekeeping(self) -> bytes:
        return housekeeping_packet(
            self._satellite, self._housekeeping_sequence, self.status(), self.minutes.packed()
        )

    def _housekeeping_done(self) -> None:
        self._housekeeping_sequence += 1
        self._housekeeping_due = False
        self.minutes.clear()

    def _send_open_packet_live(self) -> None:
        if not self._send_live(self._open.packet()):
            self.dropped_records += self._open.count
        self._leave_open_page()
        if self._left_position is not None:
            self._torn_position = self._left_position
        self._next_packet()

    def _leave_open_page(self) -> None:
        if self._programmed:
            self._left_position = self._open_position
            self._ring.head = max(self._ring.head, self._open_position + 1)
            self._programmed = 0

    def _next_packet(self) -> None:
        self._open.begin(self._open.sequence + 1)
        self._left_position = None
        if self._closing:
            self._closing = False
            self.request_housekeeping()

    def _start(self) -> None:
        self.readable = False
        self._ring.start()
        if self.boot_count == UNKNOWN_BOOT:
            self._mount()
        self.readable = True
        # This boot's count must be in the flash before any record that cites it.
        self._housekeeping_due = True

    def _mount(self) -> None:
        found = mount(self._ring)
        self._ring.head = found.head
        self._torn_position = found.torn_position
        self._housekeeping_sequence = found.housekeeping_sequence
        self._open.renumber(found.science_sequence)
        self.boot_count = found.status["boot_count"] % MAX_BOOT + 1 if found.status else 1
        if found.status:
            self._ring.landmark = found.status["log_position"]
            self._backlog.restore(found.status)
        if self._restore:
            pages = max(found.head - found.status["log_position"], 1) if found.status else 0
            self._restore(found.status, pages * SLOTS)

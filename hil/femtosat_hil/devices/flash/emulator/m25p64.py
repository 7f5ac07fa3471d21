"""The M25P64 SPI NOR flash, as its bus sees it."""

import copy
from collections.abc import Callable, Iterator
from itertools import chain, cycle, repeat

import numpy as np

from femtosat_hil.board.bytewise import BytewiseChip, HeldFrame
from femtosat_hil.board.chip import miso_level
from femtosat_hil.devices.flash.emulator.cells import (
    PAGE_BYTES,
    SECTOR_BYTES,
    SECTOR_COUNT,
    SIZE_BYTES,
    Cells,
    Tear,
    wrap_in_page,
)
from femtosat_hil.devices.flash.emulator.faults import FLASH_FAULTS, place_fault
from femtosat_hil.devices.flash.emulator.opcodes import Opcode, name_of, sectors_erased
from femtosat_hil.devices.flash.emulator.state import Snapshot, State
from femtosat_hil.devices.flash.table import Flash

_PP, _RDSR = int(Opcode.PP), int(Opcode.RDSR)
_WIP, _WEL, _BP, _SRWD = 0x01, 0x02, 0x1C, 0x80
_FIRST_PROTECTED_SECTOR = (128, 126, 124, 120, 112, 96, 64, 0)
_IDENTITY = b"\x20\x20\x17"
_SIGNATURE = b"\x16"
_UNDRIVEN = b"\xff"
_UNDRIVEN_HEADER = _UNDRIVEN * 4
_BYTES = [bytes([value]) for value in range(256)]
_ADDRESS_MASK = SIZE_BYTES - 1
_SUPPLY_V = 3.3
_MAX_HZ = 50e6
_MAX_READ_HZ = 20e6
_READ_TOO_FAST = "clocked over 20 MHz, which needs FAST_READ"
_PROGRAM_SETUP_SHARE = 0.4 / 1.4
"""The part of a page's program time that does not depend on the byte count."""


class M25P64Emulator(BytewiseChip):
    FAULTS = FLASH_FAULTS

    def __init__(self, section: Flash, rng: np.random.Generator) -> None:
        super().__init__("flash")
        self._settings = section.emulator
        self._rng = rng
        self._cells = Cells(rng, self._announce_erase)
        self.memory = self._cells.memory
        """The array. A write shows here once its cycle has ended and the chip is next called."""
        self.erase_counts = [0] * SECTOR_COUNT
        self.operation_count = 0
        """Chip-select periods so far."""
        self.before_erase: Callable[[int], None] | None = None
        """Called with a sector's number just before an erase, whole or torn, changes it."""
        self.tear: Tear | None = None
        """How a power cut tears a write; None draws lots each time."""
        self.upset_by_cuts: list[bytes] = []
        """Each page that a torn program put a stray zero in, as it was just before."""
        self._state = State(writable_from_s=self._settings.write_lockout_s)
        self._standby_w = _SUPPLY_V * self._settings.standby_a
        self._program_w = _SUPPLY_V * self._settings.program_a
        self._program_setup_s = self._settings.page_program_s * _PROGRAM_SETUP_SHARE
        self._program_byte_s = (self._settings.page_program_s - self._program_setup_s) / PAGE_BYTES
        commands = {int(opcode): getattr(self, f"_{opcode.name.lower()}") for opcode in Opcode}
        self._commands: list[Callable[[bytes, float], bytes]] = [
            commands.get(opcode, self._unknown) for opcode in range(256)
        ]
        self.connect(0, section.spi_hz)
        self._draw(0.0, self._standby_w)

    def connect(self, mode: int, speed_hz: float) -> None:
        self._speed_hz = speed_hz
        self._byte_s = 8 / speed_hz
        self._read_byte_j = _SUPPLY_V * self._settings.read_a * self._byte_s
        self._bus_misuse = ""
        if mode not in (0, 3):
            self._bus_misuse = f"SPI mode {mode}, not 0 or 3"
        elif speed_hz > _MAX_HZ:
            self._bus_misuse = f"clocked at {speed_hz / 1e6:g} MHz, over 50"
        self._check_health()

    def exchange(self, mosi: bytes, now_s: float) -> bytes:
        self.operation_count += 1
        if self._unresponsive:
            return self._exchange_unresponsive(mosi, now_s)
        state = self._state
        opcode = mosi[0]
        if state.cycle is not None:
            # An opcode is decoded as it arrives, but the status is live to the end of a transfer.
            seen_s = now_s if opcode == _RDSR else now_s - (len(mosi) - 1) * self._byte_s
            if seen_s >= state.cycle_end_s:
                self._finish_cycle(*state.cycle)
            elif opcode != _RDSR:
                return self._refuse_as_busy(mosi, now_s)
        return self._commands[opcode](mosi, now_s)

    @property
    def busy(self) -> bool:
        """Whether a write was under way when the chip was last called."""
        return self._state.cycle is not None

    def set_write_protect(self, high: bool, now_s: float) -> None:
        """Drive the W# pin, which is high unless a test says otherwise."""
        self._state.write_protect_high = high

    def power_off(self, now_s: float) -> None:
        self.catch_up(now_s)
        state = self._state
        if state.cycle is not None:
            self._tear_cycle(*state.cycle)
        self._cells.fade()
        self._abandon_frame()
        state.cycle = None
        state.status &= _SRWD | _BP
        state.powered = False
        self._check_health()
        self._draw(now_s, 0.0)

    def power_on(self, now_s: float) -> None:
        if not self._state.powered:
            self._state.powered = True
            self._abandon_frame()
            self._state.writable_from_s = now_s + self._settings.write_lockout_s
            self._check_health()
            self._draw(now_s, self._standby_w)

    def catch_up(self, now_s: float) -> None:
        if self._state.cycle is not None and now_s >= self._state.cycle_end_s:
            self._finish_cycle(*self._state.cycle)

    def start_fault(self, kind: str, now_s: float, index: int | None, amount: float) -> None:
        self.catch_up(now_s)
        if not self.FAULTS[kind].lasts:
            self._cells.upset(round(amount))
            return
        fault = place_fault(kind, index, self._state.last_programmed, self._rng)
        self._state.faults += (fault._replace(amount=round(amount)),)
        if fault.stuck_bit is not None:
            self._cells.stuck_bits.append(fault.stuck_bit)
            self._cells.hold_stuck_bits()
        self._check_health()

    def end_fault(self, kind: str, now_s: float, index: int | None) -> None:
        self.catch_up(now_s)
        faults = list(self._state.faults)
        for fault in faults:
            if (fault.kind, fault.asked_index) == (kind, index):
                faults.remove(fault)
                if fault.stuck_bit is not None:
                    self._cells.stuck_bits.remove(fault.stuck_bit)
                break
        self._state.faults = tuple(faults)
        self._check_health()

    def take_written_sectors(self) -> list[int]:
        """Those that the chip has changed since the last call."""
        written, self._cells.written = self._cells.written, set()
        return sorted(written)

    def snapshot(self, now_s: float) -> Snapshot:
        """The chip's whole state. Snapshots share the sectors that they have in common."""
        energy_j = self.energy_j(now_s)
        return Snapshot(
            now_s,
            copy.copy(self._state),
            self._cells.snapshot(),
            tuple(self.erase_counts),
            self.operation_count,
            energy_j,
            self._draw_w,
        )

    def restore(self, snapshot: Snapshot, now_s: float) -> None:
        """Go back to `snapshot` as if it had been taken at `now_s`.

        Only sectors that the chip has changed are copied, so after writing to `memory` directly
        take a new snapshot. Violations are kept, and the random numbers move on.
        """
        self._abandon_frame()
        self._state = copy.copy(snapshot.state)
        self._state.cycle_end_s += now_s - snapshot.time_s
        self._state.writable_from_s += now_s - snapshot.time_s
        self._cells.restore(snapshot.cells)
        self.erase_counts[:] = snapshot.erase_counts
        self.operation_count = snapshot.operation_count
        self._draw(now_s, snapshot.draw_w)
        self._spent_j = snapshot.energy_j
        self._check_health()

    # With chip select held.

    def _follow(self, frame: HeldFrame) -> Iterator[int]:
        if (opcode := frame.byte) is None:
            return
        self.operation_count += 1
        self.catch_up(frame.now_s)
        if opcode == _RDSR and not self._bus_misuse:
            yield self.UNDRIVEN
            for _ in frame:
                self.catch_up(frame.now_s)
                answer = self._exchange_unresponsive if self._unresponsive else self._rdsr
                yield answer(bytes([_RDSR, 0]), frame.now_s)[1]
        elif self._unresponsive:
            self._exchange_unresponsive(_BYTES[opcode], frame.now_s)
        elif self.busy:
            self._refuse_as_busy(_BYTES[opcode], frame.now_s)
        elif opcode == Opcode.RDID:
            yield from frame.send(chain(_UNDRIVEN, cycle(_IDENTITY)))
        elif opcode == Opcode.RES:
            yield from frame.send(chain(_UNDRIVEN_HEADER, cycle(_SIGNATURE)))
        elif opcode in (Opcode.READ, Opcode.FAST_READ):
            yield from self._follow_read(frame, fast=opcode == Opcode.FAST_READ)
        else:
            # Whatever changes the chip waits for chip select to rise.
            mosi = yield from frame.answer(repeat(self.UNDRIVEN))
            command = self._exchange_unresponsive if self._unresponsive else self._commands[opcode]
            command(mosi, frame.now_s)

    def _follow_read(self, frame: HeldFrame, fast: bool) -> Iterator[int]:
        header = yield from frame.answer(_UNDRIVEN * (5 if fast else 4))
        if frame.byte is not None and not fast and self._speed_hz > _MAX_READ_HZ:
            self._refuse(header, frame.now_s, _READ_TOO_FAST)
            return
        address = int.from_bytes(header[1:4])
        while frame.byte is not None:
            # A page at a time, so that weak bits draw the same lots as in a whole frame.
            rest_of_page = self._cells.read(
                address & _ADDRESS_MASK, PAGE_BYTES - address % PAGE_BYTES
            )
            address += len(rest_of_page)
            for value in frame.send(rest_of_page):
                if self._unresponsive:
                    return
                self._spent_j += self._read_byte_j
                yield value if self._stuck_read is None else self._stuck_read

    # One method for each opcode.

    def _wren(self, mosi: bytes, now_s: float) -> bytes:
        state = self._state
        if len(mosi) != 1:
            return self._refuse(mosi, now_s, "with more bytes after it")
        if now_s < state.writable_from_s:
            state.wren_lost = True
            return self._refuse(mosi, now_s, "during the power-up write lockout")
        state.status |= _WEL
        state.wren_lost = False
        return _UNDRIVEN

    def _wrdi(self, mosi: bytes, now_s: float) -> bytes:
        if len(mosi) != 1:
            return self._refuse(mosi, now_s, "with more bytes after it")
        self._state.status &= ~_WEL
        return _UNDRIVEN

    def _rdsr(self, mosi: bytes, now_s: float) -> bytes:
        state, stuck = self._state, self._stuck_status
        state.status_hidden = stuck is not None
        return _UNDRIVEN + _BYTES[state.status if stuck is None else stuck] * (len(mosi) - 1)

    def _rdid(self, mosi: bytes, now_s: float) -> bytes:
        return (_UNDRIVEN + _IDENTITY * len(mosi))[: len(mosi)]

    def _res(self, mosi: bytes, now_s: float) -> bytes:
        return (_UNDRIVEN_HEADER + _SIGNATURE * len(mosi))[: len(mosi)]

    def _read(self, mosi: bytes, now_s: float) -> bytes:
        count = len(mosi) - 4
        if count <= 0:
            return _UNDRIVEN * len(mosi)
        if self._speed_hz > _MAX_READ_HZ:
            return self._refuse(mosi, now_s, _READ_TOO_FAST)
        return _UNDRIVEN_HEADER + self._read_array(mosi, count)

    def _fast_read(self, mosi: bytes, now_s: float) -> bytes:
        count = len(mosi) - 5
        if count <= 0:
            return _UNDRIVEN * len(mosi)
        return _UNDRIVEN * 5 + self._read_array(mosi, count)

    def _pp(self, mosi: bytes, now_s: float) -> bytes:
        state = self._state
        data = mosi[4:]
        count = len(data)
        if not count:
            return self._refuse(mosi, now_s, "with no data")
        address = int.from_bytes(mosi[1:4]) & _ADDRESS_MASK
        if state.status != _WEL and not self._may_write(mosi, now_s, address // SECTOR_BYTES):
            return _UNDRIVEN * len(mosi)
        if address % PAGE_BYTES + count > PAGE_BYTES:
            self._violate(now_s, f"PP of {count} bytes at {address:#08x} wraps within its page")
            address, data = wrap_in_page(address, data)
            count = min(count, PAGE_BYTES)
        state.last_programmed = address
        if not (state.faults and self._has_fault("writes_refused", address // SECTOR_BYTES)):
            state.cycle = _PP, address, data
            state.cycle_end_s = now_s + self._program_setup_s + count * self._program_byte_s
            state.status |= _WIP
            self._draw(now_s, self._program_w)
        return _UNDRIVEN * len(mosi)

    def _se(self, mosi: bytes, now_s: float) -> bytes:
        if len(mosi) != 4:
            return self._refuse(mosi, now_s, f"of {len(mosi)} bytes, not 4")
        address = int.from_bytes(mosi[1:]) & _ADDRESS_MASK
        if self._may_write(mosi, now_s, address // SECTOR_BYTES):
            self._start_long_cycle(mosi, address, now_s, self._settings.sector_erase_s)
        return _UNDRIVEN_HEADER

    def _be(self, mosi: bytes, now_s: float) -> bytes:
        if len(mosi) != 1:
            return self._refuse(mosi, now_s, "with more bytes after it")
        # Every protected area includes the last sector.
        if self._may_write(mosi, now_s, SECTOR_COUNT - 1):
            self._start_long_cycle(mosi, 0, now_s, self._settings.bulk_erase_s)
        return _UNDRIVEN

    def _wrsr(self, mosi: bytes, now_s: float) -> bytes:
        if len(mosi) != 2:
            return self._refuse(mosi, now_s, f"of {len(mosi)} bytes, not 2")
        # Software cannot read W#, so trying a locked register is no misuse.
        locked = self._state.status & _SRWD and not self._state.write_protect_high
        if self._may_write(mosi, now_s, None) and not locked:
            self._start_long_cycle(mosi, 0, now_s, self._settings.status_write_s)
        return _UNDRIVEN * 2

    def _unknown(self, mosi: bytes, now_s: float) -> bytes:
        return self._refuse(mosi, now_s, "is not a command of this chip")

    def _refuse(self, mosi: bytes, now_s: float, reason: str) -> bytes:
        self._violate(now_s, f"{name_of(mosi[0])} {reason}")
        return _UNDRIVEN * len(mosi)

    def _refuse_as_busy(self, mosi: bytes, now_s: float) -> bytes:
        if not self._state.status_hidden:
            return self._refuse(mosi, now_s, "while a write is in progress")
        self._state.wren_lost |= mosi[0] == Opcode.WREN
        return _UNDRIVEN * len(mosi)

    def _read_array(self, mosi: bytes, count: int) -> bytes | memoryview:
        self._spent_j += count * self._read_byte_j
        if self._stuck_read is not None:
            return _BYTES[self._stuck_read] * count
        return self._cells.read(int.from_bytes(mosi[1:4]) & _ADDRESS_MASK, count)

    def _may_write(self, mosi: bytes, now_s: float, sector: int | None) -> bool:
        state = self._state
        if not state.status & _WEL:
            if not state.wren_lost:
                self._refuse(mosi, now_s, "without WREN")
            state.wren_lost = False
            return False
        if sector is not None and sector >= _FIRST_PROTECTED_SECTOR[(state.status & _BP) >> 2]:
            self._refuse(mosi, now_s, f"on sector {sector}, which is protected")
            return False
        return True

    # Write cycles.

    def _start_long_cycle(self, mosi: bytes, address: int, now_s: float, duration_s: float) -> None:
        state = self._state
        state.cycle = mosi[0], address, mosi[1:]
        state.cycle_end_s = now_s + duration_s
        state.status |= _WIP
        for sector in sectors_erased(mosi[0], address):
            self.erase_counts[sector] += 1
        self._draw(now_s, _SUPPLY_V * self._settings.erase_a)

    def _finish_cycle(self, opcode: int, address: int, data: bytes) -> None:
        state = self._state
        state.cycle = None
        state.status &= _SRWD | _BP
        self._draw(state.cycle_end_s, self._standby_w)
        if opcode == _PP:
            self._cells.program(address, data)
        elif opcode == Opcode.WRSR:
            state.status = data[0] & (_SRWD | _BP)
        else:
            for sector in self._erasable(opcode, address):
                self._cells.erase(sector)

    def _tear_cycle(self, opcode: int, address: int, data: bytes) -> None:
        tear = self.tear or list(Tear)[self._rng.integers(len(Tear))]
        if opcode == _PP:
            self.upset_by_cuts += self._cells.tear_program(address, data, tear)
        elif opcode == Opcode.WRSR:
            landed = {Tear.NOTHING: 0, Tear.COMPLETE: 0xFF}.get(tear, int(self._rng.integers(256)))
            self._state.status = self._state.status & ~landed | data[0] & landed
        else:
            for sector in self._erasable(opcode, address):
                self._cells.tear_erase(sector, tear)

    def _erasable(self, opcode: int, address: int) -> list[int]:
        sectors = sectors_erased(opcode, address)
        return [sector for sector in sectors if not self._has_fault("erase_fails", sector)]

    def _announce_erase(self, sector: int) -> None:
        if self.before_erase is not None:
            self.before_erase(sector)

    # Faults.

    def _has_fault(self, kind: str, sector: int | None = None) -> bool:
        return any(
            fault.kind == kind and sector in (None, fault.sector) for fault in self._state.faults
        )

    def _check_health(self) -> None:
        amounts = {fault.kind: fault.amount for fault in self._state.faults}
        self.stuck_miso = miso_level(amounts)
        self._stuck_status = amounts.get("stuck_status", self.stuck_miso)
        self._stuck_read = amounts.get("stuck_read")
        self._unresponsive = (
            not self._state.powered
            or bool(self._bus_misuse)
            or self._has_fault("dead")
            or self._has_fault("stuck_busy")
        )

    def _exchange_unresponsive(self, mosi: bytes, now_s: float) -> bytes:
        self.catch_up(now_s)
        state = self._state
        if self._bus_misuse:
            return self._refuse(mosi, now_s, self._bus_misuse)
        if mosi[0] == Opcode.WREN:
            state.wren_lost = True
        if mosi[0] == _RDSR and state.powered and not self._has_fault("dead"):
            return _UNDRIVEN + _BYTES[state.status | _WIP] * (len(mosi) - 1)
        return _UNDRIVEN * len(mosi)

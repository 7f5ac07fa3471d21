"""The M25P64, 8 MiB of SPI NOR flash (mode 0, up to 20 MHz).

The chip reports no errors. It drops every command but RDSR while busy, and refuses a write
without a sign, so ask `is_busy` after starting an erase and read back whatever matters.
"""

from enum import IntEnum, IntFlag
from typing import Final

from femtosat_drivers.bus import SpiDevice
from femtosat_drivers.clock import Clock
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.stuck_line import stuck_line

__all__ = ["M25P64", "Status"]


class Opcode(IntEnum):
    WRSR = 0x01
    PP = 0x02
    READ = 0x03
    WRDI = 0x04
    RDSR = 0x05
    WREN = 0x06
    FAST_READ = 0x0B
    RDID = 0x9F
    RES = 0xAB
    BE = 0xC7
    SE = 0xD8


class Status(IntFlag):
    WIP = 0x01
    WEL = 0x02
    BP0 = 0x04
    BP1 = 0x08
    BP2 = 0x10
    SRWD = 0x80


_WREN = bytes([Opcode.WREN])
_RDSR = bytes([Opcode.RDSR, 0])
_READ = Opcode.READ << 24
_PP = Opcode.PP << 24
_WIP = int(Status.WIP)
_ALWAYS_ZERO = 0x60
_BLOCK_PROTECT = Status.BP2 | Status.BP1 | Status.BP0
_PROTECTED_SECTORS = (0, 2, 4, 8, 16, 32, 64, 128)
"""How many sectors, counted down from the top, each value of BP2..0 protects."""

_MAX_TRANSFER_BYTES = 4096
_MAX_READ_BYTES = _MAX_TRANSFER_BYTES - 4
_WRITE_LOCKOUT_S = 0.012
# A little over the typical time, so that the first poll usually finds the chip ready.
_PROGRAM_SETUP_S = 0.45e-3
_PROGRAM_BYTE_S = 1e-3 / 256
_FIRST_POLL_S = 0.2e-3
_LONGEST_POLL_S = 0.02


class M25P64:
    SIZE_BYTES: Final = 0x800000
    SECTOR_BYTES: Final = 0x10000
    PAGE_BYTES: Final = 0x100
    SECTOR_COUNT: Final = 128
    JEDEC_ID: Final = b"\x20\x20\x17"
    # The data sheet's maxima, and a tenth more for the host's clock.
    PROGRAM_TIMEOUT_S: Final = 5.5e-3
    STATUS_WRITE_TIMEOUT_S: Final = 16.5e-3
    SECTOR_ERASE_TIMEOUT_S: Final = 3.3
    BULK_ERASE_TIMEOUT_S: Final = 176.0

    def __init__(self, spi: SpiDevice, clock: Clock) -> None:
        self._transfer = spi.transfer
        self._clock = clock

    def probe(self) -> None:
        """Check that an idle M25P64 answers and takes commands. Safe straight after power-up."""
        self._clock.sleep(_WRITE_LOCKOUT_S)
        if self.is_busy():
            raise DeviceError("the flash is busy with an earlier program or erase")
        found = self.read_id()
        if found != self.JEDEC_ID:
            raise DeviceError(
                f"the flash's id is {found.hex(' ')}, not an M25P64's {self.JEDEC_ID.hex(' ')}: "
                + (stuck_line("MISO", found) or "check the part, its supply, chip select and MISO")
            )
        self._transfer(_WREN)
        status = self.read_status()
        self._transfer(bytes([Opcode.WRDI]))
        if Status.WEL not in status:
            raise DeviceError("the flash ignores write enable: check that its supply is over 2.7 V")

    def read_id(self) -> bytes:
        """Maker, type and capacity."""
        return self._transfer(bytes([Opcode.RDID, 0, 0, 0]))[1:]

    def read_signature(self) -> int:
        """The older one-byte id, 0x16."""
        return self._transfer(bytes([Opcode.RES, 0, 0, 0, 0]))[4]

    def read_status(self) -> Status:
        status = self._transfer(_RDSR)[1]
        if status & _ALWAYS_ZERO:
            raise _impossible(status)
        return Status(status)

    def is_busy(self) -> bool:
        status = self._transfer(_RDSR)[1]
        if status & _ALWAYS_ZERO:
            raise _impossible(status)
        return status & _WIP != 0

    def wait_ready(self, timeout_s: float) -> None:
        deadline_s = self._clock.now() + timeout_s
        poll_s = _FIRST_POLL_S
        while True:
            # The time is taken first, so a host that stalls here still gets a last look.
            left_s = deadline_s - self._clock.now()
            if not self.is_busy():
                return
            if left_s <= 0:
                raise DeviceError(
                    f"the flash is still busy after {timeout_s:g} s: "
                    "check its supply and MISO, or switch it off and on"
                )
            self._clock.sleep(min(poll_s, left_s))
            poll_s = min(poll_s * 1.5, _LONGEST_POLL_S)

    def read(self, address: int, count: int) -> bytes:
        """Any length; up to 4092 bytes take one transfer."""
        if not 0 <= address <= address + count <= self.SIZE_BYTES:
            raise _outside(address, count)
        if count > _MAX_READ_BYTES:
            return self._read_in_pieces(Opcode.READ, 0, address, count)
        return self._transfer((_READ | address).to_bytes(4) + bytes(count))[4:]

    def fast_read(self, address: int, count: int) -> bytes:
        """As `read`, for a bus clocked above 20 MHz."""
        if not 0 <= address <= address + count <= self.SIZE_BYTES:
            raise _outside(address, count)
        return self._read_in_pieces(Opcode.FAST_READ, 1, address, count)

    def program(self, address: int, data: bytes) -> None:
        """Clear the bits that are 0 in `data`, within one page, and wait. Does not verify."""
        count = len(data)
        if not 0 <= address < self.SIZE_BYTES:
            raise _outside(address, count)
        if not 0 < count <= self.PAGE_BYTES - address % self.PAGE_BYTES:
            raise ValueError(f"cannot program {count} bytes at {address:#08x} within one page")
        self._transfer(_WREN)
        self._transfer((_PP | address).to_bytes(4) + data)
        self._clock.sleep(_PROGRAM_SETUP_S + count * _PROGRAM_BYTE_S)
        if self.is_busy():
            self.wait_ready(self.PROGRAM_TIMEOUT_S)

    def start_sector_erase(self, address: int) -> None:
        """Begin erasing the sector that holds `address`, and return at once."""
        if not 0 <= address < self.SIZE_BYTES:
            raise _outside(address, 1)
        self._transfer(_WREN)
        self._transfer(bytes([Opcode.SE]) + address.to_bytes(3))

    def erase_sector(self, address: int) -> None:
        self.start_sector_erase(address)
        self.wait_ready(self.SECTOR_ERASE_TIMEOUT_S)

    def erase_all(self) -> None:
        """Takes a minute or more."""
        if self.protected_sectors():
            raise DeviceError("the flash cannot be erased whole while any sector is protected")
        self._transfer(_WREN)
        self._transfer(bytes([Opcode.BE]))
        self.wait_ready(self.BULK_ERASE_TIMEOUT_S)

    def protected_sectors(self) -> range:
        count = _PROTECTED_SECTORS[(self.read_status() & _BLOCK_PROTECT) >> 2]
        return range(self.SECTOR_COUNT - count, self.SECTOR_COUNT)

    def protect(self, sector_count: int, *, lock: bool = False) -> None:
        """Protect the top `sector_count` sectors, and no others. This survives power loss.

        With `lock`, the protection cannot be changed while the W# pin is low.
        """
        if sector_count not in _PROTECTED_SECTORS:
            raise ValueError(f"the protected sector count must be one of {_PROTECTED_SECTORS}")
        wanted = _PROTECTED_SECTORS.index(sector_count) << 2 | (Status.SRWD if lock else 0)
        self._transfer(_WREN)
        self._transfer(bytes([Opcode.WRSR, wanted]))
        self.wait_ready(self.STATUS_WRITE_TIMEOUT_S)
        if self.read_status() & (_BLOCK_PROTECT | Status.SRWD) != wanted:
            self._transfer(bytes([Opcode.WRDI]))
            raise DeviceError("the flash refuses to change its protection: tie its W# pin high")

    def _read_in_pieces(self, opcode: Opcode, dummy_count: int, address: int, count: int) -> bytes:
        piece_bytes = _MAX_READ_BYTES - dummy_count
        end = address + count
        pieces = []
        for start in range(address, end, piece_bytes):
            header = bytes([opcode]) + start.to_bytes(3) + bytes(dummy_count)
            reply = self._transfer(header + bytes(min(piece_bytes, end - start)))
            pieces.append(reply[len(header) :])
        return b"".join(pieces)


def _impossible(status: int) -> DeviceError:
    cause = stuck_line("MISO", bytes([status])) or "no M25P64 has that status"
    return DeviceError(
        f"the flash does not answer (status {status:#04x}): {cause}; "
        "check its supply, chip select and MISO"
    )


def _outside(address: int, count: int) -> ValueError:
    return ValueError(f"{count} bytes at {address:#08x} are outside the flash")

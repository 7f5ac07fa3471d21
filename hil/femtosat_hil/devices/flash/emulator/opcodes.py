"""The M25P64's commands."""

from enum import IntEnum

from femtosat_hil.devices.flash.emulator.cells import SECTOR_BYTES, SECTOR_COUNT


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


def name_of(opcode: int) -> str:
    return next((known.name for known in Opcode if known == opcode), f"opcode {opcode:#04x}")


def sectors_erased(opcode: int, address: int) -> range:
    if opcode == Opcode.SE:
        return range(address // SECTOR_BYTES, address // SECTOR_BYTES + 1)
    return range(SECTOR_COUNT if opcode == Opcode.BE else 0)

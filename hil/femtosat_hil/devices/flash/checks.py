"""The flash is an M25P64, and every bit of the scratch sector programs and erases in time."""

import random
import statistics
from collections.abc import Iterator
from functools import partial

from femtosat_drivers.board import Board
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.m25p64 import M25P64, Opcode
from femtosat_drivers.stuck_line import stuck_line
from femtosat_hil.devices.checks import Check, Procedure, Result
from femtosat_hil.devices.flash import scratch

_POLL_S = 50e-6
_PROGRAM_TIMEOUT_S = 0.1
_PAGE_BYTES, _SECTOR_BYTES = M25P64.PAGE_BYTES, M25P64.SECTOR_BYTES

_check = partial(Check, "flash")
IDENTITY = _check(
    "id", allowed=(M25P64.JEDEC_ID.hex(" "),), hint="check the part, its chip select and MISO"
)
PROTECTED = _check("protected_sectors", high=0, hint="clear them with bench.flash.protect(0)")
PROGRAM_TIME = _check("program_time", "ms", high=5, hint="the chip is worn, or its supply low")
PROGRAM_ERRORS = _check(
    "program_errors", "bits", high=0, hint="lower flash.spi_hz; if they stay, replace the chip"
)
ERASE_TIME = _check("erase_time", "s", high=3, hint=PROGRAM_TIME.hint)
ERASE_ERRORS = _check("erase_errors", "bits", high=0, hint=PROGRAM_ERRORS.hint)


def procedure(board: Board, is_real: bool) -> Procedure:
    checks = IDENTITY, PROTECTED, PROGRAM_TIME, PROGRAM_ERRORS, ERASE_TIME, ERASE_ERRORS
    return Procedure(checks, partial(_run, board, is_real))


def _run(board: Board, is_real: bool) -> Iterator[Result]:
    flash, clock = M25P64(board.flash, board.clock), board.clock
    flash.wait_ready(M25P64.SECTOR_ERASE_TIMEOUT_S)
    found = flash.read_id()
    yield (identity := IDENTITY.measured(found.hex(" "), stuck_line("MISO", found)))
    if not identity.passed:
        return
    yield PROTECTED.measured(len(flash.protected_sectors()))

    # The noise finds crossed addresses and bus errors; the zeros over it, bits stuck high.
    free_bytes = _SECTOR_BYTES - len(scratch.MARK)
    noise = scratch.MARK + random.Random(0).randbytes(free_bytes)
    zeros = scratch.MARK + bytes(free_bytes)
    with scratch.borrowed(flash, is_real):
        times_s = _program(board, flash, noise)
        wrong_bits = _differing_bits(flash, noise)
        times_s += _program(board, flash, zeros)
        wrong_bits += _differing_bits(flash, zeros)
        start_s = clock.now()
        scratch.erase(flash)
        erase_s = clock.now() - start_s
        unerased_bits = _differing_bits(flash, b"\xff" * _SECTOR_BYTES)
    yield PROGRAM_TIME.measured(round(1e3 * statistics.median(times_s), 2), "the median page")
    yield PROGRAM_ERRORS.measured(wrong_bits)
    yield ERASE_TIME.measured(round(erase_s, 2))
    yield ERASE_ERRORS.measured(unerased_bits)


def _program(board: Board, flash: M25P64, image: bytes) -> list[float]:
    """How long each page took. The driver would sleep through the very time that is wanted."""
    transfer, clock = board.flash.transfer, board.clock
    times_s = []
    for offset in range(0, _SECTOR_BYTES, _PAGE_BYTES):
        address = (scratch.ADDRESS + offset).to_bytes(3)
        transfer(bytes([Opcode.WREN]))
        transfer(bytes([Opcode.PP]) + address + image[offset : offset + _PAGE_BYTES])
        start_s = asked_s = clock.now()
        while flash.is_busy():
            if asked_s - start_s > _PROGRAM_TIMEOUT_S:
                raise DeviceError(f"the flash is still programming after {_PROGRAM_TIMEOUT_S} s")
            clock.sleep(_POLL_S)
            asked_s = clock.now()
        times_s.append(clock.now() - start_s)
    return times_s


def _differing_bits(flash: M25P64, image: bytes) -> int:
    found = flash.read(scratch.ADDRESS, _SECTOR_BYTES)
    return (int.from_bytes(found) ^ int.from_bytes(image)).bit_count()

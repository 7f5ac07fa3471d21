"""The M25P64. Only the scratch sector is written, and never the status register."""

from collections.abc import Iterator

import pytest

from femtosat_drivers.m25p64 import M25P64, Opcode, Status
from femtosat_hil.bench import Bench
from femtosat_hil.conformance.support import (
    misuse,
    on_the_table,
    skipping_if_not_allowed,
    unconfirmed,
    within,
)
from femtosat_hil.devices.flash import scratch

pytestmark = on_the_table

PAGE = scratch.ADDRESS + M25P64.PAGE_BYTES
BLANK = b"\xff"


class Chip:
    def __init__(self, bench: Bench) -> None:
        self.driver = bench.flash
        self._transfer = bench.board.flash.transfer

    def send(self, opcode: int, address: int | None = None, data: bytes = b"") -> bytes:
        """Returns what came back during `data`."""
        header = bytes([opcode]) + (b"" if address is None else address.to_bytes(3))
        return self._transfer(header + data)[len(header) :]

    def write(self, opcode: Opcode, address: int, data: bytes = b"") -> None:
        self.send(Opcode.WREN)
        self.send(opcode, address, data)
        self.driver.wait_ready(M25P64.SECTOR_ERASE_TIMEOUT_S)

    def write_enabled(self) -> bool:
        return Status.WEL in self.driver.read_status()


@pytest.fixture
def chip(bench: Bench) -> Iterator[Chip]:
    bench.flash.wait_ready(M25P64.SECTOR_ERASE_TIMEOUT_S)
    bench.flash.probe()
    chip = Chip(bench)
    yield chip
    bench.flash.wait_ready(M25P64.SECTOR_ERASE_TIMEOUT_S)
    chip.send(Opcode.WRDI)


@pytest.fixture
def writable(bench: Bench, chip: Chip) -> Iterator[Chip]:
    with (
        skipping_if_not_allowed(),
        scratch.borrowed(bench.flash, "flash" in bench.config.real_devices),
    ):
        yield chip


def test_both_ids(chip: Chip) -> None:
    assert chip.send(Opcode.RDID, data=bytes(3)) == b"\x20\x20\x17"
    assert chip.send(Opcode.RES, 0, bytes(3)) == b"\x16" * 3


@unconfirmed
def test_the_id_repeats(chip: Chip) -> None:
    assert chip.send(Opcode.RDID, data=bytes(6)) == b"\x20\x20\x17" * 2


def test_write_enable_shows_in_a_status_that_repeats(chip: Chip) -> None:
    chip.send(Opcode.WREN)
    assert [status & 0x63 for status in chip.send(Opcode.RDSR, data=bytes(3))] == [0x02] * 3
    chip.send(Opcode.WRDI)
    assert not chip.write_enabled()


@misuse("WREN with more bytes")
def test_a_byte_after_write_enable_cancels_it(chip: Chip) -> None:
    chip.send(Opcode.WREN, data=bytes(1))
    assert not chip.write_enabled()


@unconfirmed
@misuse("opcode 0xb9")
def test_there_is_no_deep_power_down(bench: Bench, chip: Chip) -> None:
    chip.send(0xB9)
    bench.advance(0.001)
    identity = chip.driver.read_id()
    chip.driver.read_signature()  # This wakes a chip that did go to sleep.
    bench.advance(0.001)
    assert identity == M25P64.JEDEC_ID


def test_programming_only_clears_bits_and_ends_write_enable(writable: Chip) -> None:
    writable.write(Opcode.PP, PAGE, b"\x0f\xf0")
    writable.write(Opcode.PP, PAGE, b"\x3c\xff")
    assert writable.driver.read(PAGE, 3) == b"\x0c\xf0\xff"
    assert not writable.write_enabled()


@misuse("PP without WREN")
def test_programming_needs_write_enable(bench: Bench, writable: Chip) -> None:
    writable.send(Opcode.PP, PAGE, b"\x00")
    bench.advance(M25P64.PROGRAM_TIMEOUT_S)
    assert writable.driver.read(PAGE, 1) == BLANK


@misuse("wraps within its page")
def test_programming_wraps_in_the_page_and_the_last_256_bytes_win(writable: Chip) -> None:
    writable.write(Opcode.PP, PAGE + 254, bytes(2) + bytes(range(256)))
    assert writable.driver.read(PAGE, 257) == bytes(range(256)) + BLANK


def test_reads_cross_pages_and_wrap_and_ignore_address_bit_23(writable: Chip) -> None:
    last = M25P64.SIZE_BYTES - 1
    writable.write(Opcode.PP, PAGE, b"ab")
    writable.write(Opcode.PP, last, b"z")
    assert writable.send(Opcode.READ, PAGE - 1, bytes(3)) == BLANK + b"ab"
    assert writable.send(Opcode.FAST_READ, PAGE, bytes(3))[1:] == b"ab"
    assert writable.send(Opcode.READ, PAGE | 1 << 23, bytes(2)) == b"ab"
    assert writable.send(Opcode.READ, last, bytes(9)) == b"z" + writable.driver.read(0, 8)


@misuse("SE of 5 bytes")
def test_a_byte_after_an_erase_cancels_it(writable: Chip) -> None:
    writable.write(Opcode.SE, scratch.ADDRESS, bytes(1))
    assert writable.driver.read(scratch.ADDRESS, len(scratch.MARK)) == scratch.MARK


@unconfirmed
@misuse("PP with no data")
def test_a_refused_write_leaves_write_enable_set(writable: Chip) -> None:
    writable.write(Opcode.PP, PAGE)
    assert writable.write_enabled()


@misuse("while a write is in progress")
def test_a_busy_chip_drops_all_but_the_status_command(bench: Bench, writable: Chip) -> None:
    with within(bench, 0.2):
        writable.driver.start_sector_erase(scratch.ADDRESS + 0x1234)
        identity = writable.driver.read_id()
        writable.send(Opcode.WREN)
        writable.send(Opcode.PP, PAGE, b"\x00")
        busy = writable.driver.is_busy()
    writable.driver.wait_ready(M25P64.SECTOR_ERASE_TIMEOUT_S)
    assert busy
    assert identity != M25P64.JEDEC_ID
    assert writable.driver.read(scratch.ADDRESS, 512) == BLANK * 512


@unconfirmed
def test_write_enable_stays_set_during_an_erase(bench: Bench, writable: Chip) -> None:
    with within(bench, 0.2):
        writable.driver.start_sector_erase(scratch.ADDRESS)
        bench.advance(0.05)
        status = writable.driver.read_status()
    assert status & (Status.WIP | Status.WEL) == Status.WIP | Status.WEL


@unconfirmed
def test_an_erase_takes_as_long_as_the_emulators(bench: Bench, writable: Chip) -> None:
    start_s = bench.time_s
    scratch.erase(writable.driver)
    expected_s = bench.config.flash.emulator.sector_erase_s
    assert bench.time_s - start_s == pytest.approx(expected_s, rel=0.5, abs=0.05)

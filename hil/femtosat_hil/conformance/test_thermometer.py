"""The TMP117 on the x axis. Its EEPROM is never unlocked."""

from collections.abc import Iterator

import pytest

from femtosat_drivers.tmp117 import Register
from femtosat_hil.bench import Bench
from femtosat_hil.conformance.support import on_the_table, unconfirmed, within

pytestmark = on_the_table

DATA_READY, MODE_BITS, SOFT_RESET = 0x2000, 0x0C00, 0x0002
CONTINUOUS, SHUTDOWN, MODE_2, ONE_SHOT = 0x0000, 0x0400, 0x0800, 0x0C00
CONVERSION_S = 0.04
HIGH_LIMIT, LOW_LIMIT = 0x02, 0x03


class Chip:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench

    def transfer(self, data: bytes, read_count: int) -> bytes:
        address = self._bench.config.thermometers.addresses[0]
        return self._bench.board.i2c.transfer(address, data, read_count)

    def read(self, register: int) -> int:
        return int.from_bytes(self.transfer(bytes([register]), 2))

    def write(self, register: int, value: int) -> None:
        self.transfer(bytes([register]) + value.to_bytes(2), 0)

    def reset(self) -> None:
        self.write(Register.CONFIGURATION, SOFT_RESET)
        self._bench.advance(0.005)

    def convert(self, mode: int = ONE_SHOT) -> None:
        self.write(Register.CONFIGURATION, mode)
        self._bench.advance(CONVERSION_S)


@pytest.fixture
def chip(bench: Bench) -> Iterator[Chip]:
    bench.thermometers[0].configure()  # It refuses to write to any other kind of chip.
    chip = Chip(bench)
    chip.reset()
    yield chip
    chip.reset()


def test_registers_after_a_reset(chip: Chip) -> None:
    """A part whose EEPROM has been reprogrammed will differ."""
    registers = HIGH_LIMIT, LOW_LIMIT, Register.TEMP_OFFSET
    assert [chip.read(register) for register in registers] == [0x6000, 0x8000, 0]
    assert chip.read(Register.CONFIGURATION) & 0x0FFC == 0x0220


def test_the_result_is_8000_until_the_first_conversion_ends(bench: Bench, chip: Chip) -> None:
    with within(bench, 0.1):
        chip.reset()
        early = chip.read(Register.TEMP_RESULT)
    bench.advance(0.2)
    assert early == 0x8000
    assert chip.read(Register.TEMP_RESULT) != 0x8000


@unconfirmed
def test_the_reset_bit_reads_as_zero(chip: Chip) -> None:
    assert not chip.read(Register.CONFIGURATION) & SOFT_RESET


@unconfirmed
def test_the_pointer_stays_where_it_was_put(chip: Chip) -> None:
    chip.write(HIGH_LIMIT, 0x1234)
    assert [chip.transfer(b"", 2) for _ in range(2)] == [b"\x12\x34"] * 2


def test_reading_the_configuration_clears_data_ready(chip: Chip) -> None:
    chip.convert()
    assert [chip.read(Register.CONFIGURATION) & DATA_READY for _ in range(2)] == [DATA_READY, 0]


@unconfirmed
def test_reading_the_result_clears_data_ready(chip: Chip) -> None:
    chip.convert()
    chip.read(Register.TEMP_RESULT)
    assert not chip.read(Register.CONFIGURATION) & DATA_READY


@unconfirmed
def test_one_shot_ends_in_shutdown(chip: Chip) -> None:
    chip.convert()
    assert chip.read(Register.CONFIGURATION) & MODE_BITS == SHUTDOWN


@pytest.mark.parametrize(
    ("mode", "goes_on"),
    [(CONTINUOUS, True), (SHUTDOWN, False), pytest.param(MODE_2, True, marks=unconfirmed)],
)
def test_which_modes_go_on_converting(bench: Bench, chip: Chip, mode: int, goes_on: bool) -> None:
    chip.convert(mode)
    chip.read(Register.CONFIGURATION)
    bench.advance(CONVERSION_S)
    assert bool(chip.read(Register.CONFIGURATION) & DATA_READY) == goes_on


def test_the_offset_is_added_to_the_result(chip: Chip) -> None:
    counts = []
    for offset in (0, 1280):
        chip.write(Register.TEMP_OFFSET, offset)
        chip.convert()
        counts.append(chip.read(Register.TEMP_RESULT))
    assert (counts[1] - counts[0]) % 2**16 == pytest.approx(1280, abs=32)

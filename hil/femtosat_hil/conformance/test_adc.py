"""The ADS1263, and the sensors on its inputs."""

import math
from collections.abc import Iterator

import numpy as np
import pytest

from femtosat_drivers.ads1263 import AXIS_CHANNELS, Opcode, Register, Status
from femtosat_hil.bench import Bench
from femtosat_hil.conformance.support import misuse, on_the_table, unconfirmed, within
from femtosat_hil.devices.accelerometers.device import AccelerometersDevice
from femtosat_hil.devices.accelerometers.emulator.registers import crc8
from femtosat_hil.devices.accelerometers.sampling import dwell, noise_density, warm_up

pytestmark = on_the_table

STOP1 = 0x0A
SINC1, ONE_SHOT, BYPASS, WITH_CRC = 0x00, 0x40, 0x80, 0x06
AT_2_5_SPS, AT_100_SPS = 0x00, 0x07
ANALOG_SUPPLY = 0xCC
CONVERSION_S = 0.02


class Chip:
    def __init__(self, bench: Bench) -> None:
        self.transfer = bench.board.adc.transfer
        self._bench = bench

    def read(self, first: int, count: int = 1) -> bytes:
        return self.transfer(bytes([Opcode.RREG | first, count - 1]) + bytes(count))[2:]

    def write(self, first: int, *values: int) -> None:
        self.transfer(bytes([Opcode.WREG | first, len(values) - 1, *values]))

    def convert_once(self, channel: int = AXIS_CHANNELS[0], mode2: int = BYPASS) -> None:
        self.write(Register.MODE0, ONE_SHOT, SINC1, mode2 | AT_100_SPS, channel)
        self.transfer(bytes([Opcode.START1]))
        self._bench.advance(CONVERSION_S)

    def result(self) -> tuple[bool, bytes, int]:
        """Whether it is new, its data, and its check byte."""
        frame = self.transfer(bytes([Opcode.RDATA1]) + bytes(6))
        return bool(frame[1] & Status.ADC1), frame[2:6], frame[6]


@pytest.fixture
def chip(bench: Bench) -> Iterator[Chip]:
    """Just reset, with its reference settled."""
    bench.adc.configure(AXIS_CHANNELS[0])
    chip = Chip(bench)
    chip.transfer(bytes([Opcode.RESET]))
    bench.advance(0.06)
    yield chip
    chip.transfer(bytes([Opcode.RESET]))


def test_registers_after_a_reset(chip: Chip) -> None:
    expected = "11 05 00 80 04 01 000000 000040 bb 00 00 0000 000000"
    assert chip.read(Register.POWER, 20) == bytes.fromhex(expected)


def test_reads_past_the_last_register_give_zeros(chip: Chip) -> None:
    assert chip.read(0x1A, 4)[1:] == bytes(3)


def test_the_reset_pin_restores_the_registers(bench: Bench, chip: Chip) -> None:
    chip.write(Register.POWER, 0x01)
    assert chip.read(Register.POWER) == b"\x01"
    for level in (False, True):
        bench.board.adc_reset.set(level)
        bench.advance(0.02)
    assert chip.read(Register.POWER) == b"\x11"


def test_the_status_byte_shows_the_reset_flag_until_it_is_cleared(chip: Chip) -> None:
    read_status = bytes([Opcode.RDATA1]) + bytes(6)
    assert chip.transfer(read_status)[1] & Status.RESET
    chip.write(Register.POWER, 0x01)
    assert not chip.transfer(read_status)[1] & Status.RESET


@unconfirmed
def test_the_start_pin_is_low_so_nothing_converts_unasked(bench: Bench, chip: Chip) -> None:
    bench.advance(0.2)
    assert not chip.result()[0]


def test_a_result_is_new_once_and_can_be_read_again(chip: Chip) -> None:
    chip.convert_once()
    (first_is_new, first, _), (second_is_new, second, _) = chip.result(), chip.result()
    assert (first_is_new, second_is_new) == (True, False)
    assert first == second


def test_the_checksum_covers_the_data_alone(chip: Chip) -> None:
    chip.convert_once()
    _, data, check = chip.result()
    assert check == (sum(data) + 0x9B) % 256


@unconfirmed
def test_the_crc_starts_from_zero(chip: Chip) -> None:
    chip.write(Register.INTERFACE, WITH_CRC)
    chip.convert_once()
    _, data, check = chip.result()
    assert check == crc8(data)


def test_changing_channel_clears_the_result(bench: Bench, chip: Chip) -> None:
    chip.convert_once()
    with within(bench, 0.35):
        chip.write(Register.MODE2, BYPASS | AT_2_5_SPS, AXIS_CHANNELS[1])
        result = chip.result()
    assert result[:2] == (False, bytes(4))


def test_a_read_and_a_channel_change_can_share_a_transfer(chip: Chip) -> None:
    chip.convert_once()
    data = chip.result()[1]
    read, select = [Opcode.RDATA1, *bytes(6)], [Opcode.WREG | Register.INPMUX, 0, AXIS_CHANNELS[1]]
    assert chip.transfer(bytes(read + select))[2:6] == data
    assert chip.read(Register.INPMUX)[0] == AXIS_CHANNELS[1]


@misuse("was cut short")
def test_a_block_write_cut_short_changes_no_mode_register(chip: Chip) -> None:
    chip.transfer(bytes([Opcode.WREG | Register.MODE0, 3, ONE_SHOT, SINC1]))
    assert chip.read(Register.MODE0, 2) == b"\x00\x80"


def test_the_first_result_takes_one_period(bench: Bench, chip: Chip) -> None:
    chip.write(Register.MODE1, SINC1, BYPASS | AT_2_5_SPS, AXIS_CHANNELS[0])
    with within(bench, 0.39):
        chip.transfer(bytes([Opcode.START1]))
        bench.advance(0.35)
        early = chip.result()[0]
    bench.advance(0.06)
    assert (early, chip.result()[0]) == (False, True)


def test_conversions_go_on_until_they_are_stopped(bench: Bench, chip: Chip) -> None:
    chip.write(Register.MODE1, SINC1, BYPASS | AT_100_SPS, AXIS_CHANNELS[0])
    new = []
    for command in (Opcode.START1, None, STOP1):
        if command:
            chip.transfer(bytes([command]))
        chip.result()
        bench.advance(CONVERSION_S)
        new.append(chip.result()[0])
    assert new == [True, True, False]


def test_the_supply_monitor_gives_a_quarter_of_5_v(chip: Chip) -> None:
    chip.convert_once(ANALOG_SUPPLY, mode2=0)
    volts = int.from_bytes(chip.result()[1], signed=True) * 2.5 / 2**31
    assert 4.75 <= 4 * volts <= 5.25


@unconfirmed
def test_the_sensors_give_2_v_for_1_g(bench: Bench) -> None:
    if bench.config.axes < 3:
        pytest.skip("it takes three axes to find gravity")
    warm_up(bench.checkout())
    assert math.hypot(*dwell(bench.checkout(), 1).volts.mean(axis=(0, 1))) == pytest.approx(
        2.0, rel=0.08
    )


@unconfirmed
def test_the_sensors_are_as_noisy_as_the_emulators(bench: Bench) -> None:
    """On a real table, vibration can only make this fail high."""
    section = bench.config.accelerometers
    warm_up(bench.checkout())
    readings = dwell(bench.checkout(), 6).readings_m_s2(
        bench.devices.of_kind(AccelerometersDevice).calibration
    )
    by_axis = readings.reshape(-1, bench.config.axes).T
    densities = [noise_density(series, section.adc_settings()) for series in by_axis]
    assert 0.5 < np.mean(densities) / section.emulator.noise_m_s2_rthz < 2

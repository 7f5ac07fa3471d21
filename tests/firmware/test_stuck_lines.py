"""All zeros, all ones and a value that never changes, from the thermometers, ADC and flash."""

import pytest

import stuck_rig as cases
from femtosat_firmware.packet import SLOTS
from femtosat_firmware.record import ACCEL_MISSING
from femtosat_hil import Bench, load_bench
from femtosat_hil.devices.thermometers import emulator
from femtosat_hil.selftest.runner import run_selftest
from flight_rig import LogRig, numbered_record
from stuck_rig import ALL, RDSR, READ, STABILISED, held_results, level, sick, tapped


@pytest.mark.parametrize("at_s", [0, 10])
@pytest.mark.parametrize("byte", [0x00, 0xFF])
def test_a_stuck_sda_blanks_temperature_and_acceleration(byte, at_s):
    cases.stuck_sda_is_left_blank(byte, at_s)


def test_a_lone_thermometer_that_reads_zeros():
    cases.lie_is_caught("i2c", level(0), {"thermometer_x"}, **STABILISED)


@pytest.mark.parametrize("byte", [0x00, 0xFF, 0x55])
def test_one_thermometer_that_reads_one_byte_costs_a_second_at_most(byte):
    bench = cases.lie_is_caught("i2c", cases.y_reads(byte), {"thermometer_y"})
    assert sum(record.accel == ACCEL_MISSING for record in bench.records[1:]) <= 1


@pytest.mark.parametrize("transfers", [1, 2, 3])
@pytest.mark.parametrize("tables", [{}, STABILISED])
def test_sda_low_for_an_instant(tables, transfers):
    cases.glitch_is_not_recorded("i2c", level(0), transfers, **tables)


def test_one_frozen_thermometer_is_found_by_the_others():
    cases.lie_is_caught("i2c", held_results(0x48), {"thermometer_x"}, for_s=55)


def test_three_frozen_thermometers_are_found_in_half_a_minute():
    cases.lie_is_caught("i2c", held_results(0x48, 0x49, 0x4A), ALL, for_s=30, within=(0.2, 2e-3))


def test_a_lone_frozen_thermometer_is_found_in_82_s():
    lie, lone = held_results(0x48), {"thermometer_x"}
    cases.lie_is_caught("i2c", lie, lone, for_s=83, within=(0.6, 5e-3), **STABILISED)


def test_one_frozen_thermometer_is_found_in_a_steady_room():
    bench, tap = tapped("i2c", world="table")
    tap.lie = held_results(0x4A)
    bench.advance(85)
    assert sick(bench) == {"thermometer_z"}


@pytest.mark.parametrize(
    "fault",
    [{"kind": "computer.watchdog_reset"}, {"kind": "thermometer.no_ack", "duration_s": 1.5}],
)
def test_a_frozen_result_is_not_believed_after_an_interruption(fault):
    cases.old_result_is_not_believed_after(fault | {"at_s": 8})


def test_means_made_on_a_frozen_temperature_are_withdrawn():
    cases.frozen_minute_is_withdrawn()


@pytest.mark.parametrize("offset_k", [0.035, 0.5])
def test_a_stand_in_allows_for_the_usual_difference(offset_k):
    cases.stand_in_is_corrected_for_its_offset(offset_k)


@pytest.mark.parametrize("counts", [0, -1, 2560])
def test_a_room_that_never_changes_is_measured_even_at_0_c(monkeypatch, counts):
    monkeypatch.setattr(emulator, "_CONVERSION_NOISE_K", 0)
    temp_k = 273.15 + counts / 128
    bench, _ = tapped("i2c", world="table", table={"temp_k": temp_k - emulator.OFFSET_K})
    bench.advance(100)
    assert {record.temp for record in bench.records} == {round(100 * (temp_k - 150))}
    assert not any(bench.housekeeping()[f"{name}_errors"] for name in ALL)


def test_a_healthy_thermometer_is_read_once_a_second_and_no_more():
    bench, tap = tapped("i2c", world="table", table={"temp_k": 293.11})
    bench.advance(600)
    assert [request[1] for request in tap.requests[9:]] == [b"\0"] * 3 * len(bench.records)


@pytest.mark.parametrize("at_s", [0, 10])
@pytest.mark.parametrize("byte", [0x00, 0xFF, 0x77], ids=["low", "high", "passes the checksum"])
def test_an_adc_that_reads_one_byte(byte, at_s):
    cases.lie_is_caught("adc", level(byte), {"adc"}, at_s=at_s)


@pytest.mark.parametrize("at_s", [0, 10])
@pytest.mark.parametrize("tables", [{}, STABILISED])
def test_an_adc_that_repeats_a_good_frame(tables, at_s):
    cases.lie_is_caught("adc", cases.no_volts, {"adc"}, at_s=at_s, **tables)


def test_an_adc_that_repeats_its_last_frame_once():
    cases.last_frame_is_not_taken_for_the_next_axis()


@pytest.mark.parametrize("from_transfer", [None, 0, 6, 9])
@pytest.mark.parametrize(
    "lie",
    [level(0x00), level(0xFF), level(0x02), level(0, READ), level(0x55, READ), level(1, RDSR)],
    ids=["low", "high", "02", "reads 00", "reads 55", "busy"],
)
def test_a_stuck_flash_destroys_nothing(lie, from_transfer):
    cases.log_is_kept(lie, from_transfer=from_transfer)


def test_a_flash_that_begins_to_read_blank_destroys_nothing():
    cases.log_is_kept(level(0xFF, READ))


def test_miso_low_for_one_read_of_the_search():
    cases.log_is_kept(level(0), from_transfer=9, transfers=1)


def test_a_chip_that_truly_holds_zeros_is_used():
    rig = LogRig()
    rig.settle()
    rig.chip.memory[:] = bytes(len(rig.chip.memory))
    rig.boot()
    records = [numbered_record(n) for n in range(2 * SLOTS)]
    for record in records:
        rig.add(record)
    assert (rig.stored(), rig.chip.violations) == (records, [])


@pytest.mark.parametrize("offset", [223, 96], ids=["between frames", "within a frame"])
@pytest.mark.parametrize("lie", [level(0), level(0xFF, READ)], ids=["low", "reads FF"])
def test_a_stuck_flash_is_neither_sent_nor_passed_over(lie, offset):
    cases.backlog_is_sent_whole(cases.from_read_at(offset, lie))


@pytest.mark.parametrize(
    ("kind", "check", "words"),
    [
        ("thermometer.sda_low", "z_id", "SDA is stuck low"),
        ("thermometer.sda_high", "x_id", "SDA is stuck high"),
        ("thermometer.frozen", "x_temp", "does not convert"),
        ("adc.miso_low", "adc_id", "MISO is stuck low"),
        ("adc.miso_high", "adc_id", "MISO is stuck high"),
        ("adc.frozen", "x_noise", "stuck"),
        ("flash.miso_low", "id", "MISO is stuck low"),
        ("flash.miso_high", "id", "MISO is stuck high"),
    ],
)
def test_the_selftest_names_the_fault(kind, check, words):
    fault = {"kind": kind, "at_s": 2} | ({"index": "x"} if "thermometer" in kind else {})
    with Bench(load_bench(world="table", faults=[fault])) as bench:
        result = next(one for one in run_selftest(bench) if one.check.name == check)
    assert not result.passed
    assert words in result.message

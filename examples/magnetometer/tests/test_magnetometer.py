"""Our driver on our emulator. The `bench` fixture also fails a test on any violation."""

import math

import pytest

from femtosat_drivers.errors import DeviceError

pytestmark = pytest.mark.bench(world="table", magnetometer={"noise_ut": 0})


@pytest.fixture
def chip(bench):
    chip = bench.driver("magnetometer")
    chip.start()
    return chip


@pytest.fixture
def ask(bench):
    return lambda *data, count=0: bench.board["magnetometer"].transfer(0x1C, bytes(data), count)


@pytest.mark.bench(magnetometer={"always_increments": False})
def test_the_driver_does_not_depend_on_what_is_in_doubt(chip, ask):
    assert 20 < math.hypot(*chip.read_ut()) < 70
    assert len(set(ask(0x28, count=6))) == 1


def test_results_come_ten_times_a_second(bench, chip):
    for _ in range(11):
        chip.read_ut()
    assert bench.time_s == pytest.approx(1.0, abs=0.03)


def test_a_magnet_shifts_one_axis_while_it_is_there(bench, chip):
    x, y, z = chip.read_ut()
    bench.inject("magnetometer.offset", index=1, amount=-80, duration_s=1)
    assert chip.read_ut() == pytest.approx((x, y - 80, z), abs=0.02)
    bench.advance(2)
    assert chip.read_ut() == (x, y, z)


@pytest.mark.parametrize(
    ("kind", "details"), [("magnetometer.dead", {"duration_s": 1}), ("power.cut", {"amount": 1})]
)
def test_it_must_be_started_again_after_an_outage(bench, chip, kind, details):
    before = chip.read_ut()
    bench.inject(kind, **details)
    with pytest.raises(DeviceError, match="no acknowledge"):
        chip.read_ut()
    bench.advance(2)
    with pytest.raises(DeviceError, match="not converting"):
        chip.read_ut()
    chip.start()
    assert chip.read_ut() == before


def test_it_draws_little_once_powered_down(bench, chip):
    energy_j = bench.emulators.magnetometer.energy_j
    bench.advance(100)
    chip.power_down()
    running_j = energy_j(bench.time_s)
    bench.advance(100)
    assert running_j == pytest.approx(100 * 3.3 * 130e-6, rel=0.01)
    assert energy_j(bench.time_s) - running_j == pytest.approx(100 * 3.3 * 1e-6)


def test_a_single_conversion_ends_in_power_down(bench, ask):
    ask(0x22, 0x01)
    bench.advance(1)
    assert (ask(0x27, count=1), ask(0x22, count=1)) == (b"\x0f", b"\x03")


def test_block_update_keeps_the_halves_of_a_result_together(bench, chip, ask):
    chip.read_ut()
    whole, low = ask(0xA8, count=2), ask(0x28, count=1)
    bench.inject("magnetometer.offset")
    bench.advance(1)
    assert low + ask(0x29, count=1) == whole


@pytest.mark.misuse("magnetometer")
@pytest.mark.parametrize(
    ("data", "count", "message"),
    [
        ((0x10,), 1, "read register 0x10, which is reserved"),
        ((0x28, 1), 0, "wrote to register 0x28, which is read-only"),
        ((0x21, 0x80), 0, "set reserved bits of CTRL_REG2"),
        ((0x23, 0x02), 0, "BLE is not modelled by the emulator"),
        ((0x30, 0x01), 0, "register 0x30 is not modelled by the emulator"),
    ],
)
def test_misuse_is_a_violation(bench, ask, data, count, message):
    ask(*data, count=count)
    assert [violation.message for violation in bench.violations] == [message]

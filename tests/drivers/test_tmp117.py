import numpy as np
import pytest

from chip_rigs import AnalyticWorld, ThermometerRig
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.tmp117 import Tmp117


class CannedBus:
    def __init__(self, reply, identity=None):
        self.reply = bytes.fromhex(reply)
        self.identity = bytes.fromhex(identity or reply)

    def transfer(self, address, data, read_count):
        return (self.identity if data == b"\x0f" else self.reply)[:read_count]


@pytest.fixture
def rig():
    rig = ThermometerRig()
    rig.thermometer.configure()
    return rig


@pytest.mark.parametrize(
    ("result", "temp_k"),
    [("0c80", 298.15), ("f380", 248.15), ("ffff", 273.1421875), ("8000", None)],
)
def test_results(result, temp_k):
    assert Tmp117(CannedBus(result, identity="0117"), 0x48).read_k() == pytest.approx(temp_k)


@pytest.mark.parametrize(("reply", "level"), [("0000", "low"), ("ffff", "high")])
def test_a_stuck_line_is_not_a_temperature(reply, level):
    with pytest.raises(DeviceError, match=f"SDA is stuck {level}"):
        Tmp117(CannedBus(reply), 0x48).read_k()


def test_a_challenge_leaves_no_trace_in_the_readings_and_a_frozen_chip_fails_it(rig):
    rig.read_k()
    rig.thermometer.challenge()
    assert [rig.read_k(), rig.read_k()] == pytest.approx([293.19] * 2, abs=0.015)
    rig.start("frozen")
    rig.thermometer.challenge()
    with pytest.raises(DeviceError, match="does not convert"):
        rig.read_k()
    assert rig.violations() == []


def test_a_challenge_that_the_chip_did_not_take_is_an_error():
    with pytest.raises(DeviceError, match="ignores a write"):
        Tmp117(CannedBus("0c80"), 0x48).challenge()


def test_sda_held_low_acknowledges_every_address_and_nothing_is_heard(rig):
    rig.start("sda_low")
    assert [rig.i2c.transfer(address, b"\x0f", 2) for address in (0x1C, 0x49)] == [bytes(2)] * 2
    rig.send("07 ff00")
    rig.end("sda_low")
    assert rig.send("07", 2) == "0000"


def test_any_revision_will_do_but_no_other_chip():
    Tmp117(CannedBus("2117"), 0x48).configure()
    with pytest.raises(DeviceError, match="0x4a has id 0x1701"):
        Tmp117(CannedBus("1701"), 0x4A).configure()


def test_there_is_no_reading_until_the_first_conversion(rig):
    assert rig.thermometer.read_k() is None
    assert rig.read_k() == pytest.approx(293.19, abs=0.015)
    rig.power_cycle()
    assert rig.thermometer.read_k() is None
    assert rig.violations() == []


def test_configure_clears_an_offset_left_in_the_chip(rig):
    rig.send("07 ff00")
    assert rig.read_k() == pytest.approx(291.19, abs=0.015)
    rig.thermometer.configure()
    assert rig.read_k() == pytest.approx(293.19, abs=0.015)


def test_readings_are_quantised_and_noisy(rig):
    counts = (np.array([rig.read_k() for _ in range(500)]) - 273.15) * 128
    assert counts == pytest.approx(counts.round())
    assert counts.mean() / 128 == pytest.approx(20.04, abs=1e-3)
    assert 0.003 < counts.std() / 128 < 0.005


@pytest.mark.parametrize(("configured", "most_lag_s"), [(True, 0.1875), (False, 1.0625)])
def test_the_reading_lags_by_the_cycle(configured, most_lag_s):
    rig = ThermometerRig(AnalyticWorld(temp_k=200, k_per_s=1), offset_k=0)
    if configured:
        rig.thermometer.configure()
    lags_s = [200 - rig.read_k() + rig.clock.now() for _ in range(2000)]
    assert (min(lags_s), max(lags_s)) == pytest.approx((0.0625, most_lag_s), abs=0.02)


def test_one_shot_sets_data_ready_and_ends_in_shutdown(rig):
    rig.send("01 0c00")
    assert rig.send("01", 2) == "0c00"
    rig.clock.sleep(0.016)
    assert [rig.send("", 2), rig.send("", 2)] == ["2400", "0400"]
    held_k, spent_j = rig.read_k(), rig.chip.energy_j(rig.clock.time_s)
    rig.world.change(start_k=300)
    assert rig.read_k() == held_k
    assert rig.chip.energy_j(1000) - spent_j == pytest.approx(1000 * 3.3 * 150e-9, rel=1e-3)


def test_soft_reset(rig):
    rig.send("01 0002")
    rig.clock.sleep(0.002)
    registers = [rig.send(pointer, 2) for pointer in ("00", "01", "02", "03", "07", "0f")]
    assert registers == ["8000", "0220", "6000", "8000", "0000", "0117"]
    assert rig.violations() == []


def test_haste_after_a_soft_reset_is_answered_but_a_write_is_lost(rig):
    rig.send("01 0002")
    assert rig.send("01", 2) == "0220"
    rig.send("01 0400")
    assert rig.violations() == ["addressed within 2 ms of a soft reset"] * 2
    assert rig.read_k() == pytest.approx(293.19, abs=0.015)


def alerts_at(rig, temp_c):
    """The high and low flags, in two reads one after the other."""
    rig.world.change(start_k=273.15 + temp_c)
    rig.clock.sleep(0.3)
    return [int(rig.send("01", 2), 16) >> 14 for _ in range(2)]


def set_limits(rig):
    rig.send("02 0f00")  # 30 C
    rig.send("03 fb00")  # -10 C


def test_in_alert_mode_reading_the_configuration_clears_the_flags(rig):
    set_limits(rig)
    seen = [alerts_at(rig, temp_c) for temp_c in (20, 31, 31, 20, -11)]
    assert seen == [[0, 0], [2, 0], [2, 0], [0, 0], [1, 0]]


def test_in_therm_mode_the_high_flag_holds_until_below_the_low_limit(rig):
    set_limits(rig)
    rig.send("01 00b0")
    seen = [alerts_at(rig, temp_c) for temp_c in (20, 31, 20, -11, 20)]
    assert seen == [[0, 0], [2, 2], [2, 2], [0, 0], [0, 0]]


def test_an_alert_outlasts_its_cause_a_read_of_the_result_and_a_write():
    rig = ThermometerRig(AnalyticWorld(temp_k=308, k_per_s=-1))
    set_limits(rig)
    rig.clock.sleep(20)
    assert rig.thermometer.read_k() < 290
    rig.send("01 0400")
    assert rig.send("01", 2) == "8400"


def test_catching_up_latches_an_alert_before_the_world_changes(rig):
    set_limits(rig)
    rig.world.change(start_k=320)
    rig.clock.sleep(1)
    rig.chip.catch_up(rig.clock.time_s)
    assert alerts_at(rig, 20) == [2, 0]


@pytest.mark.parametrize(
    ("write", "read_count", "message"),
    [
        ("00 1234", 0, "wrote to TEMP_RESULT, which must be left alone"),
        ("04 8000", 0, "wrote to EEPROM_UL, which must be left alone"),
        ("01 02", 0, "wrote 1 bytes to CONFIGURATION, not 2"),
        ("01 0224", 0, "the ALERT pin is not modelled by the emulator"),
        ("00", 4, "read 4 bytes of a 2-byte register"),
    ],
)
def test_misuse(rig, write, read_count, message):
    rig.send(write, read_count)
    assert rig.violations() == [message]


@pytest.mark.parametrize("fault", ["no_ack", "stuck_bus", "dead"])
def test_faults(rig, fault):
    rig.start(fault)
    with pytest.raises(DeviceError):
        rig.read_k()
    if fault == "stuck_bus":
        with pytest.raises(DeviceError, match="stuck"):
            rig.neighbour.read_k()
    else:
        assert rig.neighbour.read_k() is not None
    rig.end(fault)
    assert (rig.thermometer.read_k() is None) == (fault == "dead")
    assert rig.read_k() == pytest.approx(293.19, abs=0.015)
    assert rig.violations() == []

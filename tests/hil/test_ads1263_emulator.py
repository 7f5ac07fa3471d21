import math

import numpy as np
import pytest

from chip_rigs import AnalyticWorld, SensorRig
from femtosat_drivers.ads1263 import AdcResetError, ChecksumError
from femtosat_drivers.errors import InputError
from femtosat_hil.config.loader import convert
from femtosat_hil.devices.accelerometers.emulator.registers import crc8
from femtosat_hil.devices.accelerometers.emulator.sdi2276 import hidden_errors
from femtosat_hil.devices.accelerometers.table import Accelerometers
from femtosat_hil.devices.thermometers.table import Thermometers

QUIET = {"noise_m_s2_rthz": 0}
READ = "12 00 00 00 00 00 00"


@pytest.fixture
def rig():
    return SensorRig(AnalyticWorld((1, 2, 3)), emulator=QUIET).configured()


def result(rig, wait_s=0.25):
    """The status, and the volts that the code means at gain 1."""
    rig.clock.sleep(wait_s)
    frame = bytes.fromhex(rig.send(READ))
    return frame[1], int.from_bytes(frame[2:6], signed=True) * 2.5 / 2**31


def test_reset_values(rig):
    rig.send("06")
    rig.clock.sleep(1e-5)
    assert bytes.fromhex(rig.send("21 1a" + "00" * 27))[2:] == bytes.fromhex(
        "11 05 00 80 04 01 00 00 00 00 00 40 bb 00 00 00 00 00 00 00 00 01 00 00 00 40 00"
    )
    assert result(rig) == (0x01, 0)


def test_a_result_is_new_once_and_a_channel_change_clears_it(rig):
    status, volts = result(rig)
    assert status == 0x40
    assert result(rig, 0) == (0x00, volts)
    rig.clock.sleep(0.25)
    rig.adc.select(0x45)
    assert result(rig, 0.09) == (0x00, 0)


def test_the_scan_short_cut_matches_the_general_path():
    def replies(opcode):
        rig = SensorRig(AnalyticWorld((1, 2, 3), 0.1, 1)).configured()
        for step, wait_s in enumerate([0.11, 0.05, 0.11, 0.35, 0.11, 0, 0.11] * 3):
            if step in (7, 16):
                rig.start("bad_checksum" if step == 7 else "reset")
            if step == 10:
                rig.end("bad_checksum")
            rig.clock.sleep(wait_s)
            yield rig.send(f"{opcode} 00 00 00 00 00 00 46 00 {('23', '45', '67')[step % 3]}")

    assert list(replies("12")) == list(replies("13"))


def test_frame_formats(rig):
    rig.clock.sleep(0.25)
    frame = rig.send(READ)[3:]
    data = frame[3:14]
    assert rig.send("00" * 12) == f"00{frame[2:]} 00{frame[2:]}"
    rig.send("42 00 02")
    assert rig.send("12 00 00 00 00 00") == f"00 {data} {crc8(bytes.fromhex(data)):02x}"
    rig.send("42 00 04")
    assert rig.send(READ) == f"00 00 {data} 00"


def test_crc_vectors():
    data = ("12345678", "00000000", "7fffffff", "80000000", "ffffffff")
    assert bytes(crc8(bytes.fromhex(word)) for word in data).hex() == "1c00ef31de"


def test_stop_and_one_shot(rig):
    rig.send("0a")
    assert result(rig)[0] == 0x00
    rig.send("43 00 40 08 0a")
    assert [result(rig)[0] for _ in range(2)] == [0x40, 0x00]


def test_gain_chop_and_calibration_registers(rig):
    errors = rig.sensors.errors
    plain_v = result(rig)[1]
    offset_v = errors.adc_offset_v * errors.adc_gain / errors.reference_ratio
    rig.send("47 05 00 00 01 00 00 20")
    assert result(rig)[1] == pytest.approx((plain_v - 2.5 / 128) / 2, abs=2e-6)
    rig.send("47 05 00 00 00 00 00 40" + "43 00 10")
    assert result(rig, 0.15)[0] == 0x00
    assert result(rig)[1] == pytest.approx(plain_v - offset_v, abs=2e-6)
    rig.send("45 00 22")
    assert result(rig) == (0x40, pytest.approx(4 * (plain_v - offset_v), abs=8e-6))
    rig.send("45 01 52 76")
    assert result(rig) == (0x4E, -2.5)


@pytest.mark.parametrize(("channel", "volts"), [("bb", 0.1203), ("cc", 1.25), ("dd", 0.825)])
def test_monitors(rig, channel, volts):
    rig.send("45 01 02" + channel)
    assert result(rig) == (0x40, pytest.approx(volts, abs=2e-3))


@pytest.mark.parametrize(
    ("transfer", "message"),
    [
        ("45 00 88 44 00 80", "filter FIR does not exist at 400 SPS"),
        ("45 00 62", "gain code 6 is reserved"),
        ("43 00 0c", "delay code 12 is reserved"),
        ("41 00 81", "0x81 sets reserved bits of POWER"),
        ("42 00 07", "check mode 3 is reserved"),
        ("44 00 04", "0x04 in MODE1 turns on the sensor bias, which is not modelled"),
        ("4e 00 30", "0x30 in IDACMAG turns on a current source, which is not modelled"),
        ("50 00 80", "0x80 in TDACP turns on the test DAC on AIN6, which is not modelled"),
        ("51 00 80", "0x80 in TDACN turns on the test DAC on AIN7, which is not modelled"),
        ("52 00 01", "0x01 in GPIOCON turns on a GPIO, which is not modelled"),
        ("41 00 03", "0x03 in POWER turns on the level shift on AINCOM, which is not modelled"),
        (
            "43 00 20",
            "0x20 in MODE0 turns on the rotation of the current sources, which is not modelled",
        ),
        ("4f 00 12", "0x12 in REFMUX takes the reference from a sensor, which is not modelled"),
        ("4f 00 05", "0x05 in REFMUX picks a reserved input"),
        ("ff", "opcode 0xff is not a command of this chip"),
        ("0c", "opcode 0x0c is not modelled by the emulator"),
    ],
)
def test_misuse(rig, transfer, message):
    rig.send(transfer)
    assert rig.violations() == [message]


@pytest.mark.parametrize("channel", ["ee", "ff", "2b", "cd"])
def test_converting_an_input_that_is_not_modelled_says_so(rig, channel):
    rig.send("46 00" + channel)
    result(rig)
    (violation,) = rig.violations()
    assert f"(INPMUX 0x{channel}) is not modelled" in violation


@pytest.mark.parametrize(("refmux", "reference_v"), [("04", 2.5), ("20", 5.0)])
def test_any_grounded_pin_will_do_as_the_negative_reference(rig, refmux, reference_v):
    rig.send("4f 00" + refmux)
    expected_v = rig.expected_v((1, 2, 3))[0] * 2.5 / reference_v
    assert result(rig) == (0x40, pytest.approx(expected_v, abs=2e-6))


def test_a_block_write_cut_short_changes_no_mode(rig):
    rig.send("44 02 20 87")
    assert rig.send("24 01 00 00")[6:] == "00 82"
    assert rig.violations() == ["WREG from register 0x04 was cut short"]


@pytest.mark.parametrize("bus", [{"mode": 0}, {"speed_hz": 10e6}])
def test_a_wrong_bus_setting_is_refused(bus):
    rig = SensorRig(**bus)
    rig.clock.sleep(1)
    assert rig.send("20 00 00") == "ff ff ff"
    assert rig.chip.violation_count == 1


def test_haste_after_a_power_down(rig):
    rig.reset_pin.set(False)
    rig.clock.sleep(0.01)
    rig.reset_pin.set(True)
    rig.clock.sleep(0.008)
    assert rig.send("08") == "ff"
    rig.clock.sleep(0.002)
    rig.send("08")
    result(rig, 0.06)
    rig.reset_pin.set(False)
    rig.reset_pin.set(True)
    assert rig.violations() == [
        "a command while in reset or waking up",
        "read a result from before the internal reference had settled",
        "RESET low for under 4 clocks",
    ]


@pytest.mark.parametrize("spin_rad_s", [0.03, 1, 12.5])
def test_a_result_is_the_mean_over_its_window(spin_rad_s):
    world = AnalyticWorld(turning=1, spin_rad_s=spin_rad_s, temp_k=250, k_per_s=0.01)
    rig = SensorRig(world, emulator=QUIET).configured()
    ratio = rig.sensors.errors.oscillator_ratio
    rig.clock.sleep(254)
    rig.adc.select(0x23)
    for _ in range(30):
        times_s = rig.clock.now() + (0.4e-3 + (np.arange(200) + 0.5) * 0.1 / 200) / ratio
        force, temp_k = world.specific_force(times_s).mean(0), world.temp_k(times_s).mean()
        tolerance_v = 0.2 * (3e-3 if spin_rad_s > 1 else 2e-4)
        assert rig.read() == pytest.approx(rig.expected_v(force, temp_k)[0], abs=tolerance_v)


@pytest.mark.parametrize(("rate_sps", "micro_g"), [(10, 22.4), (100, 71), (400, 141), (1200, 245)])
def test_noise_follows_the_window(rate_sps, micro_g):
    rig = SensorRig(rate_sps=rate_sps).configured()
    assert rig.scan_v(700).std(axis=0) / 2e-6 == pytest.approx([micro_g] * 3, rel=0.1)


def test_a_change_to_the_world_shows_at_once(rig):
    rig.scan_v()
    rig.world.change(steady=(0, -9.8, 0), start_k=330)
    assert rig.scan_v()[0] == pytest.approx(rig.expected_v((0, -9.8, 0), 330), abs=2e-6)


def test_the_sensors_limit_at_four_volts():
    rig = SensorRig(AnalyticWorld((30, -30, 0)), reference="supply").configured()
    assert rig.scan_v()[0, :2] == pytest.approx([4, -4], abs=0.01)


def test_the_unit_decides_the_errors_and_the_seed_the_noise():
    def scan(seed, unit):
        return SensorRig(seed=seed, emulator={"unit": unit}).configured().scan_v()

    assert (scan(0, 1) == scan(0, 1)).all()
    assert 0 < abs(scan(0, 1) - scan(1, 1)).max() < 3e-4 < abs(scan(0, 1) - scan(0, 2)).max()


def test_hidden_errors_keep_within_the_data_sheets():
    for errors in map(hidden_errors, range(50)):
        assert abs(errors.bias_m_s2).max() <= 0.0201 * 9.80665
        assert abs(errors.bias_m_s2_per_k).max() <= 0.801e-3 * 9.80665
        assert abs(errors.scale_v_per_m_s2 * 9.80665 / 2 - 1).max() <= 0.01251
        assert np.linalg.norm(errors.directions, axis=1) == pytest.approx(1)
        assert errors.directions.diagonal().min() >= math.cos(0.0301)


def test_the_supply_switch_and_warm_up():
    rig = SensorRig(emulator=QUIET | {"warm_up_s": 10}).configured()
    warm_v = rig.read()
    rig.sensors.set_supply(False, rig.clock.time_s)
    on_for_s = rig.clock.time_s
    assert rig.read() == pytest.approx(rig.sensors.errors.adc_offset_v, abs=3e-6)
    assert rig.sensors.energy_j(rig.clock.time_s) == pytest.approx(0.252 * on_for_s)
    rig.sensors.set_supply(True, rig.clock.time_s)
    assert rig.read() - warm_v > 1e-3
    rig.clock.sleep(10)
    assert rig.read() == pytest.approx(warm_v, abs=2e-6)


def test_one_axis_fitted():
    rig = SensorRig(AnalyticWorld((5, 5, 5)), axes=1).configured()
    assert rig.scan_v()[0] == pytest.approx([1, 0, 0], abs=0.1)
    assert rig.sensors.energy_j(100) == pytest.approx(8.4)


def test_axis_faults():
    rig = SensorRig().configured()
    rig.start("stuck_axis", 0)
    rig.start("saturated_axis", 2)
    x, y, z = rig.scan_v(4).T
    assert (len(set(x)), len(set(y)), set(z)) == (1, 4, {math.inf})
    rig.end("stuck_axis", 0)
    rig.end("saturated_axis", 2)
    assert len(set(rig.scan_v(4).flat)) == 12


@pytest.mark.parametrize(
    ("fault", "during", "resets"),
    [
        ("reset", AdcResetError, True),
        ("bad_checksum", ChecksumError, False),
        ("dead", ChecksumError, True),
    ],
)
def test_chip_faults_are_seen_and_end_cleanly(rig, fault, during, resets):
    rig.start(fault)
    with pytest.raises(during):
        rig.read()
    rig.end(fault)
    if resets:
        with pytest.raises(AdcResetError):
            rig.read()
        rig.configured()
    assert rig.read() == pytest.approx(rig.expected_v((1, 2, 3))[0], abs=2e-6)
    assert rig.violations() == []


def test_a_power_cut_loses_the_registers(rig):
    rig.power_cycle()
    with pytest.raises(AdcResetError):
        rig.read()


@pytest.mark.parametrize(
    ("section", "table", "message"),
    [
        (Accelerometers, {"filter": "sinc2"}, "sinc2 at 10 SPS takes 205 ms"),
        (Accelerometers, {"rate_sps": 5}, "each conversion has 111 ms"),
        (Accelerometers, {"rate_sps": 15}, "choose from 2.5, 5, 10, 16.67"),
        (Accelerometers, {"reference": "external"}, "needs its voltage"),
        (Accelerometers, {"reference_v": 4.096}, "for the internal reference"),
        (Thermometers, {"addresses": [0x48, 0x48, 0x49]}, "must all differ"),
    ],
)
def test_bench_files_that_cannot_work(section, table, message):
    with pytest.raises(InputError, match=message):
        convert(table, section, "bench.toml")

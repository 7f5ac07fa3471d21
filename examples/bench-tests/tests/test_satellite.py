import pytest

from femtosat_firmware.record import ACCEL_MISSING


def test_the_flash_is_an_m25p64(bench):
    bench.flash.probe()
    assert bench.flash.read_id() == bytes.fromhex("202017")


def test_the_receiver_finds_a_fix(bench):
    fix = bench.wait_until(bench.gnss.poll, timeout_s=120)
    assert fix.satellites >= 4


def test_there_is_a_record_every_second(bench):
    bench.start_flight()
    bench.advance(5)
    before = len(bench.records)
    bench.advance(10)
    assert len(bench.records) - before == pytest.approx(10, abs=1)


@pytest.mark.emulator_only("accelerometers")
def test_the_flight_software_outlives_its_adc(bench):
    bench.start_flight()
    bench.advance(5)
    assert bench.records[-1].accel != ACCEL_MISSING
    bench.inject("adc.dead", duration_s=5)
    bench.wait_until(lambda: bench.records[-1].accel == ACCEL_MISSING, timeout_s=5)
    bench.wait_until(lambda: bench.records[-1].accel != ACCEL_MISSING, timeout_s=120)


@pytest.mark.emulator_only
@pytest.mark.bench(seed=7, flight={"log_sectors": 3})
def test_it_boots_again_after_a_power_cut(bench):
    bench.start_flight()
    bench.advance(60)
    before = bench.housekeeping()["boot_count"]
    bench.inject("power.cut", amount=2)
    bench.advance(10)
    assert bench.housekeeping()["boot_count"] == before + 1


@pytest.mark.hardware_only("gnss")
def test_the_antenna_has_a_good_view(bench):
    fix = bench.wait_until(bench.gnss.poll, timeout_s=120)
    assert fix.satellites >= 6

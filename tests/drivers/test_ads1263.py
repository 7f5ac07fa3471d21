import math

import pytest

from chip_rigs import AnalyticWorld, FlatLine, SensorRig
from femtosat_drivers.ads1263 import (
    AdcResetError,
    AdcSettings,
    Ads1263,
    ChecksumError,
    NoNewDataError,
)
from femtosat_drivers.errors import DeviceError, InputError
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.wires import UnconnectedPin

RATES_SPS = (2.5, 5, 10, 16.67, 20, 50, 60, 100, 400, 1200, 2400, 4800, 7200)


class CannedAdc:
    def __init__(self, frame):
        self.reply = bytes.fromhex(f"00 {frame} 00 00 00")

    def transfer(self, data):
        self.sent = data
        return self.reply


def adc_on(spi):
    return Ads1263(spi, UnconnectedPin(), VirtualClock(), AdcSettings())


@pytest.mark.parametrize(
    ("frame", "volts"),
    [
        ("40 12345678 af", 0x12345678 * 2.5 / 2**31),
        ("40 00000000 9b", 0),
        ("c0 ffffffff 97", -2.5 / 2**31),
        ("40 7fffffff 17", math.inf),
        ("40 7f000000 1a", math.inf),
        ("40 80000000 1b", -math.inf),
    ],
)
def test_frames(frame, volts):
    spi = CannedAdc(frame)
    assert adc_on(spi).read_and_select(0x45) == volts
    assert spi.sent.hex(" ") == "12 00 00 00 00 00 00 46 00 45"


@pytest.mark.parametrize(
    ("frame", "error"),
    [
        ("40 12345678 eb", ChecksumError),
        ("ff ffffffff ff", ChecksumError),
        ("00 00000000 00", ChecksumError),
        ("00 12345678 af", NoNewDataError),
        ("41 12345678 af", AdcResetError),
        ("50 12345678 af", DeviceError),
    ],
)
def test_refused_frames(frame, error):
    with pytest.raises(DeviceError) as caught:
        adc_on(CannedAdc(frame)).read_and_select(0x45)
    assert caught.type is error


def test_configure_from_cold():
    rig = SensorRig(rate_sps=400).configured()
    assert rig.clock.now() < 0.07
    assert rig.send("21 05" + "00" * 6)[6:] == "01 05 00 00 88 23"
    rig.read()
    assert rig.violations() == []


@pytest.mark.parametrize("level", [0x00, 0xFF])
def test_configure_finds_no_chip(level):
    with pytest.raises(DeviceError, match="no ADS1263 answers"):
        adc_on(FlatLine(level)).configure(0x23)


def test_configure_notices_a_write_that_did_not_take():
    rig = SensorRig()
    exchange = rig.chip.exchange
    rig.chip.exchange = lambda mosi, now_s: exchange(mosi.replace(b"\x82", b"\x02"), now_s)
    with pytest.raises(DeviceError, match="registers from POWER"):
        rig.configured()


@pytest.mark.parametrize("reselected", [False, True])
def test_a_transfer_lost_on_the_bus_never_passes_one_axis_off_as_the_next(reselected):
    def fail():
        rig.spi.on_transfer = None
        raise DeviceError("the bus failed")

    force = (1, 5, 9)
    rig = SensorRig(AnalyticWorld(force)).configured()
    rig.spi.on_transfer = fail
    with pytest.raises(DeviceError, match="the bus failed"):
        rig.read(next_axis=1)
    if reselected:
        rig.adc.select(0x67)
    else:
        with pytest.raises(NoNewDataError):
            rig.read(next_axis=2)
    assert rig.read() == pytest.approx(rig.expected_v(force)[2], abs=2e-4)


def test_the_reset_pin_may_be_left_unwired():
    rig = SensorRig().configured()
    rig.send("4c 00 20")
    Ads1263(rig.spi, UnconnectedPin(), rig.clock, rig.settings).configure(0x23)
    assert rig.send("2c 00 00")[-2:] == "40"


@pytest.mark.parametrize(
    ("keys", "clips"),
    [
        ({}, True),
        ({"reference": "supply", "reference_v": 5.08}, False),
        ({"reference": "external", "reference_v": 4.096}, False),
    ],
)
def test_each_reference_has_its_range(keys, clips):
    force = (15, -15, 9.8)
    rig = SensorRig(AnalyticWorld(force), **keys).configured()
    expected_v = rig.expected_v(force)
    if clips:
        expected_v[:2] = math.inf, -math.inf
    assert rig.scan_v()[0] == pytest.approx(expected_v, abs=2e-4)
    assert rig.violations() == []


def test_a_reference_that_is_not_wired_raises_the_alarm():
    rig = SensorRig()
    rig.adc = Ads1263(rig.spi, rig.reset_pin, rig.clock, AdcSettings("external", 4.096))
    with pytest.raises(DeviceError, match="reference is under"):
        rig.configured().read()


@pytest.mark.parametrize("name", ["sinc1", "sinc2", "sinc3", "sinc4", "fir"])
def test_conversion_time_just_covers_the_slowest_oscillator(name):
    rig = SensorRig(speed_hz=8e6)
    rig.sensors.errors = rig.sensors.errors._replace(oscillator_ratio=0.98)
    for rate_sps in (2.5, 5, 10, 20) if name == "fir" else RATES_SPS:
        rig.settings = AdcSettings(rate_sps=rate_sps, filter=name)
        rig.adc = Ads1263(rig.spi, rig.reset_pin, rig.clock, rig.settings)
        assert math.isfinite(rig.configured().read())
        rig.clock.sleep(rig.settings.conversion_s - 2e-4)
        with pytest.raises(NoNewDataError):
            rig.adc.read_and_select(0x23)
    assert rig.violations() == []


def test_power_down_lasts_until_configure():
    rig = SensorRig().configured()
    rig.adc.power_down()
    before_j = rig.chip.energy_j(rig.clock.time_s)
    rig.clock.sleep(10)
    assert rig.chip.energy_j(rig.clock.time_s) - before_j == pytest.approx(9.25e-4, rel=0.01)
    assert math.isfinite(rig.configured().read())
    assert rig.violations() == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rate_sps": 11}, "rate_sps cannot be 11; choose from 2.5, 5, 10"),
        ({"rate_sps": 400, "filter": "fir"}, "choose from 2.5, 5, 10, 20$"),
        ({"filter": "sinc5"}, "filter cannot be"),
        ({"reference": "avdd"}, "reference cannot be"),
        ({"reference": "supply"}, "4.75 to 5.25 for the supply reference"),
        ({"reference_v": math.nan}, "reference_v must be"),
    ],
)
def test_impossible_settings(keys, message):
    with pytest.raises(InputError, match=message):
        AdcSettings(**keys)

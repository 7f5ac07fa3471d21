import json
import re
import subprocess
from datetime import date, datetime

import numpy as np
import pytest

from femtosat_drivers.gps_time import gps_from_unix
from femtosat_drivers.venus838 import GnssParser
from femtosat_hil.devices.gnss.emulator.venus838 import Venus838Emulator
from femtosat_hil.devices.gnss.table import Gnss
from femtosat_hil.world.geodesy import local_axes
from gnss_rig import CircleWorld, Rig, framed, gps_s
from support import program


def stamps(data):
    return re.findall(r"RMC,([\d.]+),([AV]),.*,(\d{6}),", data.decode())


def replies(rig, message):
    heard = []
    rig.uart.write(message)
    GnssParser(on_reply=heard.append).feed(rig.listen(1))
    return heard


def test_cold_start():
    rig = Rig(cold_start_s=29.0)
    data = rig.listen(28.75)
    assert rig.uart.take_edge() is None
    assert data.startswith(
        b"$GPGGA,115945.000000,0000.0000,N,00000.0000,E,0,00,0.0,0.0,M,0.0,M,,0000*50\r\n"
    )
    epochs = stamps(data + rig.listen(9))
    assert rig.uart.take_edge() == 37
    assert epochs[22:24] == [("120007.000000", "V", "280606"), ("000024.000000", "V", "210327")]
    assert epochs[27:29] == [("000028.000000", "V", "210327"), ("000028.837606", "A", "210327")]
    assert [epoch[0] for epoch in epochs[35:]] == ["000035.837606", "000036.997834"]


def test_factory_sentences_and_their_order():
    rig = Rig()
    rig.listen(9.75)
    names = b" ".join(re.findall(rb"\$GP(...)", rig.listen(3))).decode()
    assert names == "GGA GLL GSA GSV GSV GSV RMC VTG ZDA" + " GGA GLL GSA RMC VTG ZDA" * 2


def test_bytes_take_their_bit_time_and_a_wrong_rate_garbles_them():
    rig = Rig()
    rig.clock.sleep_until(1.05 + 48 / 960)
    assert len(rig.uart.read(4096)) == 48
    rig.uart.set_baud(19200)
    rig.uart.write(framed(b"\x09\x00\x00"))
    parser = GnssParser()
    parser.feed(data := rig.listen(10))
    assert len(data) > 3000
    assert parser.heard_count == 0
    assert rig.chip.settings.message_type == 1


def test_the_host_buffer_overflows():
    rig = Rig()
    rig.clock.sleep(300.9)
    assert len(rig.uart.read(10**6)) == 4096
    assert rig.chip.line.overrun_count > 100_000


def test_noise_has_the_stated_cep_and_the_geoid_varies():
    rig = Rig().settle()
    fixes = rig.run(3000, poll_s=1)
    east, north, _ = local_axes(*np.array([fix[1:3] for fix in fixes]).T)
    errors_m = rig.errors_m(fixes)
    miss_m = np.hypot((errors_m * east).sum(1), (errors_m * north).sum(1))
    assert np.median(miss_m) == pytest.approx(2.5, rel=0.05)
    assert np.abs(errors_m.mean(0)).max() < 0.2
    assert np.ptp([fix.geoid_m for fix in fixes]) > 30


def test_one_seed_gives_the_same_bytes_however_they_are_read():
    rig = Rig(seed=1)
    rig.clock.sleep(8)
    assert rig.uart.read(4096) == Rig(seed=1).listen(8) != Rig(seed=2).listen(8)


def test_leap_second():
    epochs = stamps(Rig(CircleWorld((2016, 12, 31, 23, 59, 40))).listen(22.75))
    assert [(time, day) for time, _, day in epochs[-3:]] == [
        ("235959.997834", "311216"),
        ("235960.997834", "311216"),
        ("000000.997834", "010117"),
    ]


def test_commands_are_acknowledged_before_they_are_answered():
    rig = Rig()
    assert replies(rig, framed(b"\x10")) == []  # Still booting.
    rig.listen(9)
    assert replies(rig, framed(b"\x10")) == [b"\x83\x10", b"\x86\x01"]
    assert replies(rig, framed(b"\x64\x17\x05\x00")) == [b"\x83\x64\x17"]
    rig.uart.write(framed(b"\x64\x18")[:3])
    assert replies(rig, framed(b"\x64\x18")[3:]) == [b"\x83\x64\x18", b"\x64\x8b\x05"]
    assert replies(rig, framed(b"\x7f")) == [b"\x84\x7f"]
    _, time = replies(rig, framed(b"\x64\x20"))
    assert (int.from_bytes(time[10:12]), *time[12:]) == (2463, 16, 18, 7)
    assert rig.chip.violations == []


@pytest.mark.parametrize(
    ("message", "answer", "complaint"),
    [
        (framed(b"\x09\x01"), [b"\x84\x09"], "takes 2 bytes"),
        (framed(b"\x05\x00\x09\x00"), [b"\x84\x05"], "out of range"),
        (framed(b"\x09\x01\x00")[:-3] + b"\xff\r\n", [], "checksum"),
        (b"\xa0\xa1\xff\xff", [], "claims a payload"),
        (framed(b"\x0e\x05\x00"), [b"\x84\x0e"], "5 fixes a second is not modelled"),
        (framed(b"\x39\x01\x00"), [b"\x83\x39"], "pinning is not modelled"),
        (framed(b"\x64\x17\x02\x00"), [b"\x83\x64\x17"], "car navigation mode is not"),
        (framed(b"\x64\x1f\x12\x00"), [b"\x84\x64\x1f"], "leap seconds is not modelled"),
    ],
)
def test_misuse_is_recorded(message, answer, complaint):
    rig = Rig()
    rig.listen(1)
    assert replies(rig, message) == answer
    (violation,) = rig.chip.violations
    assert complaint in violation.message


@pytest.mark.parametrize(("mode", "first_fix"), [(1, 1), (2, 6), (3, 6)])
def test_restart(mode, first_fix):
    rig = Rig().settle()
    rig.driver.command(bytes([1, mode, *[0] * 13]))
    epochs = stamps(rig.listen(10))
    assert [status for _, status, _ in epochs].index("A") == pytest.approx(first_fix, abs=1)


@pytest.mark.parametrize("keeps", [False, True])
def test_backup_supply_gives_a_hot_start(keeps):
    rig = Rig(sleep_keeps_settings=keeps).settle()
    rig.chip.set_main_supply(False, rig.clock.time_s)
    assert rig.listen(60) == b""
    rig.chip.set_main_supply(True, rig.clock.time_s)
    assert len(rig.run(2)) == 1
    assert (rig.chip.settings.pinning == 2) == keeps


def test_power_loss_gives_a_cold_start_with_the_settings_in_flash():
    rig = Rig().settle()
    rig.driver.command(b"\x4b\x01\x01")
    rig.chip.power_off(rig.clock.time_s)
    rig.chip.power_on(rig.clock.time_s)
    rig.uart.read(4096)
    assert rig.run(5) == []
    assert b"$GNGLL" in rig.listen(3)
    assert rig.run(1)


def test_energy_by_state():
    chip = Rig(cold_start_s=29.0).chip
    chip.set_main_supply(False, 100.0)
    chip.power_off(1100.0)
    assert chip.energy_j(2000.0) == pytest.approx(3.3 * (29 * 0.051 + 71 * 0.033 + 1000 * 35e-6))


@pytest.mark.parametrize(
    ("kind", "fixes", "talks", "pulses"),
    [
        ("no_fix", False, True, False),
        ("cocom", False, True, False),
        ("silence", False, False, True),
        ("garbage", False, False, True),
        ("tx_low", False, False, True),
        ("tx_high", False, False, True),
        ("lost_pps", True, True, False),
        ("dead", False, False, False),
    ],
)
def test_lasting_faults(kind, fixes, talks, pulses):
    rig = Rig().settle()
    rig.uart.take_edge()
    heard_before = rig.driver.heard_count
    rig.fault(kind)
    assert bool(rig.run(5)) == fixes
    assert (rig.driver.heard_count > heard_before) == talks
    assert (rig.uart.take_edge() is not None) == pulses
    rig.mend(kind)
    assert rig.run(8)
    assert rig.uart.take_edge() == 33


def test_time_step_and_wild_position():
    rig = Rig().settle()
    rig.fault("time_step", -7.0)
    assert round(rig.run(1)[0].gps_time_s) - rig.world.start_gps_s == 21 - 7
    rig.mend("time_step")
    rig.fault("wild_position", 9000.0)
    assert np.linalg.norm(rig.errors_m(rig.run(1))) == pytest.approx(9000, abs=15)
    rig.mend("wild_position")
    assert np.linalg.norm(rig.errors_m(rig.run(1))) < 15


@pytest.mark.parametrize("binary", [False, True])
def test_every_fault_at_its_extremes_leaves_the_emulator_running(binary):
    rig = Rig(binary=binary).settle()
    for kind, fault in reversed(Venus838Emulator.FAULTS.items()):
        for amount in fault.amount_range:
            rig.fault(kind, amount)
            rig.run(2)
            rig.mend(kind)
            rig.driver.start_configuration()
            assert rig.run(30, poll_s=0.5)
    assert rig.chip.violations == []


@pytest.mark.parametrize(
    ("radius_m", "speed_m_s", "fixes"), [(6.68e6, 7700, 0), (6.68e6, 500, 3), (6.38e6, 600, 3)]
)
def test_cocom_needs_both_limits_passed(radius_m, speed_m_s, fixes):
    rig = Rig(CircleWorld(radius_m=radius_m, speed_m_s=speed_m_s), cocom=True)
    assert len(rig.settle().run(3)) == fixes


@pytest.mark.parametrize("configured", [False, True])
def test_gpsdecode_reads_the_same_positions(configured):
    """NMEA only: gpsd 3.22 does not decode 0xA8, even from a real receiver."""
    rig = Rig(CircleWorld((2024, 12, 31, 23, 59)))
    if configured:
        rig.settle()
    data = rig.listen(120)
    decoded = subprocess.run([program("gpsdecode")], input=data, capture_output=True, check=True)
    theirs = {}
    for report in map(json.loads, decoded.stdout.splitlines()):
        if report["class"] == "TPV" and report["mode"] == 3 and "time" in report:
            time_s = gps_from_unix(datetime.fromisoformat(report["time"]).timestamp())
            theirs[round(time_s)] = (time_s, report["lat"], report["lon"], report["altHAE"])
    ours = GnssParser().feed(data)[2:]  # gpsd takes two epochs to learn the cycle.
    assert len(ours) > 110
    for fix in ours:
        time_s, lat_deg, lon_deg, alt_m = theirs[round(fix.gps_time_s)]
        assert (lat_deg, lon_deg) == pytest.approx(fix[1:3], abs=2e-9)
        assert (time_s, alt_m) == pytest.approx((fix.gps_time_s, fix.alt_hae_m), abs=1e-3, rel=0)


def test_only_a_real_receiver_has_its_date_corrected_unasked():
    assert Gnss().earliest_gps_s is None
    assert Gnss(backend="log", log="old.nmea").earliest_gps_s is None
    assert Gnss(backend="real").earliest_gps_s == gps_s(2026, 1, 1)
    assert Gnss(earliest_date=date(2019, 4, 7)).earliest_gps_s == gps_s(2019, 4, 7)
    with pytest.raises(ValueError, match="earliest_date must be"):
        Gnss(earliest_date=date(1979, 1, 1))
    with pytest.raises(ValueError, match="needs `log`"):
        Gnss(backend="log")

import numpy as np
import pytest

from femtosat_drivers.errors import DeviceError
from femtosat_drivers.skytraq import BAUD_RATES, frame, verdict
from femtosat_drivers.venus838 import Venus838
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.devices.gnss.emulator.commands import Command
from gnss_rig import CircleWorld, Rig, gps_s


def cut_command_wire(rig):
    rig.chip.host_write = lambda *_: None


def test_frames_match_the_published_ones():
    assert frame(b"\x02\x01").hex(" ") == "a0 a1 00 02 02 01 03 0d 0a"
    assert frame(b"\x64\x17\x05\x00").hex(" ") == "a0 a1 00 04 64 17 05 00 76 0d 0a"


def test_a_reply_counts_only_for_its_own_command():
    replies = [b"\x83\x64\x17", b"\x83\x64", b"\x84\x64\x17", b"\x83\x64\x02", b"\x83\x00", b"\x83"]
    verdicts = [verdict(reply, b"\x64\x17\x05\x00") for reply in replies]
    assert verdicts == [True, True, False, None, None, None]


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("extra_ack", [False, True])
def test_configures_ram_only_then_gives_each_fix_at_the_first_poll(binary, extra_ack):
    rig = Rig(binary=binary, extra_ack=extra_ack, cep_m=0.0)
    factory = rig.chip.settings
    rig.settle()
    assert rig.driver.configured
    assert (rig.chip.settings.navigation_mode, rig.chip.settings.pinning) == (5, 2)
    assert rig.chip.flash_settings == factory
    assert rig.chip.violations == []

    rig.clock.sleep_until(20.44 + 1)
    rig.driver.poll()
    heard_before = rig.driver.heard_count
    fixes = rig.run(100, poll_s=1)
    seconds = [round(fix.gps_time_s) - rig.world.start_gps_s for fix in fixes]
    assert seconds == list(range(22, 122))
    assert rig.driver.heard_count - heard_before == (100 if binary else 200)
    assert rig.driver.bad_count == 0
    assert np.abs(rig.errors_m(fixes)).max() < (0.02 if binary else 0.16)
    assert np.hypot(fixes[-1].east_m_s, fixes[-1].north_m_s) == pytest.approx(7700, abs=0.5)


@pytest.mark.parametrize("binary", [False, True])
def test_time_is_even_across_a_leap_second_with_the_date_1024_weeks_early(binary):
    world = CircleWorld((2016, 12, 31, 23, 59, 30))
    rig = Rig(world, binary=binary, earliest=gps_s(2010, 1, 1), week_rollover=True).settle()
    fixes = rig.run(20)
    assert [round(fix.gps_time_s) - world.start_gps_s for fix in fixes] == list(range(21, 41))
    assert sum(fix.leap_second for fix in fixes) == 1


def test_polls_once_a_second_are_enough_and_never_wait():
    rig = Rig()
    rig.driver.start_configuration()
    rig.run(10, poll_s=1)
    assert rig.driver.configured
    assert rig.clock.now() == 10


@pytest.mark.parametrize(
    ("refused", "configured"),
    [(Command.CONFIGURE_NAVIGATION_MODE, True), (Command.CONFIGURE_NMEA_MESSAGE, False)],
)
def test_a_nack_stops_neither_fixes_nor_later_commands(refused, configured):
    rig = Rig()
    rig.chip.unsupported.add(refused)
    assert len(rig.settle().run(5)) == 5
    assert rig.driver.configured == configured
    assert rig.chip.settings.pinning == 2


@pytest.mark.parametrize("factory_baud", [9600, 38400])
def test_a_receiver_that_hears_no_commands_still_gives_fixes(factory_baud):
    rig = Rig(factory_baud=factory_baud)
    cut_command_wire(rig)
    assert len(rig.settle().run(30)) == 30
    assert not rig.driver.configured
    assert rig.driver.line_baud == factory_baud


@pytest.mark.parametrize("chip_baud", BAUD_RATES)
@pytest.mark.parametrize(("baud", "poll_s"), [(9600, 1.0), (115200, 0.125)])
def test_hunt_brings_any_rate_back_despite_repeat_calls(chip_baud, baud, poll_s):
    rig = Rig(baud=baud, factory_baud=chip_baud)
    while not rig.driver.heard_count and rig.clock.now() < 34:
        rig.driver.start_configuration()
        rig.run(1, poll_s)
    rig.run(14, poll_s)
    assert rig.driver.configured
    assert rig.chip.settings.baud == rig.driver.line_baud == baud
    assert len(rig.run(5, poll_s)) == 5
    assert rig.chip.violations == []


def test_hunt_passes_over_a_rate_that_the_port_lacks():
    rig = Rig(factory_baud=38400)
    set_baud = rig.uart.set_baud

    def set_slow_baud(baud):
        if baud > 57600:
            raise DeviceError("too fast")
        set_baud(baud)

    rig.uart.set_baud = set_slow_baud
    assert rig.settle().driver.configured


def test_the_receiver_is_slowed_to_1_hz_before_its_line_is():
    rig = Rig(factory_baud=115200)
    write, ids = rig.chip.host_write, []

    def note_id(data, baud, now_s):
        if baud == rig.chip.settings.baud:
            ids.append(data[4])
        write(data, baud, now_s)

    rig.chip.host_write = note_id
    assert rig.settle().driver.configured
    assert ids == [0x0E, 0x05, 0x09, 0x08, 0x64, 0x39]


def test_recovers_when_the_ack_of_the_rate_change_is_lost():
    rig = Rig(factory_baud=115200)
    rig.driver.start_configuration()
    while not rig.driver.heard_count:
        rig.run(0.25)
    rig.fault("silence")
    rig.run(2)
    assert (rig.chip.settings.baud, rig.driver.line_baud) == (9600, 115200)
    rig.mend("silence")
    rig.run(6)
    assert rig.driver.configured


@pytest.mark.parametrize("kind", ["silence", "garbage"])
@pytest.mark.parametrize("duration_s", [5, 6, 7, 60])
def test_fixes_return_soon_after_a_fault_that_set_off_a_hunt(kind, duration_s):
    rig = Rig().settle()
    rig.fault(kind)
    rig.driver.start_configuration()
    assert rig.run(duration_s) == []
    rig.mend(kind)
    assert rig.run(3)


def test_recovers_from_a_change_of_rate_in_flight():
    rig = Rig().settle()
    rig.fault("wrong_baud")
    assert rig.run(3) == []
    rig.driver.start_configuration()
    assert rig.run(26)
    assert rig.driver.configured
    assert rig.chip.settings.baud == 9600


def test_a_power_cycle_in_mid_handshake_loses_no_setting():
    rig = Rig()
    rig.driver.start_configuration()
    while len(rig.chip.settings.intervals_s) > 2:
        rig.run(0.25)
    rig.run(0.25)
    assert not rig.driver.configured
    rig.chip.set_main_supply(False, rig.clock.time_s)
    rig.chip.set_main_supply(True, rig.clock.time_s)
    rig.driver.start_configuration()
    rig.run(10)
    assert rig.driver.configured
    assert len(rig.chip.settings.intervals_s) == 2


def test_a_late_poll_gives_the_newest_fix():
    rig = Rig().settle()
    (fix,) = rig.run(20, poll_s=20)
    assert round(fix.gps_time_s) - rig.world.start_gps_s == 40
    assert rig.driver.poll() is None


def test_poll_is_bounded_under_endless_garbage():
    class Torrent:
        count = 0

        def read(self, max_count):
            self.count += max_count
            assert self.count < 8192
            return b"$" * max_count

    driver = Venus838(Torrent(), VirtualClock())
    assert driver.poll() is None
    assert driver.bad_count > 4096


def test_blocking_calls_work_during_the_handshake_and_keep_the_fix():
    rig = Rig(extra_ack=True)
    rig.driver.start_configuration()
    assert rig.driver.software_version() == ("2.0.2", "1.7.9", "2017-03-01")
    rig.run(10)
    assert rig.driver.configured
    rig.clock.sleep(1.5)
    rig.driver.command(b"\x4b\x01\x00")
    assert rig.chip.settings.talker == 1
    assert rig.driver.poll()


def test_blocking_calls_fail_in_bounded_time():
    rig = Rig().settle()
    with pytest.raises(DeviceError, match="refused command 7f"):
        rig.driver.command(b"\x7f")
    cut_command_wire(rig)
    start_s = rig.clock.now()
    with pytest.raises(DeviceError, match=r"did not acknowledge .* 9600 baud"):
        rig.driver.software_version()
    assert rig.clock.now() - start_s < 4

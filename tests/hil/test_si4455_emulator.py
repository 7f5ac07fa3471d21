"""The emulator, driven with raw bytes."""

import numpy as np
import pytest

from femtosat_hil.board.chip import Lateness
from femtosat_hil.board.wires import EmulatedPin, EmulatedSpi
from femtosat_hil.devices.radio.emulator.si4455 import Si4455Emulator
from femtosat_hil.devices.radio.table import Radio
from radio_rig import BYTE_S, MARKER, PAYLOAD, RadioRig

POWER_UP = "02 01 00 01C9C380"
PATCH = "04 00000000000000"


class Bare(RadioRig):
    def send(self, text, data=b""):
        return self.spi.transfer(bytes.fromhex(text) + data)

    def ask(self, text, count=0, wait_s=30e-6):
        self.send(text)
        self.clock.sleep(wait_s)
        reply = self.send("44 00", bytes(count))
        assert reply[1] == 0xFF
        return reply[2:].hex(" ").upper()

    def with_packet_length(self, length):
        rng = np.random.default_rng(0)
        self.chip = Si4455Emulator(Radio(), rng, self.air.append, packet_length=length)
        self.spi = EmulatedSpi(self.chip, self.clock, 0, 2e6)
        self.sdn = EmulatedPin(self.chip.set_shutdown, self.clock)
        return self

    def booted(self):
        self.sdn.set(False)
        self.clock.sleep(0.015)
        return self

    def powered_up(self):
        self.booted().ask(POWER_UP, wait_s=0.016)
        return self

    def ready(self):
        self.powered_up()
        self.send("66", bytes(range(113)))
        self.clock.sleep(30e-6)
        self.send("66", bytes(range(113, 224)))
        self.clock.sleep(30e-6)
        assert self.ask("19 A62E", 1) == "00"
        self.ask("34 03")
        self.ask("20")
        return self

    def transmitting(self, length=64):
        self.send("66", PAYLOAD[:64])
        self.ask(f"31 00 30 {length:04X}")
        return self


def test_b1_identifies_itself_as_a_real_one_does():
    rig = Bare("B1").booted()
    assert rig.ask("01", 9) == "11 44 55 00 00 0D 00 03 00"
    assert rig.ask("10", 6) == "03 00 0D 00 00 00"
    rig.ask(POWER_UP, wait_s=0.0051)
    assert rig.ask("10", 11) == "03 00 0D 00 00 01 00 00 00 06 D3"


def test_a_reply_can_be_read_again_and_wraps_at_16():
    rig = Bare().booted()
    rig.ask("01", 2)
    reply = rig.send("44 00", bytes(40))[2:]
    assert (reply[1:3], reply[7], reply[:16]) == (b"\x44\x55", 6, reply[16:32])


def test_bytes_past_a_reply_cannot_pass_for_zeros():
    assert "00" not in Bare().ready().ask("00", 16).split()


@pytest.mark.parametrize(
    ("revision", "patched", "busy_s"), [("B1", 0, 0.005), ("C2", 0, 0.015), ("C2", 1, 0.026)]
)
def test_power_up_withholds_cts(revision, patched, busy_s):
    rig = Bare(revision).booted()
    if patched:
        rig.ask(PATCH)
    rig.send("02 81 00 01C9C380" if patched else POWER_UP)
    rig.clock.sleep(busy_s - 1e-4)
    assert rig.send("44 00")[1] == 0
    rig.clock.sleep(2e-4)
    assert (rig.send("44 00")[1], rig.violations) == (0xFF, [])


@pytest.mark.parametrize(
    ("revision", "stage", "command", "code", "message"),
    [
        ("C2", "booted", "15 00", "10", "needs POWER_UP"),
        ("C2", "booted", "02 81 00 01C9C380", "30", "patch bit"),
        ("C2", "booted", "02 02 00 01C9C380", "31", "only image"),
        ("C2", "booted", "02 01 00 00000001", "11", "crystal"),
        ("C2", "booted", "05 00000000000000", "30", "8-byte"),
        ("B1", "booted", PATCH, "30", "no patch"),
        ("C2", "powered_up", PATCH, "10", "before POWER_UP"),
        ("C2", "powered_up", POWER_UP, "31", "already"),
        ("C2", "powered_up", "31 00 30 0010", "13", "valid configuration"),
        ("C2", "powered_up", "66" + "00" * 128, "11", "at most 128"),
        ("C2", "ready", "99", "10", "no such command"),
        ("B1", "ready", "16", "10", "no such command"),
        ("C2", "ready", "00" * 17, "11", "at most 16"),
        ("C2", "ready", "11 12 01 0B 20", "40", "no property 12:0B"),
        ("C2", "ready", "12 30 01 00", "40", "no property 30:00"),
        ("C2", "ready", "11 01 02 00 00", "11", "count"),
        ("C2", "ready", "34 09", "11", "one state"),
        ("C2", "ready", "31 00 30 0100", "11", "over 255"),
        ("C2", "ready", "32 00 00 0100", "11", "over 255"),
        ("C2", "ready", "31 00 31 0010", "11", "not emulated"),
        ("C2", "ready", "31 00 30 0010 00 01", "11", "not emulated"),
        ("C2", "ready", "31 00 30 0010 81", "11", "delay over 128"),
        ("B1", "ready", "31 00 30 0010 00 00", "11", "too many"),
    ],
)
def test_a_bad_command_is_dropped_flagged_and_recorded(revision, stage, command, code, message):
    rig = getattr(Bare(revision), stage)()
    rig.ask(command)
    pending, _, error = rig.ask("23 00", 3).split()
    assert (int(pending, 16) & 0x08, error) == (0x08, code)
    (violation,) = rig.violations
    assert message in violation


def test_a_command_before_cts_is_dropped():
    rig = Bare().ready()
    rig.send("00")
    rig.ask("34 01")
    assert rig.ask("33", 1) == "03"
    assert rig.ask("23", 4).endswith("12 34")
    assert rig.violations == ["CHANGE_STATE refused: it came before CTS"]


def test_reset_rules_are_enforced():
    rig = Bare()
    assert rig.send("44 00") == b"\0\0"
    rig.sdn.set(False)
    rig.clock.sleep(0.0139)
    assert rig.send("44 00") == b"\0\0"
    rig.clock.sleep(0.001)
    assert not any(rig.send("44", bytes(1100)))
    rig.sdn.set(True)
    rig.sdn.set(False)
    for message, words in zip(
        rig.violations, ["SDN is high", "within 14 ms", "4 ms or more", "10 us"], strict=True
    ):
        assert words in message


@pytest.mark.parametrize(("mode", "speed_hz"), [(3, 1e6), (0, 11e6)])
def test_a_wrong_bus_setting_gets_no_answer(mode, speed_hz):
    rig = Bare().ready()
    rig.chip.connect(mode, speed_hz)
    assert rig.send("44 00") == b"\0\0"
    assert "needs mode 0" in rig.violations[0]


def test_the_array_is_checked():
    rig = Bare().powered_up()
    rig.ask("66" + b"123456789".hex())
    assert rig.ask("19 AEE7", 1) == "01"  # The right checksum of too few bytes.
    assert Bare().ready().ask("19 A62E", 1) == "02"


def test_properties_survive_sleep_and_not_shutdown():
    rig = Bare().ready()
    rig.ask("11 22 01 01 4F")
    rig.ask("34 01")
    assert (rig.ask("12 22 01 01", 1), rig.ask("33", 1)) == ("4F", "02")
    rig.sdn.set(True)
    rig.clock.sleep(1e-4)
    assert rig.powered_up().ask("12 22 01 01", 1) == "7F"


def test_pins_keep_their_modes_and_the_supply_is_measured():
    rig = Bare().ready()
    rig.ask("13 20 21 00 00 27 0B 00")
    assert rig.ask("13 00 02 00 00 00 00 60", 7) == "20 02 01 01 A7 0B 60"
    assert rig.ask("14 08 00", 4) == "00 00 05 80"


def test_the_fifo_drains_at_the_bit_rate_after_the_preamble():
    rig = Bare().ready().transmitting()
    assert (rig.ask("15 00", 2), rig.ask("33", 1)) == ("00 00", "05")
    rig.clock.sleep(32 * BYTE_S)
    assert (rig.ask("15 00", 2), rig.ask("33", 1)) == ("00 15", "07")
    rig.clock.sleep(0.01)
    assert rig.ask("33", 1) == "03"
    (frame,) = rig.air
    assert (frame.data, frame.complete) == (MARKER + PAYLOAD[:64], True)
    assert frame.end_s - frame.start_s == pytest.approx(76 * BYTE_S)


def test_flags_latch_until_a_zero_clears_them():
    rig = Bare().ready().transmitting()
    rig.ask("11 02 04 00 04 03 09 08")
    rig.clock.sleep(0.02)
    assert rig.send("50 00000000")[1:] == bytes.fromhex("22 02 03 10")
    assert rig.send("57 0000")[1:] == bytes.fromhex("10 22")
    assert rig.ask("20 FD FF FF", 8) == "05 05 22 02 00 00 10 04"
    assert rig.ask("21 00", 2) == "20 02"
    assert rig.ask("20", 8) == "04 05 00 02 00 00 10 04"
    assert rig.ask("20", 8) == "00 05 00 02 00 00 00 04"


def test_a_delay_between_repeats_is_harmless_with_no_repeats():
    rig = Bare().ready()
    rig.send("66", PAYLOAD[:16])
    rig.ask("31 00 30 0010 44")
    rig.clock.sleep(0.01)
    assert (rig.ask("33", 1), rig.violations) == ("03", [])
    assert [frame.data for frame in rig.air] == [MARKER + PAYLOAD[:16]]


def test_a_bare_start_reuses_its_arguments_and_a_short_frame_can_be_resent():
    rig = Bare().ready().transmitting(32)
    for command in ("31", "31 00 14"):
        rig.clock.sleep(0.01)
        rig.ask(command)
    rig.clock.sleep(0.01)
    assert rig.power_w() < 1e-6
    assert [frame.data[4:] for frame in rig.air] == [PAYLOAD[:32], PAYLOAD[32:64], PAYLOAD[32:64]]


@pytest.mark.parametrize(
    ("wait_bytes", "command", "message"),
    [
        (0, "66 00", "TX FIFO overflowed"),
        (20, "31", "has not ended"),
        (20, "32", "has not ended"),
        (20, "15 01", "cannot be emptied"),
        (78, "31", "within 500 us"),
        (78, "77 00", "RX FIFO holding 0"),
    ],
)
def test_misuse_around_a_frame_is_recorded(wait_bytes, command, message):
    rig = Bare().ready().transmitting()
    rig.clock.sleep(wait_bytes * BYTE_S)
    rig.send(command)
    (violation,) = rig.violations
    assert message in violation


def test_running_dry_cuts_the_frame_and_sets_the_flag():
    rig = Bare().ready().transmitting(255)
    rig.clock.sleep(0.05)
    flags = bytes.fromhex(rig.ask("20", 8))
    assert (flags[2] & 0x20, flags[6] & 0x20) == (0, 0x20)
    assert [(frame.data, frame.complete) for frame in rig.air] == [(MARKER + PAYLOAD[:64], False)]
    assert [type(violation) for violation in rig.chip.violations] == [Lateness]


@pytest.mark.parametrize("cut", ["sdn", "power"])
@pytest.mark.parametrize(("air_bytes", "kept"), [(-0.5, None), (3.5, 0), (10.5, 2), (30.5, 22)])
def test_a_cut_leaves_only_what_was_sent(cut, air_bytes, kept):
    rig = Bare().ready()
    rig.send("66", PAYLOAD[:64])
    rig.send("31 00 30 0040")
    rig.clock.sleep(150e-6 + air_bytes * BYTE_S)
    if cut == "sdn":
        rig.sdn.set(True)
    else:
        rig.chip.power_off(rig.clock.time_s)
        assert rig.power_w() == 0
        rig.chip.power_on(rig.clock.time_s)
    expected = [] if kept is None else [((MARKER + PAYLOAD)[:kept], False)]
    assert [(frame.data, frame.complete) for frame in rig.air] == expected
    rig.clock.sleep(1e-4)
    assert rig.booted().ask("10", 6).endswith("00")
    assert rig.violations == []


@pytest.mark.parametrize(("power_dbw", "current_a"), [(-17, 0.030), (-20, 0.018)])
def test_current_follows_the_state(power_dbw, current_a):
    rig = Bare(power_dbw=power_dbw).ready().transmitting()
    rig.clock.sleep(2e-4)
    assert rig.power_w(0.005) == pytest.approx(3.3 * current_a, rel=0.01)
    rig.clock.sleep(0.01)
    assert rig.power_w() == pytest.approx(3.3 * 1.8e-3)
    rig.ask("32")
    assert rig.power_w() == pytest.approx(3.3 * 10e-3, rel=0.01)


def test_a_latch_up_draws_current_until_sdn():
    rig = Bare().ready()
    rig.fault("latch_up")
    assert rig.send("44 00") == b"\0\0"
    assert rig.power_w() == pytest.approx(0.33)
    rig.sdn.set(True)
    assert rig.power_w() < 1e-6
    assert rig.ready().violations == []


def test_the_receiver_needs_the_preamble_and_fills_a_short_frame_with_noise():
    rig = Bare().ready()
    rig.chip.hear(b"missed", rig.clock.time_s - 7 * BYTE_S, 0)
    rig.chip.hear(b"heard", rig.clock.time_s + 0.01, 0, rssi_dbm=-100)
    rig.chip.hear(b"under the other", rig.clock.time_s + 0.011, 0)
    rig.ask("32 00 00 0030 00 03 03")
    rig.clock.sleep(0.05)
    assert (rig.ask("15 00", 1), rig.ask("33", 1)) == ("30", "03")
    assert rig.ask("21", 2) == "11 03"
    assert rig.ask("22", 4) == "03 00 00 3C"
    payload = rig.send("77", bytes(48))[1:]
    assert payload.startswith(b"heard") and any(payload[5:])


def test_listening_again_forgets_the_signal_strength():
    rig = Bare().ready()
    rig.ask("32 00 00 0005 00 08 08")
    rig.chip.hear(b"heard", rig.clock.time_s + 0.001, 0)
    rig.clock.sleep(0.01)
    assert (rig.ask("15 00", 1), rig.ask("22", 4)) == ("05", "03 00 00 00")


def test_length_zero_sends_the_configured_length_with_no_further_call():
    rig = Bare().with_packet_length(40).ready().transmitting(0)
    rig.chip.catch_up(rig.clock.time_s + 0.05)
    assert [(frame.data, frame.complete) for frame in rig.air] == [(MARKER + PAYLOAD[:40], True)]
    assert rig.violations == []


@pytest.mark.parametrize("length", [0, 256])
def test_a_configured_length_out_of_range_is_reported_when_it_is_used(length):
    rig = Bare().with_packet_length(length).ready()
    assert rig.violations == []
    assert f"length of {length} bytes is not modelled" in rig.transmitting(0).violations[0]


@pytest.mark.parametrize(("length", "variable"), [(40, False), (9, True), (41, True)])
def test_length_zero_receives_the_configured_length_and_reports_any_other(length, variable):
    rig = Bare().with_packet_length(40).ready()
    rig.ask("32 00 00 0000 00 03 03")
    rig.chip.hear(PAYLOAD[:length], rig.clock.time_s + 0.001, 0)
    rig.clock.sleep(0.01)
    assert (rig.ask("15 00", 1), rig.ask("21", 1)) == ("28", "10")
    assert [message[:25] for message in rig.violations] == ["variable-length reception"] * variable


def test_the_array_sets_the_sync_properties_to_what_is_sent():
    assert Bare().powered_up().ask("12 11 05 00", 5) == "01 2D D4 2D D4"
    config, *word = bytes.fromhex(Bare().ready().ask("12 11 05 00", 5))
    assert (config, bytes(int(f"{byte:08b}"[::-1], 2) for byte in word)) == (3, MARKER)


@pytest.mark.parametrize(
    ("commands", "feature"),
    [
        ("11 11 02 01 B4 2B", "sync word"),
        ("11 11 01 00 01", "sync word"),
        ("11 22 01 01 4F", "power"),
        ("11 24 01 00 0A", "direct mode"),
        ("11 30 01 01 FF", "matching"),
        ("11 40 01 00 1B", "frequency"),
        ("12 40 04 00", "frequency"),
        ("11 02 01 00 0B", "fast response mode"),
        ("13 00 00 00 00 08", "nIRQ pin"),
        ("13 00 00 00 00 00 14", "SDO pin"),
        ("13 14, 13", "level of GPIO0"),
        ("14 10 00", "temperature"),
        ("32 00 00 0010 03", "no preamble"),
        ("16", "variable-length"),
    ],
)
def test_what_is_not_modelled_says_so(commands, feature):
    rig = Bare("B1" if feature == "matching" else "C2").ready()
    for command in commands.split(","):
        rig.ask(command)
    (violation,) = rig.violations
    assert feature in violation and violation.endswith("is not modelled by the emulator")


def test_the_usual_settings_of_headers_are_no_violation():
    rig = Bare().ready()
    for command in (
        "11 01 04 00 07 38 01 08",
        "11 02 04 00 08 06 04 0A",
        "11 24 01 03 45",
        "11 11 02 00 03 58",
        "13 04 10 00 00 00 00 00",
        "13 41 48 14 11 67 4B 00",
        "32 00 00 0000 08 08 08",
    ):
        rig.ask(command)
    assert rig.violations == []


def test_the_reply_to_gpio_pin_cfg_has_the_levels():
    rig = Bare().ready()
    rig.ask("32 00 00 0010", wait_s=0.001)
    assert rig.ask("13 20 21 03 44", 5) == "20 A1 83 C4 A7"

"""The SPI chips with chip select held: the same as whole frames, and live while time passes."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chip_rigs import AnalyticWorld, FlashRig, SensorRig
from femtosat_hil.devices.flash.emulator.m25p64 import Tear
from radio_rig import BYTE_S, MARKER, PAYLOAD, RadioRig


def shift(rig, text):
    return rig.spi.exchange(bytes.fromhex(text)).hex(" ")


def messages(rig):
    return [violation.message for violation in rig.chip.violations]


# With the clock held.


def scripts(frames, faults, events, waits_s):
    """Steps of a wait and an action. Frames come whole, cut short, run on, joined or arbitrary."""
    real = st.sampled_from([bytes.fromhex(frame) for frame in frames])
    frame = st.one_of(
        real,
        real,
        st.builds(lambda whole, count: whole[:count], real, st.integers(0, 9)),
        st.builds(bytes.__add__, real, real | st.binary(max_size=20)),
        st.binary(max_size=20),
    )
    others = [("start", kind) for kind in faults] + [("end", kind) for kind in faults]
    other = st.sampled_from(others + [("event", event) for event in events])
    send = st.tuples(st.just("send"), frame)
    action = st.integers(0, 7).flatmap(lambda lot: send if lot else other)
    return st.lists(st.tuples(st.sampled_from(waits_s), action), min_size=10, max_size=40)


def play(rig, script, bytewise):
    chip, now_s, seen = rig.chip, rig.clock.time_s, []
    # A whole frame dates its first bytes back from its end, unless bytes take no time.
    chip._byte_s = chip._spi_byte_s = 0.0
    for wait_s, (action, what) in script:
        now_s += wait_s
        if action == "start":
            chip.start_fault(what, now_s, None, 3)
        elif action == "end":
            chip.end_fault(what, now_s, None)
        elif action == "event":
            what(chip, now_s)
        elif bytewise:
            chip.select(now_s)
            seen.append(bytes(chip.shift(byte, now_s) for byte in what))
            chip.deselect(now_s)
        else:
            seen.append(chip.exchange(what, now_s) if what else b"")
        for pin in ("drdy", "nirq"):
            if hasattr(chip, pin):
                seen.append(getattr(chip, pin)(now_s))
    return chip.energy_j(now_s + 100), seen, chip.violations


def compare(make_rig, script):
    whole, split = make_rig(), make_rig()
    whole_j, *expected = play(whole, script, bytewise=False)
    split_j, *found = play(split, script, bytewise=True)
    assert found == expected
    assert split_j == pytest.approx(whole_j, rel=1e-12)
    return whole, split


def power_cycle(chip, now_s):
    chip.power_off(now_s)
    chip.power_on(now_s)


def flash_with_weak_bits():
    rig = FlashRig()
    rig.flash.program(0x100, PAYLOAD)
    rig.send("06")
    rig.send("02 0000f0" + "00" * 16)
    rig.chip.tear = Tear.WEAK
    rig.power_cycle()
    rig.chip.tear = None
    rig.flash.probe()
    rig.send("06")
    return rig


FLASH_FRAMES = [
    *["06"] * 4, "04", "05 00 00", "9f" + "00" * 7, "ab" + "00" * 6, "01 1c", "01 00",
    "03 0000f8" + "00" * 20, "0b ffffff" + "00" * 270, "02 0001fe 123456", "02 000200 a5",
    "d8 000100",
]  # fmt: skip


@given(
    scripts(
        FLASH_FRAMES,
        ["dead", "stuck_busy", "stuck_bit", "upset", "erase_fails", "writes_refused"],
        [power_cycle],
        [0, 2e-4, 0.02, 2],
    )
)
def test_the_flash_takes_a_frame_bytewise_as_it_does_whole(script):
    whole, split = (rig.chip for rig in compare(flash_with_weak_bits, script))
    same_cells = whole.memory == split.memory
    assert same_cells
    assert whole.erase_counts == split.erase_counts
    assert whole.operation_count == split.operation_count


def pulse_reset(chip, now_s):
    chip.set_reset(False, now_s - 1e-6)
    chip.set_reset(True, now_s)


ADC_FRAMES = [
    "00", "00" * 3, "00" * 14, "06", "08", "08", "0a", "0e", "12" + "00" * 6, "20 1a" + "00" * 28,
    "12 000000000000 46 00 45", "46 00 cc", "43 03 40 00 88 67", "43 03 00 00 8f 23", "42 00 02",
]  # fmt: skip


@given(
    scripts(
        ADC_FRAMES,
        ["reset", "dead", "bad_checksum", "stuck_axis", "saturated_axis"],
        [power_cycle, pulse_reset],
        [0, 1e-3, 0.03, 0.25],
    )
)
def test_the_adc_takes_a_frame_bytewise_as_it_does_whole(script):
    read_all = (0.3, ("send", bytes.fromhex("12 000000000000 20 1a") + bytes(27)))
    compare(lambda: SensorRig(AnalyticWorld((1, 2, 3), 1, 1)).configured(), [*script, read_all])


def hear(chip, now_s):
    chip.hear(PAYLOAD[:70], now_s + 2e-4, 0)


def pulse_sdn(chip, now_s):
    chip.set_shutdown(True, now_s)
    chip.set_shutdown(False, now_s)


RADIO_FRAMES = [
    *["44" + "00" * 20] * 3, "01", "02 01 00 01c9c380", "15 00", "15 03", "20", "33", "34 01",
    "66" + "5a" * 10, "66" + "c3" * 50, "31 00 30 000a", "31 00 80 0050", "32 00 00 0046 00 08 08",
    "77" + "00" * 9, "50" + "00" * 6, "57 00 00", "11 01 04 00 07 ff ff 28", "13",
]  # fmt: skip


@given(
    scripts(
        RADIO_FRAMES,
        ["no_cts", "config_lost", "underflow", "latch_up", "dead"],
        [*[hear] * 12, power_cycle, pulse_sdn],
        [0, 3e-5, 2e-3, 0.02],
    )
)
def test_the_radio_takes_a_frame_bytewise_as_it_does_whole(script):
    whole, split = compare(lambda: RadioRig().started(), script)
    assert whole.air == split.air


# With the clock running.


def test_an_empty_frame_does_nothing():
    for rig in (FlashRig(), SensorRig(), RadioRig()):
        rig.spi.select()
        rig.spi.deselect()
        assert messages(rig) == []


def test_a_held_status_read_sees_the_write_end():
    rig = FlashRig()
    rig.send("06")
    rig.send("02 000000 00")
    rig.spi.select()
    statuses = rig.spi.exchange(b"\x05" + bytes(1000))[1:]
    runs = [(status, len(list(run))) for status, run in itertools.groupby(statuses)]
    assert runs == [(3, pytest.approx(402, abs=2)), (0, pytest.approx(598, abs=2))]


def test_a_program_waits_for_chip_select_to_rise():
    rig = FlashRig()
    rig.send("06")
    rig.spi.select()
    shift(rig, "02 000000 12")
    rig.clock.sleep(1)
    shift(rig, "34")
    assert not rig.chip.busy
    rig.spi.deselect()
    rig.chip.catch_up(rig.clock.time_s + 0.001)
    assert rig.chip.memory[:3] == b"\x12\x34\xff"


@pytest.mark.parametrize("cut_at", range(6))
def test_a_power_cut_in_mid_frame_programs_nothing(cut_at):
    rig, frame = FlashRig(), bytes.fromhex("02 000000 06")
    rig.send("06")
    rig.spi.select()
    for place in range(6):
        if place == cut_at:
            rig.power_cycle()
            rig.clock.sleep(0.02)
        if place < 5:
            rig.spi.exchange(frame[place : place + 1])
    rig.spi.deselect()
    assert (rig.send("05 00"), rig.send("03 000000 00")[-2:], messages(rig)) == ("ff 00", "ff", [])


def test_a_held_read_goes_on_for_ever_and_stops_if_the_chip_dies():
    rig = FlashRig()
    rig.chip.memory[:100_000] = data = (PAYLOAD * 400)[:100_000]
    rig.spi.select()
    shift(rig, "03 7fffff 00")
    assert b"".join(rig.spi.exchange(bytes(1000)) for _ in range(99)) == data[:99_000]
    rig.start("dead")
    assert shift(rig, "00 00") == "ff ff"


def test_a_held_read_clocked_too_fast_is_refused():
    rig = FlashRig(speed_hz=30e6)
    rig.chip.memory[0] = 0
    rig.spi.select()
    assert shift(rig, "03 000000 00") == "ff ff ff ff ff"
    assert messages(rig) == ["READ clocked over 20 MHz, which needs FAST_READ"]


def volts(data):
    return int.from_bytes(bytes.fromhex(data), signed=True) * 2.5 / 2**31


@pytest.mark.parametrize("opcode", ["12", ""], ids=["by command", "directly"])
def test_the_adc_works_with_chip_select_tied_low(opcode):
    rig = SensorRig(AnalyticWorld((1, 2, 3)), emulator={"noise_m_s2_rthz": 0})
    rig.spi.select()
    rig.clock.sleep(0.06)
    assert shift(rig, "20 00") + shift(rig, "00") == "00 0023"
    shift(rig, "41 00 01  44 01 00 87  08")
    found = []
    for channel in ("23", "45", "67"):
        shift(rig, "46 00" + channel)
        rig.clock.sleep(0.011)
        reply = shift(rig, opcode + "00" * 6)[-17:]
        found.append((reply[:2], volts(reply[3:14])))
    assert found == [("40", pytest.approx(v, abs=5e-6)) for v in rig.expected_v((1, 2, 3))]
    assert messages(rig) == []


def test_zeros_before_a_command_leave_the_result_new():
    rig = SensorRig().configured()
    rig.clock.sleep(0.15)
    assert rig.send("00 00 12 00")[-2:] == "40"


@pytest.mark.parametrize("cut", ["pin", "power", "fault"])
def test_an_adc_reset_in_mid_command_drops_it_and_the_next_byte_is_an_opcode(cut):
    rig = SensorRig().configured()
    rig.spi.select()
    shift(rig, "46 00")
    if cut == "pin":
        rig.reset_pin.set(False)
        rig.clock.sleep(1e-5)
        rig.reset_pin.set(True)
    elif cut == "power":
        rig.power_cycle()
    else:
        rig.start("reset")
    rig.clock.sleep(0.01)
    assert (shift(rig, "26 00 00"), messages(rig)) == ("00 00 01", [])


@pytest.mark.parametrize(("interface", "inpmux"), [("05", "26"), ("0d", "23")])
def test_the_adcs_serial_timeout_drops_a_stalled_command(interface, inpmux):
    rig = SensorRig().configured()
    rig.spi.select()
    shift(rig, f"42 00 {interface} 46 00")
    rig.clock.sleep(0.08)
    shift(rig, "26 00 00")
    assert shift(rig, "26 00 00")[-2:] == inpmux


def test_an_unknown_opcode_does_not_deafen_the_adc():
    rig = SensorRig().configured()
    rig.spi.select()
    assert shift(rig, "0e 20 00 00")[-2:] == "23"
    assert messages(rig) == ["opcode 0x0e is not modelled by the emulator"]


def command(rig, text):
    rig.spi.select()
    shift(rig, text)
    rig.spi.deselect()


def test_the_radio_replies_in_the_frame_that_finds_cts():
    rig = RadioRig().started()
    rig.clock.sleep(1e-3)
    command(rig, "01")
    rig.spi.select()
    assert shift(rig, "44" + "00" * 20) == " ".join(["00"] * 21)
    rig.spi.deselect()
    rig.spi.select()
    assert [shift(rig, part) for part in ("44", "00", "00 00 00")] == ["00", "ff", "22 44 55"]
    assert messages(rig) == []


def test_one_held_write_can_feed_a_whole_frame():
    rig = RadioRig().started()
    rig.clock.sleep(1e-3)
    command(rig, "31 00 30 00ff")
    rig.spi.select()
    shift(rig, "66")
    for byte in PAYLOAD:
        rig.spi.exchange(bytes([byte]))
        rig.clock.sleep(0.9 * BYTE_S)
    rig.chip.catch_up(rig.clock.time_s + 0.01)
    assert [(frame.data, frame.complete) for frame in rig.air] == [(MARKER + PAYLOAD, True)]
    assert messages(rig) == []


def test_one_held_read_can_drain_a_whole_frame():
    rig = RadioRig().started()
    rig.radio.start_receive()
    rig.chip.hear(PAYLOAD, rig.clock.time_s + 1e-3, 0)
    rig.clock.sleep(1e-3 + 30 * BYTE_S)
    rig.spi.select()
    shift(rig, "77")
    heard = b""
    for _ in PAYLOAD:
        heard += rig.spi.exchange(b"\0")
        rig.clock.sleep(BYTE_S)
    rig.spi.deselect()
    assert (heard, messages(rig)) == (PAYLOAD, [])


def test_sdn_in_mid_frame_drops_the_command():
    rig = RadioRig()
    rig.sdn.set(False)
    rig.clock.sleep(0.015)
    rig.spi.select()
    shift(rig, "02 01 00")
    for high in (True, False):
        rig.sdn.set(high)
        rig.clock.sleep(0.015)
    shift(rig, "01c9c380")
    rig.spi.deselect()
    assert rig.chip.nirq(rig.clock.time_s + 1).high  # POWER_UP would have pulled it low.
    assert messages(rig) == ["SPI traffic within 14 ms of SDN going low"]


def test_a_slow_first_frame_times_out():
    rig = RadioRig()
    rig.sdn.set(False)
    rig.clock.sleep(0.015)
    rig.spi.select()
    shift(rig, "02 01 00 01c9c380")
    rig.clock.sleep(0.004)
    rig.spi.deselect()
    assert rig.chip.nirq(rig.clock.time_s + 1).high
    assert messages(rig) == ["the first transfer after a reset held nSEL low for 4 ms or more"]

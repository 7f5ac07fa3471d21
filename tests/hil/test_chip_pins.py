"""DRDY and nIRQ."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chip_rigs import SensorRig
from femtosat_hil.board.wires import EmulatedInput
from radio_rig import BYTE_S, PAYLOAD, RadioRig


def adc(mode0="00"):
    """Just started, at 100 SPS."""
    rig = SensorRig().configured()
    rig.send(f"43 02 {mode0} 00 87 08")
    return rig, EmulatedInput(rig.chip.drdy, rig.clock)


def test_drdy_is_high_until_something_is_converted():
    assert SensorRig().chip.drdy(5.0) == (True, math.inf)


@pytest.mark.parametrize("read", ["12 00", "00", "12 000000000000 46 00 45", "08", "46 00 45"])
def test_drdy_falls_with_a_result_and_rises_with_a_read_or_a_restart(read):
    rig, drdy = adc()
    ready_s = rig.clock.time_s + 10.35e-3 / rig.sensors.errors.oscillator_ratio
    assert rig.chip.drdy(rig.clock.time_s) == (True, pytest.approx(ready_s))
    assert drdy.wait_for(False, 1)
    assert rig.clock.time_s == pytest.approx(ready_s, abs=3e-6)
    rig.send(read)
    assert drdy.is_high()


def test_unread_drdy_pulses_high_for_16_clocks_before_each_result():
    rig, _ = adc()
    low = rig.chip.drdy(rig.clock.time_s + 0.5)
    pulse = rig.chip.drdy(low.steady_until_s + 1e-9)
    after = rig.chip.drdy(pulse.steady_until_s + 1e-9)
    assert (low.high, pulse.high, after.high) == (False, True, False)
    assert pulse.steady_until_s - low.steady_until_s == pytest.approx(16 / 7.3728e6, rel=0.02)


def test_after_one_shot_drdy_stays_low_until_the_next_start():
    rig, drdy = adc("40")
    assert drdy.wait_for(False, 1)
    rig.send("12 000000000000")
    assert rig.chip.drdy(rig.clock.time_s) == (False, math.inf)
    rig.send("08")
    assert drdy.is_high()


@pytest.mark.parametrize("silence", ["reset pin", "dead", "power"])
def test_drdy_of_a_silent_adc_is_high(silence):
    rig, drdy = adc()
    assert drdy.wait_for(False, 1)
    if silence == "dead":
        rig.start("dead")
    elif silence == "power":
        rig.chip.power_off(rig.clock.time_s)
    else:
        rig.reset_pin.set(False)
    assert not drdy.wait_for(False, 1)


def test_watching_drdy_changes_no_result():
    (watched, _), (unwatched, _) = adc(), adc()
    for step in range(50):
        watched.chip.drdy(watched.clock.time_s + step * 0.002)
        watched.chip.catch_up(watched.clock.time_s + step * 0.002)
    assert watched.scan_v().tolist() == unwatched.scan_v().tolist()


def tell(rig, *commands):
    for command in commands:
        rig.clock.sleep(5e-5)
        rig.spi.transfer(bytes.fromhex(command))


def radio(enables):
    """In READY with no flag pending. `enables` are the groups, then PH, MODEM and CHIP."""
    rig = RadioRig().started()
    tell(rig, "34 03", "11 01 04 00" + enables, "20")
    return rig, EmulatedInput(rig.chip.nirq, rig.clock)


def test_nirq_falls_at_the_end_of_power_up_and_rises_when_cleared():
    rig = RadioRig()
    nirq = EmulatedInput(rig.chip.nirq, rig.clock)
    rig.sdn.set(False)
    assert not nirq.wait_for(False, 0.02)
    tell(rig, "02 01 00 01c9c380")
    sent_s = rig.clock.time_s
    assert nirq.wait_for(False, 1)
    assert rig.clock.time_s - sent_s == pytest.approx(0.015, abs=3e-5)
    tell(rig, "20")
    assert rig.chip.nirq(rig.clock.time_s) == (True, math.inf)


@pytest.mark.parametrize(
    ("enables", "after_bytes"),
    [("01 20 00 00", 76), ("01 02 00 00", 59), ("06 22 00 00", None), ("01 10 00 00", None)],
)
def test_nirq_follows_the_enabled_flags_of_a_transmission(enables, after_bytes):
    rig, nirq = radio(enables)
    tell(rig, "66" + "00" * 64, "31 00 30 0040")
    start_s = rig.clock.time_s + 150e-6
    fell = nirq.wait_for(False, 1)
    assert (round((rig.clock.time_s - start_s) / BYTE_S) if fell else None) == after_bytes


@pytest.mark.parametrize(
    ("enables", "after_bytes"),
    [("02 00 01 00", 12), ("01 01 00 00", 60), ("04 00 00 20", 77), ("01 10 00 00", 112)],
)
def test_nirq_announces_a_frame_that_is_heard_after_the_wait_began(enables, after_bytes):
    rig, _ = radio(enables)
    tell(rig, "32 00 00 0064 00 03 03")
    start_s = rig.clock.time_s + 0.5
    level = rig.chip.nirq(start_s)
    rig.chip.hear(PAYLOAD[:100], start_s, 0)
    looks = 0
    while level.high:
        now_s, looks = level.steady_until_s + 1e-8, looks + 1
        level = rig.chip.nirq(now_s)
    assert now_s - start_s == pytest.approx(after_bytes * BYTE_S, abs=1e-7)
    assert looks <= 60


STEPS = ["66" + "00" * 40, "31 00 80 0028", "31 00 34", "32 00 00 0046 00 08 08", "20", "34 03"]


@given(
    st.sampled_from(["07 ff ff ff", "01 03 00 00", "01 30 00 00", "02 00 03 00", "04 00 00 20"]),
    st.lists(st.tuples(st.sampled_from([*STEPS, "hear", "20"]), st.integers(0, 90)), max_size=12),
)
def test_nirq_is_as_steady_as_it_says_and_watching_it_changes_nothing(enables, steps):
    (watched, _), (unwatched, _) = radio(enables), radio(enables)
    replies = {watched: [], unwatched: []}
    for step, wait_bytes in steps:
        for rig in replies:
            if step == "hear":
                rig.chip.hear(PAYLOAD[:70], rig.clock.time_s + 1e-3, 0)
            else:
                tell(rig, step)
        promises = []
        for tick in range(2 * wait_bytes):
            now_s = watched.clock.time_s + tick * BYTE_S / 2
            level = watched.chip.nirq(now_s)
            assert all(old.high == level.high for old in promises if now_s < old.steady_until_s)
            promises.append(level)
        for rig, seen in replies.items():
            rig.clock.sleep(wait_bytes * BYTE_S)
            seen.append(rig.spi.transfer(b"\x44" + bytes(9)))
    assert replies[watched] == replies[unwatched]


@pytest.mark.parametrize(("mode", "high"), [("02", False), ("03", True), ("27", False)])
def test_the_nirq_pin_can_be_driven(mode, high):
    rig, nirq = radio("04 00 00 10")
    tell(rig, "34 02", f"13 00 00 00 00 {mode}")
    assert (nirq.is_high(), rig.violations) == (high, [])

"""An Si4455 that goes on answering, but wrongly."""

import contextlib

import numpy as np
import pytest

from femtosat_drivers.errors import DeviceError
from femtosat_drivers.si4455 import LONGEST_SILENCE_S, UnderflowError
from radio_rig import MARKER, PAYLOAD, RadioRig
from radio_taps import (
    EZCONFIG_CHECK,
    POWER_UP,
    TAKE_FLAGS,
    WRITE_FIFO,
    From,
    ending_frames_at,
    line_at,
    replying,
    tapped,
)

PART_INFO, PATCH_FIRST, PATCH_LINE = 1, 4, 5
STAGES = PART_INFO, PATCH_FIRST, PATCH_LINE, POWER_UP, WRITE_FIFO, EZCONFIG_CHECK, TAKE_FLAGS
LINE_FAULTS = "miso_low", "miso_high", "blank_replies", "frozen_replies"
SENT_FLAGS = bytes.fromhex("05 05 22 02 00 00 10 04")


@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("value", [0x00, 0x01, 0x04, 0x55, 0xFF])
def test_a_chip_that_answers_one_value_from_any_stage_did_not_boot(stage, value):
    radio = tapped(From(stage, replying(bytes([value])))).radio
    with pytest.raises(DeviceError, match=r"did not boot.*MISO"):
        radio.start()
    with pytest.raises(DeviceError, match="shut down"):
        radio.send(PAYLOAD)


@pytest.mark.parametrize("reply", ["22 4455 00 0000 00 06", "00 a5a5a5a5a5a5a5", "00 40"])
def test_nor_did_one_that_repeats_a_true_reply(reply):
    with pytest.raises(DeviceError, match="did not boot"):
        tapped(From(POWER_UP, replying(bytes.fromhex(reply)))).radio.start()


def test_blank_flags_from_a_chip_that_works_cost_only_a_second_look():
    last = [None]

    def no_flags(mosi, transfer):
        miso = transfer(mosi)
        asked, last[0] = last[0], mosi[0]
        return miso[:2].ljust(len(miso), b"\0") if asked == TAKE_FLAGS else miso

    bench = tapped(no_flags)
    bench.radio.start()
    assert (bench.radio.state().name, bench.violations) == ("SPI_ACTIVE", [])


@pytest.mark.parametrize(
    ("stage", "level", "message"),
    [
        (PART_INFO, 0x00, "MISO stays low"),
        (PART_INFO, 0x5A, "MISO reads 5A"),
        (PATCH_LINE, 0x00, "through its patch"),
        (POWER_UP, 0x00, r"POWER_UP.*\n.*crystal or TCXO.*patch"),
        (POWER_UP, 0xFF, "MISO is stuck high"),
        (EZCONFIG_CHECK, 0x00, "MISO stays low"),
    ],
)
def test_a_silence_is_blamed_on_what_came_before_it(stage, level, message):
    with pytest.raises(DeviceError, match=message):
        tapped(From(stage, line_at(level))).radio.start()


def test_a_stopped_crystal_hangs_power_up_until_it_runs_again():
    rig = RadioRig().started()
    rig.fault("power_up_hang")
    with pytest.raises(DeviceError, match="lost its configuration"):
        rig.radio.state()
    with pytest.raises(DeviceError, match="POWER_UP"):
        rig.radio.start()
    rig.chip.end_fault("power_up_hang", rig.clock.time_s, None)
    rig.started().radio.send(PAYLOAD)
    assert ([frame.complete for frame in rig.air], rig.violations) == ([True], [])


def test_no_unchanging_reply_passes_for_a_frame_or_a_health_check():
    tap = From(None, lambda *call: lie(*call))
    bench = tapped(tap)
    for reply in [*(bytes([value]) for value in range(256)), SENT_FLAGS]:
        tap.active, lie = False, replying(reply)
        bench.radio.start()
        tap.active, began_s = True, bench.time_s
        with pytest.raises(DeviceError) as error:
            bench.radio.send(PAYLOAD)
        assert error.type is not UnderflowError
        assert bench.time_s - began_s < 0.04
        with pytest.raises(DeviceError, match=r"stopped answering.*MISO"):
            bench.radio.state()


@pytest.mark.parametrize("value", [0x00, 0x01, 0x10, 0x40, 0xFF])
def test_no_unchanging_reply_passes_for_a_frame_heard(value):
    tap = From(None, replying(bytes([value])))
    radio = tapped(tap).radio
    radio.start()
    radio.start_receive(length=32)
    tap.active = True
    with pytest.raises(DeviceError, match="stopped answering"):
        radio.receive(0.1)


@pytest.mark.parametrize("kind", LINE_FAULTS)
@pytest.mark.parametrize("lasts_s", [0.3e-3, 6e-3, 0.2])
def test_a_line_that_fails_at_any_moment_never_has_a_lost_frame_counted(kind, lasts_s):
    rig = RadioRig()
    for after_s in np.arange(0.014, 0.125, 1.7e-3):
        rig.air.clear()
        end_s, sent = rig.clock.time_s + after_s + lasts_s, 0
        rig.fault(kind, after_s)
        rig.clock.call_at(end_s, lambda: rig.chip.end_fault(kind, rig.clock.time_s, None))
        with contextlib.suppress(DeviceError):
            rig.radio.start()
            for _ in range(2):
                rig.radio.send(PAYLOAD)
                sent += 1
        rig.radio.shut_down()
        assert sent <= sum(frame.data == MARKER + PAYLOAD for frame in rig.air)
        assert sent < 2 or lasts_s < 0.1 or after_s > 0.115
        rig.clock.sleep(0.4)
    assert rig.violations == []


@pytest.mark.parametrize("kind", LINE_FAULTS)
def test_a_failed_line_reads_the_same_with_chip_select_held(kind):
    rig = RadioRig().started()
    rig.radio.part_info()
    rig.chip.start_fault(kind, rig.clock.time_s, None, 0.0)
    rig.spi.transfer(b"\x10")
    rig.clock.sleep(1e-3)
    poll = b"\x44" + bytes(7)
    whole = rig.spi.transfer(poll)
    rig.spi.select()
    assert rig.spi.exchange(poll[:3]) + rig.spi.exchange(poll[3:]) == whole
    assert whole[7] != 1


def test_a_frame_that_the_chip_ends_early_is_an_error():
    radio = tapped(ending_frames_at(63)).radio
    radio.start()
    with pytest.raises(DeviceError, match="ended a frame of 255 bytes"):
        radio.send(PAYLOAD)


@pytest.mark.parametrize(("kind", "underflows", "resets"), [("underflow", 1, 0), ("wedged", 2, 1)])
def test_the_chip_is_reset_only_if_the_retry_runs_dry_too(kind, underflows, resets):
    rig = RadioRig().started()
    for _ in range(2):
        rig.fault(kind)
        for _ in range(underflows):
            with pytest.raises(UnderflowError):
                rig.radio.send(PAYLOAD)
        rig.radio.send(PAYLOAD)
        assert rig.air[-1].data == MARKER + PAYLOAD
    assert [data[0] for data in rig.traffic].count(POWER_UP) == 2 * resets
    assert rig.violations == []


@pytest.mark.parametrize("timeout_s", [0.25, 7, 100])
def test_a_deaf_receiver_is_reset_and_hears_again(timeout_s):
    rig = RadioRig(bit_rate=2400).started()
    rig.radio.start_receive(channel=3, length=40)
    rig.fault("deaf")
    for n, at_s in enumerate((5, LONGEST_SILENCE_S + 10)):
        rig.chip.hear(bytes([n]) * 40, at_s, 3)
    heard = None
    while heard is None and rig.clock.time_s < 50:
        heard = rig.radio.receive(timeout_s)
    assert (heard, rig.radio.restarts, rig.violations) == (b"\1" * 40, 1, [])


def test_a_receiver_that_hears_or_is_not_asked_is_left_alone():
    rig = RadioRig(bit_rate=2400).started()
    rig.radio.start_receive()
    assert rig.radio.receive(1) is None
    rig.clock.sleep(2 * LONGEST_SILENCE_S)
    for wait_s in (0.01, 20, 20):
        rig.chip.hear(PAYLOAD, rig.clock.time_s + wait_s, 0)
        assert rig.radio.receive(25) == PAYLOAD
    assert rig.radio.restarts == 0

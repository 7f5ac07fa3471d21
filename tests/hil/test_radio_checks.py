"""What the self-test says of a radio that fails in the ways that real ones do."""

import pytest

from femtosat_hil import Bench, load_bench
from radio_taps import (
    START_TX,
    From,
    ending_frames_at,
    line_at,
    never_starting,
    radio_selftest,
    replying,
    tapped,
)


def with_fault(kind):
    return Bench(load_bench(world="table", faults=[{"kind": f"radio.{kind}"}]))


def first_failure(bench):
    failures = [result for result in radio_selftest(bench).values() if not result.passed]
    assert failures
    return failures[0]


def test_a_short_frame_and_a_long_one_are_sent():
    bench = Bench(load_bench(world="table"))
    assert all(result.passed for result in radio_selftest(bench).values())
    assert [len(frame.data) - 4 for frame in bench.transmissions] == [63, 255]


@pytest.mark.parametrize("ends_at", [None, 63, 64, 128, 240, 254])
def test_a_chip_that_cannot_stream_is_told_from_one_that_cannot_send(ends_at):
    bench = tapped(ending_frames_at(ends_at)) if ends_at else with_fault("no_streaming")
    result = first_failure(bench)
    assert (result.check.name, result.outcome) == ("long_frame", "FAIL")
    assert "short frames (63 bytes) work and long ones (255) do not" in result.message


def test_a_chip_that_sends_nothing_fails_the_short_frame():
    result = first_failure(tapped(never_starting))
    assert (result.check.name, result.outcome) == ("short_frame", "FAIL")


@pytest.mark.parametrize(
    ("failure", "words"), [(line_at(0xFF), "MISO is stuck high"), (never_starting, "short frames")]
)
def test_what_fails_for_good_at_the_long_frame_is_not_blamed_on_streaming(failure, words):
    tap = From(None, failure)

    def change(mosi, transfer):
        tap.active |= mosi[0] == START_TX and mosi[4] == 255
        return tap(mosi, transfer)

    result = first_failure(tapped(change))
    assert (result.check.name, result.outcome) == ("long_frame", "ERROR")
    assert words in result.message


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("miso_low", "MISO stays low"),
        ("miso_high", "MISO is stuck high"),
        ("blank_replies", "every reply on MISO is 00"),
        ("frozen_replies", "MISO"),
        ("power_up_hang", "POWER_UP"),
        ("wedged", "too slow"),
    ],
)
def test_each_fault_is_named(kind, words):
    assert words in first_failure(with_fault(kind)).message


@pytest.mark.parametrize("change", [line_at(0), line_at(0x5A), line_at(0xFF), replying(b"\1")])
def test_a_line_that_sticks_at_the_first_frame_is_named(change):
    result = first_failure(tapped(From(START_TX, change)))
    assert result.outcome == "ERROR" and "MISO" in result.message

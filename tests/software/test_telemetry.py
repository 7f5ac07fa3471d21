"""What a test can ask a bench about its flight."""

import math

import numpy as np
import pytest

from femtosat_drivers.errors import InputError
from femtosat_firmware.flight import FlightSoftware
from femtosat_firmware.record import Record
from femtosat_hil import Bench, load_bench
from femtosat_tools.ground import packed_records
from flight_rig import EARLY_PASS
from software_rig import run


@pytest.fixture
def bench():
    with Bench(load_bench(**EARLY_PASS)) as bench:
        yield bench


def test_before_boot_everything_is_empty_or_missing(bench):
    assert (bench.records, bench.housekeeping()) == ([], {})
    record, status = bench.latest_record(), bench.latest_housekeeping()
    assert math.isnan(record["temp_k"]) and np.isnat(record["utc"]) and record["flags"] == ""
    assert math.isnan(status["uptime_s"]) and status["mode"] == ""
    assert len(bench.stored().records["utc"]) == len(bench.received().records["utc"]) == 0


def test_the_latest_record_is_the_decoders_last_row(bench):
    bench.start_flight()
    bench.advance("1m")
    latest = bench.latest_record()
    assert bench.latest_housekeeping()["uptime_s"] == pytest.approx(60, abs=1.1)
    assert bench.latest_housekeeping().keys() <= bench.stored().housekeeping.keys()
    bench.stop_flight()
    last_row = {name: column[-1] for name, column in bench.stored().records.items()}
    np.testing.assert_equal(dict(latest), last_row)
    assert latest["alt_m"] > 300e3


def test_a_mistyped_column_is_named(bench):
    with pytest.raises(KeyError, match="did you mean temp_k"):
        bench.latest_record()["temp"]


def test_the_ground_hears_nothing_until_the_pass(bench):
    bench.start_flight()
    first = bench.passes("20m")[0]
    assert bench.advance_to_next_pass() == first
    assert first.start_s <= bench.time_s <= first.start_s + 1
    assert len(bench.received().records["utc"]) == 0
    bench.wait_until(lambda: len(bench.received().records["utc"]) > 100, "30s", poll_s=1)
    assert bench.passes("1m") == [first]
    assert bench.advance_to_next_pass().start_s > first.end_s + 4000


def test_with_no_pass_in_reach_it_says_so(bench):
    with pytest.raises(TimeoutError, match="no pass begins within 60 s"):
        bench.advance_to_next_pass("1m")


def test_each_record_is_unpacked_once_and_each_list_is_the_callers(bench, monkeypatch):
    unpacked, unpack = [], Record.unpack
    monkeypatch.setattr(Record, "unpack", lambda bits: unpacked.append(bits) or unpack(bits))
    bench.start_flight()
    early = bench.records
    bench.wait_until(lambda: len(bench.records) == 100, "2m")
    assert (len(unpacked), early) == (100, [])


@pytest.mark.parametrize(
    ("kind", "name", "index"),
    [
        ("computer.hang", "store", 2),
        ("adc.stuck_axis", "Y", 1),
        ("thermometer.dead", "z", 2),
        ("link.station_out", "svalbard", 0),
    ],
)
def test_a_faults_index_may_be_a_name_and_its_time_a_duration(bench, kind, name, index):
    bench.inject(kind, index=name, at_s="1.5m")
    bench.advance("2m")
    (event,) = bench.injector.events
    assert (event.index, event.start_s) == (index, 90)


@pytest.mark.parametrize(
    ("kind", "details", "message"),
    [
        ("computer.hang", {"index": "stor"}, "did you mean store"),
        ("flash.stuck_bit", {"index": "x"}, "from 0 to 127"),
        ("gnss.wild_position", {"amount": "10m"}, "plain number"),
        ("gnss.dead", {"duration_s": "ten"}, "duration_s: 'ten' is not a duration"),
    ],
)
def test_a_wrong_name_or_time_is_refused(bench, kind, details, message):
    with pytest.raises(InputError, match=message):
        bench.inject(kind, **details)


def test_a_cut_may_last_for_minutes(bench):
    bench.inject("power.cut", amount="2m")
    assert bench.injector.events[0].end_s == 120


def test_a_fault_that_never_fired_is_warned_of(tmp_path, capsys):
    faults = {"gnss.dead": 'at_s = "10m"', "adc.reset": "at_s = 5"}
    faults["power.cut_at_flash_transfer"] = "index = 1000000"
    text = "".join(f'[[faults]]\nkind = "{kind}"\n{keys}\n' for kind, keys in faults.items())
    status, summary = run(tmp_path, None, bench=f'world = "table"\n{text}')
    assert status == 0
    assert [warning.split(": ")[1] for warning in summary["warnings"]] == [
        "gnss.dead was due at 600 s",
        "power.cut_at_flash_transfer was still waiting for its transfer",
    ]
    assert "warning: a fault never fired" in capsys.readouterr().err
    assert "never fired" in (tmp_path / "out" / "report.html").read_text()


def test_other_softwares_records_are_those_that_the_decoder_finds(bench):
    def main(board):
        flight = FlightSoftware(board, bench.settings)
        while True:
            flight.run_second()

    bench.start_flight(main)
    bench.inject("power.cut_at_flash_transfer", at_s=20, per_day=4000, index=3)
    bench.inject("flash.upset", at_s=100, amount=200)
    for _ in range(40):
        bench.advance(3.7)
        found = packed_records(bytes(bench.emulators.flash.memory[:0x10000]), form="flash")
        assert sorted(record.pack() for record in bench.records) == list(
            map(int.from_bytes, map(bytes, found))
        )
    assert len(found) > 50

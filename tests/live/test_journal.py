import json
import tempfile

import pytest

from femtosat_hil import Bench, load_bench
from femtosat_tools.cli import main
from femtosat_tools.journal.chronicle import Chronicle
from femtosat_tools.journal.entries import (
    MAX_CHANGES_OF_A_PART,
    MAX_EVENTS_OF_A_KIND,
    Change,
    Event,
    Journal,
)
from femtosat_tools.runs.flying import fly
from flight_rig import EARLY_PASS
from reports import changes_in, plots_in, text_of

TABLE = {"world": "table"}


def chronicled(duration_s, *faults, tables=TABLE):
    with Bench(load_bench(**tables, faults=faults)) as bench, tempfile.TemporaryFile() as downlink:
        chronicle = Chronicle(bench)
        return fly(bench, duration_s, downlink, watchers=[chronicle]), chronicle.journal


def lane(journal, part):
    return [(change.time_s, change.state) for change in journal.health if change.part == part]


def events(journal, kind):
    return [(event.time_s, event.text) for event in journal.events if event.kind == kind]


def with_software(tmp_path, text):
    (tmp_path / "mine.py").write_text(text)
    return TABLE | {"flight": {"software": f"{tmp_path / 'mine.py'}:main"}}


def test_a_quiet_flight_has_one_boot_and_no_trouble():
    _, journal = chronicled(70)
    assert events(journal, "boot") == [(0, "Boot 1")]
    assert {entry.tone for entry in (*journal.events, *journal.health)} == {"good", "plain"}


def test_a_fault_is_logged_to_the_instant_and_the_softwares_answer_to_the_second():
    fault = {"kind": "adc.dead", "at_s": 12.345, "duration_s": 100}
    _, journal = chronicled(200, fault)
    assert events(journal, "fault") == [(12.345, "adc.dead began"), (112.345, "adc.dead ended")]
    times_s, states = zip(*lane(journal, "accelerometers")[2:], strict=True)
    assert states == ("adc.dead", "adc.dead; retrying", "isolated; adc.dead", "isolated", "ok")
    assert (times_s[0], times_s[3]) == (12.345, 112.345)
    with Bench(load_bench(**TABLE, faults=[fault])) as bench:
        bench.start_flight()
        for state, time_s in (("retrying", times_s[1]), ("isolated", times_s[2])):
            bench.wait_until(lambda: bench.housekeeping().get("adc_state") == state, 30, poll_s=0.5)  # noqa: B023
            assert bench.time_s == time_s


def test_a_fault_of_an_instant_marks_its_part_for_a_while():
    _, journal = chronicled(30, {"kind": "flash.upset", "at_s": 20})
    assert lane(journal, "flash")[-2:] == [(20, "flash.upset"), (23, "ok")]


def test_a_power_cut_voids_what_the_software_reported():
    _, journal = chronicled(70, {"kind": "power.cut", "at_s": 20, "amount": 5})
    assert [event.text for event in journal.events if 20 <= event.time_s <= 25] == [
        *("power.cut struck, amount 5", "The computer stopped: power cut"),
        *("power.cut ended", "Boot 2"),
    ]
    assert lane(journal, "radio")[2:4] == [(20, "no power"), (25, "no fault")]
    assert lane(journal, "computer")[1:] == [
        (20, "stopped; power.cut"),
        (25, "rebooted"),
        (28, "running"),
    ]


def test_a_hung_task_marks_the_computer_until_the_watchdog_bites():
    _, journal = chronicled(70, {"kind": "computer.hang", "at_s": 20, "index": "acquire"})
    (_, (hung_s, hung), (reset_s, rebooted), _) = lane(journal, "computer")
    assert (hung_s, hung, rebooted) == (20, "computer.hang", "rebooted")
    assert events(journal, "reset") == [(reset_s, "The computer stopped: watchdog reset")]


def test_a_part_that_heat_stops_says_so_and_so_does_one_thermometer():
    heat = {"kind": "thermal.offset", "at_s": 30, "duration_s": 10}
    _, journal = chronicled(70, {"kind": "thermometer.dead", "at_s": 5, "index": "y"}, heat)
    assert (30, "thermal.gnss_stopped") in lane(journal, "gnss")
    assert (5, "thermometer.dead began, index y") in events(journal, "fault")
    assert "y isolated; thermometer.dead" in dict(lane(journal, "thermometers")).values()


def test_every_frame_is_in_one_burst_under_its_fate():
    out = {"kind": "link.station_out", "at_s": 200, "duration_s": 100}
    flown, journal = chronicled(400, out, tables=EARLY_PASS)

    def count(words):
        return sum(int(text.split()[0]) for _, text in events(journal, "frames") if words in text)

    assert count("heard by Svalbard") == sum(flown.frames.heard) > 0
    assert count("missed while Svalbard was out") == flown.frames.heard.count(0) > 0
    assert events(journal, "frames")[0][0] == flown.frames.time_s[0]


def test_other_software_has_its_output_its_misuses_and_its_failure_logged(tmp_path):
    text = """
def main(board):
    board.clock.sleep(1.25)
    print("hello")
    board.flash.transfer(b"\\x02\\0\\0\\0\\0")
    board.clock.sleep(1)
    raise ValueError("oh")
"""
    flown, journal = chronicled(10, tables=with_software(tmp_path, text))
    (violation,) = flown.bench.violations
    assert events(journal, "violation") == [(violation.time_s, f"flash: {violation.message}")]
    assert lane(journal, "flash")[-1] == (violation.time_s, "misused")
    said, failed = events(journal, "software")
    assert said == (pytest.approx(1.25), "hello")
    assert failed[1].startswith("The software raised ValueError('oh')")


def test_a_flood_of_output_is_counted_and_hides_nothing_else(tmp_path):
    text = "def main(board):\n    for n in range(25_000): print(n)\n    board.clock.sleep(3)\n"
    fault = {"kind": "gnss.dead", "at_s": 2}
    _, journal = chronicled(5, fault, tables=with_software(tmp_path, text))
    assert len(events(journal, "software")) + journal.left_out == 25_000
    assert len(journal.events) <= MAX_EVENTS_OF_A_KIND + 2
    assert events(journal, "fault") == [(2, "gnss.dead began")]


def test_a_lane_that_is_cut_off_says_so():
    journal = Journal()
    changes = [Change(n, "gnss", str(n), "good") for n in range(2 * MAX_CHANGES_OF_A_PART)]
    journal.extend(Journal([Event(0, "boot", "Boot 1")], changes))
    assert len(journal.health) == MAX_CHANGES_OF_A_PART
    assert journal.health[-1].state == "too many changes to show"


def test_a_runs_report_shows_the_journal_and_the_end_of_the_battery(tmp_path):
    bench = 'world = "table"\nbattery.capacity_wh = 0.01\nfaults = [{kind = "gnss.dead", at_s = 7}]'
    (tmp_path / "bench.toml").write_text(bench)
    out = tmp_path / "out"
    assert main(["run", str(tmp_path / "bench.toml"), "--duration", "150", "-o", str(out)]) == 0
    plots = plots_in((out / "report.html").read_text(encoding="utf-8"))
    assert (7, "gnss.dead") in changes_in(plots["Device health"], "gnss")
    assert [7, "fault", "gnss.dead began", "warning"] in plots["Events"]["events"]
    empty_s = json.loads((out / "summary.json").read_text())["battery"]["empty_s"]
    assert changes_in(plots["Device health"], "computer")[-1] == (empty_s, "on an empty battery")


def test_a_sensor_that_rests_on_purpose_is_in_its_lane_but_not_in_the_log():
    resting = TABLE | {"flight": {"accelerometers_on_s": 10, "accelerometers_period_s": 30}}
    _, journal = chronicled(100, tables=resting)
    assert [state for _, state in lane(journal, "accelerometers")].count("off") >= 3
    assert not [text for _, text in events(journal, "health") if "accelerometers" in text]


def test_the_report_of_software_that_keeps_no_records_counts_no_loss(tmp_path):
    with_software(tmp_path, "def main(board):\n    board.clock.sleep(3)\n")
    assert main(["run", "--software", f"{tmp_path}/mine.py:main", "-o", f"{tmp_path}/out"]) == 0
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert 'class="verdict good"' in page and "which is optional" in text_of(page)
    assert "Lost" not in text_of(page)

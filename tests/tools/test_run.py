import json
import signal
import subprocess
import sys
import time

import numpy as np
import polars as pl
import pytest

from femtosat_hil import Bench
from femtosat_tools import decode
from femtosat_tools.cli import main
from femtosat_tools.ground import packed_records
from femtosat_tools.runs.flying import fly
from femtosat_tools.runs.summary import summarise
from flight_rig import flown, six_hours

FILES = {"downlink.bin", "flash.bin", "records.csv", "records.housekeeping.csv", "truth.csv"}
FILES |= {"summary.json", "report.html"}


def run(*arguments):
    return main(["run", *map(str, arguments)])


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.xdist_group("six hours")
class TestSixHours:
    def test_there_is_one_record_for_every_second(self):
        result, _ = six_hours()
        times_s = decode(result.flash_image).records["gps_time_s"]
        assert np.array_equal(times_s, result.bench.world.start_gps_s + np.arange(1, 21_601))
        assert (result.slips, result.bench.violations, result.account.lost) == (0, [], {})

    def test_all_stored_before_the_last_pass_is_delivered_bit_for_bit(self):
        result, downlink = six_hours()
        heard = {int.from_bytes(bytes(row)) for row in packed_records(downlink)}
        packed = result.bench.computer.ledger.packed_records()
        last_pass = summarise(result)["passes"][-1]
        assert set(packed[: last_pass["start_s"]]) <= heard <= set(packed)
        assert result.account.delivered == len(heard)

    def test_positions_match_the_truth_within_noise_and_rounding(self):
        result, downlink = six_hours()
        records = decode(downlink).records_frame().drop_nulls("x_m")
        world = result.bench.world
        truth_m, velocity_m_s = world.motion(records["gps_time_s"].to_numpy() - world.start_gps_s)
        error_m = records.select("x_m", "y_m", "z_m").to_numpy() - truth_m
        along_m = np.sum(error_m * velocity_m_s, axis=1) / np.linalg.norm(velocity_m_s, axis=1)
        assert len(records) > 17_000
        assert 2 < np.sqrt(np.mean(np.sum(error_m**2, axis=1))) < 6
        assert np.abs(error_m).max() < 25
        assert abs(along_m.mean()) < 0.5  # Fixes are made 15 m before the second.

    def test_housekeeping_comes_every_ten_minutes_with_every_minute(self):
        result, _ = six_hours()
        table = decode(result.flash_image).housekeeping_frame()
        assert table["gps_time_s"].unique().sort().diff().max() < 615
        minutes = table.drop_nulls("accel_x_m_s2")
        ends_s = minutes["minute_end_gps_time_s"].to_numpy() - result.bench.world.start_gps_s
        assert np.array_equal(ends_s, np.arange(60, 21_601, 60))
        truth_k = result.bench.world.temp_k(ends_s - 29.5)
        assert np.abs(minutes["temp_z_k"].to_numpy() - truth_k).max() < 0.1


def test_the_same_seed_gives_identical_files_and_another_does_not(tmp_path, capsys):
    bench = tmp_path / "bench.toml"
    bench.write_text("[orbit]\ntrue_anomaly_deg = 80")
    for name, seed in (("a", 5), ("b", 5), ("c", 6)):
        assert run(bench, "--duration", "4m", "--seed", seed, "--out", tmp_path / name) == 0
    a, b, c = ({p.name: p.read_bytes() for p in (tmp_path / name).iterdir()} for name in "abc")
    assert set(a) == FILES
    assert a == b
    assert a["downlink.bin"] != c["downlink.bin"]
    summary = summary_in(tmp_path / "a")
    assert summary["seconds"] == 240 == summary["delivered"] + summary["on_board"]
    assert len(pl.read_csv(tmp_path / "a" / "records.csv")) == summary["delivered"] > 200
    assert len(pl.read_csv(tmp_path / "a" / "truth.csv")) == 240
    output = capsys.readouterr()
    assert output.out == ""
    assert "still on board" in output.err


def test_an_existing_folder_is_kept_unless_forced(tmp_path, capsys):
    (tmp_path / "flash.bin").write_text("precious")
    (tmp_path / "notes.txt").write_text("mine")
    assert run("--duration", "3s", "--out", tmp_path) == 2
    assert "--force" in capsys.readouterr().err
    assert (tmp_path / "flash.bin").read_text() == "precious"
    assert run("--duration", "3s", "--out", tmp_path, "--force") == 0
    assert {path.name for path in tmp_path.iterdir()} == FILES | {"notes.txt"}


def test_the_default_folder_is_a_new_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "out" / "run-1").mkdir(parents=True)
    assert run("--duration", "2") == 0
    assert summary_in(tmp_path / "out" / "run-2")["acquired"] == 2


@pytest.mark.parametrize("duration", ["0", "-5", "6 horses", "1e9", "121d", "nan"])
def test_a_bad_duration_is_a_usage_error(duration, capsys):
    with pytest.raises(SystemExit) as caught:
        run(f"--duration={duration}")
    assert caught.value.code == 2
    assert len(capsys.readouterr().err.splitlines()) == 2


def test_bad_input_leaves_no_folder(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = tmp_path / "bench.toml"
    for text in ("world = 'table'", "[accelerometers]\ncalibration = 'absent.toml'"):
        bench.write_text(text)
        assert run(bench, "--duration", "reentry", "--out", tmp_path / "out") == 2
    assert not (tmp_path / "out").exists()
    assert run(bench) == 2
    assert not any((tmp_path / "out").iterdir())
    assert "never re-enters" in capsys.readouterr().err


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_an_interrupted_run_leaves_valid_output(tmp_path, how):
    command = [sys.executable, "-m", "femtosat_tools", "run", "--duration", "3d", "--out", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        downlink = tmp_path / "downlink.bin"
        while process.poll() is None and not (downlink.exists() and downlink.stat().st_size):
            time.sleep(0.02)
        process.send_signal(how)
        said = process.communicate()[1]
    assert said.index(b"Stopping.") < said.index(b"Interrupted after")
    summary = summary_in(tmp_path)
    assert (process.returncode, summary["ending"], summary["lost"]) == (130, "interrupted", 0)
    assert len(decode(tmp_path / "flash.bin").records["utc"]) == summary["seconds"]


def test_a_low_orbit_ends_at_reentry_and_what_is_on_board_is_lost():
    result = flown(None, orbit={"semi_major_axis_m": 6_490_000, "true_anomaly_deg": 150})
    assert result.ending == "reentry"
    assert result.duration_s == pytest.approx(result.bench.world.end_s(1e5), abs=2)
    assert result.account.lost == {"on board at re-entry": result.duration_s}


@pytest.mark.parametrize("ends_run", [False, True])
def test_the_battery_is_reported_and_may_end_the_run(ends_run):
    result = flown(400, battery={"capacity_wh": 0.02, "ends_run": ends_run})
    battery = summarise(result)["battery"]
    assert battery["empty_s"] == pytest.approx(0.02 * 3600 / battery["mean_w"], rel=0.05)
    assert result.duration_s == (240 if ends_run else 400)


@pytest.mark.slow
def test_overwritten_records_are_told_from_unheard_ones():
    faults = [{"kind": "link.station_out"}]
    account = flown(10_000, *faults, flight={"log_sectors": 3}).account
    assert set(account.lost) == {"overwritten; when sent, the station was out"}
    assert account.stored == 10_000 == account.on_board + sum(account.lost.values())


def test_heavy_damage_to_the_flash_is_a_named_loss():
    account = flown(120, {"kind": "flash.upset", "at_s": 100, "amount": 400}).account
    assert set(account.lost) == {"damaged in flash beyond repair"}
    assert account.false_records == 0


@pytest.mark.parametrize(
    ("fault", "seconds"),
    [({"kind": "computer.stall"}, 1), ({"kind": "flash.stuck_busy", "duration_s": 10}, 3)],
)
def test_a_boot_that_is_held_up_is_a_named_loss(fault, seconds):
    lost = flown(150, fault, world="table").account.lost
    assert lost["slow to boot"] == seconds
    assert "unexplained" not in lost


def test_a_tick_moved_by_just_half_a_second_is_a_named_loss():
    lost = flown(40, {"kind": "computer.stall", "amount": 2.5}, world="table").account.lost
    assert lost == {"loop too late (slip)": 2, "clock drift": 1}


@pytest.mark.parametrize("times", [{"page_program_s": 0.01}, {"sector_erase_s": 6}])
def test_a_flash_slower_than_its_data_sheet_counts_as_down(times):
    lost = flown(40, world="table", flash={"emulator": times}).account.lost
    assert lost == {"flash down; when sent live, no station was in view": 40}


@pytest.mark.slow
def test_the_whole_mission(tmp_path):
    assert run("--duration", "reentry", "--out", tmp_path) == 0
    summary = summary_in(tmp_path)
    assert summary["duration_s"] / 86_400 == pytest.approx(5.56, rel=0.1)
    alive_s = summary["duration_s"] - summary["after_battery"]["seconds"]
    assert summary["acquired"] == summary["stored"] == alive_s
    assert alive_s == pytest.approx(summary["battery"]["empty_s"], abs=1)
    assert summary["sector_erases"] > 127 and summary["slips"] == 0
    assert set(summary["lost_by_cause"]) == {
        "on board when the battery ran out",
        "after the battery ran out",
    }
    assert len(decode(tmp_path / "flash.bin").records["utc"]) > 4.5 * 86_400
    assert (tmp_path / "report.html").stat().st_size < 10e6


def test_a_bench_that_starts_between_two_pulses_loses_nothing(tmp_path):
    with Bench() as bench, (tmp_path / "downlink.bin").open("w+b") as downlink:
        bench.advance(0.5)
        account = fly(bench, 200, downlink).account
    assert account.seconds <= 201
    assert sum(account.lost.values()) <= 1

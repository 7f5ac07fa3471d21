"""What each release offered and stored must keep working. Never edit their fixtures."""

import json
import sys

import polars as pl
import pytest
from make_reference import surface
from msgspec.structs import replace
from polars.testing import assert_frame_equal

from femtosat_hil import Bench, load_bench
from femtosat_hil.calibration_file import load_calibration
from femtosat_tools import decode
from femtosat_tools.cli import main
from support import FIXTURES

RELEASE = FIXTURES / "release-1.0"
RELEASE_1_1 = FIXTURES / "release-1.1"
for_each_release = pytest.mark.parametrize("release", [RELEASE, RELEASE_1_1], ids=["1.0", "1.1"])

SAYS_WHAT_IT_SAID = """
import os, sys
for line in open(sys.argv[1]):
    request, reply = map(bytes.fromhex, line.split())
    os.write(1, request)
    assert os.read(0, 4096) == reply, line
"""


@for_each_release
def test_every_public_name_flag_and_key_is_still_there(release):
    promised = set((release / "surface.txt").read_text(encoding="utf-8").splitlines())
    assert len(promised) > 500
    assert promised - surface() == set()


@pytest.mark.parametrize(
    "path", [RELEASE / "downlink.bin", RELEASE / "flash.bin", RELEASE_1_1 / "downlink.bin"]
)
def test_a_capture_and_a_flash_image_give_the_same_records(path, tmp_path):
    decode(path).write(tmp_path / "now.csv")
    then = pl.read_csv(path.with_name("records.csv"))
    assert_frame_equal(pl.read_csv(tmp_path / "now.csv").select(then.columns), then)


@for_each_release
def test_housekeeping_reads_the_same(release, tmp_path):
    decode(release / "downlink.bin").write(tmp_path / "now.csv")
    then = pl.read_csv(release / "records.housekeeping.csv")
    assert_frame_equal(pl.read_csv(tmp_path / "now.housekeeping.csv").select(then.columns), then)


def test_the_flight_software_carries_on_from_the_flash_image():
    image = (RELEASE / "flash.bin").read_bytes()
    with Bench(load_bench(world="table")) as bench:
        memory = bench.emulators.flash.memory
        memory[: len(image)] = image
        bench.start_flight()
        bench.advance(2)
        assert bench.housekeeping()["boot_count"] == 3
        assert memory.startswith(image.rstrip(b"\xff"))


def test_the_trace_prints_whole(capsys):
    assert main(["trace", "print", str(RELEASE / "bus.trace")]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert (len(lines), sum(" PP " in line for line in lines)) == (1619, 11)


def test_the_calibration_file_has_the_same_coefficients():
    assert load_calibration(RELEASE / "calibration.toml").id == 1517161307


def test_the_bench_file_flies_and_its_summary_keeps_its_keys(tmp_path):
    assert (
        main(["run", str(RELEASE / "bench.toml"), "--duration", "100", "--out", str(tmp_path)]) == 0
    )
    then, now = (
        json.loads((folder / "summary.json").read_text()) for folder in (RELEASE, tmp_path)
    )
    assert then.keys() <= now.keys()
    assert (now["satellite"], now["boots"]) == (37, 2)


def test_a_live_bench_file_flies_its_faults_and_its_summary_keeps_its_keys(tmp_path):
    flags = "--seed", "5", "--duration", "200", "--out", str(tmp_path)
    assert main(["run", str(RELEASE_1_1 / "live.toml"), *flags]) == 0
    then, now = (
        json.loads((folder / "summary.json").read_text()) for folder in (RELEASE_1_1, tmp_path)
    )
    assert then.keys() <= now.keys()
    assert (now["faults"], now["boots"]) == (then["faults"], 2)


def test_the_mission_file_means_what_was_flown_from_it():
    mission, flown = (load_bench(RELEASE_1_1 / name) for name in ("mission.toml", "live.toml"))
    assert mission.flight.power_plan
    assert replace(mission, orbit=flown.orbit, faults=flown.faults) == flown


def test_a_trace_of_other_software_replays():
    trace, software = RELEASE_1_1 / "bus.trace", RELEASE_1_1 / "software.py"
    assert main(["trace", "replay", str(trace), "--software", f"{software}:main"]) == 0


def test_the_board_link_gives_the_same_replies():
    command = [sys.executable, "-c", SAYS_WHAT_IT_SAID, str(RELEASE_1_1 / "board-link.txt")]
    with Bench(load_bench(world="table", flight={"software": command})) as bench:
        bench.start_flight()
        bench.advance(1)
        assert [line.split()[1] for line in bench.software_log] == ["hello"]
        assert bench.computer.has_ended


def test_an_exported_recording_decodes(tmp_path):
    recording, table = RELEASE_1_1 / "pass.sigmf-meta", tmp_path / "frames.csv"
    main(["decode", str(recording), "-o", str(tmp_path / "a.csv"), "--frame-table", str(table)])
    then = pl.read_csv(RELEASE_1_1 / "frames.csv").drop("recording")
    assert_frame_equal(pl.read_csv(table).select(then.columns), then, rel_tol=0.02)
    assert len(pl.read_csv(tmp_path / "a.housekeeping.csv")) > 0


def test_the_list_of_faults_keeps_its_keys(tmp_path):
    assert main(["faults", "thermal", "--json", str(tmp_path / "faults.json")]) == 0
    then, now = (
        json.loads((folder / "faults.json").read_text()) for folder in (RELEASE_1_1, tmp_path)
    )
    assert now["version"] == then["version"]
    assert then["faults"][0].keys() <= now["faults"][0].keys()

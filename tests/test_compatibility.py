"""What release 1.0 offered and stored must keep working. Never edit its fixtures."""

import json

import polars as pl
import pytest
from make_reference import surface
from polars.testing import assert_frame_equal

from femtosat_hil import Bench, load_bench
from femtosat_hil.calibration_file import load_calibration
from femtosat_tools import decode
from femtosat_tools.cli import main
from support import FIXTURES

RELEASE = FIXTURES / "release-1.0"


def test_every_public_name_flag_and_key_is_still_there():
    promised = set((RELEASE / "surface.txt").read_text(encoding="utf-8").splitlines())
    assert len(promised) > 500
    assert promised - surface() == set()


@pytest.mark.parametrize("name", ["downlink.bin", "flash.bin"])
def test_a_capture_and_a_flash_image_give_the_same_records(name, tmp_path):
    decode(RELEASE / name).write(tmp_path / "now.csv")
    then = pl.read_csv(RELEASE / "records.csv")
    assert_frame_equal(pl.read_csv(tmp_path / "now.csv").select(then.columns), then)


def test_housekeeping_reads_the_same(tmp_path):
    decode(RELEASE / "downlink.bin").write(tmp_path / "now.csv")
    then = pl.read_csv(RELEASE / "records.housekeeping.csv")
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

import json

import pytest

from femtosat_tools.cli import main
from support import FIXTURES

WDS = FIXTURES / "wds"


def run(capsys, *arguments):
    status = main(["radio-config", *map(str, arguments)])
    out, err = capsys.readouterr()
    return status, {line[:17].strip(): line[17:] for line in out.splitlines()}, err


def test_describes_a_good_header(capsys):
    status, rows, err = run(capsys, WDS / "c2.h", "--patch", WDS / "c2_patch.h")
    assert (status, err, rows["Checks"]) == (0, "", "PASS")
    assert (rows["Chip"], rows["Frequency"]) == ("Si4455 C2", "960 MHz")
    assert (rows["Patch"], rows["Array"]) == ("6 commands", "224 bytes, checksum 193F")


def test_warnings_do_not_fail(capsys):
    status, rows, err = run(capsys, WDS / "b1_by_hand.cpp")
    assert (status, rows["Chip"], rows["Bit rate"]) == (0, "Si4455 B1 (assumed)", "not stated")
    assert err.count("warning: ") == 2


def test_a_failed_check_exits_1(capsys, tmp_path):
    path = tmp_path / "radio_config.h"
    path.write_text((WDS / "b1_wds_3_2_3.h").read_text().replace("0x03, 0xDE", "0x03, 0xDF"))
    status, rows, err = run(capsys, path)
    assert (status, rows["Checks"]) == (1, "FAIL")
    assert "failed: the array's checksum is 03DE but EZCONFIG_CHECK says 03DF" in err


def test_a_missing_patch_exits_2_with_the_remedy(capsys):
    status, rows, err = run(capsys, WDS / "c2.h")
    assert (status, rows, err.count("\n")) == (2, {}, 1)
    assert "--patch" in err


def with_packets_of(length, folder):
    path = folder / "radio_config.h"
    path.write_text((WDS / "c2.h").read_text().replace("LENGTH 0xFF", f"LENGTH {length}", 1))
    return path


def test_a_direct_mode_header_shows_its_length_of_zero(capsys, tmp_path):
    status, rows, err = run(capsys, with_packets_of(0, tmp_path), "--patch", WDS / "c2_patch.h")
    assert (status, rows["Packet length"]) == (0, "0 bytes")
    assert "direct-mode project" in err


@pytest.mark.parametrize(("length", "warning"), [(0, "direct-mode"), (48, "packets are 48 bytes")])
def test_a_run_keeps_the_warning_in_its_summary_and_report(capsys, tmp_path, length, warning):
    bench, out = tmp_path / "bench.toml", tmp_path / "out"
    header, patch = with_packets_of(length, tmp_path), WDS / "c2_patch.h"
    bench.write_text(f'world = "table"\n[radio]\nheader = "{header}"\npatch = "{patch}"')
    assert main(["run", str(bench), "--duration", "3s", "--out", str(out)]) == 0
    assert warning in capsys.readouterr().err
    assert any(warning in one for one in json.loads((out / "summary.json").read_text())["warnings"])
    assert warning in (out / "report.html").read_text()

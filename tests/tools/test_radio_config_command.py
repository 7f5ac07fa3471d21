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

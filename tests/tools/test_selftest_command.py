import json
from xml.etree import ElementTree

import pytest

from femtosat_tools.cli import main

BROKEN = """
world = "orbit"
faults = [{kind = "adc.saturated_axis", index = 0}, {kind = "radio.dead"}]
"""


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_built_in_bench_passes(capsys):
    assert main(["selftest", "--max-jitter-ms", "250"]) == 0
    out, err = capsys.readouterr()
    assert out.endswith("41 PASS, 0 FAIL, 0 ERROR, 0 SKIP. Real devices: none.\n")
    assert "at most 250" in out
    assert err == ""


def test_the_table_and_both_files_tell_the_same_story(capsys, tmp_path):
    (tmp_path / "bench.toml").write_text(BROKEN)
    assert main(["selftest", "bench.toml", "--json", "a.json", "--junit", "a.xml"]) == 1
    assert "30 PASS, 1 FAIL, 1 ERROR, 9 SKIP" in capsys.readouterr().out

    document = json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)
    checks = {f"{check['device']}.{check['name']}": check for check in document["checks"]}
    assert (document["version"], document["passed"]) == (1, False)
    assert checks["accelerometers.x_level"]["outcome"] == "FAIL"
    assert checks["accelerometers.z_level"]["value"] == pytest.approx(1, abs=0.01)
    assert "no CTS" in checks["radio.part"]["message"]

    suite = ElementTree.parse(tmp_path / "a.xml").getroot()[0]
    assert [suite.get(key) for key in ("failures", "errors", "skipped")] == ["1", "1", "9"]
    assert "inf g, but should be -1.1 to 1.1" in suite.find("*/failure").get("message")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--json old", "--force"),
        ("old --junit old --force", "also an input"),
        ("--json new --junit ./new", "same file"),
        ("absent.toml", "cannot read"),
    ],
)
def test_nothing_is_overwritten(capsys, tmp_path, arguments, message):
    (tmp_path / "old").write_text("# mine")
    assert main(["selftest", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["# mine"]

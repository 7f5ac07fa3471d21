import json
from pathlib import Path

import pytest

from femtosat_tools.cli import main
from support import FAULT_KINDS


@pytest.fixture
def faults(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        assert main(["faults", *arguments]) == 0
        return capsys.readouterr().out

    return run


def test_every_kind_is_listed_with_its_parameters(faults):
    text = faults("--json", "faults.json")
    headings = [line.split()[0] for line in text.splitlines() if not line.startswith(" ")]
    assert [kind for kind in headings if kind in FAULT_KINDS] == list(FAULT_KINDS)
    assert (
        "link.fade (lasts)\n    The signal is weaker by `amount` dB.\n    amount: 0 to 100" in text
    )
    assert "index: 0 to 3, or acquire, navigate, store, downlink" in text
    saved = json.loads(Path("faults.json").read_text())
    (stall,) = (one for one in saved["faults"] if one["kind"] == "computer.stall")
    assert saved["version"] == 1
    assert [stall[key] for key in ("lasts", "amount_default", "amount_range")] == [
        False,
        2.5,
        [0, 3600],
    ]


def test_a_bench_marks_what_it_cannot_have_and_a_word_filters(faults):
    Path("b.toml").write_text('flash.backend = "real"')
    text = faults("b.toml", "flash.dead")
    assert text.count("(lasts)") == 1 and 'it needs flash.backend = "emulated"' in text
    assert text == faults("FLASH.dead", "b.toml") == faults("flash.dead", "--bench", "b.toml")
    assert "Not possible" not in faults("flash.dead")


def test_a_word_that_finds_nothing_gets_a_suggestion(capsys):
    assert main(["faults", "gnns"]) == 2
    assert "did you mean gnss?" in capsys.readouterr().err

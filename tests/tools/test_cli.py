import os
import signal
import subprocess
import sys

import pytest

from femtosat_hil import BenchConfig, load_bench
from femtosat_tools import cli, progress
from femtosat_tools.cli import COMMANDS, main
from femtosat_tools.progress import polite_stop

FEMTOSAT = [sys.executable, "-m", "femtosat_tools"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit) as caught:
        main([command, "--help"])
    assert caught.value.code == 0
    assert f"usage: femtosat {command}" in capsys.readouterr().out


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from femtosat_tools.cli import build_parser;"
        "build_parser(None).format_help();"
        "print(*{'numpy', 'polars', 'brahe', 'plotly', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_init_writes_both_examples_and_keeps_edits(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0
    assert load_bench(tmp_path / "emulated.toml") == BenchConfig()
    (tmp_path / "emulated.toml").unlink()
    (tmp_path / "pi.toml").write_text("# mine")
    assert main(["init", str(tmp_path)]) == 2
    assert "pi.toml already exists" in capsys.readouterr().err
    assert (tmp_path / "pi.toml").read_text() == "# mine"
    assert not (tmp_path / "emulated.toml").exists()


@pytest.mark.parametrize("flags", [[], ["--force"]])
def test_init_writes_a_mission_but_never_replaces_one(tmp_path, capsys, flags):
    assert main(["init", str(tmp_path / "new"), *flags]) == 0
    config = load_bench(tmp_path / "new/mission.toml")
    assert config.flight.power_plan and config.battery.ends_run
    assert [station.name for station in config.stations] == ["Svalbard", "Troll"]
    (mine := tmp_path / "mission.toml").write_text("# mine")
    assert main(["init", str(tmp_path), *flags]) == 0
    assert mine.read_text() == "# mine" and f"kept {mine}" in capsys.readouterr().err


def test_a_mistyped_option_points_to_its_own_command(capsys):
    with pytest.raises(SystemExit) as caught:
        main(["run", "--duraton=3s"])
    assert caught.value.code == 2
    assert "See 'femtosat run --help'" in capsys.readouterr().err


def test_ctrl_c_while_the_command_is_imported_is_no_traceback(monkeypatch, capsys):
    monkeypatch.setattr(cli, "build_parser", lambda _: signal.default_int_handler(0, None))
    assert main(["run"]) == 130
    assert capsys.readouterr().err == "femtosat run: interrupted\n"


def test_a_failed_check_outlives_the_reader_of_its_output(tmp_path):
    (tmp_path / "dead.toml").write_text("[[faults]]\nkind = 'flash.dead'")
    reader, writer = os.pipe()
    os.close(reader)
    command = [*FEMTOSAT, "selftest", "dead.toml", "--junit", "junit.xml"]
    status = subprocess.call(command, stdout=writer, stderr=writer, cwd=tmp_path)
    os.close(writer)
    assert status == 1
    assert (tmp_path / "junit.xml").exists()


@pytest.mark.parametrize("redirection", [">&-", "2>&-", "2</dev/null"])
@pytest.mark.slow
def test_a_stream_that_takes_nothing_does_not_stop_the_work(tmp_path, redirection):
    command = ["sh", "-c", f'"$@" {redirection}', "sh", *FEMTOSAT, "init", tmp_path]
    assert subprocess.check_output(command) == b""
    assert (tmp_path / "pi.toml").exists()


@pytest.mark.slow
def test_a_letter_that_the_terminal_lacks_is_escaped(tmp_path):
    station = "[[stations]]\nname = 'Tromsø'\nlat_deg = 70\nlon_deg = 19"
    (tmp_path / "b.toml").write_text(station, encoding="utf-8")
    command = [*FEMTOSAT, "faults", tmp_path / "b.toml", "station_out"]
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert b"Troms\\xf8" in subprocess.check_output(command, env=ascii_only)


def test_a_signal_delivered_twice_at_once_is_one_request(monkeypatch):
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(progress.time, "monotonic", iter([5.0, 5.01, 6.0]).__next__)
    with polite_stop() as asked:
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        assert asked.is_set()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    monkeypatch.undo()
    signal.signal(signal.SIGINT, earlier)

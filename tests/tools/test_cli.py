import subprocess
import sys

import pytest

from femtosat_hil import BenchConfig, load_bench
from femtosat_tools.cli import COMMANDS, main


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
        "print(*{'numpy', 'polars', 'brahe', 'matplotlib', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_init_writes_both_examples_and_keeps_edits(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0
    assert load_bench(tmp_path / "emulated.toml") == BenchConfig()
    (tmp_path / "emulated.toml").unlink()
    (tmp_path / "pi.toml").write_text("# mine")
    assert main(["init", str(tmp_path)]) == 2
    assert "pi.toml already exists" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["# mine"]

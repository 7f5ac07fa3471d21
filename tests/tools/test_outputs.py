import os
import resource
from pathlib import Path

import pytest

from femtosat_drivers.errors import InputError
from femtosat_tools.cli import main
from femtosat_tools.outputs import first_free_folder, write_whole


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_commands_started_together_get_different_folders():
    assert [first_free_folder("run").name for _ in range(2)] == ["run-1", "run-2"]


def test_a_file_named_out_is_explained():
    Path("out").touch()
    with pytest.raises(InputError, match="use --out"):
        first_free_folder("run")


@pytest.mark.parametrize("command", ["calibrate -o a", "selftest --json a", "run --out a/b"])
def test_a_read_only_place_is_refused_before_any_work(command, monkeypatch, capsys, tmp_path):
    access = os.access  # Permissions would not stop root.
    monkeypatch.setattr(
        os, "access", lambda path, mode: Path(path).resolve() != tmp_path and access(path, mode)
    )
    assert main(command.split()) == 2
    output = capsys.readouterr()
    assert output.out == ""
    assert "is read-only" in output.err


def test_a_write_with_no_room_names_the_file_and_leaves_the_old_one(tmp_path):
    path = Path("flash.bin")
    path.write_bytes(b"old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"'flash\.bin'"):
            write_whole(path, bytes(2_000_000))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_link_is_written_through():
    Path("unit-7.toml").write_text("old")
    Path("calibration.toml").symlink_to("unit-7.toml")
    write_whole(Path("calibration.toml"), "new")
    assert Path("calibration.toml").is_symlink()
    assert Path("unit-7.toml").read_text() == "new"

"""A limit on the size of a file stands in for the disk."""

import contextlib
import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from femtosat_tools.cli import main
from femtosat_tools.listening.capture import Capture
from support import FIXTURES

RELEASE = FIXTURES / "release-1.0"
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextlib.contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def files():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def fail(command, size, capsys):
    with room_for(size):
        status = main(command.split())
    message = capsys.readouterr().err
    assert status == 2, message
    return message


@pytest.mark.parametrize(
    ("command", "size", "name"),
    [
        ("init d", 0, "d/emulated.toml"),
        ("export c -o d", 0, "d/femtosat_link"),
        ("export xtce -o x.xml", 100, "x.xml"),
        ("faults --json f.json", 100, "f.json"),
        (f"decode {RELEASE}/flash.bin -o r.csv --housekeeping h.csv", 100, "r.csv"),
        (f"trace vcd {RELEASE}/bus.trace --to 1 -o t.vcd", 100, "t.vcd"),
        ("run --duration 5 --trace -o d", 0, "d/bus.trace"),
        pytest.param("run --duration 5 -o d", 100_000, "d/flash.bin", marks=slow),
        pytest.param("budget --json b.json", 100, "b.json", marks=slow),
        pytest.param("selftest --json a.json --junit a.xml", 100, "a.json", marks=slow),
        pytest.param("calibrate --steps tare", 100, "calibration.toml", marks=slow),
        pytest.param("flash dump f.bin", 100, "f.bin", marks=slow),
        pytest.param("export sigmf -o p --duration 1", 100_000, "p.sigmf-data", marks=slow),
    ],
    ids=lambda value: str(value)[:12],
)
def test_nothing_blocks_the_retry_and_nothing_is_lost(command, size, name, capsys):
    assert f"cannot write {name}" in fail(command, size, capsys)
    assert files() == {}
    assert main(command.split()) == 0
    before = files()
    assert "File too large" in fail(f"{command} --force", size, capsys)
    assert files() == before


def test_a_file_that_fitted_does_not_block_the_retry(capsys):
    command = f"decode {RELEASE}/flash.bin -o r.csv --housekeeping /dev/full"
    assert main(command.split()) == 2
    assert "cannot write /dev/full: No space left" in capsys.readouterr().err
    assert files() == {}


@slow
def test_a_run_keeps_what_was_heard_under_another_name(capsys):
    command = "run --duration 30m -o d"
    assert "kept as d/unfinished-1.*" in fail(command, 4_000_000, capsys)
    heard = files()["d/unfinished-1.downlink.bin"]
    assert main(command.split()) == 0
    assert files()["d/unfinished-1.downlink.bin"] == heard == files()["d/downlink.bin"] != b""


@pytest.mark.parametrize(("size", "left"), [(0, {}), (6, {"c.kiss": b"abcdef"})])
def test_a_capture_stays_only_if_it_holds_something(size, left):
    with (
        pytest.raises(OSError, match=r"c\.kiss"),
        room_for(size),
        contextlib.closing(Capture(Path("c.kiss"))) as capture,
    ):
        capture.append(b"abcd")
        capture.append(b"efgh")
    assert files() == left


def test_a_full_standard_output_is_one_line():
    command = [sys.executable, "-m", "femtosat_tools", "export", "kaitai"]
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, env=buffered)
    (message,) = done.stderr.splitlines()
    assert done.returncode == 2 and "cannot write standard output" in message

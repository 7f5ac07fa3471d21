"""The package as a user installs it, away from the checkout."""

import json
import subprocess
import sys
import zipfile

import pytest

from support import ROOT, program

pytestmark = pytest.mark.slow

PACKAGES = {"femtosat_drivers", "femtosat_firmware", "femtosat_hil", "femtosat_tools"}


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree, committed to a repository of its own."""
    folder, git = tmp_path_factory.mktemp("repository"), program("git")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    subprocess.run([git, "init", "-q", folder], check=True)
    for arguments in (["add", "."], ["commit", "-qm", "Snapshot"]):
        command = [git, *identity, f"--git-dir={folder}/.git", f"--work-tree={ROOT}", *arguments]
        subprocess.run(command, cwd=ROOT, check=True)
    return f"git+file://{folder}"


def fly_the_demo(folder, requirement):
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    subprocess.run([folder / "venv/bin/pip", "install", "-q", requirement], check=True)
    for arguments in (
        ["run", "--out", "demo"],
        ["run", "--live", "--kiss-port", "0", "--duration", "1"],
        ["init"],
        ["decode", "demo/flash.bin", "-o", "a.csv"],
    ):
        subprocess.run([folder / "venv/bin/femtosat", *arguments], cwd=folder, check=True)
    summary = json.loads((folder / "demo/summary.json").read_text())
    assert (summary["acquired"], summary["lost"]) == (21_600, 0)
    assert (folder / "demo/report.html").exists()


def test_from_git(tmp_path, repository):
    fly_the_demo(tmp_path, repository)


def test_from_a_wheel(tmp_path, repository):
    build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, repository]
    subprocess.run(build, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert {name.partition("/")[0] for name in names if ".dist-info" not in name} == PACKAGES
    assert {f"{package}/py.typed" for package in PACKAGES} <= set(names)
    fly_the_demo(tmp_path, wheel)

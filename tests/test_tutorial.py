"""Follows docs/tutorial.md as its reader would, and compares what pytest prints with the page."""

import re
import shlex
import subprocess
import sys

import pytest

from support import ROOT

PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', PAGE, re.M | re.S)
LEFT_OUT = "..."


def apply_diff(path, diff):
    lines = diff.splitlines(keepends=True)
    old, new = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
    text = path.read_text(encoding="utf-8")
    assert text.count(old) == 1, old
    path.write_text(text.replace(old, new), encoding="utf-8")


def run_and_compare(transcript, folder):
    """Each line shown must be printed, in that order. Returns the exit status."""
    command, *shown = transcript.splitlines()
    words = [sys.executable, "-m", *shlex.split(command.removeprefix("$ "))]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
    printed = iter(done.stdout.splitlines())
    for line in shown:
        # pytest's rules are as wide as the terminal.
        wanted = line.removesuffix(LEFT_OUT).strip("- ")
        assert not wanted or any(wanted in one for one in printed), f"{line}\n{done.stdout}"
    return done.returncode


@pytest.mark.slow
def test_each_bug_fails_as_shown_and_each_fix_passes(tmp_path):
    statuses = []
    for language, title, text in BLOCKS:
        if language == "python":
            (tmp_path / title).write_text(text, encoding="utf-8")
        elif language == "diff":
            apply_diff(tmp_path / title, text)
        elif language == "console":
            statuses.append(run_and_compare(text, tmp_path))
    assert statuses == [pytest.ExitCode.TESTS_FAILED, pytest.ExitCode.OK] * 2

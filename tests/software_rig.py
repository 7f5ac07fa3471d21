"""Small pieces of other people's software, written to files."""

import json
import sys
import textwrap

from femtosat_tools.cli import main

ON_THE_LINK = """\
import os, sys
from femtosat_hil.computer.link.client import Client
from femtosat_hil.computer.link.protocol import Op, framed
link = Client(0, 1)
def sleep(seconds): link.call(Op.SLEEP, round(seconds * 1e9))
"""


def source(path, text):
    path.write_text(textwrap.dedent(text))
    return str(path)


def program(path, text):
    """An executable that has said HELLO before `text` begins."""
    path.write_text(f"#!{sys.executable}\n{ON_THE_LINK}{textwrap.dedent(text)}")
    path.chmod(0o755)
    return str(path)


def run(folder, software, *more, bench='world = "table"\n'):
    """`femtosat run`: its exit status, and its summary if it wrote one."""
    (folder / "bench.toml").write_text(bench)
    out = folder / "out"
    words = ["run", str(folder / "bench.toml"), "--out", str(out), "--force", "--duration", "30s"]
    status = main([*words, *(["--software", software] if software else []), *more])
    summary = out / "summary.json"
    return status, json.loads(summary.read_text()) if summary.exists() else None

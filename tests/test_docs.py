"""Runs the examples in the README and the docs, each page's in order, in a folder of its own."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
import tomllib
from pathlib import Path

import make_reference
import pytest

from density_flights import fit_element_sets, write_element_sets
from femtosat_hil import Bench, load_bench
from femtosat_hil.bench import make_world
from femtosat_hil.devices.accelerometers.calibration_file import load_calibration
from femtosat_hil.devices.radio.configuration import radio_config
from femtosat_tools.cli import main
from support import ROOT, program

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]

# Installing is tested in test_install.py; the rest need hardware or a peer, or never return.
NOT_RUN = ("sudo ", "pip install", "-m venv", "make ", "git clone", "/dev/tty", "tcp://head")
NOT_RUN += ("dask ", "flashrom -p", "serve_forever", "jq ", "python benchmarks/", "--runs 1000")
SHORTENED = {"--duration reentry": "--duration 4h", "--live ": "--live --duration 2s "}
# The tutorial's commands are meant to fail at first, so test_tutorial.py follows that page.
RUN_HERE = [page for page in PAGES if page.name != "tutorial.md"]


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page, *languages):
    found = re.findall(r"^ *```(\w+)\n(.*?)^ *```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(kind, textwrap.dedent(text)) for kind, text in found if kind in languages]


def save_files(page):
    """A block with a title is a file that the reader saves under that name."""
    text = page.read_text(encoding="utf-8")
    for name, body in re.findall(r'^```\w+ title="(.+?)"\n(.*?)^```', text, re.M | re.S):
        Path(name).write_text(body, encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_reference_is_current():
    written = make_reference.PAGE.read_text(encoding="utf-8")
    assert written == make_reference.page(), "run python docs/make_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if f"({name_of(page)})" not in readme] == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=name_of)
def test_toml_examples_load(page, tmp_path):
    for _, text in blocks(page, "toml"):
        (tmp_path / "example.toml").write_text(text, encoding="utf-8")
        load = load_calibration if "tare_m_s2" in tomllib.loads(text) else load_bench
        assert load(tmp_path / "example.toml") != load_bench()


@pytest.fixture(scope="module")
def users_files(tmp_path_factory):
    """The files that the examples take the reader to have."""
    folder = tmp_path_factory.mktemp("user")
    main(["run", "--duration", "30m", "--out", str(folder)])
    for name in ("report.html", "records.csv", "records.housekeeping.csv"):
        (folder / name).unlink()
    capture = (folder / "downlink.bin").read_bytes()
    (folder / "frames.txt").write_text(capture[:2590].hex("\n", 259))
    escaped = capture[4:259].replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
    (folder / "pass.kiss").write_bytes(b"\xc0\x00" + escaped + b"\xc0")
    (folder / "my-bench.toml").write_text("[satellite]\nmass_kg = 0.2")
    days = "".join(f"2027-03-{day},10,70,70\n" for day in range(18, 25))
    (folder / "SW-All.csv").write_text(f"DATE,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81\n{days}")
    epochs_s = range(11_000, 100_000, 20_000)
    write_element_sets(folder / "history.tle", fit_element_sets(make_world(load_bench()), epochs_s))
    with Bench() as bench:
        log = b"".join(bench.advance(1) or bench.board.gnss.read(4096) for _ in range(40))
    (folder / "drive.nmea").write_bytes(log)
    (folder / "test_mine.py").write_text("def test_flash(bench):\n    bench.flash.probe()\n")
    for name in (
        "examples/duty-cycled.toml",
        "tests/fixtures/wds/c2.h",
        "tests/fixtures/wds/c2_patch.h",
    ):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / name)
    return folder


def run_shell(text, prompted):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for line in text.splitlines():
        if any(word in line for word in NOT_RUN) or (prompted and not line.startswith("$ ")):
            continue
        if line.startswith("sigrok-cli"):
            program("sigrok-cli")
        for long, short in SHORTENED.items():
            line = line.replace(long, short)
        if "pi.toml" in line:  # Emulated devices stand in for the reader's own.
            Path("pi.toml").write_text('world = "table"')
        command = line.removeprefix("$ ").replace(".venv/bin/", "")
        done = subprocess.run(
            command, shell=True, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{line}\n{done.stdout[-2000:]}\n{done.stderr}"


def run_python(text, names):
    before = set(names)
    exec(text, names)
    for name in set(names) - before:
        if name.startswith("test_"):
            with Bench() as bench:
                names[name](*[bench][: names[name].__code__.co_argcount])


def wiring_for(page, bench):
    """What a driver's page takes as given."""
    board = bench.board
    spi = {"accelerometers": board.adc, "flash": board.flash, "radio": board.radio}
    return {
        "spi": spi.get(page.stem),
        "clock": board.clock,
        "uart": board.gnss,
        "reset_pin": board.adc_reset,
        "shutdown_pin": board.radio_shutdown,
        "config": radio_config(bench.config.radio),
        "codeword": bytes(255),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in RUN_HERE if blocks(page, "sh", "console", "python")], ids=name_of
)
def test_examples_run(page, users_files, tmp_path, monkeypatch):
    shutil.copytree(users_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    save_files(page)
    with Bench(load_bench(world="table")) as bench:
        names = wiring_for(page, bench)
        for kind, text in blocks(page, "sh", "console", "python"):
            if kind != "python":
                run_shell(text, prompted=kind == "console")
            elif not any(word in text for word in NOT_RUN):
                run_python(text, names)
        assert not bench.violations

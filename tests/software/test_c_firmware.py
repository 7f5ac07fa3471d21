"""examples/c-firmware, on this computer and on a Cortex-M0 under QEMU."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from c_rig import EXAMPLE, Noise, built_example, far_end, qemu_on_a_pty, relay
from femtosat_firmware import reed_solomon
from femtosat_firmware.packet import Header, Kind, science_slots
from femtosat_firmware.page import BLANK_PAGE
from femtosat_firmware.record import ACCEL_MISSING, NO_POSITION, TEMP_MISSING, Record
from femtosat_hil import Bench, load_bench
from femtosat_tools.cli import main
from support import program

slow = pytest.mark.slow
IN_A_PASS = "[orbit]\ntrue_anomaly_deg = 95\ngravity_degree = 4\n"
CUT = '[[faults]]\nkind = "power.cut"\nat_s = {}\n'
XYZ = ["x_m", "y_m", "z_m"]


@pytest.fixture(scope="module")
def host(tmp_path_factory):
    return built_example(tmp_path_factory.mktemp("host"), "host") / "host.toml"


@pytest.fixture(scope="module")
def qemu(tmp_path_factory):
    program("qemu-system-arm")
    return built_example(tmp_path_factory.mktemp("qemu"), "microbit") / "qemu.toml"


def fly(bench, out, duration, more="", *words):
    """Flies an example's bench file, with `more` added to it. Nothing may look wrong."""
    changed = bench.with_name("changed.toml")
    changed.write_text(bench.read_text() + more)
    status = main(["run", str(changed), "--duration", duration, "--out", str(out), *words])
    summary = json.loads((out / "summary.json").read_text())
    assert (status, summary["problems"], summary["warnings"]) == (0, [], [])
    return summary


def pages(out):
    image = (out / "flash.bin").read_bytes()
    every = (image[at : at + 256] for at in range(0, len(image), 256))
    return [page for page in every if page != BLANK_PAGE]


def counts(out):
    return np.array([Record.unpack(bits) for page in pages(out) for bits in science_slots(page)])


def check_against_the_truth(out, name, at_least):
    words = ["decode", str(out / name), "--near", "2027-03-21", "-o", str(out / f"{name}.csv")]
    assert main(words) == 0
    truth = pl.read_csv(out / "truth.csv")
    both = pl.read_csv(out / f"{name}.csv").drop_nulls("x_m").join(truth, on="utc", suffix="_true")
    assert len(both) >= at_least

    def errors(*names):
        return np.linalg.norm([both[name] - both[f"{name}_true"] for name in names], axis=0)

    # The receiver's noise is 4 m. Leaving a fix where it was stamped would add 17 m.
    assert errors(*XYZ).max() < 20 and errors(*XYZ).mean() < 6
    assert errors("temp_k").max() < 0.1
    assert np.nanmax(errors("accel_m_s2")) < 1e-3


def test_its_constants_are_those_of_the_built_in_unit():
    made = subprocess.check_output([sys.executable, EXAMPLE / "make_unit.py"], text=True)
    assert made == (EXAMPLE / "src" / "unit.c").read_text()


@slow
def test_its_pages_are_codewords_with_the_benchs_id(host, tmp_path):
    fly(host, tmp_path, "1m", "satellite_id = 300\n")
    assert list(map(Header.unpack, pages(tmp_path))) == [(300, Kind.SCIENCE, n) for n in range(4)]
    assert all(page[223:255] == reed_solomon.parity(page[:223]) for page in pages(tmp_path))
    check_against_the_truth(tmp_path, "flash.bin", 20)


@slow
@pytest.mark.parametrize(
    ("fault", "missing"),
    [
        ("adc.dead", {"accel"}),
        ("adc.bad_checksum", {"accel"}),
        ("adc.stuck_axis", {"accel"}),
        ("adc.frozen", {"accel"}),
        ("thermometer.dead", set()),
        ("thermometer.stuck_bus", {"accel", "temp"}),
        ("thermometer.sda_low", {"accel", "temp"}),
        ("thermometer.sda_high", set()),
        ("gnss.no_fix", {"x"}),
        ("gnss.garbage", {"x"}),
    ],
)
def test_it_marks_as_missing_what_it_cannot_measure(host, fault, missing):
    marks = {"accel": ACCEL_MISSING, "temp": TEMP_MISSING, "x": NO_POSITION}

    def missing_now():
        return {name for name, mark in marks.items() if getattr(bench.records[-1], name) == mark}

    with Bench(load_bench(host, world="table")) as bench:
        bench.start_flight()
        bench.advance(45)
        bench.inject(fault, duration_s=20)
        bench.advance(19)
        assert missing_now() == missing
        bench.advance(20)
        assert missing_now() == set()


@slow
@pytest.mark.parametrize("fault", ["gnss.frozen_position", "gnss.held_height"])
def test_it_gives_no_position_from_a_receiver_that_repeats_itself(host, fault):
    with Bench(load_bench(host)) as bench:
        bench.start_flight()
        bench.advance(90)
        assert bench.records[-1].x != NO_POSITION
        bench.inject(fault)
        bench.advance(40)
        assert {record.x for record in bench.records[-20:]} == {NO_POSITION}


@slow
def test_it_flies_half_an_hour_on_the_host(host, tmp_path):
    summary = fly(host, tmp_path, "30m")
    assert summary["stored"] >= 1800 - 13
    check_against_the_truth(tmp_path, "flash.bin", 1750)
    check_against_the_truth(tmp_path, "downlink.bin", 1600)


@slow
def test_it_flies_five_minutes_under_qemu_and_the_builds_agree(host, qemu, tmp_path):
    fly(host, tmp_path / "host", "5m", IN_A_PASS)
    assert fly(qemu, tmp_path / "qemu", "5m", IN_A_PASS)["stored"] >= 300 - 13
    check_against_the_truth(tmp_path / "qemu", "downlink.bin", 200)
    assert np.abs(counts(tmp_path / "qemu") - counts(tmp_path / "host")).max() <= 1


@slow
@pytest.mark.parametrize("build", ["host", "qemu"])
def test_it_finds_its_place_after_a_power_cut(build, request, tmp_path):
    assert fly(request.getfixturevalue(build), tmp_path, "100s", CUT.format(45))["boots"] == 2
    assert [Header.unpack(page).sequence for page in pages(tmp_path)] == list(range(3 + 4))
    assert (tmp_path / "software.log").read_text().count("Power on") == 2
    check_against_the_truth(tmp_path, "flash.bin", 30)


@slow
def test_a_serial_line_clean_or_noisy_gives_the_same_flight_as_a_pipe(qemu, tmp_path):
    more = f"link_baud = 1_000_000\n{IN_A_PASS}{CUT.format(31)}"
    noises = Noise(seed=1, interval=2500), Noise(seed=2, interval=2500)

    def flown(name, *words):
        assert fly(qemu, tmp_path / name, "65s", more, *words)["boots"] == 2
        return [(tmp_path / name / file).read_bytes() for file in ("flash.bin", "downlink.bin")]

    on_a_pipe = flown("pipe")
    assert len(pages(tmp_path / "pipe")) == 4 and len(on_a_pipe[1]) > 30 * 259
    # One processor serves both flights, so the second begins by restarting it in mid-request.
    with qemu_on_a_pty(qemu.parent / "build" / "flight.elf") as port:
        assert flown("clean", "--software", f"serial:{port}") == on_a_pipe
        with far_end(relay(port, *noises)) as noisy:
            assert flown("noisy", "--software", f"serial:{noisy}") == on_a_pipe
    assert all(count > 2 for noise in noises for count in noise.counts.values())


@slow
def test_its_trace_replays_into_either_build(host, qemu, tmp_path, capsys):
    fly(host, tmp_path, "40s", CUT.format(20), "--trace")
    for bench in (host, qemu):
        software = load_bench(bench).flight.software
        words = software if isinstance(software, str) else shlex.join(software)
        assert main(["trace", "replay", str(tmp_path / "bus.trace"), "--software", words]) == 0
        assert "boots 2" in capsys.readouterr().out


@slow
def test_records_dated_by_a_lying_receiver_still_fill_their_seconds(host, tmp_path):
    summary = fly(
        host, tmp_path, "5m", '[[faults]]\nkind = "gnss.time_step"\namount = 9000\nat_s = 0\n'
    )
    assert summary["seconds"] <= 1.1 * 300


def campaign(example, *words):
    software = str(example / "build" / "flight")
    return main(["campaign", "--software", software, "--duration", "10m", "--jobs", "1", *words])


SEEDS = ("--seed", "2", "--runs", "2")
"""Both have resets, without which a log cannot lose its place."""


@slow
def test_a_campaign_passes(host, tmp_path):
    assert campaign(host.parent, "--seed", "0", "--runs", "4", "--out", str(tmp_path)) == 0


@slow
@pytest.mark.parametrize(
    ("patch", "reason"),
    [
        (("src/log.c", "enable[] = {WREN}", "enable[] = {RDSR}"), "without WREN"),
        (("src/main.c", "femtosat_feed_watchdog(&board);", ""), "the watchdog fired"),
        (("src/log.c", "length = low;", "length = 0;"), "are gone from it"),
    ],
    ids=["no write enable", "an unfed watchdog", "a log that restarts from page 0"],
)
def test_a_campaign_finds_a_planted_bug(patch, reason, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = built_example(tmp_path / "bugged", "host", patch=patch)
    assert campaign(example, *SEEDS, "--out", "found") == 1
    said = capsys.readouterr().out
    assert reason in said

    line = next(line for line in said.splitlines() if "femtosat campaign" in line)
    words = shlex.split(line[line.index("femtosat campaign") :])
    assert main(words[1:]) == 1
    assert reason in capsys.readouterr().out

    monkeypatch.chdir("found")
    scenario = Path(f"seed-{words[words.index('--seed') + 1]}.toml").read_text()
    main(shlex.split(scenario.splitlines()[0].removeprefix("# femtosat ")))
    assert reason in "".join(capsys.readouterr())

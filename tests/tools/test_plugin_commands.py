"""Every command, with the example magnetometer fitted by its entry point."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from femtosat_hil import load_bench
from femtosat_hil.bench import make_world
from femtosat_tools.campaign.scenario import draw_scenario
from femtosat_tools.cli import main
from plugin_rig import EXAMPLE, add_to_flight, install, install_example
from support import program
from trace_rig import record

BENCH = EXAMPLE / "bench.toml"


@pytest.fixture
def femtosat(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    install_example(monkeypatch, tmp_path / "site")

    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status, capsys.readouterr()
        return "".join(capsys.readouterr())

    return run


def read_json(name):
    return json.loads(Path(name).read_text())


def run_example_tests(folder):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    alone = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command += ["-p", "femtosat_hil.testing.plugin"]
    done = subprocess.run(command, cwd=folder, env=alone, capture_output=True, text=True)
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout + done.stderr


def test_its_faults_are_listed_and_marked_until_it_is_fitted(femtosat):
    fitted, spare = femtosat("faults", BENCH, "magnetometer"), femtosat("faults", "magnetometer")
    assert fitted.startswith("magnetometer.") and "Not possible" not in fitted
    assert spare.count("needs a [magnetometer] table") == fitted.count("magnetometer.") > 0


@pytest.mark.slow
def test_the_examples_own_tests_pass(femtosat):
    run_example_tests(EXAMPLE)


@pytest.mark.slow
def test_pip_installs_the_example(tmp_path, monkeypatch):
    source, target = shutil.copytree(EXAMPLE, tmp_path / "source"), tmp_path / "target"
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", target, source]
    subprocess.run(pip, check=True)
    shutil.rmtree(source / "femtosat_magnetometer")
    monkeypatch.setenv("PYTHONPATH", str(target), prepend=os.pathsep)
    run_example_tests(source)
    selftest = [sys.executable, "-m", "femtosat_tools", "selftest", "bench.toml"]
    assert "PASS   magnetometer.field" in subprocess.check_output(selftest, cwd=source, text=True)


def test_run_counts_its_energy_and_reports_its_fault(femtosat):
    Path("b.toml").write_text(BENCH.read_text().replace("at_s = 600", "at_s = 5"))
    femtosat("run", "b.toml", "--duration", 10, "--out", "out")
    assert "magnetometer" in read_json("out/summary.json")["battery"]["used_wh"]
    assert "magnetometer.offset" in Path("out/report.html").read_text()


def test_installing_it_changes_nothing_on_the_built_in_bench(femtosat, tmp_path):
    def flown(name):
        config = load_bench(flight={"log_sectors": 4})
        record(tmp_path / name, lambda bench: bench.advance(5), config)
        return (tmp_path / name).read_bytes()

    installed = flown("installed")
    shutil.rmtree(tmp_path / "site")
    assert flown("removed") == installed


@pytest.mark.slow
def test_a_campaign_draws_its_faults_in_other_processes(femtosat):
    Path("b.toml").write_text("[magnetometer]")
    config = load_bench("b.toml")
    world = make_world(config)
    drawn = ((seed, draw_scenario(config, world, seed, 600).faults) for seed in range(99))
    seed = next(seed for seed, faults in drawn if "magnetometer." in str(faults))
    options = "--runs", 2, "--seed", seed, "--duration", 600, "--jobs", 2
    said = femtosat("campaign", "b.toml", *options, "--out", "o")
    assert "0 broke an invariant" in said
    assert "magnetometer." in Path("o/runs.csv").read_text()


@pytest.mark.slow
def test_a_swarm_flies_it(femtosat):
    femtosat("swarm", BENCH, "--satellites", 2, "--duration", 30, "--jobs", 2, "--out", "out")
    assert len(Path("out/satellites.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize(
    ("fault", "outcome"), [("", "PASS"), ("offset", "FAIL"), ("dead", "ERROR")]
)
def test_selftest(femtosat, fault, outcome):
    faults = f'[[faults]]\nkind = "magnetometer.{fault}"' if fault else ""
    Path("b.toml").write_text(f"[magnetometer]\n{faults}")
    femtosat("selftest", "b.toml", "--json", "out.json", status=int(bool(fault)))
    checks = read_json("out.json")["checks"]
    assert [one["outcome"] for one in checks if one["device"] == "magnetometer"] == [outcome]
    assert {one["outcome"] for one in checks if one["device"] != "magnetometer"} == {"PASS"}


def test_budget(femtosat):
    assert "Magnetometer" in femtosat("budget", BENCH, "--json", "out.json")
    figures = read_json("out.json")["budgets"]["power"]["figures"]
    assert figures["magnetometer_w"]["bench"] == pytest.approx(3.3 * 130e-6, rel=0.01)


def test_init_offers_it_and_warns_of_a_broken_one(femtosat, monkeypatch, tmp_path):
    install(monkeypatch, tmp_path / "site", {"broken": "nowhere:Broken"})
    assert "warning: the plug-in for [broken]" in femtosat("init")
    assert "magnetometer" not in load_bench("emulated.toml").devices
    text = Path("emulated.toml").read_text()
    Path("fitted.toml").write_text(text.replace("# [magnetometer]", "[magnetometer]"))
    assert load_bench("fitted.toml").magnetometer.address == 0x1C


def test_calibrate_and_flash_dump(femtosat):
    femtosat("calibrate", BENCH, "--steps", "tare", "--dwell", 4, "-o", "calibration.toml")
    assert "tare_m_s2" in Path("calibration.toml").read_text()
    femtosat("flash", "dump", "flash.bin", BENCH)
    assert Path("flash.bin").read_bytes() == b"\xff" * 2**23


def test_its_trace_can_be_read_with_or_without_it(femtosat, monkeypatch, tmp_path):
    sent = bytearray(b"\x0f")
    add_to_flight(monkeypatch, lambda board: board["magnetometer"].transfer(0x1C, bytes(sent), 1))
    config = load_bench(BENCH, world="table", flight={"log_sectors": 4})
    record("t", lambda bench: bench.advance(3), config)
    chosen = "t", "--device", "magnetometer"
    assert "magnetometer  0x1C read WHO_AM_I -> 3D" in femtosat("trace", "print", *chosen)

    shutil.rmtree(tmp_path / "site")
    assert "magnetometer  0x1C read 0F -> 3D" in femtosat("trace", "print", *chosen)
    assert "no difference" in femtosat("trace", "replay", "t")
    sent[0] = 0x20
    assert "was 0F and is now 20" in femtosat("trace", "replay", "t", status=1)
    femtosat("trace", "vcd", *chosen, "-o", "t.vcd")
    decoder = "i2c:scl=magnetometer_scl:sda=magnetometer_sda"
    sigrok = [program("sigrok-cli"), "-i", "t.vcd", "-P", decoder, "-A", "i2c=data-read"]
    assert "Data read: 3D" in subprocess.check_output(sigrok, text=True)

import csv
import shlex
from xml.etree import ElementTree

import pytest

from femtosat_firmware import downlink, sensors
from femtosat_hil import load_bench
from femtosat_hil.bench import make_world
from femtosat_hil.config.keys import as_toml
from femtosat_tools.campaign import trial
from femtosat_tools.campaign.scenario import draw_scenario
from femtosat_tools.cli import main
from flight_rig import EARLY_PASS
from support import FAULT_KINDS, catalogue

CONFIG = load_bench(**EARLY_PASS)


@pytest.fixture
def campaign(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my bench.toml").write_text(as_toml(CONFIG))
    return lambda *more: main(["campaign", "my bench.toml", "--duration", "11m", *more])


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_scenarios_are_seeded_valid_and_cover_every_fault():
    world = make_world(CONFIG)
    scenarios = [draw_scenario(CONFIG, world, seed, 700) for seed in range(300)]
    faults = [fault for scenario in scenarios for fault in scenario.faults]
    for fault in faults:
        catalogue(CONFIG).check(fault)
    assert {fault.kind for fault in faults} == set(FAULT_KINDS)
    assert scenarios[7] == draw_scenario(CONFIG, world, 7, 700)


def test_a_campaign_passes_and_writes_its_table_and_junit(campaign, tmp_path, capsys):
    assert campaign("--runs", "8", "--jobs", "2") == 0
    folder = tmp_path / "out" / "campaign-1"
    table = rows(folder / "runs.csv")
    assert [row["seed"] for row in table] == list("01234567")
    for row in table:
        assert int(row["seconds"]) == sum(
            int(row[key]) for key in ("delivered", "on_board", "lost")
        )
    suite = ElementTree.parse(folder / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("8", "0")
    assert "0 broke an invariant" in capsys.readouterr().out
    assert campaign("--out", str(folder)) == 2


def test_a_failure_comes_with_commands_that_reproduce_it(campaign, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(downlink.Downlink, "_send_in_pass", lambda self: 1 / 0)
    assert campaign("--runs", "1", "--seed", "5", "--out", "broken") == 1
    failure, command = capsys.readouterr().out.splitlines()[-3:-1]
    assert failure.startswith("ERROR seed 5: the software raised ZeroDivisionError")
    assert main(shlex.split(command)[1:]) == 1
    assert failure in capsys.readouterr().out
    written = load_bench(tmp_path / "broken" / "seed-5.toml")
    assert written == draw_scenario(CONFIG, make_world(CONFIG), 5, 660)


def test_runs_too_short_for_a_pass_are_warned_of(campaign, capsys):
    assert main(["campaign", "--runs", "1", "--duration", "10m"]) == 0
    assert "too short to reach a pass" in capsys.readouterr().err
    assert campaign("--runs", "1") == 0
    assert "too short" not in capsys.readouterr().err


def test_our_tasks_faults_are_not_drawn_for_other_software():
    config, world = load_bench(**EARLY_PASS, flight={"software": "a.py"}), make_world(CONFIG)
    kinds = {
        one.kind for seed in range(300) for one in draw_scenario(config, world, seed, 700).faults
    }
    assert set(FAULT_KINDS) - kinds == {"computer.hang"}


def test_a_loop_that_never_lets_time_pass_is_reported_as_a_hang(monkeypatch):
    def spin(self):
        while True:
            pass

    deadline = trial.deadline
    monkeypatch.setattr(trial, "deadline", lambda limit_s: deadline(0.2))
    monkeypatch.setattr(sensors.Sensors, "sample", spin)
    assert trial.fly_scenario(CONFIG, 0, 600).failures[0].startswith("hung in ")


def test_an_interrupted_campaign_resumes(campaign, monkeypatch, tmp_path):
    flown, fly_scenario = [], trial.fly_scenario

    def fly(config, seed, duration_s):
        flown.append(seed)
        if flown == [0, 1]:
            raise KeyboardInterrupt
        return fly_scenario(config, seed, duration_s)

    monkeypatch.setattr(trial, "fly_scenario", fly)
    arguments = "--runs", "2", "--jobs", "1", "--out", "twice"
    assert (campaign(*arguments), campaign(*arguments)) == (130, 0)
    assert flown == [0, 1, 1]
    assert len(rows(tmp_path / "twice" / "runs.csv")) == 2


@pytest.mark.slow
def test_sixty_full_scenarios(tmp_path):
    assert main(["campaign", "--runs", "60", "--out", str(tmp_path)]) == 0

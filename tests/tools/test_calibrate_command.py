import dataclasses
import io
import re

import pytest

from femtosat_firmware.record import ACCEL_SATURATED, ACCEL_STEP_M_S2
from femtosat_hil import Bench, load_bench
from femtosat_hil.calibrate.operators import Person
from femtosat_hil.devices.accelerometers.calibration_file import load_calibration
from femtosat_tools.cli import calibrate, main


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(arguments):
    return main(["calibrate", *arguments.split()])


def flown_counts(config):
    with Bench(config, seed=5) as bench:
        bench.start_flight()
        bench.advance(20)
        return [record.accel for record in bench.records[5:]]


@pytest.mark.parametrize("stabilised", ["false", "true"])
def test_a_tared_table_bench_flies_records_that_are_not_saturated(tmp_path, stabilised):
    (tmp_path / "bench.toml").write_text(
        f'world = "table"\nsatellite.stabilised = {stabilised}\n'
        'accelerometers.calibration = "calibration.toml"'
    )
    assert run("bench.toml --steps tare,positions,temperature --dwell 5") == 0
    assert max(flown_counts(load_bench("bench.toml"))) < 1e-3 / ACCEL_STEP_M_S2


def test_an_untared_one_is_saturated():
    assert set(flown_counts(load_bench(world="table"))) == {ACCEL_SATURATED}


def test_it_reports_the_emulators_noise_and_writes_nothing_for_it(capsys, tmp_path):
    (tmp_path / "bench.toml").write_text("accelerometers.emulator.noise_m_s2_rthz = 2.942e-4")
    assert run("bench.toml --steps noise --noise 5m") == 0
    out = capsys.readouterr().out

    def row(label):
        return [float(cell) for cell in re.search(f"{label}.*", out)[0].split()[-3:]]

    assert row("Noise density") == pytest.approx([30] * 3, rel=0.1)
    # A second holds three conversions of each axis, each with a noise bandwidth of 5 Hz.
    assert row("at 1 s") == pytest.approx([2.942e-4 * (5 / 3) ** 0.5] * 3, rel=0.15)
    assert "at 64 s" in out
    assert [path.name for path in tmp_path.iterdir()] == ["bench.toml"]


def test_steps_build_on_an_earlier_file(capsys):
    assert run("--steps positions --dwell 4 -o a.toml") == 0
    assert run("--steps tare --dwell 4 --from a.toml -o b.toml") == 0
    first, second = load_calibration("a.toml"), load_calibration("b.toml")
    assert second.tare_m_s2 == pytest.approx((0, 0, 9.8117), abs=1e-3)
    assert dataclasses.replace(second, tare_m_s2=(0, 0, 0)) == first

    assert run("--steps positions --dwell 4 --from b.toml -o b.toml --force") == 0
    assert load_calibration("b.toml").tare_m_s2 == (0, 0, 0)
    assert "tare no longer holds" in capsys.readouterr().err


def test_a_finished_step_outlives_a_later_one_that_fails(monkeypatch, capsys):
    def operator(bench):
        emulated = real_operator(bench)
        person = Person(io.StringIO(), io.StringIO())
        place = emulated.place
        emulated.place = lambda pose: (person.place if "run" in pose.name else place)(pose)
        return emulated

    real_operator = calibrate._operator
    monkeypatch.setattr(calibrate, "_operator", operator)
    assert run("--steps positions,tare --dwell 4") == 2
    assert "Saved the positions step" in capsys.readouterr().err
    assert load_calibration("calibration.toml").tare_m_s2 == (0, 0, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "--force"),
        ("calibration.toml --force", "also an input"),
        ("--from absent.toml -o new.toml", "cannot read"),
        ("--from calibration.toml --force", "not a calibration file"),
    ],
)
def test_nothing_is_overwritten(capsys, tmp_path, arguments, message):
    (tmp_path / "calibration.toml").write_text("# mine")
    assert run(arguments) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["# mine"]


@pytest.mark.parametrize("arguments", ["--steps tear", "--steps ,", "--dwell 1s", "--noise 2d"])
def test_bad_arguments(arguments):
    with pytest.raises(SystemExit, match="2"):
        run(arguments)

"""A run may fly on past its battery, but nothing from then on is a result."""

import json

import polars as pl
import pytest

from femtosat_hil import load_bench
from femtosat_hil.config.keys import as_toml
from femtosat_tools import decode
from femtosat_tools.cli import main
from femtosat_tools.runs.summary import summarise
from flight_rig import flown

# Low enough for the accelerometers to give a density, with a pass from about 40 s to 260 s.
LOW = {"semi_major_axis_m": 6_570_000, "true_anomaly_deg": 91, "gravity_degree": 4}
FOR_100_S = {"capacity_wh": 0.012}


def bench_file(folder, **tables):
    path = folder / "bench.toml"
    path.write_text(as_toml(load_bench(orbit=LOW, **tables)), encoding="utf-8")
    return str(path)


def test_losses_and_the_usable_share_shorten_the_life():
    ideal = summarise(flown(20))["battery"]
    lossy = {"converter_efficiency": 0.8, "usable_share": 0.5}
    real = summarise(flown(20, battery=lossy))["battery"]
    assert "converters" not in ideal["used_wh"] and ideal["usable_wh"] == ideal["capacity_wh"]
    assert real["used_wh"]["converters"] == pytest.approx(sum(ideal["used_wh"].values()) / 4, 0.01)
    assert real["empty_s"] == pytest.approx(0.4 * ideal["empty_s"], rel=1e-3)


def test_a_battery_that_runs_out_between_two_checks_is_noticed():
    summary = summarise(flown(30, battery={"capacity_wh": 0.001}))
    assert summary["battery"]["ran_out"] and summary["acquired"] == 8
    assert summary["lost_by_cause"] == {
        "after the battery ran out": 22,
        "on board when the battery ran out": 8,
    }


def test_the_results_are_what_was_heard_in_time(tmp_path, capsys):
    bench = bench_file(tmp_path, battery=FOR_100_S)
    assert main(["run", bench, "--duration", "300", "--out", str(tmp_path / "run")]) == 0
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    capture, after = (tmp_path / "run/downlink.bin").read_bytes(), summary["after_battery"]
    in_time = decode(capture[: after["downlink_from_byte"]]).summary.records
    assert 0 < summary["delivered"] == in_time <= summary["sent"] < summary["battery"]["empty_s"]
    assert summary["seconds"] == 300 == summary["delivered"] + summary["lost"]
    assert in_time + after["records_heard"] == decode(capture).summary.records > 150
    assert f"Not counted: {after['records_heard']} more records" in capsys.readouterr().err
    report = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "There is no density" in report and "Lost: after the battery ran out" in report


def test_a_swarm_maps_only_what_was_heard_in_time(tmp_path):
    out, bench = tmp_path / "swarm", bench_file(tmp_path, battery=FOR_100_S)
    options = ["--satellites", "1", "--planes", "1", "--duration", "300", "--jobs", "1"]
    assert main(["swarm", bench, *options, "--out", str(out)]) == 0
    summary = json.loads((out / "summary.json").read_text())
    delivery = summary["delivery"][0]
    assert summary["batteries_ran_out"] == 1 and "collision" not in delivery["lost_by_cause"]
    mapped = pl.read_csv(out / "density_map.csv")["records"].sum()
    assert 0 < mapped < delivery["delivered"] < 110 < summary["records_decoded"]

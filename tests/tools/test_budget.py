"""The budgets against the baseline's figures, and the command on awkward bench files."""

import functools
import json

import pytest

from femtosat_hil import load_bench
from femtosat_hil.bench import make_world
from femtosat_hil.world.passes import passes
from femtosat_tools.budget.outlook import look_ahead
from femtosat_tools.budget.study import as_json, study
from femtosat_tools.budget.text import as_text
from femtosat_tools.cli import main

# It re-enters in under three hours, after two passes, which makes it quick to study.
LOW = {"orbit": {"semi_major_axis_m": 6_560_000}}
LOW_TOML = "[orbit]\nsemi_major_axis_m = 6560000\n"


@functools.cache
def built_in():
    return json.loads(as_json(study(load_bench())))


def low(**tables):
    found = study(load_bench(**LOW | tables))
    assert max(map(len, as_text(found).splitlines())) <= 100
    return json.loads(as_json(found))


def figure(document, budget, key, column="bench"):
    return document["budgets"][budget]["figures"][key][column]


def said(document, budget, level):
    verdicts = document["budgets"][budget]["verdicts"]
    return " ".join(verdict["text"] for verdict in verdicts if verdict["level"] == level)


@pytest.mark.xdist_group("built-in budget")
class TestTheBuiltInBench:
    @pytest.mark.parametrize(
        ("budget", "key", "expected", "within"),
        [
            ("volume", "bits_per_orbit", 866_628, 0.5),
            ("link", "eb_n0_db", 24.42, 0.1),
            ("link", "needed_db", 10.53, 0.01),
            ("power", "total_w", 0.182, 1e-9),
            ("power", "battery_life_s", 168.13 * 3600, 0.005 * 3600),
            ("thermal", "cold_case_k", 180, 0.5),
        ],
    )
    def test_the_baseline_follows_from_its_inputs(self, budget, key, expected, within):
        assert figure(built_in(), budget, key, "baseline") == pytest.approx(expected, abs=within)
        assert figure(built_in(), budget, key, "stated") is None

    @pytest.mark.parametrize(
        ("budget", "key", "follows", "stated"),
        [("thermal", "hot_case_k", 278, 327), ("sensors", "drag_m_s2", 3.51e-5, 3.5e-6)],
    )
    def test_both_are_shown_where_it_does_not(self, budget, key, follows, stated):
        assert figure(built_in(), budget, key, "baseline") == pytest.approx(follows, rel=0.003)
        assert figure(built_in(), budget, key, "stated") == stated

    def test_the_real_parts_fall_short_in_power_and_noise_alone(self):
        document = built_in()
        short = [name for name in document["budgets"] if said(document, name, "short")]
        assert short == ["power", "sensors"]
        assert "battery dies first" in said(document, "power", "short")

    def test_the_orbit_matches_the_reference_results(self):
        assert figure(built_in(), "power", "orbit_life_s") == pytest.approx(5.56 * 86400, rel=0.01)
        assert figure(built_in(), "sensors", "drag_m_s2") == pytest.approx(4.3e-5, rel=0.05)
        assert figure(built_in(), "sensors", "clear_below_m") == pytest.approx(250e3, abs=10e3)

    def test_the_trade_shows_which_savings_outlast_the_orbit(self):
        outlasts = {option["name"]: option["outlasts_orbit"] for option in built_in()["trade"]}
        assert (outlasts["This bench"], outlasts["GNSS duty-cycled"]) == (False, False)
        assert outlasts["Both duty-cycled"] is True


@pytest.mark.parametrize("row", [-2, -1], ids=["duty cycles", "power plan"])
def test_setting_an_options_keys_gives_its_figures(row):
    flight = {"coast_s": 100, "gnss_on_s": 30, "gnss_period_s": 90}
    option = low(flight=flight)["trade"][row]
    tables = {"flight": {"coast_s": 100}, "satellite": {}}
    for dotted, value in option["keys"].items():
        table, key = dotted.split(".")
        tables[table][key] = value
    as_set = low(**tables)["trade"][0]
    assert as_set | {"name": option["name"], "keys": option["keys"]} == option


@pytest.mark.parametrize(
    ("tables", "budget", "words"),
    [
        ({"stations": []}, "passes", "No station"),
        ({"flight": {"stations": []}}, "passes", "No station"),
        ({"flight": {"time_slots": 100}}, "passes", "add a station"),
        ({"radio": {"power_dbw": -35}}, "link", "least margin is -"),
        ({"radio": {"bit_rate": 1200}}, "link", "9600 or more"),
        ({"satellite": {"mass_kg": 0.05}}, "mass", "leave nothing"),
        ({"satellite": {"absorptivity": 0.9}}, "thermal", "gnss (233 to 358 K)"),
        ({"flight": {"gnss_on_s": 2}}, "sensors", "raise flight.gnss_on_s"),
        ({"flight": {"accelerometers_on_s": 1}}, "sensors", "never get warm"),
        (
            {"flight": {"accelerometers_on_s": 60, "accelerometers_warm_up_s": 0}},
            "sensors",
            "biased",
        ),
        ({"gnss": {"emulator": {"cocom": True}}}, "sensors", "COCOM"),
    ],
)
def test_a_shortfall_is_named(tables, budget, words):
    assert words in said(low(**tables), budget, "short")


def test_a_small_ring_is_overwritten_between_rare_passes():
    equator = {"name": "Equator", "lat_deg": 0, "lon_deg": 0}
    config = load_bench(flight={"log_sectors": 3}, stations=[equator], satellite={"radius_m": 0.15})
    assert "overwritten unsent" in said(json.loads(as_json(study(config))), "flash", "short")


def test_an_early_reentry_ends_the_figures_where_the_full_world_does():
    document, config = low(), load_bench(**LOW)
    world = make_world(config)
    end_s = world.end_s(86400)
    seen = passes(world, config.stations, 0, int(end_s))
    assert figure(document, "power", "orbit_life_s") == pytest.approx(end_s, rel=0.01)
    assert figure(document, "passes", "passes") == len(seen) > 0
    in_view_s = sum(one.end_s - one.start_s for one in seen)
    assert figure(document, "passes", "in_view_s") == pytest.approx(in_view_s, abs=3)
    assert "outlasts the orbit" in said(document, "power", "ok")


def test_stations_in_view_together_are_not_counted_twice():
    twins = [{"name": name, "lat_deg": 78.22, "lon_deg": 15.39, "alt_m": 500} for name in "AB"]
    one, two = low(), low(stations=twins)
    assert figure(two, "passes", "passes") == 2 * figure(one, "passes", "passes")
    assert figure(two, "passes", "copies") == figure(one, "passes", "copies")


def test_an_orbit_that_outlasts_the_estimate_has_no_lifetime():
    found = study(load_bench(orbit={"semi_major_axis_m": 7_400_000}))
    assert found.budgets["power"].figures["orbit_life_s"].bench is None
    assert "more than 120 d" in as_text(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tables", "within"),
    [
        ({"atmosphere": {"f107": 150}}, 0.01),
        ({"orbit": {"semi_major_axis_m": 6_750_000, "inclination_deg": 51.6}}, 0.02),
        (
            {
                "orbit": {"semi_major_axis_m": 6.9e6, "eccentricity": 0.04, "inclination_deg": 30},
                "atmosphere": {"f107": 120},
            },
            0.06,
        ),
    ],
)
def test_the_lifetime_matches_the_full_world(tables, within):
    config = load_bench(**tables)
    estimate_s = look_ahead(config).descent.end_s
    assert estimate_s == pytest.approx(make_world(config).end_s(2 * estimate_s), rel=within)


def test_the_estimate_stops_where_the_space_weather_does(tmp_path):
    rows = [f"2027-03-{day},70,70,10\n" for day in range(20, 24)]
    weather = tmp_path / "SW.csv"
    weather.write_text("DATE,F10.7_OBS,F10.7_OBS_CENTER81,AP_AVG\n" + "".join(rows))
    descent = look_ahead(load_bench(atmosphere={"space_weather": str(weather)})).descent
    assert not descent.reenters
    assert descent.end_s == pytest.approx(3 * 86400, abs=86400)


class TestCommand:
    def test_real_devices_on_a_table_are_not_opened(self, tmp_path, capsys):
        nodes = {"accelerometers": "spi", "thermometers": "i2c", "gnss": "port"}
        nodes |= {"flash": "spi", "radio": "spi"}
        real = [f'[{name}]\nbackend="real"\n{key}="{tmp_path}/no"\n' for name, key in nodes.items()]
        bench = tmp_path / "pi.toml"
        bench.write_text(f'world="table"\n{LOW_TOML}[flight]\ngnss_on_s=60\n' + "".join(real))
        assert main(["budget", str(bench)]) == 0
        out, err = capsys.readouterr()
        assert "flight in its [orbit]" in out and "gnss.power_gpio names none" in out
        assert err == ""

    def test_a_shortfall_exits_0_and_json_replaces_nothing_unasked(self, tmp_path, capsys):
        bench, output = tmp_path / "low.toml", tmp_path / "budget.json"
        bench.write_text(LOW_TOML)
        command = ["budget", str(bench), "--json", str(output)]
        assert main(command) == 0
        out = capsys.readouterr().out
        assert "866,628" in out and "the baseline states 327" in out
        assert out.endswith("Falls short in: power.\n")
        assert json.loads(output.read_text())["version"] == 1
        output.write_text("mine")
        assert main(command) == 2
        assert main(["budget", str(bench), "--json", str(bench), "--force"]) == 2
        assert (output.read_text(), bench.read_text()) == ("mine", LOW_TOML)


def test_a_real_battery_lasts_less_and_its_losses_are_heat():
    ideal, real = low(), low(battery={"converter_efficiency": 0.8, "usable_share": 0.5})
    for budget, key, ratio in (
        ("power", "battery_life_s", 0.4),
        ("thermal", "electronics_w", 1.25),
    ):
        assert figure(real, budget, key) == pytest.approx(ratio * figure(ideal, budget, key))
    assert figure(real, "power", "converters_w") == pytest.approx(0.0975, rel=0.01)


def test_a_plan_that_cannot_last_falls_short():
    document = low(flight={"power_plan": True}, battery={"capacity_wh": 0.4})
    assert figure(document, "power", "battery_life_s") == pytest.approx(3690, rel=0.02)
    assert 0.2 < figure(document, "plan", "low_share") < 0.6
    assert "runs out" in said(document, "plan", "short")
    assert "battery runs out" in said(document, "descent", "note")


def test_another_station_hears_lower_and_the_air_can_silence_the_radio():
    pole = {"name": "Pole", "lat_deg": -90, "lon_deg": 0}
    svalbard = {"name": "Svalbard", "lat_deg": 78.22, "lon_deg": 15.39}
    one, two = low(), low(stations=[svalbard, pole])
    hot = low(stations=[svalbard, pole], satellite={"air_heating": 1})
    heard_m = [figure(document, "descent", "lowest_heard_m") for document in (one, two, hot)]
    assert 100e3 < heard_m[1] < heard_m[0] and heard_m[1] < heard_m[2]
    assert figure(hot, "descent", "silent_m") == pytest.approx(145e3, abs=10e3)
    assert figure(low(stations=[]), "descent", "lowest_heard_m") is None

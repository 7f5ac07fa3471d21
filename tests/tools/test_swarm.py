import io
import json
import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femtosat_hil.bench import make_world
from femtosat_hil.bench_file.loading import load_bench
from femtosat_hil.config.flight import Flight
from femtosat_tools import decode
from femtosat_tools.cli import main
from femtosat_tools.runs.flying import Ending
from femtosat_tools.swarm import flying
from femtosat_tools.swarm.airwaves import WINDOW_S, Airwaves
from femtosat_tools.swarm.formation import closest_approaches, dispersion
from femtosat_tools.swarm.plan import FREE_FOR_ALL, Plan, choose_access
from femtosat_tools.swarm.solo import ARRIVAL, TRACK_COLUMNS, Solo, Tally, fly_solo, sample_track
from femtosat_tools.swarm.spool import Spool
from femtosat_tools.swarm.survey import Survey
from reports import markup_of, plots_in, text_of

NEAR_THE_POLE = """
[orbit]
true_anomaly_deg = 78
gravity_degree = 4

[[stations]]
name = "<b>Pole</b>"
lat_deg = 90
lon_deg = 0

[[stations]]
name = "Svalbard"
lat_deg = 78.22
lon_deg = 15.39
"""


def test_by_default_every_satellite_has_a_place_of_its_own():
    for satellites in range(1, 513):
        slots, channels = choose_access(satellites, Flight(), None, None)
        assert slots <= 8 and channels <= 64
        assert len({(n % slots, n // slots % channels) for n in range(satellites)}) == satellites


@pytest.mark.parametrize(
    ("flight", "slots", "channels", "access"),
    [
        (Flight(), 2, None, (2, 50)),
        (Flight(), 1, None, (1, 64)),
        (Flight(), None, 1, (100, 1)),
        (Flight(time_slots=5), None, None, (5, 20)),
        (Flight(time_slots=5, channels=3), 4, None, (4, 3)),
    ],
)
def test_flags_come_before_the_bench_file_and_the_rest_follows(flight, slots, channels, access):
    assert choose_access(100, flight, slots, channels) == access


def test_planes_and_spreads():
    bench, plan = load_bench(), Plan(300, 3, 60, 10, 0.5, FREE_FOR_ALL, 60, seed=1)
    configs, seeds = zip(*(plan.member(bench, n, plan.access) for n in range(300)), strict=True)
    assert [config.orbit.raan_deg for config in configs[:4]] == [0, 60, 120, 0]
    ratios = [c.satellite.ballistic_m2_kg / bench.satellite.ballistic_m2_kg for c in configs]
    assert 0.9 <= min(ratios) < 0.91 and 1.09 < max(ratios) <= 1.1
    assert np.std([c.orbit.ejection_m_s for c in configs], axis=0) == pytest.approx(0.5, rel=0.15)
    assert len(set(seeds)) == 300


_bit = st.integers(0, 1)
_frames = st.lists(st.tuples(st.integers(0, 24), st.integers(1, 5), _bit, _bit), max_size=12)


@given(_frames)
def test_collisions_match_a_search_of_every_pair(tmp_path_factory, frames):
    tick_s = WINDOW_S / 8
    air = Airwaves(tmp_path_factory.mktemp("air"))
    for n, (start, length, station, channel) in enumerate(frames):
        row = (
            start * tick_s,
            (start + length) * tick_s,
            n,
            station,
            channel,
            False,
            1,
            bytes([n]),
            False,
        )
        tally = Tally(0, Ending.DURATION, 0, 0, 0, {}, [], 1)
        air.add(n, Solo(tally, 0, np.array(row, ARRIVAL).tobytes(), b"", b"", b""))
    capture = io.BytesIO()
    tallies = air.settle(capture)

    hit = [
        sum(a[2:] == b[2:] and a[0] < b[0] + b[1] and b[0] < a[0] + a[1] for b in frames) > 1
        for a in frames
    ]
    assert [tally.frames_collided for tally in tallies] == hit
    assert sorted(capture.getvalue()) == [n for n in range(len(frames)) if not hit[n]]


def tracked(folder, durations_s, *orbits):
    tracks = Spool(folder / "tracks", ("<f8", TRACK_COLUMNS))
    worlds = [
        make_world(load_bench(orbit={"gravity_degree": 0, **orbit}, atmosphere=THIN_AIR))
        for orbit in orbits
    ]
    for n, world in enumerate(worlds):
        tracks.append(n, sample_track(world, durations_s[n]).tobytes())
    return tracks, worlds


THIN_AIR = {"density_factor": 0.001}


def test_a_crossing_is_found_between_the_samples(tmp_path):
    orbits = {}, {"raan_deg": 60, "ejection_m_s": [0.2, 0.1, 0]}, {"raan_deg": 120}
    tracks, worlds = tracked(tmp_path, [1800, 1800, 600], *orbits)
    (found,) = closest_approaches(tracks)  # The third is down before it reaches the pole.

    times_s = np.arange(1355, 1362, 1e-4)
    first_m, second_m = (world.motion(times_s)[0] for world in worlds[:2])
    distances_m = np.linalg.norm(first_m - second_m, axis=1)
    assert (found.satellite, found.other) == (0, 1)
    assert found.distance_m == pytest.approx(distances_m.min(), abs=0.5)
    assert found.time_s == pytest.approx(times_s[distances_m.argmin()], abs=1e-3)
    assert found.speed_m_s == pytest.approx(7725, rel=0.01)


def test_a_push_forward_drifts_back_three_times_as_fast(tmp_path, monkeypatch):
    monkeypatch.setattr("femtosat_tools.swarm.formation._BLOCK_STEPS", 7)
    orbits = ({"ejection_m_s": [0, push_m_s, 0]} for push_m_s in (0, 1, -1))
    tracks, _ = tracked(tmp_path, [5460] * 3, *orbits)
    spread = dispersion(tracks, [0, 1, 2])
    drift_m = 3 * 5460
    assert spread.final_offsets_m == pytest.approx({0: 0, 1: -drift_m, 2: drift_m}, rel=0.01)
    assert spread.span_m[[0, -1]] == pytest.approx([0, 2 * drift_m], rel=0.01)
    assert all(one.distance_m > 1000 for one in closest_approaches(tracks)), "ejection is not one"


def test_coverage_revisit_and_local_time(tmp_path):
    midnight_gps_s = 17_000 * 86_400 + 18
    densities = Spool(tmp_path / "densities", ("<f8", 2))
    densities.append(0, np.array([(0, math.log(1e-11)), (3600, math.log(1e-11))]).tobytes())
    densities.append(1, np.array([(0, math.log(4e-11)), (3600, math.log(4e-11))]).tobytes())
    survey = Survey(midnight_gps_s, 3600, densities)
    survey.add(
        {
            "satellite": np.array([0, 0, 0, 1, 1]),
            "gps_time_s": midnight_gps_s + np.array([50.0, 70, 80, 730, 1400]),
            "lat_deg": np.array([1, 2, np.nan, 3, 4]),
            "lon_deg": np.full(5, -88.0),
            "alt_m": np.full(5, 290e3),
        }
    )
    coverage = survey.coverage()
    assert coverage.visits[9, 9] == coverage.visits.sum() == 3
    assert coverage.area_share == pytest.approx(math.sin(math.radians(10)) / 2 / 36)
    assert coverage.median_revisit_s == coverage.longest_revisit_s == 600
    assert survey.density_map().rows() == [
        (300_000, 5, 18.5, 4, 290e3, pytest.approx(2e-11, rel=1e-6, abs=0))
    ]


def fly(folder, *flags):
    bench = folder.parent / "bench.toml"
    bench.write_text(NEAR_THE_POLE)
    usual = ["--satellites", "4", "--duration", "4m", "--time-slots", "2", "--jobs", "1"]
    return main(["swarm", str(bench), *usual, "--out", str(folder), *flags])


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swarm") / "out"
    assert fly(folder) == 0
    return folder


def test_slots_and_channels_prevent_collisions(flown):
    slotted, free = json.loads((flown / "summary.json").read_text())["delivery"]
    assert (slotted["time_slots"], slotted["channels"]) == (2, 2)
    assert slotted["frames_in_view"] > 100 and slotted["frames_collided"] == 0
    assert slotted["delivered_share"] > 0.9 and free["delivered_share"] < 0.5
    assert free["lost_by_cause"] == {"collision": free["lost"]}
    for one in (slotted, free):
        assert one["delivered"] + one["on_board"] + one["lost"] == one["seconds"] == 4 * 240


def test_the_merged_capture_holds_just_what_is_counted_as_delivered(tmp_path):
    assert fly(tmp_path / "out", "--satellites", "3", "--channels", "1", "--no-comparison") == 0
    table = pl.read_csv(tmp_path / "out" / "satellites.csv")
    assert (table["lost_to_collision"] > 0).to_list() == [True, False, True]
    decoded = decode(tmp_path / "out" / "downlink.bin", near="2027-03-21")
    counts = np.bincount(decoded.records["satellite"], minlength=3)
    assert counts.tolist() == table["delivered"].to_list()
    assert len(pl.read_csv(tmp_path / "out" / "records.csv")) == counts.sum()


def test_the_density_map_is_of_the_air_that_was_flown_through(flown):
    cells = pl.read_csv(flown / "density_map.csv")
    assert cells["records"].sum() == pl.read_csv(flown / "records.csv")["lat_deg"].count()
    assert cells["lat_deg"].min() >= 75
    assert cells["true_density_kg_m3"].is_between(1e-12, 2e-11).all()


def test_the_report_has_its_plots_and_keeps_names_as_text(flown):
    page = (flown / "report.html").read_text(encoding="utf-8")
    assert len(plots_in(page)) == 4
    assert "&lt;b&gt;Pole" in page and "<b>" not in markup_of(page)


def test_the_report_says_why_a_plot_would_be_empty(tmp_path):
    options = ["--satellites", "1", "--planes", "1", "--duration", "20", "--jobs", "1"]
    assert main(["swarm", *options, "--out", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not plots_in(page)
    assert text_of(page).count("a longer flight may reach a pass") == 2
    assert "No plane has more than one satellite" in text_of(page)


def test_an_interrupted_swarm_resumes_to_the_same_bytes(flown, tmp_path, monkeypatch, capsys):
    flights = []

    def counted(task):
        flights.append(task)
        if len(flights) == 4:
            raise KeyboardInterrupt
        return fly_solo(task)

    monkeypatch.setattr(flying, "fly_solo", counted)
    assert fly(tmp_path / "out") == 130
    assert "to resume" in capsys.readouterr().err
    assert fly(tmp_path / "out") == 0
    assert len(flights) == 8 + 1
    files = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    assert files == {path.name: path.read_bytes() for path in flown.iterdir()}


def test_a_swarm_that_nobody_hears_still_has_results(tmp_path):
    flags = ["--satellites", "1", "--duration", "5s", "--out", str(tmp_path)]
    assert main(["swarm", *flags]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert [one["on_board"] for one in summary["delivery"]] == [5]
    assert summary["closest_approaches"] == [] and summary["coverage"]["area_share"] == 0


def test_finished_results_are_not_replaced(flown, capsys):
    assert fly(flown) == 2
    assert "--force" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("bench", "flags", "words"),
    [
        ('world = "table"', [], "cannot lie on a table"),
        ('flash.backend = "real"', [], "real flash"),
        ("", ["--planes", "13"], "lower --planes"),
        ("orbit.semi_major_axis_m = 6.5e6", ["--ejection-spread", "100"], "spreads applied"),
        ('atmosphere.space_weather = "bench.toml"', ["--jobs", "1"], "no space weather"),
    ],
)
def test_bad_input_leaves_nothing_behind(tmp_path, capsys, bench, flags, words):
    (tmp_path / "bench.toml").write_text(bench)
    out = tmp_path / "out"
    assert main(["swarm", str(tmp_path / "bench.toml"), "--out", str(out), *flags]) == 2
    assert words in capsys.readouterr().err
    assert not out.exists()


@pytest.mark.parametrize(
    "flag", ["--satellites=513", "--channels=0", "--ejection-spread=nan", "--jobs=0"]
)
def test_flags_have_bounds(flag, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["swarm", flag])
    assert "is not a" in capsys.readouterr().err

import base64
import copy
import dataclasses
import html
import re
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from msgspec.structs import replace

import captures
from browser import chromium
from femtosat_hil import Bench, load_bench
from femtosat_hil.config.mission import Atmosphere
from femtosat_tools import decode
from femtosat_tools.cli import main
from femtosat_tools.report import decode_report, density, ground_track, retrieval
from femtosat_tools.report.page import Page
from femtosat_tools.report.run_data import measured
from femtosat_tools.report.run_report import run_report
from femtosat_tools.report.series import TimeAxis, Trace
from femtosat_tools.runs.flying import Ending, fly
from femtosat_tools.runs.summary import summarise
from flight_rig import flown

pytestmark = pytest.mark.xdist_group("report")

AWKWARD = '_$x^{$ <script>&"南極\x01'
SHOWN = AWKWARD.replace("\x01", "\ufffd")


def text_of(page):
    """What a reader sees outside the pictures."""
    body = page.partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def plots_in(page):
    """The words in each picture, by its title."""
    found = re.findall(r'<h3>([^<]*)</h3><div class="scroll"><img [^>]*base64,([^"]*)', page)
    return {
        title: {text.strip() for text in ElementTree.fromstring(base64.b64decode(svg)).itertext()}
        for title, svg in found
    }


def report_of(result, downlink=b""):
    decoded = decode(downlink)
    return run_report(result, summarise(result), decoded.records, decoded.housekeeping).html()


@pytest.fixture(scope="module")
def low_flight():
    """Low enough for a density, with a pass, a power cut, and records left on board."""
    config = load_bench(
        orbit={"semi_major_axis_m": 6_550_000, "true_anomaly_deg": 45, "gravity_degree": 4},
        atmosphere={"density_factor": 1.5},
        stations=[{"name": AWKWARD, "lat_deg": 90, "lon_deg": 0}],
        faults=[{"kind": "power.cut", "at_s": 850, "amount": 20}],
    )
    with Bench(config) as bench, tempfile.TemporaryFile() as file:
        result = fly(bench, 950, file)
        file.seek(0)
        return result, file.read()


@pytest.fixture(scope="module")
def low_report(low_flight):
    return report_of(*low_flight)


@pytest.fixture(scope="module")
def on_a_table():
    return flown(10, world="table")


class TestPage:
    def test_every_string_stays_text(self):
        page = Page(AWKWARD, AWKWARD)
        page.verdict(AWKWARD, [AWKWARD], "good")
        page.tiles([(AWKWARD,) * 3])
        page.heading(AWKWARD)
        page.paragraph(AWKWARD)
        page.note(AWKWARD, AWKWARD)
        page.table(AWKWARD, [AWKWARD], [[AWKWARD]], caption=AWKWARD)
        with page.plot("Plot", alt=AWKWARD) as axes:
            axes.set_xlabel(AWKWARD)
        assert "<script" not in page.html()
        assert text_of(page.html()).count(SHOWN) == 15
        assert SHOWN in plots_in(page.html())["Plot"]

    def test_a_users_matplotlibrc_changes_nothing_and_is_left_alone(self):
        def drawn():
            page = Page("title")
            with page.plot("Plot", alt="a line") as axes:
                axes.semilogy([1e-12, 1e-7])
            return page.html()

        with matplotlib.rc_context({"text.usetex": True, "lines.linestyle": ":"}):
            page = drawn()
            assert matplotlib.rcParams["text.usetex"]
        assert page == drawn()
        assert "10⁻¹⁰" in plots_in(page)["Plot"]


class TestThinning:
    def test_a_lone_spike_survives_and_a_gap_stays_empty(self):
        times_s, values = np.arange(1, 480_001.0), np.zeros(480_000)
        values[[1000, 400_000]] = 7, -3
        values[120_000:240_000] = np.nan
        bins = TimeAxis(480_000, "").binned(times_s, values)
        assert (np.nanmax(bins.high), np.nanmin(bins.low), len(bins.low)) == (7, -3, 400)
        assert np.array_equal(np.flatnonzero(np.isnan(bins.mean)), np.arange(100, 200))

    def test_one_second_an_instant_and_a_span_each_leave_a_mark(self):
        starts_s, ends_s = np.array([[999, 1000], [5500, 5500], [7000, 9000]], float).T
        spans_s = TimeAxis(10_000, "").covered(starts_s, ends_s, 10)
        assert spans_s.tolist() == [[0, 1000], [5000, 6000], [7000, 9000]]


class TestRun:
    def test_the_verdict_and_accounting_come_before_every_plot(self, low_flight, low_report):
        account = low_flight[0].account
        top = text_of(low_report.partition("<img")[0])
        assert "Passed" in top and "Every device was emulated" in top
        assert f"Delivered, bit for bit {account.delivered} " in top
        assert f"Lost: power cut {account.lost['power cut']} " in top
        plots = plots_in(low_report)
        assert list(plots) == [
            *("Altitude", "Acceleration", "Temperature", "Ground track", "Link margin"),
            *("Flash fill", "Battery", "Timeline", "Density against altitude"),
            "Residual from NRLMSISE-00",
        ]
        assert {"received", "only on board", "truth"} <= plots["Acceleration"]
        assert {SHOWN, "pass"} <= plots["Ground track"]
        assert {"power.cut", "lost: power cut", "station in view"} <= plots["Timeline"]

    def test_what_is_drawn_as_received_is_what_the_decoder_gives(self, low_flight):
        result, downlink = low_flight
        (received, on_board, _), _ = measured(result)
        records = decode(downlink).records
        assert len(on_board.columns["time_s"]) == result.account.on_board > 0
        true_s = records["gps_time_s"] - result.bench.world.start_gps_s
        np.testing.assert_allclose(received.columns["time_s"], true_s, atol=0.5)
        for name in ("accel_m_s2", "temp_k", "lat_deg", "lon_deg", "alt_m"):
            np.testing.assert_allclose(received.columns[name], records[name], rtol=1e-6)

    def test_the_density_factor_is_found_and_not_assumed(self, low_report):
        median = re.search(r"The median is (\S+) %", text_of(low_report))[1]
        assert float(median) == pytest.approx(50, abs=8)

    def test_both_methods_are_shown_against_the_truth(self, low_report):
        assert {"positions", "acceleration", "truth"} <= plots_in(low_report)[
            "Residual from NRLMSISE-00"
        ]
        scores = dict(re.findall(r"Rows from (\w+) miss the truth by (\S+) %", text_of(low_report)))
        assert scores.keys() == {"positions", "acceleration"}
        assert all(0 < float(percent) < 10 for percent in scores.values())

    def test_a_long_flight_is_retrieved_in_parts(self, low_flight, monkeypatch):
        monkeypatch.setattr(retrieval, "MAX_RECORDS_AT_ONCE", 300)
        decoded = decode(low_flight[1])
        tables = decoded.records, decoded.housekeeping
        rows = density.retrieve("", "", *tables, 0.1728, Atmosphere()).rows.filter(
            method="acceleration"
        )
        assert rows["span_s"].sum() > 0.9 * len(decoded.records["x_m"]) > 600

    def test_a_retrieval_that_fails_is_a_sentence(self, low_flight, monkeypatch):
        def fail(*_, **__):
            raise np.linalg.LinAlgError("Singular matrix")

        monkeypatch.setattr("femtosat_tools.density.from_accel", fail)
        decoded, page = decode(low_flight[1]), Page("title")
        tables = decoded.records, decoded.housekeeping
        found = density.retrieve("", "", *tables, 0.1728, Atmosphere())
        assert found.rows["method"].to_list() == ["positions"]
        assert "from acceleration, the retrieval failed" in found.finding
        monkeypatch.setattr("femtosat_tools.density.from_gnss", fail)
        found = density.retrieve("", "", *tables, 0.1728, Atmosphere())
        density.density(page, [found], "")
        assert "no density: the retrieval failed (Singular matrix)" in text_of(page.html())

    def test_real_devices_are_named_and_have_no_truth(self, on_a_table):
        bench = copy.copy(on_a_table.bench)
        real = {
            n: replace(getattr(bench.config, n), backend="real") for n in ("thermometers", "radio")
        }
        bench.config = replace(bench.config, **real, stations=())
        page = report_of(dataclasses.replace(on_a_table, bench=bench))
        text, plots = text_of(page), plots_in(page)
        assert "Real: thermometers, radio. Emulated: accelerometers, gnss, flash." in text
        assert "only 'femtosat listen' can tell" in text and "Nothing reached" not in text
        assert "beyond the full scale" in text and "lay on a table" in text
        assert "truth" in plots["Altitude"] - plots["Temperature"]
        assert list(plots) == ["Altitude", "Temperature", "Flash fill", "Timeline"]

    def test_a_failed_and_interrupted_run_with_no_gnss_says_all_three(self):
        result = flown(30, {"kind": "gnss.dead"}, stations=[])
        account = dataclasses.replace(result.account, false_records=2)
        page = report_of(dataclasses.replace(result, account=account, ending=Ending.INTERRUPTED))
        text = text_of(page)
        assert "Failed 2 decoded records differ" in text and "Passed" not in text
        assert "was interrupted" in text and "Nothing reached the ground: the bench has no" in text
        assert "No record has a usable position" in text
        assert "only on board" in plots_in(page)["Acceleration"]

    def test_a_run_stopped_at_once_is_not_called_a_pass(self):
        with Bench(load_bench(world="table")) as bench, tempfile.TemporaryFile() as file:
            result = fly(bench, 10, file, carry_on=lambda _: False)
        assert "Nothing to judge" in text_of(report_of(result))

    def test_land_is_where_it_belongs_and_the_map_can_do_without(self, monkeypatch):
        land = ground_track.land_map()

        def is_land(lat_deg, lon_deg):
            return land[3 * (90 - lat_deg), 3 * (180 + lon_deg), 0] < 255

        assert is_land(23, 10) and is_land(-5, -60) and is_land(-80, 0)
        assert not is_land(0, -140) and not is_land(-30, 80) and not is_land(88, 0)
        monkeypatch.setattr(ground_track, "land_map", lambda: None)
        page, track = Page("title"), dict.fromkeys(("time_s", "lat_deg", "lon_deg"), np.arange(9.0))
        ground_track.ground_track(page, TimeAxis(9, ""), [Trace("track", "red", track)])
        assert "track" in plots_in(page.html())["Ground track"]
        assert "NASA" not in text_of(page.html())


class TestDecode:
    @pytest.fixture(autouse=True)
    def in_scratch(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        beacon = captures.housekeeping(captures.START_GPS_S, gnss_state=2)
        Path("beacon.bin").write_bytes(captures.on_air([beacon]))

    def report(self, packets):
        Path("pass.bin").write_bytes(captures.on_air(packets))
        assert main(["decode", "pass.bin", "--report", "--near", captures.NEAR]) == 0
        return Path("report.html").read_text(encoding="utf-8")

    def test_every_satellite_is_counted_and_the_fullest_are_plotted(self, monkeypatch, capsys):
        monkeypatch.setattr(decode_report, "MAX_PLOTTED_SATELLITES", 2)
        monkeypatch.setattr(decode_report, "MAX_PLOTTED_RECORDS", 30)
        few, some, most = (captures.flight(n, satellite=n)[0] for n in (1, 2, 5))
        page = self.report([*few, *some, most[0], *most[2:]])
        text, plots = text_of(page), plots_in(page)
        assert "Decoded 91 records Seconds missing between records: 13." in text
        assert " 1 2027-03-21 00:00:00 UTC 2027-03-21 00:00:12 UTC 13 0 0 0 " in text
        assert "the 2 satellites with the most" in text and "first 30 records" in text
        assert {word for word in plots["Altitude"] if "sat" in word} == {
            "satellite 2",
            "satellite 5",
        }
        assert "satellite 5: gap" in plots["Timeline"]
        assert len(capsys.readouterr().out.splitlines()) == 92

    def test_records_with_no_date_are_laid_out_boot_after_boot(self):
        boots = [[captures.since_boot(n, boot) for n in range(1, 14)] for boot in (1, 2, 3)]
        page = self.report([captures.packet_of(records) for records in boots])
        words = plots_in(page)["Temperature"]
        assert {"seconds since boot, with boots laid end to end", "35"} <= words

    @pytest.mark.parametrize(
        ("arguments", "name"),
        [("--report beacon.bin", "report.html"), ("beacon.bin --report a.HTML", "a.HTML")],
    )
    def test_an_input_after_the_flag_stays_an_input(self, arguments, name):
        before = Path("beacon.bin").read_bytes()
        assert main(["decode", *arguments.split(), "--force"]) == 0
        text = text_of(Path(name).read_text(encoding="utf-8"))
        assert "Decoded housekeeping, but no records" in text and "gnss isolated" in text
        assert Path("beacon.bin").read_bytes() == before

    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            ("beacon.bin --report", "report.html already exists"),
            ("report.html --report --force", "is also an input"),
            ("beacon.bin --report typo.bin", "there is no input typo.bin"),
            ("beacon.bin --report no/a.html", "there is no folder"),
            ("beacon.bin --report a.html -o a.html --format csv", "both the report and a table"),
            ("beacon.bin --report a.html --explain", "leave out --report"),
        ],
    )
    def test_a_refusal_writes_nothing(self, arguments, message, capsys):
        Path("report.html").write_text("precious")
        assert main(["decode", *arguments.split()]) == 2
        assert message in capsys.readouterr().err
        assert sorted(path.name for path in Path().iterdir()) == ["beacon.bin", "report.html"]
        assert Path("report.html").read_text() == "precious"


def test_in_a_browser_it_draws_everything_asks_for_nothing_and_fits_a_phone(low_report, tmp_path):
    path, broken = tmp_path / "report.html", tmp_path / "broken.html"
    path.write_text(low_report, encoding="utf-8")
    broken.write_text('<img src="absent.png">')
    with chromium() as browser:
        assert browser.open(broken)[1].endswith("absent.png") and browser.inked_shares() == [0]
        assert browser.open(path, width_px=360) == [path.as_uri()]
        shares = browser.inked_shares()
        assert len(shares) == 10 and min(shares) > 0.02
        assert browser.evaluate("[...document.images].every(image => image.alt.length > 20)")
        assert browser.evaluate("document.documentElement.scrollWidth") <= 360
        assert SHOWN in browser.evaluate("document.body.innerText")

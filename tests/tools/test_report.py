import copy
import dataclasses
import io
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from PIL import Image

import captures
from browser import chromium
from femtosat_drivers.board import ResetCause
from femtosat_hil import Bench, load_bench
from femtosat_hil.config.mission import Atmosphere
from femtosat_tools import decode
from femtosat_tools.cli import main
from femtosat_tools.journal.entries import Change, Event, Journal
from femtosat_tools.report import decode_report, density, ground_track, measurements, retrieval
from femtosat_tools.report.page import Page
from femtosat_tools.report.run_data import measured
from femtosat_tools.report.run_report import run_report
from femtosat_tools.report.series import Chart, Series, TimeAxis, Trace
from femtosat_tools.report.timeline import BLANK, Lane
from femtosat_tools.runs.flying import Ending, fly
from femtosat_tools.runs.summary import summarise
from flight_rig import flown
from reports import changes_in, markup_of, names_in, plots_in, text_of

pytestmark = pytest.mark.xdist_group("report")

AWKWARD = '<script></script><b>x</b><a href="//x">%{y}&amp;南極\x01'
SHOWN = AWKWARD.replace("\x01", "\ufffd")
JOURNAL = Journal(
    [Event(0, "boot", "power on"), Event(850, "fault", AWKWARD, "bad")],
    [Change(0, "gnss", "ok", "good"), Change(850, "gnss", AWKWARD, "bad")],
    left_out=7,
)


def report_of(result, downlink=b"", journal=None):
    decoded = decode(downlink)
    tables = decoded.records, decoded.housekeeping
    return run_report(result, summarise(result), *tables, journal or Journal()).html()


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
    return report_of(*low_flight, JOURNAL)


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
        with page.along(TimeAxis(1, AWKWARD)):
            series = Series(AWKWARD + "\udc80", "red", np.ones(1), np.ones(1))
            page.chart("Plot", Chart([series], "K", 0), alt=AWKWARD)
        assert not re.search("<script|<b>|<a ", markup_of(page.html()))
        assert page.html().count("</script>") == 3
        assert text_of(page.html()).count(SHOWN) == 17
        assert names_in(plots_in(page.html())["Plot"]) == {SHOWN + "\ufffd"}


class TestThinning:
    @pytest.fixture(autouse=True)
    def with_little_room(self, monkeypatch):
        self.limit = len(Page("title").html().encode()) + 20_000
        monkeypatch.setattr("femtosat_tools.report.page.MAX_BYTES", self.limit)

    def fitted(self, page):
        written = page.html()
        assert len(written.encode()) <= self.limit
        return plots_in(written), text_of(written)

    def test_a_lone_spike_survives_a_gap_stays_empty_and_a_small_chart_stays_whole(self):
        times_s, values = np.arange(1, 48_001.0), np.random.default_rng(0).normal(size=48_000)
        values[[1000, 40_000]] = 70, -30
        values[12_000:24_000] = np.nan
        page = Page("title")
        for title, end in (("Large", None), ("Small", 500)):
            series = Series("", "red", times_s[:end], values[:end], gap_s=1.5)
            page.chart(title, Chart([series], "K", 3), alt="")
        plots, text = self.fitted(page)
        (large,), (small,) = plots["Large"]["series"], plots["Small"]["series"]
        assert large["t"][[large["y"].argmax(), large["y"].argmin()]].tolist() == [1001, 40_001]
        assert np.sum(np.diff(large["t"]) > large["gap"]) == 1
        assert len(small["t"]) == 500 and text.count("keeps only its two extremes") == 1

    def test_one_bad_second_survives_among_endless_changes(self):
        codes = np.random.default_rng(0).integers(2, size=90_000)
        codes[54_321] = 2
        states = [("on", "good"), ("off", "plain"), ("dead", "bad")]
        page = Page("title")
        page.lanes("Lanes", [Lane.of_seconds("x", states, np.arange(1, 90_001.0), codes, BLANK)])
        plots, text = self.fitted(page)
        assert (54_321, "dead") in changes_in(plots["Lanes"], "x") and "worst and last" in text

    def test_a_track_that_leaps_about_is_thinned_to_dots(self, monkeypatch):
        monkeypatch.setattr(ground_track, "land_map", lambda: None)
        lat_deg = np.random.default_rng(0).uniform(-90, 90, 60_000)
        track = {"time_s": np.arange(60_000.0), "lat_deg": lat_deg, "lon_deg": 2 * lat_deg}
        page = Page("title")
        ground_track.ground_track(page, TimeAxis(60_000, ""), [Trace("track", "red", track)])
        (line,) = self.fitted(page)[0]["Ground track"]["data"]
        assert line["mode"] == "markers" and len(line["x"]) > 100

    def test_a_flood_of_events_leaves_the_rare_and_the_bad_and_is_counted(self):
        noise = np.random.default_rng(0)
        flood = [Event(n, "software", noise.bytes(20).hex()) for n in range(5000)]
        rare = [Event(5000, "software", "oops", "bad"), Event(5001, "boot", "watchdog")]
        page = Page("title")
        page.journal(Journal([*flood, *rare], left_out=3))
        plots, text = self.fitted(page)
        events = plots["Events"]["events"]
        assert events[-2:] == [list(event) for event in rare]
        assert f"too many of their kind: {5005 - len(events):,}." in text


class TestRun:
    def test_the_verdict_and_accounting_come_before_every_plot(self, low_flight, low_report):
        account = low_flight[0].account
        top = text_of(low_report.partition("<section")[0])
        assert "Passed" in top and "Every device was emulated" in top
        assert f"Delivered, bit for bit {account.delivered} " in top
        assert f"Lost: power cut {account.lost['power cut']} " in top
        plots = plots_in(low_report)
        assert list(plots) == [
            *("Altitude", "Acceleration", "Temperature", "Link margin", "Flash fill", "Battery"),
            *("Records and passes", "Device health", "Events", "Ground track"),
            *("Density against altitude", "Difference from the NRLMSISE-00 model"),
        ]
        assert {"received", "only on board", "truth"} <= names_in(plots["Acceleration"])
        assert {"station", "pass"} <= names_in(plots["Ground track"])
        assert f"pass over {SHOWN}" in names_in(plots["Records and passes"])
        fates = changes_in(plots["Records and passes"], "what became of each second")
        assert fates[0] == (0, "delivered") and fates[-1] == (950, "")
        assert any(848 <= at_s <= 850 and fate == "lost: power cut" for at_s, fate in fates)
        assert "too many of their kind: 7." in text_of(low_report)

    def test_the_same_flight_gives_the_same_file(self, on_a_table):
        assert report_of(on_a_table) == report_of(flown(10, world="table"))

    def test_every_second_is_in_the_file(self, low_flight, low_report):
        received = plots_in(low_report)["Acceleration"]["series"][0]
        accel_m_s2 = decode(low_flight[1]).records["accel_m_s2"]
        np.testing.assert_allclose(received["y"], accel_m_s2[np.isfinite(accel_m_s2)], atol=1e-9)

    def test_the_floor_is_what_the_sensors_read_with_almost_no_drag(self):
        result = flown(300, orbit={"semi_major_axis_m": 6_900_000})
        page = report_of(result)
        plot = plots_in(page)["Acceleration"]
        read_m_s2 = np.sqrt(np.mean(plot["series"][0]["y"] ** 2))
        assert plot["limits"][0]["value"] == pytest.approx(read_m_s2, rel=0.1)
        assert "For 100 % of the flight the true drag was under half" in text_of(page)

    def test_a_truth_far_beyond_the_readings_is_named_and_does_not_set_the_scale(self):
        def trace(*temps_k):
            return Trace("", "red", {"time_s": np.arange(2.0), "temp_k": np.array(temps_k)})

        page, ranges_k = Page("title"), {"flash": (233, 358), "shield": (100, 2000)}
        measurements.temperature(page, [trace(290.0, 300)], trace(290.0, 1200), ranges_k)
        text, plot = text_of(page.html()), plots_in(page.html())["Temperature"]
        assert "from 290 to 1,200 K. That is outside the limits of flash. Only 233 to 358" in text
        assert [series["backdrop"] for series in plot["series"]] == [True, False]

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
        plot = plots_in(low_report)["Difference from the NRLMSISE-00 model"]
        assert names_in(plot) == {"positions", "acceleration", "truth"}
        scores = dict(re.findall(r"from (\w+) miss the truth by (\S+) %", text_of(low_report)))
        assert scores.keys() == {"positions", "acceleration"}
        assert all(0 < float(percent) < 10 for percent in scores.values())

    def test_a_long_flight_is_retrieved_in_parts(self, low_flight, monkeypatch):
        monkeypatch.setattr(retrieval, "MAX_RECORDS_AT_ONCE", 300)
        decoded = decode(low_flight[1])
        tables = decoded.records, decoded.housekeeping
        rows = retrieval.retrieve("", "", *tables, 0.1728, Atmosphere()).rows.filter(
            method="acceleration"
        )
        assert rows["span_s"].sum() > 0.9 * len(decoded.records["x_m"]) > 600

    def test_a_retrieval_that_fails_is_a_sentence(self, low_flight, monkeypatch):
        def fail(*_, **__):
            raise np.linalg.LinAlgError("Singular matrix")

        monkeypatch.setattr("femtosat_tools.density.from_accel", fail)
        decoded, page = decode(low_flight[1]), Page("title")
        tables = decoded.records, decoded.housekeeping
        found = retrieval.retrieve("", "", *tables, 0.1728, Atmosphere())
        assert found.rows["method"].to_list() == ["positions"]
        assert "from acceleration, the retrieval failed" in found.finding
        monkeypatch.setattr("femtosat_tools.density.from_gnss", fail)
        found = retrieval.retrieve("", "", *tables, 0.1728, Atmosphere())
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
        assert "truth" in names_in(plots["Altitude"]) - names_in(plots["Temperature"])
        assert list(plots) == ["Altitude", "Temperature", "Flash fill", "Records and passes"]

    def test_a_failed_and_interrupted_run_with_no_gnss_says_all_three(self):
        result = flown(30, {"kind": "gnss.dead"}, stations=[])
        account = dataclasses.replace(result.account, false_records=2)
        page = report_of(dataclasses.replace(result, account=account, ending=Ending.INTERRUPTED))
        text = text_of(page)
        assert "Failed 2 decoded records differ" in text and "Passed" not in text
        assert "was interrupted" in text and "Nothing reached the ground: the bench has no" in text
        assert "No record has a usable position" in text
        assert "only on board" in names_in(plots_in(page)["Acceleration"])

    def test_a_run_stopped_at_once_is_not_called_a_pass(self):
        with Bench(load_bench(world="table")) as bench, tempfile.TemporaryFile() as file:
            result = fly(bench, 10, file, carry_on=lambda _: False)
        assert "Nothing to judge" in text_of(report_of(result))

    def test_land_is_where_it_belongs_and_the_map_can_do_without(self, monkeypatch):
        land = np.asarray(Image.open(io.BytesIO(ground_track.land_map())))

        def is_land(lat_deg, lon_deg):
            return land[6 * (90 - lat_deg), 6 * (180 + lon_deg)]

        assert is_land(23, 10) and is_land(-5, -60) and is_land(-80, 0)
        assert not is_land(0, -140) and not is_land(-30, 80) and not is_land(88, 0)
        monkeypatch.setattr(ground_track, "land_map", lambda: None)
        page, track = Page("title"), dict.fromkeys(("time_s", "lat_deg", "lon_deg"), np.arange(9.0))
        ground_track.ground_track(page, TimeAxis(9, ""), [Trace("track", "red", track)])
        assert "track" in names_in(plots_in(page.html())["Ground track"])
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
        assert names_in(plots["Altitude"]) == {"satellite 2", "satellite 5"}
        assert changes_in(plots["Records and gaps"], "satellite 5: records") == [
            *((0, "received"), (13, "gap"), (26, "received"), (43, ""))
        ]
        assert len(capsys.readouterr().out.splitlines()) == 92

    def test_records_with_no_date_are_laid_out_boot_after_boot(self):
        boots = [[captures.since_boot(n, boot) for n in range(1, 14)] for boot in (1, 2, 3)]
        page = self.report([captures.packet_of(records) for records in boots])
        assert "Times count from the first boot, with boots laid end to end" in text_of(page)
        assert plots_in(page)["Temperature"]["series"][0]["t"].tolist() == [*range(1, 40)]

    def test_housekeeping_becomes_a_journal_that_claims_nothing_across_a_silence(self):
        def beacon(after_s, uptime_s, **status):
            return captures.housekeeping(
                captures.START_GPS_S + after_s, uptime=100 * uptime_s, **status
            )

        plots = plots_in(
            self.report(
                [
                    beacon(0, 7201, boot_count=1),
                    beacon(600, 7801, boot_count=1, gnss_state=2, log_position=50),
                    beacon(
                        9000, 100, boot_count=2, reset_cause=ResetCause.WATCHDOG, log_position=900
                    ),
                ]
            )
        )
        assert changes_in(plots["Device health"], "gnss") == [
            *((1, "ok"), (601, "isolated"), (2401, ""), (9001, "ok"), (10_801, ""))
        ]
        assert plots["Events"]["events"] == [
            [0, "boot", "boot 1, caused by power on, came 2 h before these records", "plain"],
            [601, "health", "Satellite 37 reports gnss: isolated", "bad"],
            [8901, "boot", "boot 2, caused by watchdog", "warning"],
        ]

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


@pytest.fixture(scope="class")
def running():
    with chromium() as browser:
        yield browser


class TestInABrowser:
    ALTITUDE, TEMPERATURE = (f"section figure:nth-of-type({n})" for n in (1, 3))
    RANGES = "[...document.querySelectorAll('.timed .canvas')].map(one => one.layout.xaxis.range)"

    @pytest.fixture
    def path(self, low_report, tmp_path):
        (tmp_path / "report.html").write_text(low_report, encoding="utf-8")
        return tmp_path / "report.html"

    @pytest.fixture
    def browser(self, running, path):
        running.open(path)
        running.wait_for(
            "!document.querySelector('[data-spec]') && !!document.querySelector('.log')"
        )
        yield running
        assert running.errors() == []
        assert running.requests() == [path.as_uri()]

    def test_a_plot_is_drawn_once_it_is_in_view(self, browser):
        browser.place(self.ALTITUDE)
        assert browser.wait_for(f"!!document.querySelector('{self.ALTITUDE} .js-line')")
        assert not browser.evaluate("!!document.querySelector('main > figure svg')")

    @pytest.mark.slow
    def test_a_drag_zooms_every_plot_and_the_log_and_a_button_undoes_it(self, browser):
        browser.show_all()
        whole = browser.evaluate(self.RANGES)
        assert whole == [[0, 950]] * 8
        browser.drag(f"{self.ALTITUDE} .frame", 0.3, 0.4)
        (start, end), *others = browser.evaluate(self.RANGES)
        assert 150 < start < end < 350 and others == [[start, end]] * 7
        drawn = f"document.querySelector('{self.TEMPERATURE} .canvas').data.at(-1).x"
        assert np.diff(browser.evaluate(drawn)[:-1]) == pytest.approx(1, abs=0.01)
        assert "No events in the zoomed range" in browser.evaluate("document.body.innerText")
        browser.click(".axis-controls button:last-child")
        assert browser.evaluate(self.RANGES) == whole

    @pytest.mark.slow
    def test_pointing_gives_a_records_time_and_value(self, browser, low_flight):
        browser.hover(f"{self.TEMPERATURE} .frame", 0.3)
        tip = browser.evaluate(f"document.querySelector('{self.TEMPERATURE} .tooltip').innerText")
        utc, temp_k = re.search(
            r"2027-03-21 (\d\d:\d\d:\d\d).*received: (\S+) K", tip, re.S
        ).groups()
        records = decode(low_flight[1]).records
        after_s = records["gps_time_s"] - low_flight[0].bench.world.start_gps_s
        (row,) = np.flatnonzero(after_s.round() == 60 * int(utc[3:5]) + int(utc[6:]))
        assert float(temp_k) == pytest.approx(records["temp_k"][row], abs=1e-6)

    @pytest.mark.slow
    def test_a_station_named_like_markup_stays_text(self, browser):
        browser.show_all()
        browser.hover("main > figure.wide .scatterlayer .trace:last-child .point", down=0.9)
        for selector in ("td", ".log td", ".annotation", ".hovertext tspan"):
            shown = f"[...document.querySelectorAll('{selector}')].map(one => one.textContent)"
            assert SHOWN in browser.evaluate(shown)
        assert (
            browser.evaluate("document.querySelectorAll('main :is(a, script, .modebar)').length")
            == 0
        )

    @pytest.mark.slow
    def test_on_a_phone_everything_is_drawn_described_and_fits(self, browser, path):
        browser.open(path, 360, touch=True)
        browser.wait_for("!!document.querySelector('.log')")
        browser.swipe("main > figure.wide .frame", down_px=100)
        scrolled = browser.evaluate("scrollY")
        assert browser.place("main > figure.wide .frame") and browser.evaluate("scrollY") > scrolled
        browser.show_all()
        canvases = "[...document.querySelectorAll('.canvas')]"
        drawn = "one.querySelector('.trace path') && one.ariaLabel.length > 20"
        assert browser.evaluate(f"{canvases}.filter(one => {drawn}).length") == 11
        assert browser.evaluate("document.documentElement.scrollWidth") <= 360
        boxes = "[...document.querySelectorAll('figure, .rows')]"
        assert browser.evaluate(f"{boxes}.every(one => one.scrollWidth <= one.clientWidth)")

    @pytest.mark.slow
    def test_the_policy_stops_a_script_or_a_request_that_is_not_ours(self, running, path):
        intruders = "<script>window.ran = 1</script><img src='absent.png'><main>"
        path.write_text(path.read_text("utf-8").replace("<main>", intruders, 1), "utf-8")
        running.open(path)
        assert running.evaluate("window.ran") is None
        assert sum("Content Security Policy" in error for error in running.errors()) == 2

"""The charts, health timeline and event log, fed as the live console feeds them."""

import json

import pytest

from browser import chromium
from femtosat_tools.web import assets

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("web")]

MARKUP = "</script><b>x</b><a href='//x'>%{y}&amp;"
_SET_UP = """
const part = (id) => document.getElementById(id);
const axis = new TimeAxis({ window: 600, epoch: 1805587200 });
axis.addControls(part("bar"));
const chart = new TimeChart(part("chart"), axis, {
  unit: "K", decimals: 1, limits: [{ value: 312, label: NAME }, { value: 900, label: "far" }],
});
const health = new HealthTimeline(part("health"), axis);
const log = new EventLog(part("log"), axis, { newestFirst: true });
function flyTo(end) {
  const t = Array.from({ length: end }, (_, n) => n + 1);
  chart.setSeries([{ name: NAME, t, y: t.map((time) => (time === 777 ? 310 : 290)) }]);
  axis.extend(end);
}
flyTo(1000);
health.append([[0, NAME, "ok", "good"], [700, NAME, NAME, "bad"], [0, "flash", "ok", "good"]]);
log.append([[0, "boot", "power on", "plain"], [700.25, "fault", NAME, "bad"]]);
"""


@pytest.fixture(scope="module")
def running():
    with chromium() as browser:
        yield browser


@pytest.fixture
def path(tmp_path):
    name = json.dumps(MARKUP).replace("<", "\\u003c")
    scripts = [*assets.scripts(), _SET_UP.replace("NAME", name)]
    parts = "".join(f"<div id={part}></div>" for part in ("bar", "chart", "health", "log"))
    (tmp_path / "page.html").write_text(
        '<!doctype html><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{assets.policy(scripts)}">'
        f"<style>{assets.style()}</style><main>{parts}<div style='height: 900px'></div></main>"
        + "".join(f"<script>{script}</script>" for script in scripts),
        encoding="utf-8",
    )
    return tmp_path / "page.html"


@pytest.fixture
def browser(running, path):
    running.open(path)
    running.settle()
    yield running
    assert running.errors() == []
    assert running.requests() == [path.as_uri()]


def drawn_range(browser, name):
    browser.settle()
    return browser.evaluate(f"{name}.canvas.layout.xaxis.range")


def text_in(browser, selector):
    return browser.evaluate(f"document.querySelector('{selector}').textContent")


def test_the_view_scrolls_with_the_data_until_the_reader_zooms(browser):
    browser.evaluate("flyTo(1100)")
    assert drawn_range(browser, "chart") == drawn_range(browser, "health") == [500, 1100]
    browser.drag("#chart .frame", 0.3, 0.5)
    start, end = zoomed = drawn_range(browser, "health")
    assert 600 < start < 700 < end < 800
    assert text_in(browser, ".pager output") == "1 event in the zoomed range"
    browser.evaluate("flyTo(1200)")
    assert drawn_range(browser, "chart") == zoomed
    browser.drag("#health .frame", 0.5, 0.3, shift=True)
    assert drawn_range(browser, "chart")[0] == pytest.approx(start + (end - start) * 0.21, abs=1)
    browser.click("#chart .frame", count=2)
    assert drawn_range(browser, "health") == [600, 1200]


def test_markup_stays_text_in_legends_labels_tooltips_and_rows(browser):
    browser.hover("#chart .frame", 0.2)
    assert f"{MARKUP}: 290.0 K" in text_in(browser, "#chart .tooltip")
    browser.hover("#health .frame", 0.8, 0.25)
    assert f"{MARKUP}: {MARKUP}00:11:40 to 00:16:40" in text_in(browser, "#health .tooltip")
    for selector in ("#chart .legend", "#chart .annotation", "#health .annotation", ".textpoint"):
        shown = f"[...document.querySelectorAll('{selector}')].map(one => one.textContent)"
        assert MARKUP in browser.evaluate(shown)
    assert text_in(browser, "tbody tr") == f"00:11:40.2502027-03-21 00:11:40.250fault{MARKUP}"
    assert browser.evaluate("document.querySelectorAll('main a').length") == 0


def test_a_lone_spike_is_drawn_and_only_a_near_limit(browser):
    browser.evaluate("axis.window = null; flyTo(500_000)")
    browser.settle()
    drawn = browser.evaluate("chart.canvas.data[0].y")
    assert 310 in drawn and len(drawn) < 2500
    assert browser.evaluate("chart.canvas.layout.shapes.map(line => line.y0)") == [312]


def test_a_long_log_is_paged_filtered_and_zooms_to_a_row(browser):
    browser.evaluate("log.append(Array.from({length: 20000}, (_, n) => [n / 20, 'frames', 'x']))")
    assert text_in(browser, ".pager output") == "1 to 100 of 20,002 events"
    browser.click(".filters button:nth-child(2)")
    assert text_in(browser, ".pager output") == "1 event"
    browser.click("tbody tr")
    assert drawn_range(browser, "chart") == [670.25, 730.25]


def test_a_finger_zooms_sideways_and_scrolls_the_page_upwards(browser, path):
    browser.open(path, 390, touch=True)
    browser.swipe("#chart .frame", right_px=80)
    start, end = zoomed = drawn_range(browser, "health")
    assert end - start < 200
    browser.swipe("#chart .frame", down_px=-100)
    assert browser.evaluate("scrollY") > 50 and browser.evaluate("axis.range") == zoomed

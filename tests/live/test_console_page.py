"""The console in headless Chromium."""

import json
import shlex
from pathlib import Path
from urllib.parse import unquote

import pytest

from browser import chromium
from femtosat_tools.cli import main
from live_rig import EARLY_PASS, serving

pytestmark = pytest.mark.slow

NAME = "<script>document.title='run'</script><img src=x>"
STATION = f"[[stations]]\nname = {json.dumps(NAME)}\nlat_deg = 78.22\nlon_deg = 15.39\n"


def text(selector):
    return f"document.querySelector('{selector}')?.innerText"


def tile(name):
    named = f"[...document.querySelectorAll('#readings dt')].find(dt => dt.innerText == '{name}')"
    return f"{named}?.nextSibling.innerText"


def choose(browser, selector, value):
    field = f"document.querySelector('{selector}')"
    browser.evaluate(f"{field}.value = '{value}'; {field}.dispatchEvent(new Event('change'))")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bench.toml").write_text(EARLY_PASS + STATION)


def test_a_flight_is_watched_broken_and_flown_again():
    with serving("run", "bench.toml", "--live", "--seed", 3) as run, chromium() as browser:
        browser.open(run.page.address)
        for name in ("Temperature", "Acceleration", "Next pass"):
            first = browser.wait_for(f"/\\d/.test({tile(name)}) && {tile(name)}")
            browser.wait_for(f"{tile(name)} != {json.dumps(first)}")

        browser.click("#skip")
        browser.wait_for(f"{tile('Next pass')} == 'now'")
        choose(browser, "#speed", "10")
        browser.wait_for(f"{text('#events')}.includes({json.dumps(f'heard by {NAME}')})")
        assert NAME in browser.evaluate(text("#readings"))
        assert browser.evaluate("[document.title, document.images.length]") == ["femtosat run", 0]

        choose(browser, "[name=kind]", "link.fade")
        choose(browser, "[name=amount]", "1000")
        browser.click("#inject button")
        assert "0 to 100" in browser.wait_for(text("#inject-error"))
        choose(browser, "[name=kind]", "adc.dead")
        browser.click("#inject button")
        browser.wait_for(f"{text('#health')}.includes('isolated; adc.dead')")
        browser.wait_for(f"{tile('Acceleration')} == '–'")
        browser.click("#injected button")
        browser.wait_for(f"{text('#events')}.includes('adc.dead ended')")

        browser.place("#charts .plot")
        browser.wait_for("document.querySelector('#charts .js-line')?.getTotalLength() > 100")
        browser.click("#pause")
        browser.wait_for(f"{text('#state')} == 'Paused'")
        assert ["400" in error for error in browser.errors()] == [True]  # The refused fade.
        assert all(url.startswith(run.page.address.split("?")[0]) for url in browser.requests())

        assert run.stop() == 130
        browser.wait_for(f"{text('#notice')}.match(/^Interrupted.*passed/)?.length")
        saved = unquote(browser.evaluate("byId('download').href").partition(",")[2])
        command = browser.evaluate(text("#command"))
    assert saved == Path("out/run-1/live.toml").read_text()
    assert main([*shlex.split(command)[1:], "-o", "again"]) == 0
    for name in ("downlink.bin", "flash.bin", "records.csv", "truth.csv"):
        assert Path("again", name).read_bytes() == Path("out/run-1", name).read_bytes()
    assert json.loads(Path("again/summary.json").read_text())["faults"][0]["kind"] == "adc.dead"


def test_it_fits_a_phone_and_says_when_the_bench_is_lost():
    with serving("run", "bench.toml", "--live", "--speed", 60) as run, chromium() as browser:
        browser.open(run.page.address, 390)
        browser.wait_for(f"{text('#events')}.includes('heard by')")
        browser.show_all()
        assert browser.evaluate("document.documentElement.scrollWidth") <= 390
        run.process.kill()
        browser.wait_for(f"{text('#state')} == 'No contact'")
        assert browser.evaluate("byId('pause').matches(':disabled')")

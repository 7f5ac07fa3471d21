"""`run --live`, `run --kiss-port` and `listen --live`, each in a process of its own."""

import os
import shlex
import signal
import socket
from pathlib import Path

import polars as pl
import pytest

from femtosat_firmware.packet import PACKET_BYTES
from femtosat_tools import decode
from femtosat_tools.cli import main
from femtosat_tools.ground.kiss import KissSplitter
from live_rig import EARLY_PASS, readings, serving, states, texts
from plugin_rig import EXAMPLE, install_example

SCRIPT = """
import time
for n in range(10_000):
    print("<b>tick</b>", n)
    time.sleep(1)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("early.toml").write_text(EARLY_PASS)


def connect(address):
    host, port = address.split(":")
    return socket.create_connection((host, int(port)))


def server_of(served):
    pid = served.process.pid
    return int(Path(f"/proc/{pid}/task/{pid}/children").read_text().split()[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --speed 0", "not a speed"),
        ("run --live-port 8000", "add --live"),
        ("run --kiss-port 70000", "65,535"),
        ("run real.toml --speed 10", "needs an emulated bench"),
        ("run real.toml --kiss-port 0", "serves an emulated radio"),
    ],
)
def test_what_cannot_be_done_is_refused_before_anything_is_written(arguments, message, capsys):
    header = Path(__file__).parents[1] / "fixtures" / "wds" / "b1_wds_3_2_3.h"
    Path("real.toml").write_text(f'radio = {{backend = "real", header = "{header}"}}')
    try:
        status = main(arguments.split())
    except SystemExit as leaving:
        status = leaving.code
    assert (status, Path("out").exists()) == (2, False)
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_a_flight_is_paused_skipped_and_sped_up():
    with serving("run", "early.toml", "--live", "--duration", "20m") as run:
        page = run.page
        assert page.order("pause", paused=True) == ""
        assert page.news()["latest"]["time_s"] < 100  # Else it would not be in real time.
        assert page.order("skip") == ""
        page.wait_for(lambda news: not news["latest"]["controls"]["skipping"])
        news = page.news()
        assert readings(news)["Next pass"] == "now"
        assert "after this run ends" in page.order("skip")
        assert "not a speed" in page.order("speed", speed="0")
        assert page.order("speed", speed="max") == ""
        assert page.news()["latest"]["time_s"] == news["latest"]["time_s"]
        assert page.order("pause", paused=False) == ""
        verdict = page.wait_for(lambda news: news["latest"].get("verdict"))
        assert verdict == {
            "text": "It passed. The report is out/run-1/report.html.",
            "tone": "good",
        }
        assert run.wait() == 0


@pytest.mark.slow
@pytest.mark.parametrize("blow", [signal.SIGSTOP, signal.SIGKILL, None])
def test_the_flight_ends_whatever_becomes_of_the_server_and_its_clients(blow):
    arguments = "early.toml", "--duration", "2h", "-o"
    with serving("run", *arguments, "live", "--live", "--kiss-port", 0) as run:
        page, server = run.page, server_of(run)
        with connect(run.kiss), connect(f"127.0.0.1:{page.port}") as browser:
            browser.sendall(f"GET /?{page.query} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 9)
            page.order("speed", speed="max")
            if blow:
                os.kill(server, blow)
            assert run.wait() == 0
    assert not Path(f"/proc/{server}").exists()
    assert main(["run", *arguments, "plain"]) == 0
    for name in ("downlink.bin", "flash.bin", "summary.json"):
        assert Path("live", name).read_bytes() == Path("plain", name).read_bytes()


@pytest.mark.slow
def test_the_server_does_not_outlive_a_killed_flight():
    with serving("run", "--live") as run:
        run.page.wait_until_s(0.5)
        run.process.kill()
        assert run.wait() == -signal.SIGKILL  # The server holds the same standard error.


@pytest.mark.slow
def test_a_script_and_a_plug_in_are_shown_and_fly_again(monkeypatch, tmp_path):
    install_example(monkeypatch, tmp_path / "site")
    Path("ticks.py").write_text(SCRIPT)
    arguments = EXAMPLE / "bench.toml", "--software", "ticks.py", "--seed", 7, "-o", "my run"
    with serving("run", *arguments, "--live", "--speed", 20) as run:
        page = run.page
        assert "our own software" in page.order("inject", kind="computer.hang")
        assert page.order("inject", kind="magnetometer.dead") == ""
        page.wait_for(lambda news: "magnetometer.dead" in states(news, "magnetometer"))
        assert page.order("inject", kind="power.cut") == ""
        page.wait_for(lambda news: "Boot 2" in texts(news, "boot"))
        page.wait_for(lambda news: "<b>tick</b> 5" in texts(news, "software"))
        assert run.stop() == 130
    command = Path("my run/live.toml").read_text().splitlines()[1].removeprefix("#").strip()
    assert command in run.said
    assert main([*shlex.split(command)[1:], "-o", "again"]) == 0
    assert Path("again/software.log").read_text() == Path("my run/software.log").read_text()


@pytest.mark.slow
def test_the_kiss_port_sends_repaired_packets_at_the_benchs_time_even_to_a_late_client():
    burst = '[[faults]]\nkind = "link.burst"\namount = {}\nat_s = {}\nduration_s = 60\n'
    Path("early.toml").write_text(EARLY_PASS + burst.format(8, 150) + burst.format(40, 250))
    with serving("run", "early.toml", "--duration", 500, "--kiss-port", 0, "--live") as run:
        run.page.order("pause", paused=True)
        run.page.order("skip")
        run.page.order("speed", speed="100")
        run.page.order("pause", paused=False)
        run.page.wait_for(lambda news: readings(news)["Frames heard"])
        run.page.order("pause", paused=True)
        with connect(run.kiss) as client:
            run.page.order("pause", paused=False)
            served = client.makefile("rb").read()
        assert run.wait() == 0
    payloads, heard = KissSplitter().feed(served), decode("out/run-1/downlink.bin")
    assert heard.summary.corrected and heard.summary.uncorrectable
    assert len(payloads) == heard.summary.frames - heard.summary.uncorrectable
    assert {len(payload.data) for payload in payloads} == {PACKET_BYTES}
    assert 140 < payloads[0].received_unix_s - 1_805_587_200 < 160  # From 2027-03-21.


@pytest.mark.slow
def test_listen_shows_and_saves_a_flight_that_has_no_page():
    Path("early.toml").write_text(EARLY_PASS + '[[faults]]\nkind = "thermometer.dead"\nindex = 1')
    with (
        serving("run", "early.toml", "--duration", 600, "--kiss-port", 0, "--speed", 30) as run,
        serving("listen", "--kiss", run.kiss, "-o", "heard.kiss", "--live") as station,
    ):
        page = station.page
        assert page.request("/order", '{"do": "skip"}')[0] == 409
        news = page.wait_for(lambda news: "verdict" in news["latest"] and news)
        assert (run.wait(), station.wait()) == (0, 0)
    assert "console" not in run.said
    decode("heard.kiss").write("heard.csv")
    records = pl.read_csv("out/run-1/records.csv")
    assert pl.read_csv("heard.csv").equals(records)
    assert readings(news)["Temperature"] == pytest.approx(records["temp_k"][-1])
    assert readings(news)["Housekeeping from"].startswith("00:0")
    assert states(news, "thermometers")[-1] == "y isolated"
    assert texts(news, "boot") == ["Satellite 1 reports boot 1, after power-on"]
    counted = sum(int(text.split()[0]) for text in texts(news, "frames"))
    assert counted == readings(news)["Frames heard"] == decode("heard.kiss").summary.frames


@pytest.mark.slow
def test_a_run_that_fails_says_so_on_the_page():
    misuse = "board.clock.sleep(1); board.flash.transfer(bytes([2, 0, 0, 0, 0]))"
    Path("bad.py").write_text(f"def main(board):\n    {misuse}\n    board.clock.sleep(1)\n")
    with serving("run", "--software", "bad.py:main", "--live") as run:
        news = run.page.wait_for(lambda news: "verdict" in news["latest"] and news)
        assert run.wait() == 1
    assert news["latest"]["verdict"]["tone"] == "bad"
    assert "a chip was misused" in news["latest"]["verdict"]["text"]
    assert readings(news)["Violations"] == 1


@pytest.mark.slow
def test_frames_that_no_kiss_client_came_for_are_not_lost_silently():
    with serving("run", "early.toml", "--duration", 200, "--kiss-port", 0, "--speed", "max") as run:
        assert run.wait() == 0
    assert "warning: no KISS client connected" in run.said


def test_force_removes_an_earlier_live_file_unless_it_is_being_flown():
    Path("old").mkdir()
    Path("old/live.toml").write_text('world = "table"')
    flags = "--duration", "2", "-o", "old", "--force"
    assert main(["run", "old/live.toml", *flags]) == 0
    assert Path("old/live.toml").exists()
    assert main(["run", "early.toml", *flags]) == 0
    assert not Path("old/live.toml").exists()

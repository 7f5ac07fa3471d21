"""When the software is at fault, the run still ends well."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from femtosat_firmware.flight import FlightSoftware
from femtosat_tools import decode
from femtosat_tools.cli import main
from software_rig import program, run, source

QUICK = 'world = "table"\n[flight]\nhang_limit_s = 1.5\n'
TRAFFIC = 'link.call(Op.SPI_TRANSFER, 7, data=b"\\x9f\\0\\0\\0"); sleep(2.5)\n'
FILES = ("downlink.bin", "flash.bin", "records.csv", "truth.csv", "software.log", "report.html")


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        ("import ctypes; ctypes.string_at(0)", "was killed by SIGSEGV"),
        ("sys.exit(3)", "exited with status 3"),
        ("link.call(Op.EXIT, 4)", "exited with status 4"),
        ("1 / 0", "ZeroDivisionError"),
        ("while True: pass", "did not call the board for 1.5 s"),
        ("print('hello', flush=True); input()", "sent garbage on the board link, b'hello"),
        ("os.write(1, b'\\xc0junkjunk\\xc0'); input()", "sent garbage"),
        ("os.write(1, b'\\xc0\\x03')", "in the middle of a frame"),
        ("os.write(1, framed(b'\\x03\\x7e')); input()", "op 0x7e"),
        ("os.write(1, framed(b'\\x09\\x10')); input()", "request 9 on the board link where 3"),
        ("link.call(Op.PIN_SET, 7, 1)", "bad PIN_SET on the board link: port 7 is flash"),
        ("link.call(Op.SPI_TRANSFER, 7)", "1 to 4096 bytes, not 0"),
        ("Client(0, 1)", "restarted by itself"),
    ],
)
@pytest.mark.slow
def test_a_programs_failure_is_told_with_its_time_and_traffic(tmp_path, capsys, ending, words):
    status, summary = run(tmp_path, program(tmp_path / "fw", TRAFFIC + ending), bench=QUICK)
    said, report = capsys.readouterr().err, (tmp_path / "out" / "report.html").read_text()
    assert (status, summary["ending"], summary["duration_s"]) == (1, "software_failed", 2)
    assert words in said
    assert "at 2.5000" in said
    assert "RDID -> 20 20 17" in said
    assert "Failed" in report and "RDID -&gt; 20 20 17" in report
    assert all((tmp_path / "out" / name).exists() for name in FILES)


def test_a_functions_traceback_ends_in_its_own_code(tmp_path, capsys):
    file = source(tmp_path / "a.py", "def main(board):\n    board.i2c.transfer(0x20, b'', 1)")
    status, summary = run(tmp_path, f"{file}:main")
    assert status == 1
    assert "DeviceError" in summary["problems"][0] and "in a.py:2" in summary["problems"][0]
    assert "femtosat_hil/computer" not in capsys.readouterr().err


def test_an_exception_in_our_own_code_keeps_what_was_heard(tmp_path, monkeypatch):
    run_second = FlightSoftware.run_second

    def broken(self):
        run_second(self)
        return self.time.ticks < 250 or 1 / 0

    monkeypatch.setattr(FlightSoftware, "run_second", broken)
    early_pass = "[orbit]\ntrue_anomaly_deg = 80\ngravity_degree = 4\n"
    status, summary = run(tmp_path, None, "--duration", "10m", bench=early_pass)
    assert (status, len(summary["problems"])) == (1, 1)
    assert "ZeroDivisionError" in summary["failure"]["details"]
    last_s = float(summary["failure"]["last_traffic"][-1].split()[0])
    assert last_s == pytest.approx(summary["failure"]["time_s"], abs=1e-3)
    assert (
        len(decode(tmp_path / "out" / "downlink.bin").records["utc"]) == summary["delivered"] > 200
    )


def test_ending_with_zero_just_ends_the_run(tmp_path):
    text = "print('up', file=sys.stderr); sleep(3.2); link.call(Op.LOG, data=b'<b>\\x1b\\n')"
    status, summary = run(tmp_path, program(tmp_path / "fw", text))
    assert (status, summary["ending"], summary["duration_s"]) == (0, "software_ended", 3)
    first, second = map(str.split, (tmp_path / "out" / "software.log").read_text().splitlines())
    assert (float(first[0]), first[1]) == (pytest.approx(0, abs=1e-3), "up")
    assert (float(second[0]), second[1]) == (pytest.approx(3.2, abs=1e-3), r"<b>\x1b")


def is_alive(pid):
    stat = Path(f"/proc/{pid}/stat")
    return stat.exists() and stat.read_text().split()[2] != "Z"


@pytest.mark.parametrize("how", [None, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.slow
def test_no_process_outlives_the_command(tmp_path, how):
    pids = tmp_path / "pids"
    text = f"""
        import subprocess
        child = subprocess.Popen(["sleep", "1000"])
        open({str(pids)!r}, "w").write(f"{{os.getpid()}} {{child.pid}}")
        link.call(Op.SET_WATCHDOG, 0)
        while True: sleep({0.001 if how else 1})
        """
    (tmp_path / "bench.toml").write_text('world = "table"')
    words = ["run", "bench.toml", "--software", program(tmp_path / "fw", text), "--duration", "1h"]
    with subprocess.Popen([sys.executable, "-m", "femtosat_tools", *words], cwd=tmp_path) as bench:
        while not (pids.exists() and pids.read_text()):
            time.sleep(0.02)
        if how:
            os.kill(bench.pid, how)
    for _ in range(200):
        if not any(map(is_alive, pids.read_text().split())):
            return
        time.sleep(0.02)
    pytest.fail("a process is still there")


def test_missing_software_is_a_usage_error_that_leaves_no_folder(tmp_path, capsys):
    assert run(tmp_path, str(tmp_path / "none.py")) == (2, None)
    assert "there is no file" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("command", ["budget", "selftest"])
def test_only_a_command_that_flies_starts_it(tmp_path, command):
    source(tmp_path / "a.py", f"open({str(tmp_path / 'ran')!r}, 'w')")
    (tmp_path / "bench.toml").write_text('[flight]\nsoftware = "a.py:main"')
    assert main([command, str(tmp_path / "bench.toml")]) == 0
    assert not (tmp_path / "ran").exists()


FLASH_READER = """
    def main(board):
        while True:
            board.flash.transfer({})
            board.supervisor.feed_watchdog()
            board.clock.sleep(1)
    """


def test_a_trace_replays_only_into_software_that_is_named(tmp_path, capsys):
    software = source(tmp_path / "a.py", FLASH_READER.format(r"b'\x05\0'")) + ":main"
    cut = 'world = "table"\n[[faults]]\nkind = "power.cut"\nat_s = 10.5\n'
    assert run(tmp_path, software, "--trace", bench=cut)[0] == 0
    replay = ["trace", "replay", str(tmp_path / "out" / "bus.trace")]
    assert main(replay) == 2
    assert main([*replay, "--software", software]) == 0
    assert "boots 2" in capsys.readouterr().out
    changed = source(tmp_path / "b.py", FLASH_READER.format(r"b'\x9f\0'")) + ":main"
    assert main([*replay, "--software", changed]) == 1
    assert "got       flash  RDID" in capsys.readouterr().out


def test_a_programs_trace_replays(tmp_path, capsys):
    software = program(tmp_path / "fw", "while True: " + TRAFFIC)
    assert run(tmp_path, software, "--trace", "--duration", "10s")[1]["boots"] == 2
    assert (
        main(["trace", "replay", str(tmp_path / "out" / "bus.trace"), "--software", software]) == 0
    )
    assert "boots 2, transfers and pin events 5" in capsys.readouterr().out


@pytest.mark.parametrize("call", ["flash.transfer([5, 0])", "clock.sleep()", "i2c.transfer(b'')"])
def test_a_call_with_wrong_arguments_is_the_softwares_fault_and_can_be_traced(tmp_path, call):
    file = source(
        tmp_path / "a.py",
        f"def main(board):\n    board.flash.transfer(bytearray(b'\\5'))\n    board.{call}",
    )
    status, summary = run(tmp_path, f"{file}:main", "--trace")
    assert status == 1
    assert "TypeError" in summary["problems"][0] and "a.py:3" in summary["problems"][0]
    trace = str(tmp_path / "out" / "bus.trace")
    assert main(["trace", "print", trace, "--device", "flash", "--device", "computer"]) == 0
    assert main(["trace", "vcd", trace, "-o", str(tmp_path / "a.vcd")]) == 0

"""The real spidev, smbus2 and pyserial drive the emulators in real time. See `fake_pi`."""

import contextlib
import errno
import json
import math
import signal
from xml.etree import ElementTree

import pytest

import support
from fake_pi.pi import BIT_RATE, GROUND_SDN, GROUND_SPI, SDN, FakePi
from femtosat_hil.world.geodesy import to_ecef
from femtosat_tools import decode
from live_rig import Served, readings, states

pytestmark = pytest.mark.slow

FEMTOSAT = "-m", "femtosat_tools"
DEVICES = ("accelerometers", "thermometers", "gnss", "flash", "radio")
WDS = support.FIXTURES / "wds"
FOREIGN = b"somebody's bitstream"


@pytest.fixture
def pi(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    header = (WDS / "c2.h").read_text().replace("58000", str(BIT_RATE))
    (tmp_path / "radio_config.h").write_text(header)
    with contextlib.closing(FakePi(**getattr(request, "param", {}))) as pi:
        pi.add_buses()
        yield pi


@pytest.fixture
def bench_file(tmp_path):
    def write(*real, name="bench.toml", **keys):
        tables = {device: {"backend": "real"} for device in real}
        tables["flight"] = {"log_sectors": 4}
        if "flash" in real:
            tables["flash"]["spi_hz"] = 20e6
        if "radio" in real:
            tables["radio"] |= {
                "header": "radio_config.h",
                "patch": str(WDS / "c2_patch.h"),
                "bit_rate": BIT_RATE,
            }
        lines = ['world = "table"']
        for table in tables | keys:
            values = tables.get(table, {}) | keys.get(table, {})
            lines += [f"{table}.{key} = {json.dumps(value)}" for key, value in values.items()]
        (tmp_path / name).write_text("\n".join(lines))
        return name

    return write


def on_bench(path, script):
    """Python that leaves its bench open, as a careless user's would."""
    return f"import femtosat_hil as hil; bench = hil.Bench(hil.load_bench({path!r}))\n{script}"


def misuses(pi):
    """A FIFO that runs dry shows only that this machine was busy, and the frame is sent again."""
    return [violation for violation in pi.violations if "FIFO ran dry" not in violation]


def test_the_selftest_passes(pi, bench_file, tmp_path):
    bench = bench_file(*DEVICES, radio={"allow_transmit": True})
    result = pi.run(*FEMTOSAT, "selftest", bench, "--json", "out.json", "--max-jitter-ms", 500)
    assert result.returncode == 0, result.stdout + result.stderr
    checks = json.loads((tmp_path / "out.json").read_text())["checks"]
    not_passed = {check["name"] for check in checks if check["outcome"] != "PASS"}
    assert not_passed == {"position_error", "violations"}
    assert {check["device"] for check in checks} == {*DEVICES, "host"}
    assert misuses(pi) == []
    assert pi.header.lines[SDN].driven[-1] is True


def test_a_run_stores_records_that_decode_and_a_second_radio_hears_them(pi, bench_file, tmp_path):
    bench = bench_file(*DEVICES, radio={"allow_transmit": True})
    ground_radio = {"spi": GROUND_SPI, "shutdown_gpio": GROUND_SDN, "allow_transmit": True}
    ground = bench_file(*DEVICES, name="ground.toml", radio=ground_radio)
    listen = pi.start(*FEMTOSAT, "listen", ground, "-o", "heard.kiss", "--duration", "3m")
    assert listen.stdout.readline().startswith("     utc"), listen.communicate()
    run = pi.start(*FEMTOSAT, "run", bench, "--duration", "3m", "--out", "out")
    while not (line := listen.stdout.readline()).endswith("0.1 km\n"):
        assert line, (listen.communicate(), run.communicate())
    assert line.split()[4] == "-70"
    run.terminate()
    listen.send_signal(signal.SIGINT)
    assert (run.wait(120), listen.wait(120)) == (130, 0), (run.communicate(), listen.communicate())

    assert (tmp_path / "out/flash.bin").read_bytes() == pi.chips.flash.memory
    stored = decode(tmp_path / "out/flash.bin").records_frame()
    heard = decode(tmp_path / "heard.kiss").records_frame()
    placed = stored.drop_nulls("x_m").select("x_m", "y_m", "z_m", "temp_k").rows()
    here_m = to_ecef(pi.table.lat_deg, pi.table.lon_deg, pi.table.alt_m)
    assert placed and all(math.dist(row[:3], here_m) < 50 for row in placed)
    assert stored["temp_k"].median() == pytest.approx(pi.table.temp_k, abs=0.3)
    assert stored["flags"].str.contains("saturated").any(), "gravity is beyond the record's range"
    heard_placed = heard.drop_nulls("x_m").select("x_m", "y_m", "z_m", "temp_k").rows()
    assert len(heard) >= 13 and heard_placed and set(heard_placed) <= set(placed)
    assert misuses(pi) == []
    assert pi.header.lines[SDN].driven[-1] is pi.header.lines[GROUND_SDN].driven[-1] is True
    assert pi.ground_transmissions == []


def test_a_mixed_bench_flies_and_its_radio_stays_silent_unless_allowed(pi, bench_file, tmp_path):
    bench = bench_file("thermometers", "flash", "radio", gnss={"emulator.cold_start_s": 1})
    result = pi.run(*FEMTOSAT, "run", bench, "--duration", "8s", "--out", "out")
    assert result.returncode == 0, result.stderr
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    records = decode(bytes(pi.chips.flash.memory), near="2027-03-21").records_frame()
    assert len(records) == summary["stored"] > 0
    assert records["temp_k"].median() == pytest.approx(pi.table.temp_k, abs=0.3)
    assert set(pi.header.lines[SDN].driven) == {True}
    assert pi.transmissions == pi.violations == []


def test_the_console_shows_a_mixed_bench_and_leaves_its_clock_alone(pi, bench_file):
    run = Served(pi.start(*FEMTOSAT, "run", bench_file("thermometers", "flash"), "--live"))
    page = run.page
    temp_k = page.wait_for(lambda news: readings(news).get("Temperature"))
    assert temp_k == pytest.approx(pi.table.temp_k, abs=0.3)
    assert "keeps to the real clock" in page.order("pause", paused=True)
    assert "emulated" in page.order("inject", kind="flash.dead")
    assert page.order("inject", kind="adc.dead") == ""
    page.wait_for(lambda news: "isolated; adc.dead" in states(news, "accelerometers"))
    assert run.stop() == 130


def test_the_driver_of_a_real_radio_refuses_to_transmit_unless_allowed(pi, bench_file):
    script = "bench.radio.start(); bench.radio.send(bytes(255))"
    result = pi.run("-c", on_bench(bench_file("radio"), script))
    assert "set radio.allow_transmit" in result.stderr
    assert pi.transmissions == []
    assert pi.header.lines[SDN].driven[-2:] == [False, True]


def test_one_process_holds_the_bench_until_it_dies(pi, bench_file):
    bench = bench_file(*DEVICES)
    holder = pi.start("-c", on_bench(bench, "print(bench.problems, flush=True); input()"))
    assert holder.stdout.readline() == "{}\n"
    for device, key in zip(DEVICES, ("spi", "i2c", "port", "spi", "spi"), strict=True):
        result = pi.run(*FEMTOSAT, "selftest", bench_file(device, name="second.toml"))
        assert (result.returncode, result.stdout) == (1, "")
        assert f"{device}.{key}: /dev/" in result.stderr and "is in use" in result.stderr

    holder.kill()
    holder.wait()
    assert pi.run("-c", on_bench(bench, "print(bench.problems)")).stdout == "{}\n"


def test_foreign_flash_is_refused_until_it_is_saved_and_erased(pi, bench_file, tmp_path):
    # The receiver's port does not exist, which must not stop the flash commands.
    flash_only = bench_file("flash", "gnss", name="flash.toml", gnss={"port": "/dev/ttyUSB9"})
    bench = bench_file("flash")
    script = f"bench.flash.probe(); bench.flash.program(0x20000, {FOREIGN})"
    assert pi.run("-c", on_bench(bench, script)).returncode == 0
    before = bytes(pi.chips.flash.memory)
    assert FOREIGN in before

    refused = pi.run(*FEMTOSAT, "run", bench, "--duration", "5s")
    assert refused.returncode == 2 and "something other than a femtosat log" in refused.stderr
    assert pi.run(*FEMTOSAT, "flash", "dump", "saved.bin", flash_only).returncode == 0
    assert (tmp_path / "saved.bin").read_bytes() == before == pi.chips.flash.memory
    erased = pi.run(*FEMTOSAT, "flash", "erase", flash_only, "--yes")
    assert erased.returncode == 0 and "not a femtosat log in 1 sector" in erased.stderr
    assert pi.chips.flash.memory == b"\xff" * len(before)
    assert pi.violations == []


def test_bus_errors_become_device_errors_that_name_the_remedy(pi, bench_file):
    pi.spi_errors["/dev/spidev0.0"] = errno.EMSGSIZE
    bench = bench_file(
        "accelerometers", "thermometers", "flash", accelerometers={"spi": "/dev/spidev1.0"}
    )
    script = """
from femtosat_drivers.errors import DeviceError
def attempt(action, *arguments):
    try:
        print(action(*arguments).hex())
    except (DeviceError, ValueError) as error:
        print(repr(error))
attempt(bench.board.adc.transfer, b"1")
attempt(bench.flash.read_id)
attempt(bench.board.flash.transfer, bytes(65540))
attempt(bench.board.i2c.transfer, 0x4B, b"", 2)
attempt(bench.board.i2c.transfer, 0x48, b"\\x0f", 0)
attempt(bench.board.i2c.transfer, 0x48, b"", 2)
bench.close()
attempt(bench.board.i2c.transfer, 0x48, b"", 2)
attempt(bench.flash.read_id)
"""
    result = pi.run("-c", on_bench(bench, script))
    mode, size, too_long, absent, written, read, *closed = result.stdout.splitlines()
    assert "accelerometers.spi" in mode and "move this chip to SPI0" in mode
    assert size.startswith("DeviceError") and "spidev.bufsiz" in size
    assert too_long.startswith("ValueError")
    assert "no acknowledge from I2C address 0x4b" in absent and "SDA" in absent
    assert (written, read) == ("", "0117")
    assert [line.partition("(")[0] for line in closed] == ["DeviceError"] * 2


@pytest.mark.parametrize("pi", [{"cold_start_s": 10}], indirect=True)
def test_the_conformance_suite_passes_unchanged(pi, bench_file, tmp_path):
    bench = bench_file(*DEVICES, radio={"allow_transmit": True})
    suite = "--pyargs", "femtosat_hil.conformance"
    result = pi.run("-m", "pytest", *suite, "--bench", bench, "--junitxml=out.xml")
    assert result.returncode == 0, result.stdout + result.stderr
    report = ElementTree.parse(tmp_path / "out.xml")
    assert len(report.findall(".//testcase")) > 50
    assert all("the host took" in skip.get("message") for skip in report.iter("skipped"))

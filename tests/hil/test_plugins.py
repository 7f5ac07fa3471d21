"""Fitting a plug-in, and reaching it through the board."""

import pickle
import tomllib
from enum import Enum

import msgspec
import pytest

from femtosat_drivers.errors import DeviceError
from femtosat_hil import Bench, BenchConfig, load_bench
from femtosat_hil.bench_file.examples import example_files
from femtosat_hil.config.keys import as_toml
from femtosat_hil.devices import Section
from femtosat_hil.trace import RecentTraffic
from plugin_rig import Echo, Lamp, add_to_flight, install, variant

pytest_plugins = ["pytester"]

SMALL = {"world": "table", "flight": {"log_sectors": 4}}


@pytest.fixture
def installed(monkeypatch, tmp_path):
    install(monkeypatch, tmp_path / "site", {"lamp": "plugin_rig:Lamp", "broken": "nowhere:Broken"})


def test_a_table_fits_an_installed_plugin(installed, tmp_path):
    (tmp_path / "bench.toml").write_text('world = "table"\n[Lamp]\naddress = 0x21')
    with Bench(load_bench(tmp_path / "bench.toml")) as bench:
        assert bench.board["lamp"].transfer(0x21, b"\0", 1) == b"\x2a"
        assert bench.board.i2c.transfer(0x21, b"\0", 1) == b"\x2a"
        assert bench.board["lamp"].transfer(0x48, b"\x0f", 2) == b"\x01\x17"


def test_an_unlisted_plugin_is_not_even_imported(installed):
    assert load_bench() == BenchConfig()
    assert "lamp" not in load_bench(**SMALL).devices


def test_a_class_needs_no_installing():
    for bench in (
        Bench(load_bench(**SMALL), devices=[Lamp]),
        Bench(load_bench(devices=[Lamp], **SMALL)),
        Bench(load_bench(devices=[Lamp], **SMALL), devices=[Echo, Lamp]),
    ):
        with bench:
            assert bench.board["lamp"].transfer(0x20, b"\0", 1) == b"\x2a"
            assert bench.emulators.lamp.name == "lamp"


def test_a_bench_file_with_a_plugin_survives_pickling_and_writing(installed):
    config = load_bench(lamp={"address": 0x22})
    assert pickle.loads(pickle.dumps(config)) == config
    assert load_bench(**tomllib.loads(as_toml(config))) == config


def test_another_i2c_node_is_another_bus():
    config = load_bench(devices=[Lamp], lamp={"i2c": "/dev/i2c-3", "address": 0x48}, **SMALL)
    with Bench(config) as bench:
        assert bench.board["lamp"].transfer(0x48, b"\0", 1) == b"\x2a"
        with pytest.raises(DeviceError, match="no acknowledge"):
            bench.board["lamp"].transfer(0x49, b"\0", 2)


def test_its_draw_is_metered_and_warms_the_satellite():
    with Bench(load_bench(devices=[Lamp], **SMALL)) as bench:
        bench.inject("power.cut", amount=4)
        bench.advance(10)
        assert bench.supply.energy_j()["lamp"] == pytest.approx(0.06)
        assert bench.devices.steady_draws_w()["lamp"] == pytest.approx(0.01)


def test_flight_code_reaches_it_through_the_board(monkeypatch):
    seen = []
    add_to_flight(monkeypatch, lambda board: seen.append(board["lamp"].transfer(0x20, b"\0", 1)))
    with Bench(load_bench(devices=[Lamp], **SMALL)) as bench:
        bench.start_flight()
        bench.advance(4)
        assert len(seen) >= 3 and set(seen) == {b"\x2a"}
        assert not bench.violations


def test_an_spi_chip_with_pins():
    with Bench(load_bench(devices=[Echo], **SMALL)) as bench:
        spi, enable, ready = (bench.board[name] for name in ("echo", "echo_enable", "echo_ready"))
        assert not ready.wait_for(True, 1.0)
        enable.set(False)
        assert ready.wait_for(True, 1.0)
        assert bench.time_s == pytest.approx(1.005, abs=1e-4)
        bench.inject("echo.flip")
        assert spi.transfer(b"abc") == b"\xffab"
        spi.select()
        assert spi.exchange(b"a") + spi.exchange(b"bc") == b"\0ab"
        spi.deselect()
        assert bench.emulators.echo.frames == [b"abc", b"abc"]


def test_a_power_cut_can_be_aimed_at_a_fragile_port():
    with Bench(load_bench(devices=[Echo], **SMALL)) as bench:
        bench.inject("power.cut_at_echo_transfer")
        bench.board.flash.transfer(b"\x05\0")
        bench.advance(1)
        assert not bench.injector.struck("power.cut")
        bench.board["echo"].transfer(b"a")
        bench.advance(1)
        assert bench.injector.struck("power.cut")


@pytest.mark.parametrize("describe", [lambda *_: None, lambda *_: 1 / 0, Lamp.describe])
def test_bytes_stand_in_for_a_decoder_that_is_missing_or_fails(describe):
    recent, kind = RecentTraffic(5), variant(Lamp, describe=staticmethod(describe))
    with Bench(load_bench(devices=[kind], **SMALL), tap=recent.tap) as bench:
        bench.board.i2c.transfer(0x20, b"\0", 2)
    assert recent.lines()[0].split(maxsplit=2)[1:] == ["lamp", "0x20 read 00 -> 2A 2A"]


def test_an_unknown_address_is_traced_as_bytes():
    recent = RecentTraffic(5)
    with Bench(load_bench(**SMALL), tap=recent.tap) as bench, pytest.raises(DeviceError):
        bench.board.i2c.transfer(0x1C, b"\x0f", 1)
    _, device, text = recent.lines()[0].split(maxsplit=2)
    assert device == "i2c" and text.startswith("0x1C read 0F failed")


class Colour(Enum):
    RED = "red"


class OddTable(Section):
    serial_number: int
    colour: Colour = Colour.RED
    gains: dict[str, float] = msgspec.field(default_factory=lambda: {"x": 1.0})
    modes: frozenset[int] = frozenset({2, 1})


def test_init_can_show_any_table():
    text = example_files([variant(Lamp, Table=OddTable)])["emulated.toml"]
    assert "lamp" not in tomllib.loads(text)
    lines = text[text.index("# [lamp]") :].splitlines()
    table = tomllib.loads("\n".join(line.removeprefix("# ") for line in lines))["lamp"]
    assert table == {"colour": "red", "gains": {"x": 1.0}, "modes": [1, 2]}
    assert "serial_number has no default" in text


def test_the_marker_fits_it_and_its_violations_fail_a_test(installed, pytester, monkeypatch):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    pytester.makepyfile("""
        import pytest
        from plugin_rig import Echo

        pytestmark = pytest.mark.bench(world="table")

        @pytest.mark.bench(devices=[Echo])
        @pytest.mark.emulator_only("echo")
        def test_by_class(bench):
            assert bench.board["echo"].transfer(b"ab") == b"\\0a"

        @pytest.mark.bench(lamp={})
        def test_by_table(bench):
            bench.board["lamp"].transfer(0x20, b"\\x07", 1)
    """)
    result = pytester.runpytest("-p", "femtosat_hil.testing.plugin")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["lamp at * there is no register 07", "*lamp*0x20 read 07 -> 2A"])

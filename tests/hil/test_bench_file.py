import random
import re
from datetime import UTC, datetime

import numpy as np
import pytest

from femtosat_drivers.errors import InputError
from femtosat_hil import BenchConfig, load_bench
from femtosat_hil.bench_file.examples import example_files
from femtosat_hil.config.keys import as_toml, tables

SAMPLE = """\
# Tromsø
world = "table"
[flight]
satellite_id = 37
[[stations]]
name = "Troll"
lat_deg = -72.01
lon_deg = 2.53
[[faults]]
kind = "gnss.no_fix"
at_s = 10
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "bench.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_bench(path)

    return load


def test_an_empty_file_is_the_built_in_bench(load):
    assert load("") == load_bench() == BenchConfig()


@pytest.mark.parametrize(
    "saved",
    [
        SAMPLE.encode("utf-8-sig"),
        SAMPLE.encode("utf-16"),
        SAMPLE.encode("utf-16-be"),
        SAMPLE.encode("cp1252"),
        SAMPLE.replace("\n", "\r\n"),
        SAMPLE.replace("\n", "\r"),
        SAMPLE.replace(" = ", "\xa0=\t").replace("\n", "  \n\n"),
        SAMPLE.replace("[flight]", "[Flight]").replace('"table"', '" Table"'),
        SAMPLE.replace("gnss.no_fix", "GNSS.no_fix").replace("37", "37.0"),
    ],
    ids=range(9),
)
def test_a_file_as_people_save_it_reads_the_same(load, saved):
    config = load(saved)
    assert config == load(SAMPLE)
    assert (config.world, config.flight.satellite_id) == ("table", 37)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[radoi]", "unknown key radoi; did you mean radio?"),
        ("[radio]\nbitrate = 1", "unknown key radio.bitrate; did you mean bit_rate?"),
        ("[satellite]\nmass = 1", "did you mean mass_kg?"),
        ("[satellite]\nsatellite_id = 1", "it belongs under [flight]"),
        ("f107 = 150", "it belongs under [atmosphere]"),
        ("[[stations]]\nname='a'\nlat=1", "unknown key stations[0].lat; did you mean lat_deg?"),
        ("[[stations]]\nname='a'", "stations[0]: missing key lat_deg"),
        ("[stations]\nname='a'", "write [[stations]]"),
        (
            "[flash]\nbackend = 'emulate'",
            "flash.backend cannot be 'emulate'; did you mean emulated?",
        ),
        (
            "[flight]\nsatellite_id = 512",
            "flight.satellite_id must be a whole number from 0 to 511, not 512",
        ),
        ("[flight]\nsatellite_id = '1'", 'not "1"; write 1, with no quotes'),
        ("[[faults]]\nkind = 'gnss.dead'\nat_s = 'soon'", "not a duration such as 90s"),
        ("[flight]\nstations = 'Svalbard'", "put it in square brackets"),
        ("[[satellite]]", "single square brackets"),
        ("[orbit]\nstart = '21/03/2027'", "write it as 2027-03-21T09:30:00Z"),
        ("[gnss]\nearliest_date = '1/1/26'", "write it as 2027-03-21"),
        ("[orbit]\nstart = 9999-12-31T23:00:00-05:00", "out of range"),
        ('[gnss]\nlog = "a\\u0000"', "gnss.log has a NUL"),
        ("[flight]\nstations = ['Svalbrd']", "did you mean Svalbard?"),
        ("[flight]\ngnss_on_s = 700", "gnss_on_s is longer than gnss_period_s"),
        ("[radio]\nantenna_gain_dbi = nan", "must be a finite number"),
        ("[satellite]\nmass_kg = 0,1", "use a decimal point"),
        ("world = \u201ctable\u201d", "use straight quotes"),
        ("world = table", "put text in quotes"),
        ("[battery]\nends_run = True", "in lower case"),
        ("version = 2", "upgrade femtosat"),
        ("Version = 2", "upgrade femtosat"),
        ("[flight]\n[FLIGHT]", "flight is given twice"),
        ("[[faults]]\nkind = 'gnss.nofix'", "faults[0]: there is no fault 'gnss.nofix'; did you"),
        ("[[faults]]\nkind = 'power.cut'\nduration_s = 5", "give the seconds as amount"),
        ("[[faults]]\nkind = 'adc.stuck_axis'\nindex = 3", "must be from 0 to 2"),
        ("[[faults]]\nkind = 'link.station_out'\nindex = 1", "must be from 0 to 0"),
        ("[[faults]]\nkind = 'adc.dead'\nper_day = 3", "needs a duration_s"),
        ("[flash]\nbackend='real'\n[[faults]]\nkind='flash.dead'", 'flash.backend = "emulated"'),
        ("[[stations]]\nname='Томск'".encode("cp1251"), "save the file as UTF-8"),
        ("[[stations]]\nname='喀什站'".encode("gbk"), "save the file as UTF-8"),
        (random.Random(1).randbytes(2000), "it holds binary data"),
        (b"\xff" * 2000, "it holds binary data"),
        ("[[faults]]\nkind = 'qqqq'", "'femtosat faults' lists them"),
        ("#" * 1_000_001, "the limit for a bench file"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_named_with_its_remedy(load, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load(text)
    assert "bench.toml" in str(caught.value)
    assert len(str(caught.value).splitlines()) <= 2


@pytest.mark.parametrize("name", ["Tromsø", "Jyväskylä \u2013 \u201cSüd\u201d", "Pääjärvi"])
def test_windows_1252_reads_as_utf_8_does(load, name):
    text = f"# 20 °C ±1 µm\n[[stations]]\nname = '{name}'\nlat_deg\xa0= 69.6\nlon_deg = 19"
    assert load(text.encode("cp1252")) == load(text)
    assert load(text.encode() + " # 19°".encode("cp1252")).stations[0].name == name


def test_a_missing_file_suggests_its_neighbour(load, tmp_path):
    load("")
    for slip in "bench", "bnech.toml":
        with pytest.raises(InputError, match=r"did you mean .*bench\.toml\?"):
            load_bench(tmp_path / slip)


def test_paths_are_relative_to_the_file(load, tmp_path):
    config = load("[accelerometers]\ncalibration = 'unit/7.toml'")
    assert config.accelerometers.calibration == str(tmp_path / "unit" / "7.toml")


@pytest.mark.parametrize("start", ["2027-06-01", '"2027-06-01"', "2027-06-01T02:00:00+02:00"])
def test_a_start_is_utc(load, start):
    assert load(f"[orbit]\nstart = {start}").orbit.start == datetime(2027, 6, 1, tzinfo=UTC)


def test_overrides_are_merged_table_by_table(load, tmp_path):
    load(SAMPLE)
    config = load_bench(tmp_path / "bench.toml", flight={"channels": 2})
    assert (config.flight.satellite_id, config.flight.channels) == (37, 2)


def test_a_tilde_that_names_no_user_is_part_of_the_name(load, tmp_path):
    assert load("[gnss]\nlog = '~$drive.nmea'").gnss.log == str(tmp_path / "~$drive.nmea")


def test_overrides_may_hold_what_python_programs_have(tmp_path):
    config = load_bench(
        gnss={"log": tmp_path / "drive.nmea", "baud": 38400.0},
        faults=({"Kind": "adc.stuck_axis", "index": np.int64(2), "at_s": np.float32(1.5)},),
    )
    assert (config.gnss.log, config.gnss.baud) == (str(tmp_path / "drive.nmea"), 38400)
    assert (config.faults[0].index, config.faults[0].at_s) == (2, 1.5)


def test_the_examples_load(load):
    files = example_files()
    assert load(files["emulated.toml"]) == BenchConfig()
    pi = load(files["pi.toml"])
    assert len(pi.real_devices) == 5
    assert not pi.radio.allow_transmit


def test_every_commented_line_of_the_example_can_be_switched_on(load):
    text = re.sub(r"(?m)^# (?!amount|index)", "", example_files()["emulated.toml"])
    config = load(text)
    assert config.faults[0].kind == "gnss.no_fix"
    assert config.satellite == BenchConfig().satellite


def test_every_key_has_a_description():
    assert all(key.doc for table in tables(BenchConfig) for key in table.keys)


def test_a_bench_written_out_reads_back_the_same(load):
    config = load(SAMPLE + "[orbit]\nstart = 2030-01-01\n[gnss.emulator]\ncocom = true")
    assert load(as_toml(config)) == config
    assert load(as_toml(load("stations = []"))).stations == ()

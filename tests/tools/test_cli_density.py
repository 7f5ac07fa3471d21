import io
import json

import numpy as np
import polars as pl
import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_omm

from density_flights import fit_element_sets, make_world, synthesise, write_element_sets
from femtosat_drivers.gps_time import unix_from_gps
from femtosat_tools.cli import main


@pytest.fixture(scope="module")
def world():
    return make_world(6600, 1.3, degree=4)


@pytest.fixture(scope="module")
def flight(world):
    return synthesise(world, 2400)


@pytest.fixture(scope="module")
def sets(world):
    return fit_element_sets(world, [6000, 13_000, 20_000], window_s=5400)


@pytest.fixture
def records(tmp_path, flight):
    flight[0].write_csv(tmp_path / "records.csv")
    flight[1].write_csv(tmp_path / "records.housekeeping.csv")
    return tmp_path / "records.csv"


@pytest.fixture
def density(capsys):
    def run(*arguments, status=0):
        assert main(["density", *map(str, arguments)]) == status
        return capsys.readouterr()

    return run


def table(output):
    return pl.read_csv(io.StringIO(output.out))


def test_columns_and_the_ballistic_coefficient(density, records):
    output = density("accel", records)
    assert output.out.startswith("utc,alt_m,density_kg_m3,sigma_kg_m3,model_kg_m3,residual_percent")
    assert table(output)["utc"][0].startswith("2027-03-21T00:0")
    assert "housekeeping" not in output.err
    halved = table(density("accel", records, "--ballistic", 2 * 0.17279))
    assert halved["residual_percent"].median() == pytest.approx(-35, abs=2)


@pytest.mark.parametrize("suffix", ["jsonl", "parquet"])
def test_every_format_of_the_decoder_gives_the_same(density, records, flight, suffix):
    write = pl.DataFrame.write_ndjson if suffix == "jsonl" else pl.DataFrame.write_parquet
    write(flight[0], records.with_name(f"r.{suffix}"))
    write(flight[1], records.with_name(f"r.housekeeping.{suffix}"))
    assert density("accel", records.with_name(f"r.{suffix}")) == density("accel", records)


def test_a_spreadsheet_that_rounded_the_time_does_no_harm(density, records, flight):
    expected = density("accel", records)
    unix_s = pl.Series([unix_from_gps(gps_s) for gps_s in flight[0]["gps_time_s"]])
    resaved = flight[0].with_columns(
        gps_time_s=pl.lit("1,49E+09"), utc=pl.from_epoch(unix_s.cast(pl.Int64)).cast(pl.String)
    )
    records.write_text(resaved.reverse().write_csv(separator=";", decimal_comma=True), "utf-16")
    assert density("accel", records) == expected


def test_satellites_are_kept_apart_and_undated_records_left_out(density, records, flight):
    alone = table(density("accel", records))
    first = flight[0].with_columns(flags=pl.lit(""))
    second = first.with_columns(pl.col("satellite") + 6, pl.col("accel_m_s2") * 2)
    undated = first.with_columns(pl.col("gps_time_s") - 9000, flags=pl.lit("holdover|since_boot"))
    pl.concat([second, undated, first]).write_csv(records)
    output = density("accel", records)
    assert table(output).filter(satellite=1).equals(alone)
    assert table(output).filter(satellite=7)["residual_percent"].median() > 100
    assert "satellite 7: under 30 minutes of housekeeping" in output.err


def test_housekeeping_can_be_named_or_done_without(density, records):
    expected = density("accel", records)
    moved = records.with_name("records.housekeeping.csv").rename(records.with_name("means.csv"))
    assert density("accel", records, "--housekeeping", moved) == expected
    assert "--housekeeping" in density("accel", records).err


@pytest.mark.parametrize("form", ["three-line", "csv", "json", "quoted json"])
def test_every_form_of_element_set_gives_the_same(density, tmp_path, sets, form):
    expected = table(density("tle", write_element_sets(tmp_path / "sets.tle", sets)))
    omm = [export_omm(_with_designator(lines), "SPHERE") for lines in sets]
    text = {
        "three-line": "".join(f"0 SPHERE\r\n{a} \r\n{b}\r\n\r\n" for a, b in reversed(sets)),
        "csv": pl.DataFrame(omm).write_csv(),
        "json": json.dumps(omm),
        "quoted json": json.dumps([{key: str(one[key]) for key in one} for one in omm], indent=1),
    }[form]
    (tmp_path / "other").write_text(text, "utf-8-sig")
    found = table(density("tle", tmp_path / "other"))
    assert set(found["satellite"]) == {99001}
    assert np.allclose(found["density_kg_m3"], expected["density_kg_m3"], rtol=1e-4, atol=0)


def _with_designator(lines):
    one = Satrec.twoline2rv(*lines)
    one.intldesg = "27001A"
    return one


def test_a_damaged_element_set_is_skipped_and_named(density, tmp_path, sets):
    first, second = sets[1]
    damaged = first, second[:55] + str(9 - int(second[55])) + second[56:]
    path = write_element_sets(tmp_path / "sets.tle", [sets[0], damaged, sets[2]])
    output = density("tle", path)
    assert "line 3" in output.err
    assert table(output)["residual_percent"][0] == pytest.approx(30, abs=13)


def test_a_nul_in_an_element_set_is_damage_too(density, tmp_path, sets):
    first, second = sets[1]
    damaged = first[:10] + "\0" + first[11:68], second
    path = write_element_sets(tmp_path / "sets.tle", [sets[0], damaged, sets[2]])
    assert "line 3" in density("tle", path).err


@pytest.mark.parametrize("flag", ["time_conflict", "out_of_sequence"])
def test_records_whose_times_are_in_doubt_give_no_density(density, records, flag):
    flagged = records.with_name("flagged.csv")
    pl.read_csv(records).with_columns(flags=pl.lit(flag)).write_csv(flagged)
    assert density("gnss", flagged, status=1).out == ""


def test_output_is_never_replaced_unasked(density, records):
    out = records.with_name("density.csv")
    assert density("gnss", records, "-o", out).out == ""
    assert pl.read_csv(out).height == 1
    assert "--force" in density("gnss", records, "-o", out, status=2).err
    housekeeping = records.with_name("records.housekeeping.csv")
    assert "input" in density("accel", records, "-o", housekeeping, "--force", status=2).err


@pytest.mark.parametrize(
    ("method", "content", "status", "message"),
    [
        ("gnss", bytes(range(256)) * 20, 2, "femtosat decode"),
        ("gnss", b"PAR1 and no more", 2, "damaged"),
        ("gnss", b"a,b\n1,2\n", 2, "no column x_m"),
        ("gnss", b"gps_time_s,x_m,y_m,z_m\n1e15,1,2,3\n", 2, "outside 1980 to 2099"),
        ("accel", b"gps_time_s,x_m,y_m,z_m\n", 1, "nothing that gives a density"),
        ("gnss", b"gps_time_s,x_m,y_m,z_m\n1e9,6378137,0,0\n", 1, "enough positions in low orbit"),
        ("tle", b"No GP data found", 2, "holds no element sets"),
        ("tle", b"<omm><MEAN_MOTION>15.5</MEAN_MOTION></omm>", 2, "has no EPOCH"),
        ("tle", b"CCSDS_OMM_VERS = 2.0\nMEAN_MOTION = 15.5", 2, "has no EPOCH"),
        ("tle", b'[{"EPOCH": ', 2, "not valid JSON"),
    ],
)
def test_unusable_input_is_explained(density, tmp_path, method, content, status, message):
    (tmp_path / "input").write_bytes(content)
    assert message in density(method, tmp_path / "input", status=status).err


def test_the_allowances_can_be_set_where_they_apply(density, records):
    assert table(density("accel", records, "--wind", 0))["density_kg_m3"].count() > 10
    for option, size in (("--wind", 1000), ("--gradient", 1)):
        assert table(density("accel", records, option, size))["density_kg_m3"].count() < 3
    assert "leave out --gradient" in density("gnss", records, "--gradient", 0, status=2).err
    assert "from 0 to 1000 m/s" in density("gnss", records, "--wind", "nan", status=2).err


def test_weather_is_given_one_way(density, records):
    output = density("gnss", records, "--ap", 0, "--space-weather", records, status=2)
    assert "one or the other" in output.err

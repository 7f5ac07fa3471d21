"""`femtosat decode` and the files that it writes."""

import io
import json
import os
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import pytest

from captures import NEAR, START_GPS_S, flight, housekeeping, on_air
from femtosat_drivers.errors import InputError
from femtosat_tools import decode
from femtosat_tools.cli import decode as command
from femtosat_tools.cli import main
from femtosat_tools.ground import inputs, records, tables
from support import FIXTURES

VECTOR = bytes.fromhex(json.loads((FIXTURES / "wire-vectors.json").read_text())["on_air"])
CAPTURE = on_air([housekeeping(START_GPS_S), *flight(9)[0]])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("vector.bin").write_bytes(VECTOR)
    Path("pass.bin").write_bytes(CAPTURE)


def test_the_wire_vector_prints_exactly(capsys):
    assert main(["decode", "vector.bin", "--near", NEAR]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines() == [
        "satellite,utc,gps_time_s,accel_m_s2,temp_k,x_m,y_m,z_m,lat_deg,lon_deg,alt_m,flags,"
        "boot,uptime_s",
        "37,2027-03-21T00:00:00.000Z,1489622418,0.000043,293.15,6680000,-2500,12345,"
        "0.1065667,-0.021443,301874.95,,,",
        "37,2027-03-21T00:00:01.000Z,1489622419,,,,,,,,,saturated|holdover,3,",
        "37,,,,150,,,,,,,since_boot,4,12",
    ]
    assert "satellite 37: 3 records" in err


@pytest.mark.parametrize(
    ("suffix", "read"),
    [(".csv", pl.read_csv), (".jsonl", pl.read_ndjson), (".PARQUET", pl.read_parquet)],
)
def test_each_format_holds_both_tables(suffix, read, monkeypatch):
    monkeypatch.setattr(records, "BATCH_PACKETS", 2)
    assert main(["decode", "pass.bin", "-o", f"out{suffix}"]) == 0
    expected = decode("pass.bin")
    numbers = pl.col("gps_time_s", "accel_m_s2", "temp_k", "x_m", "lat_deg", "alt_m")
    assert read(f"out{suffix}").select(numbers).rows() == (
        expected.records_frame().select(numbers).rows()
    )
    assert read(f"out.housekeeping{suffix}")["utc"].to_list() in (
        ["2027-03-21T00:00:00.000Z"],
        [datetime(2027, 3, 21, tzinfo=UTC)],
    )
    expected.write(f"python{suffix}")
    assert read(f"python{suffix}").equals(read(f"out{suffix}"))
    with pytest.raises(InputError, match="already exists"):
        expected.write(f"python{suffix}")


def test_standard_input_and_a_named_housekeeping_file(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CAPTURE)))
    assert main(["decode", "--format", "jsonl", "--housekeeping", "health.csv"]) == 0
    assert len([json.loads(line) for line in capsys.readouterr().out.splitlines()]) == 117
    assert pl.read_csv("health.csv").height == 1


@pytest.mark.parametrize("existing", ["out.csv", "out.housekeeping.csv"])
def test_nothing_is_overwritten_unasked(existing):
    Path(existing).write_text("precious")
    assert main(["decode", "pass.bin", "-o", "out.csv"]) == 2
    assert [path.read_text() for path in Path().glob("out*")] == ["precious"]
    assert main(["decode", "pass.bin", "-o", "out.csv", "--force"]) == 0
    assert Path(existing).read_text().startswith("satellite,")


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_an_interrupted_write_leaves_no_file(name):
    def batches():
        yield from [decode(CAPTURE).records] * 5
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tables.write_file(batches(), Path(name), tables.format_of(Path(name)))
    assert not list(Path().glob("*out*"))


@pytest.mark.parametrize("file_format", ["csv", "parquet"])
def test_a_closed_pipe_is_the_systems_error(file_format):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb", buffering=0) as pipe, pytest.raises(BrokenPipeError):
        tables.write_stream([decode(CAPTURE).records] * 9, pipe, file_format)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("vector.bin", "add --near DATE"),
        ("pass.bin -o out.xlsx", "end it in .csv"),
        ("pass.bin -o out.csv --format jsonl", "drop --format"),
        ("pass.bin -o out.csv --housekeeping ./out.csv", "both tables"),
        ("pass.bin -o pass.bin --format csv --force", "also an input"),
        ("pass.bin absent.bin -o out.csv", "cannot read absent.bin"),
        ("pass.bin --explain --frame 11", "from 1 to 10"),
    ],
)
def test_usage_errors(arguments, message, capsys):
    assert main(["decode", *arguments.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, message in err, len(err.splitlines()) <= 2) == ("", True, True)
    assert not list(Path().glob("*out*"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty; looked for"),
        (b"Dear team,\nno pass today.\n" * 99, "holds no frames; looked for"),
        (VECTOR[:100], "1 uncorrectable)\ndamaged copies can mend each other"),
        (on_air([flight(1)[0][0][:-1] + b"\x02"]), "upgrade femtosat"),
    ],
    ids=["empty", "prose", "cut", "newer"],
)
def test_nothing_decodable(content, message, capsys):
    Path("other").write_bytes(content)
    assert main(["decode", "other", "-o", "out.csv"]) == 1
    assert message in capsys.readouterr().err
    assert not Path("out.csv").exists()
    assert list(decode("other").records) == list(decode(CAPTURE).records)


def test_a_wrong_form_is_named_as_the_cause(capsys):
    assert main(["decode", "pass.bin", "--form", "satnogs"]) == 1
    assert "looked only for satnogs; leave out --form" in capsys.readouterr().err


def test_an_unrelated_file_among_good_ones_is_noted(capsys):
    Path("notes.txt").write_text("It rained.")
    assert main(["decode", "pass.bin", "notes.txt"]) == 0
    assert "note: notes.txt holds no frames" in capsys.readouterr().err


def test_explain(capsys):
    assert main(["decode", "--explain", "vector.bin"]) == 0
    assert main(["decode", "vector.bin", "pass.bin", "--explain", "--frame", "2"]) == 0
    shown = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {
        "5 9 satellite 37",
        "48 19 accel 43 0.000043 m/s^2",
        "181 19 accel 524286 saturated",
        "slot 3: empty",
        "frame 2, from pass.bin (read as raw)",
        "80 40 gps_time 148962241800 1489622418 s",
    } <= set(shown)


def test_the_flag_offers_every_form():
    assert sorted(inputs.READERS) == sorted(command.FORMS)


def test_help_does_not_load_numpy():
    code = "import sys, femtosat_tools.cli.decode, femtosat_tools.cli.export; print(*sys.modules)"
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", code], text=True).split()

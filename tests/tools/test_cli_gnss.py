import csv
import io
import os
import select
import sys

import pytest

from femtosat_drivers.clock import RealClock
from femtosat_tools.cli import main
from gnss_rig import Rig, framed, gga, rmc
from support import outside_data

ROW = (
    "2027-03-21T12:00:00.000Z,48.500000000,11.250000000,547.500,500.000,8,0.00,0.00,,"
    "1489665618.000000"
)


@pytest.fixture
def gnss(tmp_path, capsys):
    def run(source, *options):
        if isinstance(source, bytes):
            (tmp_path / "receiver.log").write_bytes(source)
            source = tmp_path / "receiver.log"
        status = main(["gnss", str(source), *options])
        out, err = capsys.readouterr()
        return status, out.splitlines(), err

    return run


@pytest.mark.parametrize(
    "name",
    [
        *("skytraq-A8", "skytraq-fix", "venus634lp", "haicom-305N", "ublox-neo-m9n-nmea"),
        *("mt3339", "gp-320fw-2019-04-06-overflow", "garmin15x", "sl869"),
    ],
)
def test_reproduces_gpsd_on_real_logs(gnss, name):
    status, lines, _ = gnss(outside_data(f"nmea/{name}.log"))
    assert status == 0
    ours = {row["utc"]: row for row in csv.DictReader(lines)}
    if name == "skytraq-A8":  # gpsd drops the fraction, which leaves each second's last frame.
        ours = {utc[:-4] + "000Z": row for utc, row in ours.items()}
    expected = outside_data(f"nmea/{name}.expected.csv").read_text().splitlines()
    assert len(ours) <= len(expected)  # At most one fix more than gpsd found.
    for theirs in csv.DictReader(expected):
        row = ours[theirs.pop("utc")]
        for column, value in theirs.items():
            assert float(row[column]) == pytest.approx(float(value), abs=2e-9, rel=0)


@pytest.mark.parametrize(
    ("name", "reason"),
    [("skytraq", "no 3D fix"), ("skytraq-bin", "no 3D fix"), ("skytraq-err", "no NMEA sentence")],
)
def test_real_logs_without_a_usable_fix(gnss, name, reason):
    status, lines, err = gnss(outside_data(f"nmea/{name}.log"))
    assert (status, len(lines)) == (1, 1)
    assert reason in err


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\n", "\r", " \n\n12:00:01 -> "])
def test_logs_as_people_save_them(gnss, encoding, line_end):
    text = (gga() + rmc()).decode().strip().replace("\r\n", line_end)
    status, lines, err = gnss(text.encode(encoding))
    assert (status, lines[1:], err) == (0, [ROW], "")


def test_a_binary_log_full_of_zeros_is_not_taken_for_utf16(gnss):
    data = framed(b"\xa8" + bytes(58)) * 20 + Rig(binary=True).settle().listen(3)
    assert len(gnss(data)[1]) == 1 + 3


def test_standard_input(gnss, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gga() + rmc())))
    assert gnss("-")[1][1:] == [ROW]


@pytest.mark.parametrize(
    ("time", "date", "utc"),
    [
        ("235959.998", "311216", "2016-12-31T23:59:59.998Z"),
        ("235959.9998", "311216", "2016-12-31T23:59:60.000Z"),
        ("235960.5", "311216", "2016-12-31T23:59:60.500Z"),
        ("235960.9998", "311216", "2017-01-01T00:00:00.000Z"),
        ("235960", "300635", "2035-06-30T23:59:60.000Z"),
        ("235959.9998", "311226", "2027-01-01T00:00:00.000Z"),
    ],
)
def test_utc_around_leap_seconds(gnss, time, date, utc):
    assert gnss(gga(time) + rmc(time, date))[1][1].startswith(utc)


def test_dates_are_corrected_only_on_request(gnss):
    data = gga() + rmc(date="050807")
    assert gnss(data)[1][1].startswith("2007-08-05")
    assert gnss(data, "--earliest-date", "2026-01-01")[1][1] == ROW


def test_doubtful_heights_and_damage_are_reported(gnss):
    data = gga(fix="1,03", heights="500.0,M,") + b"$GPGSV,1\r\n" + rmc()
    status, _, err = gnss(data)
    assert status == 0
    assert all(words in err for words in ("geoid separation", "under 4 satellites", "checksum: 1"))
    assert gnss(data, "--min-satellites", "4")[0] == 1


def test_damage_is_reported_when_it_cost_every_fix(gnss):
    status, _, err = gnss(gga()[:-5] + b"\r\n" + rmc())
    assert status == 1
    assert "no 3D fix" in err and "missing checksum: 1" in err


def test_empty_and_missing_files(gnss, tmp_path):
    assert gnss(b"")[0] == 1
    status, lines, err = gnss(tmp_path / "absent.log")
    assert (status, lines) == (2, [])
    assert "absent.log: No such file" in err


@pytest.mark.parametrize("talks", [True, False])
def test_serial_port(gnss, monkeypatch, talks):
    receiver, port = os.openpty()
    waits = []

    def sleep(_clock, _duration_s):
        """Time passes by the second, and the user gives up after twenty."""
        waits.append(1)
        os.write(receiver, gga() + rmc() if talks else b"\x80\xfe")
        select.select([port], [], [], 5)
        if len(waits) == 20:
            raise KeyboardInterrupt

    monkeypatch.setattr(RealClock, "sleep", sleep)
    monkeypatch.setattr(RealClock, "now", lambda _clock: len(waits))
    try:
        status, lines, err = gnss(os.ttyname(port), "--baud", "38400")
    finally:
        os.close(receiver)
        os.close(port)
    if talks:
        assert (status, lines[1:]) == (0, [ROW])
    else:
        assert (status, len(waits)) == (1, 6)
        assert "try another --baud" in err

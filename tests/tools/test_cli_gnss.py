import csv
import gzip
import io
import os
import select
import sys

import pytest

from femtosat_drivers.clock import RealClock
from femtosat_tools.cli import main
from gnss_rig import Rig, framed, gga, rmc, sentence, zda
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
    status, lines, err = gnss(outside_data(f"nmea/{name}.log"))
    assert status == 0
    assert "frozen" not in err and "is held for" not in err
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


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04...", "zip archive"),
        (gga()[:-5] + b"\n" + rmc()[:-5], "sentences have none"),
        (gga().replace(b"500", b"501"), "every one is wrong"),
        (rmc(), "none is a GGA"),
        (gga(fix="0,00") + rmc(status="V"), "itself reports no fix"),
        (framed(b"\xa8\x01\x03" + bytes(56)), "2D"),
        (framed(b"\xa8\x02\x08" + b"\xff" * 56), "impossible"),
        (gga(fix="6,08") + rmc(), "estimated"),
        (gga(fix="2,00") + rmc(), "is 0, and 3 are needed; a lower --min-satellites"),
        (gga(heights=",M,") + rmc(), "cannot be read in $GPGGA,120000.000,"),
        (gga(), "no RMC or ZDA"),
        (gga() + rmc(status="V") + zda(), "valid RMC of the same time"),
        (gga() + rmc(date="310227"), "possible time and date"),
        (gga() + rmc("120001"), "of the same time"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_true_reason_for_no_fix(gnss, data, reason):
    status, _, err = gnss(data)
    assert status == 1
    assert reason in err


def test_gzip_whole_joined_padded_cut_short_and_damaged(gnss):
    packed = gzip.compress(gga()) + gzip.compress(rmc())
    assert gnss(packed + bytes(99)) == (0, gnss(gga() + rmc())[1], "")
    status, lines, err = gnss(packed[:-6])
    assert (status, lines[1:]) == (0, [ROW])
    assert "cut short" in err
    status, _, err = gnss(packed[:-6] + b"broken")
    assert status == 2
    assert "damaged gzip" in err


def test_a_gzip_bomb_is_stopped(gnss, monkeypatch):
    monkeypatch.setattr("femtosat_hil.files.gnss_log._GZIP_ALLOWANCE_BYTES", 0)
    status, _, err = gnss(gzip.compress(bytes(1_000_000)))
    assert status == 2
    assert "over 200 times its size" in err


def test_a_wide_sentence_may_straddle_two_reads(gnss, monkeypatch):
    monkeypatch.setattr("femtosat_hil.files.gnss_log._CHUNK_BYTES", 7)
    assert gnss(bytes(33) + (gga() + rmc()).decode().encode("utf-32"))[1][1:] == [ROW]


def test_a_date_that_looks_1024_weeks_early_is_noted(gnss):
    data = gga() + rmc(date="141000")
    assert "--earliest-date 2020-01-01" in gnss(data)[2]
    _, lines, err = gnss(data, "--earliest-date", "2020-01-01")
    assert (lines[1][:10], err) == ("2020-05-30", "")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("kind", "index", "note"),
    [
        *(("frozen_position", index, "position is frozen for the 9 fixes") for index in (0, 1)),
        ("frozen_position", 2, "frozen"),
        *(("held_height", index, "height is held for the 9 fixes") for index in (0, 1)),
    ],
)
def test_a_stuck_stretch_is_noted(gnss, binary, kind, index, note):
    rig = Rig(binary=binary).settle()
    data = rig.listen(5)
    rig.chip.start_fault(kind, rig.clock.time_s, index, 0)
    data += rig.listen(9)
    rig.chip.end_fault(kind, rig.clock.time_s, index)
    (line,) = gnss(data + rig.listen(5))[2].splitlines()
    assert note in line


@pytest.mark.parametrize(("knots", "noted"), [("0.1", False), ("400.0", True)])
def test_near_the_ground_only_a_position_that_claims_to_move_is_frozen(gnss, knots, noted):
    times = [f"1200{second:02}" for second in range(40)]
    data = b"".join(gga(time) + rmc(time, motion=f"{knots},90.0") for time in times)
    assert ("frozen" in gnss(data + sentence("GPTXT,end"))[2]) == noted


@pytest.mark.parametrize("command", ["budget", "selftest"])
def test_the_part_that_orbit_needs_is_named(capsys, command):
    main([command])
    assert "-SPC" in capsys.readouterr().out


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

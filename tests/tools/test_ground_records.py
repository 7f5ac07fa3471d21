"""Dating, ordering and flagging records, and the housekeeping table."""

import random
from datetime import date, datetime, timedelta, timezone

import numpy as np
import pytest

from captures import (
    NEAR,
    START_GPS_S,
    flight,
    housekeeping,
    kiss,
    on_air,
    packet_of,
    record,
    since_boot,
)
from femtosat_drivers.errors import InputError
from femtosat_drivers.gps_time import LEAPS_GPS_S, WEEK_S, unix_from_gps
from femtosat_firmware.fields import pack_fields
from femtosat_firmware.housekeeping import MEAN_MISSING, MINUTE_BITS, MINUTE_FIELDS, Mode
from femtosat_tools import decode
from femtosat_tools.ground import Gap, records, store

DAY_S = 86_400
WINDOW_S = 2**30 / 100
PACKETS, _ = flight(3)
SECONDS = [START_GPS_S + n for n in range(39)]


def decoded(*packets, **options):
    return decode(on_air(packets), **options)


def times(*packets, **options):
    column = decoded(*packets, **options).records["gps_time_s"]
    return [None if np.isnan(time) else time for time in column.tolist()]


@pytest.mark.parametrize(
    "near",
    [
        " 2027-01-20 ",
        "2027-05-20T12:00:00z",
        date(2027, 3, 1),
        datetime(2027, 3, 1, 12),
        datetime(2027, 3, 1, tzinfo=timezone(timedelta(hours=9))),
    ],
)
def test_near_picks_the_window(near):
    assert times(*PACKETS, near=near) == SECONDS


@pytest.mark.parametrize("near", ["03/04/2027", "", "1970-01-01", "9999-12-31"])
def test_a_bad_near_is_refused(near):
    with pytest.raises(InputError, match="date"):
        decoded(*PACKETS, near=near)


def test_with_no_clue_it_asks_and_never_guesses():
    with pytest.raises(InputError, match="add --near DATE"):
        decoded(*PACKETS, housekeeping(None))
    assert times(packet_of([since_boot(5, boot=1)])) == [None]


def test_near_outranks_housekeeping_and_says_so():
    result = decoded(*PACKETS, housekeeping(START_GPS_S), near="2027-07-20")
    assert result.records["gps_time_s"][0] == pytest.approx(START_GPS_S + WINDOW_S, abs=1e-3)
    assert "2027-03-21" in result.summary.notes[0]


def test_housekeeping_outranks_receive_times():
    stream = b"".join(kiss(packet, 1.6e9) for packet in [*PACKETS, housekeeping(START_GPS_S)])
    assert decode(stream).records["gps_time_s"].tolist() == SECONDS


def test_another_satellites_housekeeping_serves():
    assert times(*PACKETS, housekeeping(START_GPS_S + 9 * DAY_S, satellite=2)) == SECONDS


@pytest.mark.parametrize("delay_s", [-3600, 0, 100 * DAY_S])
def test_a_receive_time_is_an_upper_bound(delay_s):
    stream = b"".join(kiss(packet, unix_from_gps(START_GPS_S + delay_s)) for packet in PACKETS)
    assert decode(stream).records["gps_time_s"].tolist() == SECONDS


def test_the_earliest_receive_time_counts():
    rows = [f"{day} 06:00:00|{p.hex()}\n" for day in ("2028-01-01", NEAR) for p in PACKETS[:2]]
    result = decode("".join(rows).encode(), on_air(PACKETS))
    assert result.records["gps_time_s"].tolist() == SECONDS


@pytest.mark.parametrize("title", ["Exported 2028-01-01 06:00\n", "# 2028-01-01 06:00\n"])
def test_a_time_in_a_title_is_not_a_receive_time(title):
    with pytest.raises(InputError, match="add --near DATE"):
        decode((title + PACKETS[0].hex()).encode())


def test_time_and_packet_count_wrap():
    wrap_s = int(139 * WINDOW_S)
    packets, _ = flight(4, wrap_s - 20, sequence=2**14 - 2)
    assert times(housekeeping(wrap_s - 30), *packets[::-1]) == [wrap_s - 20 + n for n in range(52)]


@pytest.mark.parametrize(
    "step_s", [7200, 20 * DAY_S, -1024 * WEEK_S, 1024 * WEEK_S, WINDOW_S + 20, -START_GPS_S]
)
def test_one_wild_housekeeping_time_misdates_nothing(step_s):
    sane = [housekeeping(START_GPS_S - 600), housekeeping(START_GPS_S + 600)]
    assert times(*sane, housekeeping(START_GPS_S + step_s), *PACKETS) == SECONDS


def test_flights_whose_short_times_overlap_each_keep_their_own_window():
    later_s = round(START_GPS_S + 3 * WINDOW_S - 900)
    packets = []
    for start_s in (START_GPS_S, later_s):
        packets += flight(100, start_s)[0]
        packets += [housekeeping(start_s + 13 * n, science_sequence=n) for n in (0, 46)]
    assert times(*packets) == [s + n for s in (START_GPS_S, later_s) for n in range(1300)]


def test_utc_across_a_leap_second():
    packet = packet_of([record(LEAPS_GPS_S[-1] + n) for n in (-1, 0, 1)])
    utc = decoded(packet, near="2017-01-01").records["utc"]
    assert [str(moment)[11:19] for moment in utc] == ["23:59:59", "23:59:59", "00:00:00"]


def booted(uptime_s, start_s=START_GPS_S, boot=3, **status):
    gps_s = None if start_s is None else start_s + uptime_s
    return housekeeping(gps_s, start_s, uptime_s, boot_count=boot, **status)


EARLY = packet_of([since_boot(2, boot=3)])


@pytest.mark.parametrize(
    ("reports", "start_s"),
    [
        ([booted(0, None), booted(600, START_GPS_S + 0.25)], START_GPS_S + 0.25),
        ([booted(1200, START_GPS_S + 3, time_steps=1), booted(600)], START_GPS_S + 3),
        ([booted(600), booted(1200), booted(1800, 9e8, time_steps=1)], START_GPS_S),
        ([booted(600, boot=4)], None),
        ([booted(600, satellite=1)], None),
        ([booted(600), booted(1200, START_GPS_S + DAY_S)], None),
        ([booted(600), booted(600, START_GPS_S + DAY_S, time_steps=1)], None),
        ([booted(600), booted(1200, None)], None),
    ],
    ids=["fix", "step", "wild", "other boot", "other satellite", "2 runs", "1 uptime", "no fix"],
)
def test_since_boot_records_are_dated_through_their_boot(reports, start_s):
    assert times(EARLY, *reports) == [start_s and start_s + 2]


def test_undated_rows_follow_their_satellites_dated_ones():
    table = decoded(
        packet_of([since_boot(9, 0), since_boot(1, 5), since_boot(9, 0, accel=1)], satellite=1),
        packet_of([record(START_GPS_S)], satellite=1),
        packet_of([record(START_GPS_S)], satellite=511),
        booted(600, boot=0, satellite=1),
    ).records
    assert table["satellite"].tolist() == [1, 1, 1, 1, 511]
    assert np.isnat(table["utc"]).tolist() == [False, True, True, True, False]
    assert table["flags"].tolist() == ["", *["since_boot"] * 3, ""]
    assert (table["boot"][1:4].tolist(), table["uptime_s"][1:4].tolist()) == ([0, 0, 5], [9, 9, 1])


def test_a_record_in_two_packets_is_one_row_and_a_rival_is_flagged():
    first, second, rival = record(START_GPS_S), record(START_GPS_S + 1), record(START_GPS_S + 1, 1)
    result = decoded(packet_of([first, second]), packet_of([second, rival, first]), near=NEAR)
    assert result.records["flags"].tolist() == ["", "time_conflict", "time_conflict"]
    assert result.summary.duplicated == 0


def test_gaps():
    packets, _ = flight(6)
    coverage = decoded(packets[0], packets[2], packets[5], near=NEAR).summary.satellites[37]
    assert coverage.gaps == [
        Gap(START_GPS_S + 12, START_GPS_S + 26, 13),
        Gap(START_GPS_S + 38, START_GPS_S + 65, 26),
    ]
    assert (coverage.records, coverage.missing_s, coverage.gap_count) == (39, 39, 2)


def test_small_batches_and_a_spill_to_disk_change_nothing(monkeypatch):
    rng = random.Random(0)
    pool = [record(START_GPS_S + rng.randrange(400), rng.randrange(2)) for _ in range(300)]
    packets = [packet_of(rng.sample(pool, rng.randrange(14)), n % 3, n) for n in range(90)] * 2
    rng.shuffle(packets)
    sources = on_air(packets[:20]), on_air(packets[20:])
    whole = decode(*sources, near=NEAR)

    monkeypatch.setattr(records, "BATCH_PACKETS", 4)
    monkeypatch.setattr(store, "MEMORY_BYTES", 30 * 224)
    pieced = decode(*sources, near=NEAR)
    assert pieced.records_frame().equals(whole.records_frame())
    assert pieced.summary == whole.summary
    frame = whole.records_frame()
    assert frame.equals(
        frame.unique(maintain_order=True).sort("satellite", "utc", maintain_order=True)
    )


def test_housekeeping_has_a_row_for_each_minute():
    names = [field.name for field in MINUTE_FIELDS]
    first = pack_fields(MINUTE_FIELDS, dict(zip(names, (-43, 7, 0, 14315, 0, 1), strict=True)))
    second = pack_fields(MINUTE_FIELDS, dict.fromkeys(names, 1) | {"accel_x": MEAN_MISSING})
    minutes = (first << MINUTE_BITS | second) << 8 * MINUTE_BITS
    full = booted(600, minutes=minutes, minute_count=2, minutes_age=5, mode=Mode.BROADCAST)
    rows = decoded(booted(7, None, boot=9), full, booted(1, None)).housekeeping_frame().to_dicts()

    def column(name):
        return [row[name] for row in rows]

    assert column("gps_time_s") == [START_GPS_S + 1, START_GPS_S + 600, START_GPS_S + 600, None]
    assert column("minute_end_gps_time_s") == [None, START_GPS_S + 535, START_GPS_S + 595, None]
    assert column("accel_x_m_s2") == [None, -43e-6, None, None]
    assert column("temp_x_k") == [None, 293.15, 150.01, None]
    assert column("mode") == ["waiting", "broadcast", "broadcast", "waiting"]
    assert column("uptime_s") == [1, 600, 600, 7]

import struct
from itertools import permutations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from femtosat_drivers.gps_time import WEEK_S
from femtosat_drivers.venus838 import GnssParser
from gnss_rig import assert_sane, framed, gga, gps_s, rmc, sentence, zda

NOON_S = gps_s(2027, 3, 21, 12)


def parse(*messages, **options):
    parser = GnssParser(**options)
    return parser.feed(b"".join(messages)) + parser.finish()


def navigation(mode=2, week=2463, time_cs=1000, lat=0, lon=900_000_000, hae=-1234, vx=-10_000):
    fields = (0xA8, mode, 10, week, time_cs, lat, lon, hae, 766, vx, 200, 300)
    return framed(struct.pack(">BBBHIiiii22xiii", *fields))


def test_fix_arrives_with_the_last_checksum_digit_in_either_order():
    for data in (gga() + rmc(), rmc() + gga()):
        parser = GnssParser()
        assert parser.feed(data[:-3]) == []
        (fix,) = parser.feed(data[-3:-2])
        assert fix[:9] == (NOON_S, 48.5, 11.25, 547.5, 500.0, 8, 0.0, 0.0, None)
        assert (parser.heard_count, parser.bad_count) == (2, 0)


def test_orbital_values_in_the_south_west():
    (fix,) = parse(
        gga(place="8959.9999,S,17930.0000,W", heights="301860.5,M,-30.5"),
        rmc(motion="14967.533,210.0"),
    )
    assert fix[1:5] == pytest.approx((-89.99999833, -179.5, 301830.0, 301860.5), abs=1e-8)
    assert fix[6:8] == pytest.approx((-3849.98, -6668.36), abs=0.01)


@pytest.mark.parametrize("fraction", ["", ".", ".9", ".99", ".998", ".9978", ".99783", ".997834"])
def test_time_decimals(fraction):
    (fix,) = parse(gga("120000" + fraction), rmc("120000" + fraction))
    assert fix.gps_time_s - NOON_S == pytest.approx(float("0" + fraction), abs=3e-7)


def test_stamps_pair_by_value_and_an_epoch_is_given_once():
    assert len(parse(gga("120000.00"), rmc("120000"), gga(), rmc())) == 1
    assert parse(gga("120000"), rmc("120001"), gga("120002")) == []


def test_the_same_time_on_another_day_takes_nothing_from_the_last():
    fixes = parse(rmc(), gga(), rmc(date="220327"), gga(heights="7.0,M,0.0"))
    assert [(fix.gps_time_s - NOON_S, fix.alt_msl_m) for fix in fixes] == [(0, 500), (86_400, 7)]


@pytest.mark.parametrize("talker", ["GN", "GL", "BD", "GA", "QZ"])
def test_any_talker(talker):
    assert parse(*(sentence(talker + line[3:-5].decode()) for line in (gga(), rmc())))


@pytest.mark.parametrize("other", ["1,01", "0,00", "1,"])
def test_a_poor_gga_from_another_talker_spoils_nothing_in_any_order(other):
    poor = sentence("GA" + gga(fix=other, heights="9.0,M,0.0")[3:-5].decode())
    for messages in permutations([gga(), poor, rmc()]):
        assert parse(*messages) == parse(gga(), rmc())


def test_of_two_usable_ggas_the_fuller_is_taken():
    for both in permutations([gga(fix="1,05"), gga(fix="1,12")]):
        assert [fix.satellites for fix in parse(*both, rmc())] == [12]


@pytest.mark.parametrize(
    ("place", "degrees"),
    [
        ("830.0,N,8215.0,W", (8.5, -82.25)),
        ("030.0,S,115.0,E", (-0.5, 1.25)),
        ("30.0,N,6.0,E", (0.5, 0.1)),
        ("4830,N,17945,E", (48.5, 179.75)),
    ],
)
def test_degrees_without_leading_zeros(place, degrees):
    assert parse(gga(place=place), rmc())[0][1:3] == pytest.approx(degrees)
    assert parse(gga(place="860.0,N,860.0,E"), rmc()) == []


@pytest.mark.parametrize("order", [1, -1])
def test_the_date_from_zda_through_midnight(order):
    epochs = [("235958", "31,12,2026"), ("235959", "31,12,2026"), ("000000", "01,01,2027")]
    data = b"".join(b"".join([zda(*epoch), gga(epoch[0])][::order]) for epoch in epochs)
    fixes = GnssParser().feed(data + gga("000001"))
    assert [fix.gps_time_s - gps_s(2027, 1, 1) for fix in fixes] == [-2, -1, 0, 1]


def test_zda_dates_nothing_that_is_far_from_it_or_that_rmc_speaks_for():
    assert parse(zda(), gga(), rmc()) == parse(gga(), rmc())
    assert parse(zda(), gga(), rmc(status="V")) == parse(zda(), gga("130000")) == []
    assert parse(zda(), gga(), rmc(date=""))[0].gps_time_s == NOON_S


def test_new_year_with_gga_first():
    fixes = parse(
        *(gga("235959.998"), rmc("235959.998", "311226")),
        *(gga("000000.998"), rmc("000000.998", "010127")),
    )
    after_s = [fix.gps_time_s - gps_s(2027, 1, 1) for fix in fixes]
    assert after_s == pytest.approx([-0.002, 0.998], abs=1e-6)


@pytest.mark.parametrize(
    ("dates", "earliest"),
    [(("311216", "010117"), None), (("170597", "180597"), gps_s(2010, 1, 1))],
)
def test_gps_time_runs_evenly_through_a_leap_second(dates, earliest):
    epochs = [("235959", dates[0]), ("235960", dates[0]), ("000000", dates[1])]
    fixes = parse(*(gga(time) + rmc(time, date) for time, date in epochs), earliest_gps_s=earliest)
    assert [fix.gps_time_s for fix in fixes] == [1167264016, 1167264017, 1167264018]
    assert [fix.leap_second for fix in fixes] == [False, True, False]


def test_date_1024_weeks_early():
    early = gga() + rmc(date="141000")
    assert parse(early)[0].gps_time_s == gps_s(2000, 10, 14, 12)
    assert parse(early, earliest_gps_s=gps_s(2019, 1, 1))[0].gps_time_s == gps_s(2020, 5, 30, 12)
    assert parse(gga(), rmc(), earliest_gps_s=gps_s(2027, 3, 21))[0].gps_time_s == NOON_S
    (fix,) = parse(navigation(week=2463 - 1024), earliest_gps_s=gps_s(2026, 1, 1))
    assert fix.gps_time_s == 2463 * WEEK_S + 10


@pytest.mark.parametrize(
    "data",
    [
        *(gga(fix=fix) + rmc() for fix in ("0,08", "6,08", "8,08", "1,03", "1,", ",08")),
        *(gga() + rmc(mode=mode) for mode in "NEMS"),
        gga() + rmc(status="V"),
        *(gga() + rmc(date=date) for date in ("", "300227", "000000", "010180", "2103270")),
        *(gga(time) + rmc(time) for time in ("", "240000", "126000", "120060", "1e5")),
        *(
            gga(place=place) + rmc()
            for place in (",,,", "9000.1,N,01115.0,E", "4860.0,N,01115.0,E", "4830.0,N,18000.1,E")
        ),
        *(
            gga(heights=heights) + rmc()
            for heights in (",M,0", "nan,M,0", "1_0,M,0", "9" * 30 + ",M,0", "5,F,0", "5,M,999")
        ),
        navigation(mode=0),
        navigation(mode=1),
        navigation(week=65535),
        navigation(time_cs=2**32 - 1),
        navigation(lat=900_000_001),
        navigation(lon=-(2**31)),
        navigation(hae=2**31 - 1),
        framed(b"\xa8\x02"),
    ],
    ids=lambda data: None,
)
def test_intact_messages_that_are_not_a_fix(data):
    parser = GnssParser()
    assert parser.feed(data) == []
    assert parser.heard_count
    assert not parser.bad_count


def test_what_the_receiver_leaves_out_is_unknown():
    for motion in (",", "3.0,", "99999.0,10.0", "3.0,400.0"):
        assert parse(gga(), rmc(motion=motion))[0][6:8] == (None, None)
    assert parse(gga(), rmc(motion="0.0,"))[0][6:8] == (0, 0)
    assert parse(navigation(vx=2**31 - 1))[0][6:9] == (None, None, None)
    (fix,) = parse(gga(heights="500.0,M,"), rmc())
    assert (fix.alt_hae_m, fix.geoid_m) == (500.0, None)


def test_navigation_data_has_signed_heights_and_local_velocity():
    (fix,) = parse(navigation())
    assert fix[1:10] == pytest.approx((0, 90, -12.34, 7.66, 10, 100, 3, 2, -20))
    assert fix.gps_time_s == 2463 * WEEK_S + 10


@pytest.mark.parametrize("damaged", [gga()[:-5] + b"\r\n", gga()[:30], b"$" + b"A" * 500])
def test_checksums_are_required(damaged):
    parser = GnssParser()
    assert parser.feed(damaged + rmc()) == []
    assert (parser.heard_count, parser.bad_count) == (1, 1)


def test_no_single_bit_error_changes_a_fix():
    for data in (gga() + rmc(), navigation()):
        for bit in range(len(data) * 8):
            damaged = (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))
            assert parse(damaged) in ([], parse(data))


def test_frames_are_read_by_length_and_a_false_header_hides_nothing():
    replies = []
    payload = b"\x80\r\n\xa0\xa1" + gga()
    assert parse(framed(payload), rmc(), on_reply=replies.append) == []
    assert replies == [payload]
    assert parse(gga(), b"\xa0\xa1\x00\x71", rmc())


def test_longest_messages_fit_the_buffer_a_byte_at_a_time():
    parser = GnssParser()
    for byte in framed(b"\xdc" * 113) + sentence("P" * 116) + sentence("P" * 117):
        parser.feed(bytes([byte]))
        assert [len(kept) for kept in vars(parser).values() if hasattr(kept, "hex")] == [120]
    assert (parser.heard_count, parser.bad_count) == (2, 1)


junk = st.binary(max_size=40) | st.sampled_from(
    [b"$", b"*", b"\xa0", b"\xa0\xa1", b"\xa0\xa1\x00\x50", b"$GPGGA,12", b"$" + b"x" * 115]
)


@given(st.lists(st.lists(junk, max_size=3), min_size=3, max_size=3), st.data())
def test_junk_and_splits_lose_nothing(gaps, data):
    messages = [gga(), rmc(), navigation()]
    stream = b"".join(b"".join(gap) + message for gap, message in zip(gaps, messages, strict=True))
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)), max_size=30)))
    whole, split = GnssParser(), GnssParser()
    fixes = []
    for start, end in zip([0, *cuts], [*cuts, None], strict=True):
        fixes += split.feed(stream[start:end])
    assert fixes + split.finish() == whole.feed(stream) + whole.finish() == parse(*messages)
    assert (split.heard_count, split.bad_count) == (whole.heard_count, whole.bad_count)


@given(st.integers(1, 14), st.text("0123456789.-+eEnaifNSW_ ", max_size=12), st.booleans())
def test_any_field_with_a_good_checksum_is_safe(index, text, in_gga):
    lines = [line[1:-5].decode().split(",") for line in (rmc(), gga())]
    lines[in_gga][index % len(lines[in_gga])] = text
    for fix in parse(*(sentence(",".join(fields)) for fields in lines)):
        assert_sane(fix)

from datetime import date, timedelta

import numpy as np
import pytest

from femtosat_drivers.errors import InputError
from femtosat_drivers.gps_time import gps_from_unix
from femtosat_hil.config.mission import Atmosphere, Orbit, Satellite
from femtosat_hil.world.air import Air
from femtosat_hil.world.geodesy import to_ecef
from femtosat_hil.world.msis import Msis
from femtosat_hil.world.orbit import OrbitWorld
from femtosat_hil.world.space_weather import SpaceWeather

TEXT = """\
DATATYPE CssiSpaceWeather
VERSION 1.2
# yy mm dd BSRN ND Kp Kp Kp Kp Kp Kp Kp Kp Sum Ap Ap Ap Ap Ap Ap Ap Ap Avg Cp C9 ISN F10.7 Q
BEGIN OBSERVED
2027 03 20 2640  1 10 10 10 10 10 10 10 10  80   4   4   4   4   4   4   4   4   4 0.1 0  90 139.0 0 129.0 128.0 140.0 130.0 127.0
2027 03 21 2640  2 30 30 30 30 30 30 30 30 240  15  15  15  15  15  15  15  15  15 0.8 4  95 159.0 0 139.0 128.0 160.0 140.0 127.0
END OBSERVED
BEGIN DAILY_PREDICTED
2027 03 22 2640  3 20 20 20 20 20 20 20 20 160   7   7   7   7   7   7   7   7   7 0.3 1  99 901.0   131.0 128.0 900.0 132.0 127.0
END DAILY_PREDICTED
BEGIN MONTHLY_PREDICTED
2027 04 01 2640 13                                                                        80 119.0   120.0 122.0 120.0 121.0 123.0
END MONTHLY_PREDICTED
"""  # noqa: E501
CSV = """\
DATE,AP_AVG,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81,F10.7_OBS_LAST81
2027-03-20,4,140.0,139.0,OBS,130.0,127.0
2027-03-21,15,160.0,159.0,OBS,140.0,127.0
2027-03-22,7,900.0,901.0,PRD,132.0,127.0
2027-04-01,,120.0,119.0,PRM,121.0,123.0
"""
FORMS = {
    "text": TEXT.encode(),
    "text from Windows": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "text with its spaces closed up": "\n".join(
        " ".join(line.split()) for line in TEXT.split("\n")
    ).encode(),
    "csv": CSV.encode(),
    "csv from a spreadsheet": CSV.replace(",", ";").replace(".0", ",0").encode("utf-8-sig"),
}


def day(month, number):
    return (date(2027, month, number) - date(1970, 1, 1)).days


def saved(tmp_path, data):
    path = tmp_path / "weather"
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_indices_the_model_wants(tmp_path, form):
    weather = SpaceWeather(saved(tmp_path, FORMS[form]))
    assert weather.on(day(3, 21)) == (140, 140, 15), "the flux is the day before's"
    assert weather.on(day(3, 23)) == (132, 121, 10), "a flare gives way to the mean"
    assert weather.on(day(4, 30)) == (120, 121, 10)
    for outside in (day(3, 19), day(5, 1)):
        with pytest.raises(InputError, match="runs from 2027-03-20 to 2027-04-30"):
            weather.on(outside)


def gfz(first, fluxes, aps=None):
    lines = ["# Indices\n#YYY MM DD days days_m Bsr dB Kp1 ... Ap SN F10.7obs F10.7adj D\n"]
    for n, (f107, ap) in enumerate(zip(fluxes, aps or [12] * len(fluxes), strict=True)):
        today = first + timedelta(n)
        count = (today - date(1932, 1, 1)).days
        start = f"{today:%Y %m %d} {count:5} {count + 0.5:7.1f} 2640  1"
        lines.append(f"{start}{'  1.333' * 8}{'    5' * 8} {ap:5}  60 {f107:8.1f}    333.0 2\n")
    return "".join(lines)


def test_a_gfz_file_gets_its_81_day_mean_worked_out(tmp_path):
    fluxes = [100 + n**2 / 100 for n in range(0, 200, 2)]
    weather = SpaceWeather(saved(tmp_path, gfz(date(2027, 1, 1), fluxes).encode("utf-16")))
    middle, last = weather.on(day(1, 1) + 45), weather.on(day(1, 1))
    assert middle == pytest.approx((fluxes[44], np.mean(fluxes[5:86]), 12), abs=0.05)
    assert last == pytest.approx((fluxes[0], np.mean(fluxes[:41]), 12), abs=0.05)


def test_gaps_and_flares_in_a_gfz_file_spoil_no_mean(tmp_path):
    text = gfz(date(1940, 1, 1), [-1, -1]) + gfz(
        date(2027, 3, 1), [100, -1, 900, 120, -1], aps=[1, 2, 3, 4, -1]
    )
    weather = SpaceWeather(saved(tmp_path, text.encode()))
    assert [weather.on(day(3, n)) for n in (2, 3, 4)] == [
        (100, 110, 2),
        (110, 110, 3),
        (110, 110, 4),
    ]
    with pytest.raises(InputError, match="runs from 2027-03-01 to 2027-03-04"):
        weather.on(day(3, 5))


def test_each_point_of_a_track_gets_its_own_days_indices(tmp_path):
    path = saved(tmp_path, FORMS["text"])
    days, place_m = [day(3, n) for n in (20, 20, 21, 22, 22, 20)], to_ecef(10, 20, 400e3)
    gps_s = np.array([gps_from_unix(86400.0 * one + n) for n, one in enumerate(days)])
    found = Air(Atmosphere(space_weather=str(path))).along(gps_s, np.tile(place_m, (6, 1)))
    models = [Msis(SpaceWeather(path).on(one)) for one in days]
    singly = [model.density_kg_m3(at, place_m) for model, at in zip(models, gps_s, strict=True)]
    assert found / singly == pytest.approx(1, rel=1e-5)


def test_a_file_drives_the_world_as_the_same_fixed_indices_do(tmp_path):
    def density(**air):
        world = OrbitWorld(Satellite(), Orbit(), Atmosphere(**air), electronics_w=0)
        return world.truth(np.arange(300.0)).density_kg_m3

    from_file = density(space_weather=str(saved(tmp_path, FORMS["text"])))
    assert np.array_equal(from_file, density(f107=140, ap=15))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<html>Not found</html>", "holds no space weather"),
        (TEXT[: TEXT.index(" 140.0 127.0\nEND")], "line 6 is damaged"),
        (gfz(date(2027, 3, 1), [90, 90])[:-15], "line 4 is damaged"),
        ("2027 03 21 00.0 01.50 34778.00000 34778.06250 2.000 7 1", "has no solar flux; fetch GFZ"),
        (CSV.replace(",15,", ",999,"), "Ap of 2027-03-21 is impossible"),
        (CSV.replace("2027-03-21", "03/04/2027"), "row 3: date '03/04/2027' could have its day or"),
    ],
)
def test_bad_files_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        SpaceWeather(saved(tmp_path, text.encode()))

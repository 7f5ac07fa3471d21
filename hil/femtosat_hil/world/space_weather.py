"""Space-weather files: CelesTrak's SW-All.txt and SW-All.csv, and GFZ's daily table."""

import itertools
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from femtosat_drivers.errors import InputError
from femtosat_hil.config.mission import AP_RANGE, F107_RANGE, Atmosphere
from femtosat_hil.files.text import read_text

MAX_BYTES = 32_000_000
_UNIX_EPOCH = date(1970, 1, 1)
_CSV_COLUMNS = ("date", "f10.7_obs", "f10.7_obs_center81", "ap_avg")
_TEXT_ROW = re.compile(r"\s*\d{4}\s+\d\d?\s+\d\d?\s")
_DAILY_FIELDS = (32, 33)
"""Predictions leave the flux qualifier blank."""
_MONTHLY_FIELDS = 12
_AP_FIELD = 22
_GFZ_ROW = re.compile(r"(?m)^[ \t]*\d{4}(\s+\d\d?){2}\s+[\d.]+\s+\d+\.\d")
"""Its fifth field is the middle of the day, where CelesTrak's is a whole number."""
_GFZ_FIELDS = 28
_GFZ_AP_FIELD = 23
_GFZ_FLUX_FIELD = 25
_GFZ_FILE = "Kp_ap_Ap_SN_F107_since_1932.txt"
_MEAN_REACH_DAYS = 40


class Indices(NamedTuple):
    f107: float
    """As observed, not adjusted to 1 AU."""
    f107_mean: float
    """Over the 81 days centred on this one."""
    ap: float


_Row = tuple[date, float, float, float | None]
"""A day and its indices. A monthly prediction has no Ap."""


class SpaceWeather:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._days: dict[date, Indices] = {}
        text = read_text(path, "space-weather file", MAX_BYTES)
        rows = sorted(_rows(text, path), key=lambda row: row[0])
        if not rows:
            raise InputError(
                f"{path} holds no space weather; use CelesTrak's SW-All.txt or .csv, "
                f"or GFZ's {_GFZ_FILE}"
            )
        for day, f107, f107_mean, ap in rows:
            if not (f107 >= 0 and F107_RANGE[0] <= f107_mean <= F107_RANGE[1]):
                raise InputError(f"{path}: the solar flux of {day} is impossible; fetch it again")
            if ap is not None and not AP_RANGE[0] <= ap <= AP_RANGE[1]:
                raise InputError(f"{path}: the Ap of {day} is impossible; fetch it again")
            if not F107_RANGE[0] <= f107 <= F107_RANGE[1]:
                f107 = f107_mean  # A flare during the reading, or none taken.
            if ap is None:
                self._fill_month(day, Indices(f107, f107_mean, Atmosphere().ap))
            else:
                self._days[day] = Indices(f107, f107_mean, ap)

    def on(self, unix_day: int) -> Indices:
        """What NRLMSISE-00 takes on a day: its Ap and mean flux, and the day before's flux."""
        day = _UNIX_EPOCH + timedelta(unix_day)
        if day not in self._days:
            raise InputError(
                f"{self._path} has no space weather for {day} (it runs from {min(self._days)} to "
                f"{max(self._days)}); use a file that covers the day, or fixed indices"
            )
        today = self._days[day]
        return today._replace(f107=self._days.get(day - timedelta(1), today).f107)

    def _fill_month(self, first: date, indices: Indices) -> None:
        """From where the rows before it stop, to the end of its month."""
        for step in (-1, 1):
            for n in range(step < 0, 31):
                day = first + timedelta(step * n)
                if day in self._days or (day.month != first.month if step > 0 else not self._days):
                    break
                self._days[day] = indices


def _rows(text: str, path: Path) -> Iterator[_Row]:
    if re.search(r"(?i)f10\.7[_ ]obs[_ ]center|ap_avg", text[:10_000]):
        return _csv_rows(text, path)
    return (_gfz_rows if _GFZ_ROW.search(text[:10_000]) else _text_rows)(text, path)


def _dated_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the fields of each line that starts with a date."""
    for number, line in enumerate(text.split("\n"), 1):
        if _TEXT_ROW.match(line):
            yield number, line.partition("#")[0].split()


def _text_rows(text: str, path: Path) -> Iterator[_Row]:
    for number, fields in _dated_lines(text):
        try:
            if len(fields) not in (*_DAILY_FIELDS, _MONTHLY_FIELDS) or "." not in fields[-5]:
                raise ValueError
            ap = float(fields[_AP_FIELD]) if len(fields) in _DAILY_FIELDS else None
            yield date(*map(int, fields[:3])), float(fields[-3]), float(fields[-2]), ap
        except ValueError:
            raise InputError(f"{path}, line {number} is damaged; fetch the file again") from None


def _gfz_rows(text: str, path: Path) -> Iterator[_Row]:
    """GFZ gives no 81-day mean, so it is taken over as many of those days as have a sound flux."""
    days = dict(_gfz_days(text, path))
    sound = sorted(day for day, (f107, _) in days.items() if F107_RANGE[0] <= f107 <= F107_RANGE[1])
    ordinals = [day.toordinal() for day in sound]
    # Whole tenths add exactly, so a mean cannot round its way out of range.
    tenths = [0, *itertools.accumulate(round(10 * days[day][0]) for day in sound)]
    for day, (f107, ap) in days.items():
        first = bisect_left(ordinals, day.toordinal() - _MEAN_REACH_DAYS)
        last = bisect_right(ordinals, day.toordinal() + _MEAN_REACH_DAYS)
        if first < last and ap != -1:  # GFZ writes -1 for whatever is missing.
            mean = (tenths[last] - tenths[first]) / (10 * (last - first))
            yield day, mean if f107 == -1 else f107, mean, ap


def _gfz_days(text: str, path: Path) -> Iterator[tuple[date, tuple[float, float]]]:
    """Each day, with its observed flux and its Ap."""
    for number, fields in _dated_lines(text):
        try:
            if len(fields) != _GFZ_FIELDS:
                raise ValueError
            f107, ap = float(fields[_GFZ_FLUX_FIELD]), float(fields[_GFZ_AP_FIELD])
            yield date(*map(int, fields[:3])), (f107, ap)
        except ValueError:
            raise InputError(
                f"{path}, line {number} is damaged or has no solar flux; fetch GFZ's {_GFZ_FILE}"
            ) from None


def _csv_rows(text: str, path: Path) -> Iterator[_Row]:
    from femtosat_hil.files.sheet import (
        Sheet,  # Only this form needs polars, which is slow to import.
    )

    sheet = Sheet.from_csv(text, str(path), _CSV_COLUMNS)
    columns = [sheet.numbers(name) for name in _CSV_COLUMNS[1:]]
    for unix_s, f107, f107_mean, ap in zip(sheet.unix_times_s("date"), *columns, strict=True):
        if None not in (unix_s, f107, f107_mean):
            yield _UNIX_EPOCH + timedelta(round(unix_s / 86400)), f107, f107_mean, ap

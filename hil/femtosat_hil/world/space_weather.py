"""CelesTrak's space-weather files: text (SW-All.txt) or CSV (SW-All.csv)."""

import re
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
        is_csv = re.search(r"(?i)f10\.7[_ ]obs[_ ]center|ap_avg", text[:10_000])
        rows = sorted((_csv_rows if is_csv else _text_rows)(text, path), key=lambda row: row[0])
        if not rows:
            raise InputError(f"{path} holds no space weather; use CelesTrak's SW-All.txt or .csv")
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


def _text_rows(text: str, path: Path) -> Iterator[_Row]:
    for number, line in enumerate(text.split("\n"), 1):
        if not _TEXT_ROW.match(line):
            continue
        fields = line.partition("#")[0].split()
        try:
            if len(fields) not in (*_DAILY_FIELDS, _MONTHLY_FIELDS) or "." not in fields[-5]:
                raise ValueError
            ap = float(fields[_AP_FIELD]) if len(fields) in _DAILY_FIELDS else None
            yield date(*map(int, fields[:3])), float(fields[-3]), float(fields[-2]), ap
        except ValueError:
            raise InputError(f"{path}, line {number} is damaged; fetch the file again") from None


def _csv_rows(text: str, path: Path) -> Iterator[_Row]:
    from femtosat_hil.files.sheet import (
        Sheet,  # Only this form needs polars, which is slow to import.
    )

    sheet = Sheet.from_csv(text, str(path), _CSV_COLUMNS)
    columns = [sheet.numbers(name) for name in _CSV_COLUMNS[1:]]
    for unix_s, f107, f107_mean, ap in zip(sheet.unix_times_s("date"), *columns, strict=True):
        if None not in (unix_s, f107, f107_mean):
            yield _UNIX_EPOCH + timedelta(round(unix_s / 86400)), f107, f107_mean, ap

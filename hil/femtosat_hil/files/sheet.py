"""Reads tables as spreadsheets save them: any separator, a title on top, decimal commas."""

import csv
import re
from collections.abc import Collection

import polars as pl

from femtosat_drivers.errors import InputError

_SEPARATORS = ",;\t|"
_MAX_TITLE_LINES = 50
_ROW = "row number"
_BEYOND = "beyond_the_header"
_MISSING = ("", "-", "nan", "na", "n/a", "#n/a", "null", "none")
_DECIMAL_MARK = r"^[+-]?(\d*{0}(\d{{1,2}}|\d{{4,}})|(0|\d{{4,}}){0}\d+|\d+{0}\d+e.*|.*{1}.*{0}\d+)$"
"""Numbers in which the first mark cannot be separating thousands."""
_GROUPED = r"^[+-]?\d{{1,3}}({0}\d{{3}})+({1}\d*)?$"
_YEAR_LAST = r"^(\d\d?)[-/.](\d\d?)[-/.](\d{4})"
_TIME = (
    r"^(\d{4})[-/.](\d\d?)[-/.](\d\d?)"
    r"(?:[t ]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?)? *(?:z|utc|([+-])(\d\d):?(\d\d)?)?$"
)


class Sheet:
    """Columns by name, in lower case. Values are converted, and checked, when asked for."""

    def __init__(self, frame: pl.DataFrame, source: str, first_row: int = 1) -> None:
        """Of columns with the same name, the first is kept."""
        names = {_plain(name): name for name in reversed(frame.columns)}
        columns = [frame[name].alias(plain) for plain, name in names.items()]
        self._frame = pl.DataFrame(columns).with_row_index(_ROW, first_row)
        self._source = source
        self._decimal_mark: str | None = None

    @classmethod
    def from_csv(cls, text: str, source: str, required: Collection[str]) -> "Sheet":
        """The table whose header is the first line that has the `required` names."""
        *lines, _ = (text + "\n").split("\n", _MAX_TITLE_LINES)
        headers = [
            (row, separator, _header(line, separator))
            for row, line in enumerate(lines)
            for separator in _SEPARATORS
        ]
        row, separator, names = max(headers, key=lambda found: len({*found[2]} & {*required}))
        _require(names, required, source)
        body = text[sum(len(line) + 1 for line in lines[: row + 1]) :]
        labels = [name if name not in names[:n] else f"{name} {n}" for n, name in enumerate(names)]
        labels.append(_BEYOND)
        try:
            frame = pl.read_csv(
                (separator * len(names) + "\n" + _unpad_quotes(body, separator)).encode(),
                separator=separator,
                new_columns=labels,
                infer_schema=False,
                truncate_ragged_lines=True,
            )
        except pl.exceptions.PolarsError:
            raise InputError(f"{source} has a quote that is never closed; repair the CSV") from None
        sheet = cls(frame, source, first_row=row + 2)
        sheet._drop_all_but_data(_plain(labels[0]), next(iter(required)))
        overlong = sheet._frame[_ROW].filter(sheet.text(_BEYOND) != "")
        if len(overlong):
            raise InputError(
                f"{source}, row {overlong[0]} has more values than the header has names; "
                "save it with decimal points, and quote text that holds the separator"
            )
        return sheet

    def __contains__(self, name: str) -> bool:
        return name in self._frame.columns

    def __len__(self) -> int:
        return self._frame.height

    def require(self, names: Collection[str]) -> None:
        _require(self._frame.columns, names, self._source)

    def text(self, name: str) -> pl.Series:
        """Trimmed and in lower case; empty where the value or the whole column is missing."""
        if name not in self:
            return pl.repeat("", len(self), eager=True).alias(name)
        if self._frame[name].dtype.is_nested():
            raise InputError(f"{self._source}: {name} must hold plain values")
        return self._frame[name].cast(pl.String).fill_null("").str.strip_chars().str.to_lowercase()

    def numbers(self, name: str) -> pl.Series:
        """Null where the value or the whole column is missing."""
        if name in self and self._frame[name].dtype.is_numeric():
            values = self._frame[name].cast(pl.Float64)
        else:
            text = self.text(name)
            values = text.cast(pl.Float64, strict=False)
            if ((text != "") & values.is_null()).any():
                values = self._respelled(text)
        return values.set(~values.is_finite().fill_null(True), None)

    def unix_times_s(self, name: str) -> pl.Series:
        """From dates and times, which are UTC unless they give an offset."""
        if self._frame[name].dtype.is_temporal():
            return self._frame[name].dt.epoch("us") / 1e6
        text = self.text(name)
        parts = self._year_first(text).str.extract_groups(_TIME).struct.unnest()
        day = parts.select(pl.concat_str("1", "2", "3", separator="-")).to_series()
        hour, minute, second, zone_hour, zone_minute = (
            parts[group].str.replace(",", ".").cast(pl.Float64).fill_null(0) for group in "45689"
        )
        east = 1 - 2 * (parts["7"] == "-").fill_null(False).cast(pl.Int64)
        times_s = day.str.to_date("%Y-%m-%d", strict=False).dt.epoch("s") + second
        times_s += 3600 * (hour - east * zone_hour) + 60 * (minute - east * zone_minute)
        wrong = (times_s.is_null() & ~text.is_in(_MISSING)) | (hour > 24) | (minute > 59)
        self._refuse(name, wrong, "is not a date such as 2027-03-21")
        return times_s.alias(name)

    def _year_first(self, text: pl.Series) -> pl.Series:
        """Whether the day or the month leads is settled by the whole column, or not at all."""
        leads, follows = (text.str.extract(_YEAR_LAST, group).cast(pl.Int64) for group in (1, 2))
        day_first = (leads > 12).any()
        if day_first == (follows > 12).any():
            problem = "could have its day or its month first; write dates as 2027-03-21"
            self._refuse(text.name, leads.is_not_null(), problem)
        return text.str.replace(_YEAR_LAST, "${3}-${2}-${1}" if day_first else "${3}-${1}-${2}")

    def _respelled(self, text: pl.Series) -> pl.Series:
        plain = text.str.replace_all(r"[\s'\u2019]", "").str.replace("\u2212", "-")
        if plain.str.contains(",").any():
            point = self._find_decimal_mark(text)
            group = "." if point == "," else ","
            grouped = plain.str.contains(_GROUPED.format(re.escape(group), re.escape(point)))
            plain = plain.str.replace_all(group, "", literal=True).zip_with(grouped, plain)
            plain = plain.str.replace(point, ".", literal=True)
        values = plain.cast(pl.Float64, strict=False)
        self._refuse(text.name, values.is_null() & ~text.is_in(_MISSING), "is not a number")
        return values

    def _find_decimal_mark(self, text: pl.Series) -> str:
        if self._decimal_mark is None:
            cells = pl.concat([self.text(name).head(1000) for name in self._frame.columns] + [text])
            cells = cells.filter(cells.str.contains(r"^[\d.,e+-]+$"))
            comma = cells.str.contains(_DECIMAL_MARK.format(",", r"\.")).sum()
            point = cells.str.contains(_DECIMAL_MARK.format(r"\.", ",")).sum()
            if comma == point:
                problem = "could have a decimal or a thousands comma; save with decimal points"
                self._refuse(text.name, text.str.contains(","), problem)
            self._decimal_mark = "," if comma > point else "."
        return self._decimal_mark

    def _drop_all_but_data(self, first: str, key: str) -> None:
        """Blank lines, comments, footers, and the header again where files were joined."""
        filled = pl.sum_horizontal(pl.exclude(_ROW).str.strip_chars().str.len_bytes() > 0)
        start = self.text(first)
        remark = ((filled == 1) & start.str.contains("^[a-z(]")) | start.str.starts_with("#")
        self._frame = self._frame.filter(filled > 0, ~remark, self.text(key) != key)

    def _refuse(self, name: str, wrong: pl.Series, problem: str) -> None:
        if wrong.any():
            row = self._frame.filter(wrong).row(0, named=True)
            value = str(row[name])[:40]
            raise InputError(f"{self._source}, row {row[_ROW]}: {name} {value!r} {problem}")


def _plain(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip(" \t\"'#").lower())


def _header(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [_plain(cell) for cell in cells]


def _unpad_quotes(body: str, separator: str) -> str:
    if ' "' not in body and '" ' not in body:
        return body
    mark = re.escape(separator)
    return re.sub(f'(?m)(?:(?<={mark})|^) +(?=")|(?<=") +(?={mark}|$)', "", body)


def _require(names: Collection[str], required: Collection[str], source: str) -> None:
    if absent := [name for name in required if name not in names]:
        raise InputError(
            f"{source} has no column {absent[0]}; it needs a header with {', '.join(required)}"
        )

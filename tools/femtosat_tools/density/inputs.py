"""Reads the decoder's records and housekeeping: CSV, JSON Lines or Parquet."""

import io
from collections.abc import Collection
from os import PathLike
from pathlib import Path

import numpy as np
import polars as pl

from femtosat_drivers.errors import InputError
from femtosat_drivers.gps_time import GPS_EPOCH_UNIX_S, LEAPS_UNIX_S
from femtosat_hil.files.sheet import Sheet
from femtosat_hil.files.text import decode_text, is_binary, read_bytes

MAX_BYTES = 1_000_000_000
POSITION = ("x_m", "y_m", "z_m")
MINUTE_END = "minute_end_gps_time_s"
MEAN_ACCEL = ("accel_x_m_s2", "accel_y_m_s2", "accel_z_m_s2")
MEAN_TEMP = ("temp_x_k", "temp_y_k", "temp_z_k")
_LAST_GPS_S = 3.78e9
"""The year 2099."""


def read_records(path: str | PathLike[str]) -> pl.DataFrame:
    """The columns of a records file that the retrievals use."""
    sheet = read_sheet(Path(path), "records file", POSITION)
    # A file without the column does not say that the temperature was missing on board.
    temp = ["temp_k"] if "temp_k" in sheet else []
    numbers = map(sheet.numbers, ("accel_m_s2", *temp, *POSITION))
    return pl.DataFrame([_satellites(sheet), _times(sheet, path), *numbers, sheet.text("flags")])


def read_housekeeping(path: str | PathLike[str]) -> pl.DataFrame:
    """The columns of a housekeeping file that `from_accel` uses."""
    sheet = read_sheet(Path(path), "housekeeping file", (MINUTE_END, MEAN_ACCEL[0]))
    numbers = map(sheet.numbers, (MINUTE_END, *MEAN_ACCEL, *MEAN_TEMP))
    return pl.DataFrame([_satellites(sheet), *numbers])


def read_sheet(path: Path, what: str, required: Collection[str]) -> Sheet:
    """The format is told from the content, whatever the file is called."""
    data = read_bytes(path, what, MAX_BYTES)
    try:
        if data.startswith(b"PAR1"):
            frame = pl.read_parquet(io.BytesIO(data))
        elif (text := decode_text(data)).lstrip().startswith("{"):
            frame = pl.read_ndjson(text.strip().encode(), infer_schema_length=None)
        elif "\0" in text[:4096] or is_binary(text):
            raise InputError(f"{path} is not a {what}; give a table that `femtosat decode` wrote")
        else:
            return Sheet.from_csv(text, str(path), required)
    except pl.exceptions.PolarsError as error:
        cause = str(error).partition("\n")[0][:100]
        raise InputError(f"{path} is damaged or cut short ({cause}); decode it again") from None
    sheet = Sheet(frame, str(path))
    sheet.require(required)
    return sheet


def gps_from_unix_times(unix_s: pl.Series) -> pl.Series:
    leaps = np.searchsorted(LEAPS_UNIX_S, unix_s.to_numpy(), side="right")
    return (unix_s - GPS_EPOCH_UNIX_S + pl.Series(leaps)).alias("gps_time_s")


def _satellites(sheet: Sheet) -> pl.Series:
    return sheet.numbers("satellite").fill_null(0).cast(pl.Int64, strict=False)


def _times(sheet: Sheet, path: str | PathLike[str]) -> pl.Series:
    """GPS time, or UTC where that column is absent or a spreadsheet has rounded it."""
    gps_s = sheet.numbers("gps_time_s")
    if "gps_time_s" not in sheet:
        sheet.require(["utc"])
        gps_s = gps_from_unix_times(sheet.unix_times_s("utc"))
    elif "utc" in sheet and _is_coarser(gps_s, sheet.text("utc")):
        gps_s = gps_from_unix_times(sheet.unix_times_s("utc"))
    dated = gps_s.filter(~sheet.text("flags").str.contains("since_boot"))
    if not dated.is_between(0, _LAST_GPS_S).all():
        raise InputError(f"{path} has times outside 1980 to 2099; decode it again")
    return gps_s


def _is_coarser(gps_s: pl.Series, utc: pl.Series) -> bool:
    lost_fraction = (gps_s % 1 == 0).all() and utc.str.contains(r":\d\d[.,]0*[1-9]").any()
    return bool(lost_fraction) or gps_s.n_unique() < 0.9 * utc.n_unique()

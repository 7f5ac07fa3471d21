"""The one place where the bench reaches up to the ground tools.

A test must see what a station would, so it is given the real decoder and not a second one.
Import this late: the decoder is slow to load.
"""

import functools
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from femtosat_drivers.gps_time import unix_from_gps
from femtosat_firmware.fields import Field
from femtosat_firmware.housekeeping import STATE_FIELDS
from femtosat_firmware.record import Record
from femtosat_tools import ground
from femtosat_tools.ground import bitfields, records

Decoded = ground.Decoded

_ANY_RECORD = Record(0, 0, 10**6, 0, 0, 0)


def decode(data: bytes, form: str, near_gps_s: float) -> Decoded:
    return ground.decode(
        data, form=form, near=datetime.fromtimestamp(unix_from_gps(near_gps_s), UTC)
    )


@functools.lru_cache(maxsize=1)
def record_row(record: Record | None, satellite: int, near_gps_day: int) -> Mapping[str, Any]:
    columns = records.columns_of([record or _ANY_RECORD], satellite, near_gps_day * 8_640_000)
    return {name: _first(column, record is not None) for name, column in columns.items()}


def status_row(counts: Mapping[str, int]) -> Mapping[str, Any]:
    return dict(_status_cell(field, counts.get(field.name)) for field in STATE_FIELDS)


@functools.lru_cache(maxsize=1024)
def _status_cell(field: Field, count: int | None) -> tuple[str, Any]:
    column = bitfields.values(field, np.array([count or 0]))
    return bitfields.column_name(field), _first(column, count is not None)


def _first(column: Any, is_known: bool) -> Any:
    if column.dtype.kind == "M":
        return column[0] if is_known else np.datetime64("NaT", "ms")
    if is_known:
        return column.tolist()[0]
    return "" if column.dtype.kind in "OU" else np.nan

"""Writes decoded tables as CSV, JSON Lines or Parquet."""

import contextlib
import io
import os
import queue
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO

import polars as pl
from polars.io.plugins import register_io_source

from femtosat_drivers.errors import InputError
from femtosat_tools.ground.arrays import Array, Columns
from femtosat_tools.outputs import all_or_none, check_output_file, replacing

_FORMATS = {".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".parquet": "parquet"}
_UTC_TEXT = "%Y-%m-%dT%H:%M:%S%.3fZ"


def write_tables(records: Columns, housekeeping: Columns, path: Path, force: bool) -> None:
    file_format = format_of(path)
    tables = {path: records, housekeeping_path(path): housekeeping}
    for target in tables:
        check_output_file(target, force)
    with all_or_none():
        for target, columns in tables.items():
            write_file([columns], target, file_format)


def format_of(path: Path, default: str | None = None) -> str:
    if file_format := _FORMATS.get(path.suffix.lower(), default):
        return file_format
    raise InputError(f"cannot tell the format of {path}; end it in .csv, .jsonl or .parquet")


def housekeeping_path(records_path: Path) -> Path:
    return records_path.with_name(f"{records_path.stem}.housekeeping{records_path.suffix}")


def to_frame(columns: Columns) -> pl.DataFrame:
    return pl.DataFrame([_to_series(name, column) for name, column in columns.items()])


def _to_series(name: str, column: Array) -> pl.Series:
    if column.dtype == object:
        return pl.Series(name, column.tolist(), pl.String).replace("", None)
    series = pl.Series(name, column, nan_to_null=True)
    if name == "utc":
        return series.dt.replace_time_zone("UTC")
    return series.cast(pl.Int64) if name == "boot" else series


def write_file(batches: Iterable[Columns], path: Path, file_format: str) -> None:
    with replacing(path) as temporary, temporary.open("wb") as file:
        write_stream(batches, file, file_format)


def write_stream(batches: Iterable[Columns], file: BinaryIO, file_format: str) -> None:
    """There must be at least one batch, to name the columns."""
    frames = map(to_frame, batches)
    if file_format == "parquet":
        with _system_errors():
            _write_parquet(frames, file)
        return
    for index, frame in enumerate(frames):
        # Going through a buffer leaves a closed pipe or a full disk as Python's own error.
        text = io.BytesIO()
        if file_format == "csv":
            frame.write_csv(
                text, include_header=not index, datetime_format=_UTC_TEXT, float_scientific=False
            )
        else:
            frame.with_columns(pl.col("^utc$").dt.strftime(_UTC_TEXT)).write_ndjson(text)
        file.write(text.getbuffer())


@contextlib.contextmanager
def _system_errors() -> Iterator[None]:
    """Polars reports a full disk or a closed pipe as a fault in the data."""
    try:
        yield
    except (pl.exceptions.PolarsError, OSError) as error:
        if code := re.search(r"\(os error (\d+)\)", str(error)):
            raise OSError(int(code[1]), os.strerror(int(code[1]))) from None
        raise


def _write_parquet(frames: Iterator[pl.DataFrame], file: BinaryIO) -> None:
    """Polars pulls the frames from a thread, so that this one can still be interrupted."""
    first = next(frames)
    handover: queue.Queue[pl.DataFrame | None] = queue.Queue(maxsize=2)

    def source(*_: object) -> Iterator[pl.DataFrame]:
        yield first
        while (frame := handover.get()) is not None:
            yield frame

    def hand_over(frame: pl.DataFrame | None) -> None:
        while not sink.done():
            with contextlib.suppress(queue.Full):
                return handover.put(frame, timeout=0.1)
        return sink.result()

    lazy = register_io_source(source, schema=first.schema)
    with ThreadPoolExecutor(1) as pool:
        sink = pool.submit(lambda: lazy.sink_parquet(file))
        try:
            for frame in frames:
                hand_over(frame)
        finally:
            hand_over(None)
        sink.result()

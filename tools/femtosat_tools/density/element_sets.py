"""Reads orbit histories: two- or three-line element sets, or OMM as CSV, JSON, XML or KVN."""

import itertools
import math
import re
from os import PathLike
from pathlib import Path

import polars as pl
from sgp4.api import Satrec
from sgp4.io import compute_checksum

from femtosat_drivers.errors import InputError
from femtosat_hil.files.sheet import Sheet
from femtosat_hil.files.text import read_text
from femtosat_tools.density import omm
from femtosat_tools.density.inputs import gps_from_unix_times
from femtosat_tools.density.omm import ELEMENTS
from femtosat_tools.density.rows import Warn, ignore

MAX_BYTES = 100_000_000
_UNIX_EPOCH_JD = 2440587.5
_LINE = re.compile(r"[12]\s+[0-9A-Z]\d{0,4}[A-Z]?\s.{40}")
_FIRST = re.compile(r"1 [ \dA-Z][ \d]{4}.{11}\d\d[ \d]{3}\.\d{8} .{35}\d?")
_SECOND = re.compile(
    r"2 .{5}( [ \d]{3}\.\d{4}){2} \d{7}( [ \d]{3}\.\d{4}){2} [ \d]\d\.\d{8}.{5}\d?"
)


def read_element_sets(path: str | PathLike[str], *, warn: Warn = ignore) -> pl.DataFrame:
    """`satellite`, `gps_time_s` and the mean elements. Damaged sets are skipped with a warning."""
    text = read_text(Path(path), "file of element sets", MAX_BYTES)
    if (sheet := _omm_sheet(text, str(path))) is None:
        return _from_lines(text, str(path), warn)
    elements = [sheet.numbers(theirs).alias(ours) for theirs, ours in ELEMENTS.items()]
    gps_s = gps_from_unix_times(sheet.unix_times_s("epoch"))
    identity = sheet.numbers("norad_cat_id").cast(pl.Int64, strict=False).alias("satellite")
    if (identity.is_null() & gps_s.is_not_null()).any():
        if sheet.text("object_name").n_unique() > 1 or sheet.text("object_id").n_unique() > 1:
            raise InputError(f"{path} has several objects; give each set its NORAD_CAT_ID")
        identity = identity.fill_null(strategy="max").fill_null(0)
    frame = pl.DataFrame([identity, gps_s, *elements])
    if incomplete := frame.height - frame.drop_nulls().height:
        warn(f"{path}: skipped {incomplete:,} element sets with missing values")
    return frame.drop_nulls()


def _omm_sheet(text: str, source: str) -> Sheet | None:
    start = text[:10_000]
    if re.match(r'\s*(\[\s*[{\]]|\{\s*")', text):
        return omm.from_json(text, source)
    if re.search(r"(?i)<(\w+:)?(ndm|omm|mean_motion)\b", start):
        return omm.from_xml(text, source)
    if re.search(r"(?im)^[ \t]*(ccsds_omm_vers|mean_motion)[ \t]*=", start):
        return omm.from_kvn(text, source)
    if re.search(r"(?i)mean[_ -]motion", start):
        return Sheet.from_csv(text, source, omm.REQUIRED)
    return None


def _from_lines(text: str, source: str, warn: Warn) -> pl.DataFrame:
    lines = [(number, line.strip()) for number, line in enumerate(text.upper().split("\n"), 1)]
    lines = [(number, line) for number, line in lines if _LINE.match(line)]
    sets, unused = [], {number for number, _ in lines}
    for (number, first), (following, second) in itertools.pairwise(lines):
        if _is_sound(first, _FIRST) and _is_sound(second, _SECOND) and first[2:7] == second[2:7]:
            sets.append(Satrec.twoline2rv(first[:69], second[:69]))
            unused -= {number, following}
    if unused:
        problem = f"line {min(unused)} is unpaired, out of its columns or fails its checksum"
        if not sets:
            raise InputError(f"{source}: {problem}, and no set is sound; fetch the file again")
        warn(f"{source}: {problem}; skipped {len(unused):,} such lines")
    if not sets:
        raise InputError(f"{source} holds no element sets; give TLEs, or OMM in any form")
    unix_s = [(one.jdsatepoch - _UNIX_EPOCH_JD + one.jdsatepochF) * 86400 for one in sets]
    elements = [
        (
            one.no_kozai * 1440 / math.tau,
            one.ecco,
            *map(math.degrees, (one.inclo, one.nodeo, one.argpo, one.mo)),
        )
        for one in sets
    ]
    return pl.DataFrame(elements, schema=list(ELEMENTS.values()), orient="row").select(
        pl.Series("satellite", [one.satnum for one in sets]),
        gps_from_unix_times(pl.Series(unix_s)),
        pl.all(),
    )


def _is_sound(line: str, layout: re.Pattern[str]) -> bool:
    """Some archives drop the checksum, and some append notes after it."""
    line = line[:69]
    return bool(line.isascii() and line.isprintable() and layout.fullmatch(line)) and (
        line[68:] in ("", str(compute_checksum(line)))
    )

"""Turns TOML into checked sections, with errors that name the key and the nearest valid one."""

import difflib
import math
import numbers
import os
import re
import tomllib
from collections.abc import Collection, Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from femtosat_drivers.errors import InputError
from femtosat_hil.config.durations import seconds
from femtosat_hil.config.refusals import explain, options
from femtosat_hil.config.units import in_unit, readable, unit_of

T = TypeVar("T")

_CURLY_QUOTES = "\u201c\u201d\u2018\u2019"
_TIME_UNITS_S = {"s": 1, "ms": 1e-3, "µs": 1e-6, "h": 3600}


class _UnknownKeyError(Exception):
    """Its arguments: the key as typed with its table, its bare name, and the table's keys."""


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """`source` names the file in errors."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: values are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise InputError(f"{source} is not valid TOML: {error}{_syntax_hint(line)}") from None


def convert(data: dict[str, Any], kind: type[T], source: str, folder: Path | None = None) -> T:
    """Build `kind` from parsed TOML. Paths in it are taken from `folder`."""
    info = inspect.type_info(kind)
    try:
        data = _tidy(data, info, "", folder or Path())
        return msgspec.convert(data, kind)
    except _UnknownKeyError as error:
        place, name, choices = error.args
        homes = [home for home in _homes(name, info, "") if home]
        hint = f"it belongs under [{homes[0]}]" if len(homes) == 1 else did_you_mean(name, choices)
        raise InputError(f"{source}: unknown key {place}; {hint}") from None
    except msgspec.ValidationError as error:
        raise InputError(f"{source}: {explain(error, data, info)}") from None
    except (InputError, OverflowError) as error:
        raise InputError(f"{source}: {error}") from None


def did_you_mean(word: str, choices: Collection[str], otherwise: str = "") -> str:
    """The end of a message about an unknown word. With none near, `otherwise` or the choices."""
    longer = [choice for choice in choices if choice.startswith(f"{word}_")]
    nearest = longer or difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean {nearest[0]}?"
    return otherwise or f"choose from {', '.join(choices)}"


def _homes(name: str, kind: inspect.Type, table: str) -> Iterator[str]:
    """The tables that do have a key of this name."""
    if isinstance(kind, inspect.StructType):
        for field in kind.fields:
            if field.encode_name == name and not isinstance(field.type, inspect.StructType):
                yield table
            yield from _homes(name, field.type, f"{table}.{field.encode_name}".lstrip("."))


def _syntax_hint(line: str) -> str:
    if not line:
        return ""
    if any(quote in line for quote in _CURLY_QUOTES):
        remedy = "; use straight quotes"
    elif re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        remedy = "; use a decimal point and no thousands separator"
    elif pair := re.fullmatch(r"([\w.]+)\s*=\s*(-?\.?\d[^#]*?)\s*(#.*)?", line):
        remedy = _unit_hint(pair[1].lower(), pair[2])
    elif "\\" in line:
        remedy = "; put a path with backslashes in single quotes"
    elif re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        remedy = "; write true or false in lower case"
    elif re.search(r"=\s*[A-Za-z/.][^\"']*$", line):
        remedy = "; put text in quotes"
    else:
        remedy = ""
    return f"\n  {line[:80]!r}{remedy}"


def _unit_hint(key: str, value: str) -> str:
    """For a number with something after it, as in `frequency_hz = 960 MHz`."""
    if re.fullmatch(r"-?[\d_]+(\.\d+)?", value):
        return ""
    if re.fullmatch(r"\d{1,3}( \d{3})+", value):
        return f"; write {value.replace(' ', '_')}"
    if re.match(r"\d+[-/.]\d+[-/.]\d", value):
        return "; write a date as 2027-03-21"
    if unit_of(key) in _TIME_UNITS_S:
        return "; put a duration in quotes"
    number = in_unit(value, unit_of(key))
    return "" if number is None else f"; write {readable(number, '_')}"


def _tidy(value: Any, kind: inspect.Type, key: str, folder: Path) -> Any:
    """Forgive case and spaces, resolve paths, and report what msgspec would report poorly."""
    value = _as_toml_has_it(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{key} must be a finite number")
    if isinstance(value, str) and "\ufffd" in value:
        raise InputError(f"{key} has a letter in an unknown code page; save the file as UTF-8")
    if isinstance(value, str | timedelta) and unit_of(key) in _TIME_UNITS_S:
        value = _duration(value, kind, key)
    match kind, value:
        case inspect.Metadata(), str() if (kind.extra or {}).get("path") and value.strip():
            if "\0" in value:
                raise InputError(f"{key} has a NUL character, which no path can hold")
            # Unlike pathlib's, this leaves a name such as "~draft.h" as it is.
            return str((folder / os.path.expanduser(value.strip())).absolute())  # noqa: PTH111
        case inspect.Metadata(), _ if resolve := (kind.extra or {}).get("resolve"):
            try:
                return _tidy(resolve(value, folder), kind.type, key, folder)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        case inspect.Metadata(), _:
            return _tidy(value, kind.type, key, folder)
        case inspect.UnionType(), _:
            for option in kind.types:
                value = _tidy(value, option, key, folder)
        case inspect.StructType(), dict():
            return _tidy_table(value, kind, key, folder)
        case inspect.CollectionType(), dict():
            raise InputError(f"{key} is a list: write [[{key}]] before each entry")
        case inspect.CollectionType(), list():
            return [_tidy(v, kind.item_type, f"{key}[{n}]", folder) for n, v in enumerate(value)]
        case inspect.TupleType(), list() if len(value) == len(kind.item_types):
            return [_tidy(v, t, key, folder) for v, t in zip(value, kind.item_types, strict=True)]
        case inspect.LiteralType(), str():
            choices = {str(choice).lower(): choice for choice in kind.values}
            if value.strip().lower() not in choices:
                raise InputError(f"{key} cannot be {value!r}; {did_you_mean(value, choices)}")
            return choices[value.strip().lower()]
        case inspect.LiteralType(), _ if value not in kind.values:
            listed = ", ".join(map(str, kind.values))
            raise InputError(f"{key} must be one of {listed}, not {value!r}")
        case inspect.IntType() | inspect.LiteralType(), float() if value.is_integer():
            return int(value)
        case inspect.DateTimeType(), date() if not isinstance(value, datetime):
            return datetime.combine(value, time())
        case inspect.DateTimeType(), str() if re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            return f"{value}T00:00:00"
    return value


def _duration(value: str | timedelta, kind: inspect.Type, key: str) -> Any:
    """Any key that is a number of seconds or hours also takes a duration, such as "1h30m"."""
    kinds, unit_s = {type(one) for one in options(kind)}, _TIME_UNITS_S[unit_of(key)]
    if not kinds or kinds - {inspect.IntType, inspect.FloatType}:
        return value
    try:
        duration_s = seconds(value)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if isinstance(value, str) and re.fullmatch(r"[\d.\s]+", value):
        return duration_s  # A bare number is in the key's own unit.
    number = duration_s / unit_s
    return number if inspect.FloatType in kinds else round(number, 6)


def _as_toml_has_it(value: Any) -> Any:
    """Overrides from Python may hold paths, tuples and numpy's numbers."""
    match value:
        case bool():
            return value
        case numbers.Integral():
            return int(value)
        case numbers.Real():
            return float(value)
        case os.PathLike():
            return os.fspath(value)
        case time():  # TOML takes 00:02:00 with no quotes for a time of day.
            return value.isoformat()
        case tuple():
            return list(value)
    return value


def _tidy_table(
    table: dict[str, Any], kind: inspect.StructType, parent: str, folder: Path
) -> dict[str, Any]:
    fields = {field.encode_name: field.type for field in kind.fields}
    prefix = f"{parent}." if parent else ""
    tidied = {}
    for typed, value in table.items():
        name = typed.strip().lower()
        if name not in fields:
            raise _UnknownKeyError(prefix + typed, name, fields)
        if name in tidied:
            raise InputError(f"{prefix}{name} is given twice")
        tidied[name] = _tidy(value, fields[name], prefix + name, folder)
    return tidied

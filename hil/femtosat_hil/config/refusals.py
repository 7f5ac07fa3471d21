"""Says in plain words what a key takes, and why msgspec refused a value for it."""

import json
import re
from datetime import date
from typing import Any

import msgspec
from msgspec import inspect

from femtosat_hil.config.units import Range, in_unit, likely_slip, number_text, readable, unit_of

_NUMBERS = inspect.IntType | inspect.FloatType
_LONGEST_SHOWN = 60


def explain(error: msgspec.ValidationError, data: Any, kind: inspect.Type) -> str:
    """`data` is what would not convert to `kind`."""
    message, _, place = str(error).partition(" - at `$")
    key, value, usual = "", data, None
    for step in re.finditer(r"\.([^.\[`]+)|\[(\d+)\]|\[", place):
        if not (inner := _inside(kind, step[1] or step[2])):
            break
        kind, default = inner
        key, value = key + step[0], value[step[1] or int(step[2])]
        usual = default if isinstance(default, int | float) else None
    key = key.lstrip(".")
    if isinstance(value, dict) and _option(kind, inspect.StructType):
        # A missing key, or the table's own `__post_init__`.
        message = message.replace("`", "").replace("Object missing required field", "missing key")
        return f"{key}: {message}" if key else message
    wanted, remedy = described(kind, unit_of(key)), _remedy(key, value, kind, usual)
    return f"{key} must be {wanted}, not {_shown(value)}{remedy}"


def described(kind: inspect.Type, unit: str) -> str:
    """Such as "a whole number from 0 to 511"."""
    match kind:
        case inspect.Metadata() | inspect.UnionType():
            return " or ".join(described(one, unit) for one in options(kind))
        case inspect.IntType() | inspect.FloatType():
            step = f", in steps of {readable(kind.multiple_of)}" if kind.multiple_of else ""
            return number_text(isinstance(kind, inspect.IntType), range_of(kind), unit) + step
        case inspect.BoolType():
            return "true or false"
        case inspect.StrType():
            pattern = f" that matches {kind.pattern}" if kind.pattern else ""
            return f"text{_length(kind, 'character')}{pattern}"
        case inspect.LiteralType():
            return f"one of {', '.join(map(_shown, kind.values))}"
        case inspect.EnumType():
            return f"one of {', '.join(_shown(member.value) for member in kind.cls)}"
        case inspect.DateTimeType():
            return "a date and time"
        case inspect.DateType():
            return "a date"
        case inspect.CollectionType():
            return f"a list{_length(kind, 'item')}, each {described(kind.item_type, unit)}"
        case inspect.TupleType():
            items = dict.fromkeys(described(item, unit) for item in kind.item_types)
            return f"a list of {len(kind.item_types)} items, each {' or '.join(items)}"
        case inspect.DictType():
            return f"a table, each value {described(kind.value_type, unit)}"
        case inspect.StructType():
            return "a table"
    return f"of the type {type(kind).__name__.removesuffix('Type').lower()}"


def allowed(kind: inspect.Type, unit: str) -> str:
    """A key's range or choices alone, for a table."""
    match options(kind):
        case [inspect.IntType() | inspect.FloatType() as number] if range_of(number) != Range():
            return range_of(number).text(unit).removeprefix("from ")
        case [inspect.LiteralType(values=values)]:
            return ", ".join(map(str, values))
        case [inspect.CollectionType(item_type=item) | inspect.TupleType(item_types=[item, *_])]:
            each = allowed(item, unit).removeprefix("each ")
            return each and f"each {each}"
    return ""


def options(kind: inspect.Type) -> list[inspect.Type]:
    """The types that a file can give for it, without their metadata."""
    match kind:
        case inspect.Metadata():
            return options(kind.type)
        case inspect.UnionType():
            return [one for option in kind.types for one in options(option)]
        case inspect.NoneType():
            return []
    return [kind]


def range_of(kind: inspect.IntType | inspect.FloatType) -> Range:
    return Range(kind.ge, kind.gt, kind.le, kind.lt)


def _option(kind: inspect.Type, wanted: Any) -> Any:
    return next((one for one in options(kind) if isinstance(one, wanted)), None)


def _inside(kind: inspect.Type, step: str | None) -> tuple[inspect.Type, Any] | None:
    """The type and default of a table's key, or of a list's item."""
    if step and (table := _option(kind, inspect.StructType)) and not step.isdecimal():
        return next(((f.type, f.default) for f in table.fields if f.encode_name == step), None)
    if step and (fixed := _option(kind, inspect.TupleType)):
        return fixed.item_types[int(step)], None
    if step and (listed := _option(kind, inspect.CollectionType)):
        return listed.item_type, None
    return None


def _remedy(key: str, value: Any, kind: inspect.Type, usual: float | None) -> str:
    number, unit = _option(kind, _NUMBERS), unit_of(key)
    if number and isinstance(value, str):
        meant = in_unit(value, unit)
        if meant is None or not range_of(number).holds(meant):
            return "; write a plain number, with no quotes or unit"
        return f"; write {readable(meant, '_')}, with no quotes or unit"
    if number and "address" in key and type(value) is int and 0 < value < 100:
        is_hex = range_of(number).holds(int(str(value), 16))
        return f"; for hexadecimal write 0x{value}" if is_hex else ""
    if number and type(value) in (int, float) and abs(value) < 1e100:
        return likely_slip(value, unit, range_of(number), usual)
    if _option(kind, inspect.BoolType) and isinstance(value, str):
        return "; write true or false with no quotes"
    if _option(kind, inspect.DateTimeType):
        return "; write it as 2027-03-21T09:30:00Z"
    if _option(kind, inspect.DateType):
        return "; write it as 2027-03-21"
    if _option(kind, inspect.StructType) and isinstance(value, list):
        return "; its heading takes single square brackets"
    if _option(kind, inspect.StrType):
        return "; put it in quotes" if isinstance(value, int | float | date) else ""
    if _option(kind, inspect.CollectionType | inspect.TupleType) and not isinstance(value, list):
        return "; put it in square brackets"
    return ""


def _length(kind: inspect.StrType | inspect.CollectionType, noun: str) -> str:
    least, most = kind.min_length, kind.max_length
    if not least and most is None:
        return ""
    count = most if most is not None else least
    limits = Range(ge=least, le=most).text().removeprefix("from ")
    return f" of {limits} {noun}{'' if count == 1 else 's'}"


def _shown(value: Any) -> str:
    match value:
        case dict():
            return "a table"
        case list():
            return f"a list of {len(value)}"
        case bool() | str():
            text = json.dumps(value, ensure_ascii=False)
        case int() | float():
            text = readable(value)
        case _:
            text = str(value)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}..."

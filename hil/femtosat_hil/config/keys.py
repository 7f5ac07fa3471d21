"""The bench file's keys as TOML: each with its default and docstring, or as a bench has them."""

import ast
import inspect as python_inspect
import itertools
import json
import textwrap
from collections.abc import Iterator
from datetime import date
from enum import Enum
from typing import Any, NamedTuple

import msgspec
from msgspec import inspect

from femtosat_hil.config.refusals import allowed
from femtosat_hil.config.tables import Mission
from femtosat_hil.config.units import unit_of


class Key(NamedTuple):
    name: str
    default: Any
    """None if it is unset by default, and `msgspec.NODEFAULT` if it must be given."""
    doc: str
    example: Any
    """A value to show in place of a default; None if the table gives none."""
    allowed: str
    """Its range or its choices; empty if it has neither."""


class TomlTable(NamedTuple):
    name: str
    """Dotted; empty for the top of the file."""
    repeats: bool
    doc: str
    keys: list[Key]

    @property
    def heading(self) -> str:
        return f"[[{self.name}]]" if self.repeats else f"[{self.name}]"


def tables(
    section: type[msgspec.Struct], name: str = "", repeats: bool = False
) -> Iterator[TomlTable]:
    """`section`'s own table, then those inside it."""
    info = inspect.type_info(section)
    assert isinstance(info, inspect.StructType)
    docs = {name: doc for base in section.__mro__[::-1] for name, doc in _attribute_docs(base)}
    keys, inner = [], []
    for field in info.fields:
        is_list = isinstance(field.type, inspect.CollectionType)
        kind = (
            field.type.item_type if isinstance(field.type, inspect.CollectionType) else field.type
        )
        if isinstance(kind, inspect.StructType):
            inner.append(tables(kind.cls, f"{name}.{field.name}".lstrip("."), is_list))
        else:
            made = field.default_factory is not msgspec.NODEFAULT
            default = field.default_factory() if made else field.default
            doc, limits = docs.get(field.name, ""), allowed(field.type, unit_of(field.name))
            keys.append(Key(field.name, default, doc, _example(field.type), limits))
    yield TomlTable(name, repeats, " ".join((section.__doc__ or "").split()), keys)
    yield from itertools.chain(*inner)


def toml_value(value: Any) -> str:
    if isinstance(value, Enum):
        return toml_value(value.value)
    if isinstance(value, dict):
        pairs = (f"{json.dumps(str(key))} = {toml_value(one)}" for key, one in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, set | frozenset):
        return toml_value(sorted(value))
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, date):
        return value.isoformat().replace("+00:00", "Z")
    return json.dumps(msgspec.to_builtins(value), ensure_ascii=False)


def as_toml(config: Mission) -> str:
    """A bench file that gives `config`, holding only what differs from the defaults."""
    return "\n".join([f"version = {config.version}", *_changes(config, "")]) + "\n"


def _changes(section: msgspec.Struct, prefix: str) -> list[str]:
    keys, inner = [], []
    for field in msgspec.structs.fields(section):
        name, value = field.name, getattr(section, field.name)
        if value == field.default:
            continue
        if isinstance(value, msgspec.Struct):
            inner += ["", f"[{prefix}{name}]", *_changes(value, f"{prefix}{name}.")]
        elif isinstance(value, tuple) and value and isinstance(value[0], msgspec.Struct):
            for entry in value:
                inner += ["", f"[[{prefix}{name}]]", *_changes(entry, f"{prefix}{name}.")]
        else:
            keys.append(f"{name} = {toml_value(value)}")
    return keys + inner


def _example(kind: inspect.Type) -> Any:
    for option in kind.types if isinstance(kind, inspect.UnionType) else [kind]:
        if isinstance(option, inspect.Metadata):
            return (option.extra_json_schema or {}).get("examples", [None])[0]
    return None


def _attribute_docs(section: type) -> Iterator[tuple[str, str]]:
    try:
        (definition,) = ast.parse(textwrap.dedent(python_inspect.getsource(section))).body
    except (OSError, TypeError, SyntaxError):
        return  # Built in, made at run time, or indented so that it cannot stand alone.
    assert isinstance(definition, ast.ClassDef)
    for statement, following in itertools.pairwise(definition.body):
        match statement, following:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(doc))):
                yield name, " ".join(doc.split())

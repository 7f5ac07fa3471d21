"""The bench file's keys as TOML: each with its default and docstring, or as a bench has them."""

import ast
import inspect as python_inspect
import itertools
import json
from collections.abc import Iterator
from datetime import date
from typing import Any, NamedTuple

import msgspec
from msgspec import inspect

from femtosat_hil.bench_file.config import BenchConfig


class Key(NamedTuple):
    name: str
    default: Any
    """None if it is unset by default, and `msgspec.NODEFAULT` if it must be given."""
    doc: str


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
    section: type[msgspec.Struct] = BenchConfig, name: str = "", repeats: bool = False
) -> Iterator[TomlTable]:
    """`section`'s own table, then those inside it."""
    info = inspect.type_info(section)
    assert isinstance(info, inspect.StructType)
    docs = _attribute_docs(section)
    keys, inner = [], []
    for field in info.fields:
        is_list = isinstance(field.type, inspect.CollectionType)
        kind = (
            field.type.item_type if isinstance(field.type, inspect.CollectionType) else field.type
        )
        if isinstance(kind, inspect.StructType):
            inner.append(tables(kind.cls, f"{name}.{field.name}".lstrip("."), is_list))
        else:
            keys.append(Key(field.name, field.default, docs[field.name]))
    yield TomlTable(name, repeats, " ".join((section.__doc__ or "").split()), keys)
    yield from itertools.chain(*inner)


def toml_value(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, date):
        return value.isoformat().replace("+00:00", "Z")
    return json.dumps(value, ensure_ascii=False)


def as_toml(config: BenchConfig) -> str:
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


def _attribute_docs(section: type) -> dict[str, str]:
    (definition,) = ast.parse(python_inspect.getsource(section)).body
    assert isinstance(definition, ast.ClassDef)
    docs = {}
    for statement, following in itertools.pairwise(definition.body):
        match statement, following:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(doc))):
                docs[name] = " ".join(doc.split())
    return docs

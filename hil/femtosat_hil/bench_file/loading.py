"""Reads and checks a bench file."""

import difflib
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec

from femtosat_drivers.errors import InputError
from femtosat_hil.bench_file.config import BenchConfig, config_type, rebuilt
from femtosat_hil.config.loader import convert, parse_toml
from femtosat_hil.config.tables import BENCH_VERSION
from femtosat_hil.devices.registry import (
    ENTRY_POINT_GROUP,
    DeviceKind,
    checked,
    installed_names,
    load_plugin,
)
from femtosat_hil.faults.catalogue import Catalogue
from femtosat_hil.files.text import read_text

MAX_BENCH_BYTES = 1_000_000
_SLIP_LIKENESS = 0.75


def load_bench(
    path: str | PathLike[str] | None = None,
    /,
    *,
    devices: Iterable[DeviceKind] = (),
    **overrides: Any,
) -> BenchConfig:
    """Read and check a bench file, or with no path take the built-in bench.

    Each keyword is a table or key as the file would hold it, and is merged over the file:
    `load_bench(flight={"satellite_id": 7}, world="table")`. An installed plug-in is fitted if it
    has a table. Those in `devices` are fitted in any case, and need not be installed.
    """
    if path is None:
        return _from_tables(overrides, _listed(devices), "bench")
    file = Path(path)
    tables = parse_toml(read_text(file, "bench file", MAX_BENCH_BYTES), str(file))
    return _from_tables(merged(tables, overrides), _listed(devices), str(file), file.parent)


def with_devices(config: BenchConfig, devices: Iterable[DeviceKind]) -> BenchConfig:
    """`config` with these fitted too. One that it lacks a table for gets its defaults."""
    new = [kind for kind in _listed(devices) if kind not in config.plugins]
    if not new:
        return config
    tables = {kind.name: convert({}, kind.Table, kind.name) for kind in new}
    return rebuilt((*config.plugins, *new), msgspec.structs.asdict(config) | tables)


def merged(tables: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    result = dict(tables)
    for key, value in overrides.items():
        both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def _listed(devices: Iterable[DeviceKind]) -> list[DeviceKind]:
    if not isinstance(devices, Iterable) or isinstance(devices, str):
        raise InputError("devices is a list of classes, as in devices=[Magnetometer]")
    return [checked(kind) for kind in devices]


def _from_tables(
    tables: dict[str, Any], given: list[DeviceKind], source: str, folder: Path | None = None
) -> BenchConfig:
    named = {key.strip().lower(): value for key, value in tables.items()}
    version = named.get("version")
    if isinstance(version, int) and version != BENCH_VERSION:
        remedy = "upgrade femtosat" if version > BENCH_VERSION else f"write {BENCH_VERSION}"
        raise InputError(f"{source} has version {version}, which is not known here; {remedy}")
    try:
        kind = config_type([*given, *_plugins_named(named, config_type(given))])
    except InputError as error:
        raise InputError(f"{source}: {error}") from error.__cause__
    defaults: dict[str, Any] = {one.name: {} for one in given if one.name not in named}
    config = convert(tables | defaults, kind, source, folder)
    place = source
    try:
        config.check_wiring()
        catalogue = Catalogue(config, config.devices)
        for n, fault in enumerate(config.faults):
            place = f"{source}: faults[{n}]"
            catalogue.check(fault)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return config


def _plugins_named(tables: dict[str, Any], known: type[BenchConfig]) -> list[DeviceKind]:
    fields = known.__struct_fields__
    unknown = [name for name in tables if name not in fields and isinstance(tables[name], dict)]
    installed = installed_names() if unknown else []
    for name in unknown:
        if name not in installed:
            near = difflib.get_close_matches(name, [*fields, *installed], 1, _SLIP_LIKENESS)
            if near:
                raise InputError(f"unknown key {name}; did you mean {near[0]}?")
            choices = ", ".join([*fields, *installed])
            raise InputError(
                f"unknown table [{name}]: no plug-in of that name is installed\n"
                f"Install the package that has it as a {ENTRY_POINT_GROUP} entry point, "
                f"or choose from {choices}."
            )
    return [load_plugin(name) for name in unknown]

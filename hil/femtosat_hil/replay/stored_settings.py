"""The flight software's settings as plain data, which later releases can still load."""

import dataclasses
from typing import Any

import msgspec

from femtosat_drivers.errors import InputError
from femtosat_firmware.calibration import Calibration
from femtosat_firmware.settings import Settings
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.computer.flight_settings import flight_settings


def store_settings(settings: Any) -> Any:
    return msgspec.to_builtins(settings, builtin_types=(bytes,))


def load_settings(stored: Any) -> Settings:
    """A setting that the trace lacks is the built-in bench's. One that is gone is ignored."""
    defaults = flight_settings(BenchConfig(), Calibration())
    try:
        return msgspec.convert(_completed(stored, defaults), Settings)
    except msgspec.ValidationError as error:
        raise InputError(
            f"this release cannot use the trace's flight settings: {error}\n"
            "Replay it with the release that recorded it, or record it again."
        ) from None


def _completed(stored: Any, default: Any) -> Any:
    if dataclasses.is_dataclass(default) and isinstance(stored, dict):
        return store_settings(default) | {
            field.name: _completed(stored[field.name], getattr(default, field.name))
            for field in dataclasses.fields(default)
            if field.name in stored
        }
    if isinstance(default, tuple) and default and isinstance(stored, list | tuple):
        if hasattr(default, "_fields"):
            return [*stored[: len(default)], *store_settings(default)[len(stored) :]]
        return [_completed(item, default[0]) for item in stored]
    return stored

"""The flight software's settings as plain data, which later releases can still load."""

import dataclasses
from typing import Any

import msgspec

from femtosat_drivers.errors import InputError
from femtosat_firmware.settings import Settings
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.computer.flight_settings import flight_settings
from femtosat_hil.devices.accelerometers.table import Accelerometers
from femtosat_hil.trace.events import as_stored


def load_settings(stored: Any) -> Settings:
    """A setting that the trace lacks is the built-in bench's. One that is gone is ignored."""
    # With real sensors and no file, the calibration is the nominal one.
    config = BenchConfig(accelerometers=Accelerometers(backend="real"))
    defaults = flight_settings(config, config.devices)
    try:
        return msgspec.convert(_completed(stored, defaults), Settings)
    except msgspec.ValidationError as error:
        raise InputError(
            f"this release cannot use the trace's flight settings: {error}\n"
            "Replay it with the release that recorded it, or record it again."
        ) from None


def _completed(stored: Any, default: Any) -> Any:
    if dataclasses.is_dataclass(default) and isinstance(stored, dict):
        return as_stored(default) | {
            field.name: _completed(stored[field.name], getattr(default, field.name))
            for field in dataclasses.fields(default)
            if field.name in stored
        }
    if isinstance(default, tuple) and default and isinstance(stored, list | tuple):
        if hasattr(default, "_fields"):
            return [*stored[: len(default)], *as_stored(default)[len(stored) :]]
        return [_completed(item, default[0]) for item in stored]
    return stored

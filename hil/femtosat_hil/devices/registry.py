"""How devices are found: ours by their folders, and others' by an entry point."""

import functools
import inspect
import pkgutil
from typing import TYPE_CHECKING, Any

from femtosat_drivers.errors import InputError
from femtosat_hil.config.section import Section
from femtosat_hil.devices.contract import Device

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

DeviceKind = type[Device[Any]]

ENTRY_POINT_GROUP = "femtosat.devices"
_FOLDERS = ("accelerometers", "thermometers", "gnss", "flash", "radio")


@functools.cache
def built_in() -> tuple[DeviceKind, ...]:
    """These are on every bench."""
    return tuple(
        pkgutil.resolve_name(f"{__package__}.{name}.device:{name.title()}Device")
        for name in _FOLDERS
    )


def installed_names() -> list[str]:
    """Of the plug-ins, none of which this imports."""
    return sorted({entry.name for entry in _entry_points()})


def load_plugin(name: str) -> DeviceKind:
    """One of `installed_names`. A plug-in is imported only when it is wanted."""
    entries = {entry.value: entry for entry in _entry_points() if entry.name == name}
    if len(entries) > 1:
        raise InputError(f"both {' and '.join(entries)} provide a {name}; uninstall one of them")
    (entry,) = entries.values()
    try:
        loaded = entry.load()
    except (Exception, SystemExit) as error:
        package = entry.dist.name if entry.dist else "its package"
        raise InputError(
            f"the plug-in for [{name}], {entry.value}, failed to import: "
            f"{type(error).__name__}: {error}\nRepair or reinstall {package}."
        ) from error
    kind = checked(loaded)
    if kind.name != name:
        raise InputError(f"the entry point {name} leads to a device named {kind.name}; rename one")
    return kind


def checked(kind: object) -> DeviceKind:
    if not (isinstance(kind, type) and issubclass(kind, Device)):
        raise InputError(
            f"{kind!r} is not a device: give a subclass of femtosat_hil.devices.Device"
        )
    name, table = getattr(kind, "name", ""), getattr(kind, "Table", None)
    if not (isinstance(name, str) and name.isidentifier() and name.islower()):
        raise InputError(f"{kind.__name__}.name must be a word in lower case, to name its table")
    if not (isinstance(table, type) and issubclass(table, Section)):
        raise InputError(
            f"{kind.__name__}.Table must be a subclass of femtosat_hil.devices.Section"
        )
    for method in ("ports", "emulate"):
        if getattr(kind, method) is getattr(Device, method):
            raise InputError(f"{kind.__name__} needs a method {method}")
    # A stored trace is decoded with no bench file, and so with no instance.
    if inspect.isfunction(inspect.getattr_static(kind, "describe")):
        raise InputError(f"{kind.__name__}.describe must be a @staticmethod")
    return kind


def _entry_points() -> "list[EntryPoint]":
    from importlib.metadata import entry_points  # Slow, and the built-in bench never needs it.

    return list(entry_points(group=ENTRY_POINT_GROUP))

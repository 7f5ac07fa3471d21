"""A whole bench file, and the devices that it fits."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, get_args

import msgspec
from msgspec import Meta

from femtosat_drivers.errors import InputError
from femtosat_hil.config.faults import Fault
from femtosat_hil.config.section import Backend
from femtosat_hil.config.tables import Mission
from femtosat_hil.devices.accelerometers.table import Accelerometers
from femtosat_hil.devices.clashes import clashes, fights
from femtosat_hil.devices.contract import Devices
from femtosat_hil.devices.flash.table import Flash
from femtosat_hil.devices.gnss.table import Gnss
from femtosat_hil.devices.radio.table import Radio
from femtosat_hil.devices.registry import DeviceKind, built_in, checked
from femtosat_hil.devices.thermometers.table import Thermometers

MAX_FAULTS = 1000


class BenchConfig(Mission, frozen=True):
    """Every table and key is optional. With none, this is the built-in bench."""

    # Spelt out so that they are typed. A plug-in's table is added by `config_type`.
    accelerometers: Accelerometers = Accelerometers()
    thermometers: Thermometers = Thermometers()
    gnss: Gnss = Gnss()
    flash: Flash = Flash()
    radio: Radio = Radio()
    faults: Annotated[tuple[Fault, ...], Meta(max_length=MAX_FAULTS)] = ()

    plugins: ClassVar[tuple[DeviceKind, ...]] = ()

    @property
    def devices(self) -> Devices:
        kinds = (*built_in(), *self.plugins)
        return Devices({kind.name: kind(getattr(self, kind.name), self) for kind in kinds})

    @property
    def real_devices(self) -> tuple[str, ...]:
        return tuple(name for name, device in self.devices.items() if device.backend == "real")

    def check_wiring(self) -> None:
        """Between our own devices a clash is only a warning: release 1.0 flew such files unless
        both were real, which the host's buses refuse. A fight cannot wait for them, as an output
        is driven from the moment it is opened."""
        plugins = {kind.name for kind in self.plugins}
        for name in plugins:
            if (backend := self.devices[name].backend) not in get_args(Backend):
                raise InputError(f'{name}.backend must be "emulated" or "real", not {backend!r}')
        for clash in clashes(self.devices) if plugins else ():
            if clash.devices & plugins:
                raise InputError(clash.message)
        if fight := next(fights(self.devices), None):
            raise InputError(fight)

    def warnings(self) -> list[str]:
        """What is doubtful in the file, though it can be flown."""
        devices, real = self.devices, set(self.real_devices)
        own = [warning for device in devices.values() for warning in device.warnings()]
        return [*(clash.message for clash in clashes(devices) if clash.devices - real), *own]

    def __reduce__(self) -> tuple[Any, ...]:
        """A type that was made for its plug-ins cannot be pickled by name."""
        return rebuilt, (self.plugins, msgspec.structs.asdict(self))


_config_types: dict[tuple[DeviceKind, ...], type[BenchConfig]] = {(): BenchConfig}


def config_type(plugins: Iterable[object]) -> type[BenchConfig]:
    """`BenchConfig`, with a table for each of these devices too."""
    kinds = tuple(sorted({checked(kind) for kind in plugins}, key=lambda kind: kind.name))
    if kinds not in _config_types:
        _config_types[kinds] = _new_config_type(kinds)
    return _config_types[kinds]


def rebuilt(plugins: Iterable[object], tables: dict[str, Any]) -> BenchConfig:
    return config_type(plugins)(**tables)


def _new_config_type(plugins: tuple[DeviceKind, ...]) -> type[BenchConfig]:
    names = [kind.name for kind in plugins]
    for kind in plugins:
        if hasattr(BenchConfig, kind.name) or names.count(kind.name) > 1:
            raise InputError(f"{kind.__name__} is named {kind.name!r}, which is taken; rename it")
    made = msgspec.defstruct(
        BenchConfig.__name__,
        [(kind.name, kind.Table) for kind in plugins],
        bases=(BenchConfig,),
        namespace={"plugins": plugins, "__doc__": BenchConfig.__doc__},
        kw_only=True,
    )
    assert issubclass(made, BenchConfig)
    return made

"""The emulated chips of one bench."""

from collections.abc import Iterator, Sequence
from typing import Any

from femtosat_drivers.errors import InputError
from femtosat_hil.board.chip import Chip
from femtosat_hil.devices.contract import Device, Devices, Surroundings, emulation_of


class Emulators:
    """Each chip is an attribute, under its own name; that is None if the chip is real.

    A device whose chips all have other names gives a tuple of them, empty if it is real.
    """

    def __init__(self, devices: Devices, surroundings: Surroundings) -> None:
        self.emulations = {
            name: emulation_of(device, surroundings)
            for name, device in devices.items()
            if device.backend != "real"
        }
        self.owners: dict[Chip, Device[Any]] = {}
        self._by_name: dict[str, Chip | tuple[Chip, ...] | None] = {}
        for name, device in devices.items():
            chips = self.emulations[name].chips if name in self.emulations else ()
            has_namesake = name in {*device.part_titles, *device.faults()}
            self._by_name[name] = None if has_namesake else tuple(chips)
            self._by_name |= dict.fromkeys(device.part_titles)
            for chip in chips:
                if twin := next((one for one in self if one.name == chip.name), None):
                    both = f"{self.owners[twin].name} and {name}"
                    raise InputError(f"{both} both have a chip named {chip.name!r}; rename one")
                self.owners[chip] = device
        self._by_name |= {chip.name: chip for chip in self}
        for name, emulation in self.emulations.items():
            if devices[name].backend == "emulated":  # A recording cannot be broken to order.
                _check_faults(devices[name], emulation.chips)

    def __iter__(self) -> Iterator[Chip]:
        return iter(self.owners)

    def __getattr__(self, name: str) -> Any:
        known = vars(self).get("_by_name", {})
        if name not in known:
            raise AttributeError(f"there is no emulator {name!r}; there are {', '.join(known)}")
        return known[name]

    def parts(self) -> dict[Chip, str]:
        """The name under which each chip's energy is counted."""
        return {
            chip: chip.name if chip.name in device.part_titles else device.name
            for chip, device in self.owners.items()
        }


def _check_faults(device: Device[Any], chips: Sequence[Chip]) -> None:
    """Each fault on offer must have a chip to strike, and none may be left out by oversight."""
    method = f"{type(device).__name__}.faults"
    for group, kinds in device.faults().items():
        named = [chip for chip in chips if chip.name == group]
        struck = named or [chip for chip in chips if chip.name.startswith(f"{group}_")]
        if not struck:
            names = ", ".join(chip.name for chip in chips) or "none"
            raise InputError(f"{method} names a chip {group!r}, but its chips are: {names}")
        for chip in struck:
            if unknown := [kind for kind in kinds if kind not in chip.FAULTS]:
                raise InputError(f"{method} has {unknown[0]!r}, which {chip.name}'s FAULTS lacks")
    for chip in chips:
        if chip.FAULTS and type(device).faults is Device.faults:
            remedy = f'{{"{chip.name}": {type(chip).__name__}.FAULTS}}'
            raise InputError(f"{chip.name} has faults, so {method} must return {remedy}")

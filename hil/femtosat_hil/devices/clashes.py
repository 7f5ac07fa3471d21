"""Finds two devices that want the same name, node, address or pin."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from femtosat_hil.board.ports import Pin, bus_pins, claims, driven_pins, header_pin
from femtosat_hil.devices.contract import Devices

_RESERVED_PORTS = ("clock", "supervisor", "mark")
_RESERVED_FAULTS = ("power", "computer", "thermal", "link")
_RESERVED_PARTS = ("computer", "total")
"""Budgets and traces list these beside the devices."""


class Clash(NamedTuple):
    devices: set[str]
    message: str


def clashes(devices: Devices) -> Iterator[Clash]:
    ports = devices.ports()
    wants = [(name, key, what) for name, port in ports for what, key in claims(port)]
    wants += [(name, "", f"the port name {port.name!r}") for name, port in ports]
    wants += [("the bench", "", f"the fault names '{group}.*'") for group in _RESERVED_FAULTS]
    wants += [("the board", "", f"the port name {name!r}") for name in _RESERVED_PORTS]
    wants += [("the bench", "", f"the name {part!r}") for part in _RESERVED_PARTS]
    wants += [
        (name, "", f"the name {part!r}")
        for name, device in devices.items()
        for part in dict.fromkeys([name, device.trace_name or name, *device.part_titles])
    ]
    wants += [
        (name, "", f"the fault names '{group}.*'")
        for name, device in devices.items()
        for group in device.faults()
    ]
    for (one, one_key, what), (other, other_key, same) in itertools.combinations(wants, 2):
        if what == same:
            owners = f"{one}.{one_key}".rstrip("."), f"{other}.{other_key}".rstrip(".")
            yield Clash({one, other}, f"{' and '.join(owners)} both use {what}; give each its own")
    for (one, port), (other, bus) in itertools.permutations(ports, 2):
        gpio, key = header_pin(port)
        if gpio is not None and not isinstance(bus, Pin) and gpio in bus_pins(bus.node):
            signal = f"{bus_pins(bus.node)[gpio]} of {other}'s {bus.node}"
            message = f"{one}.{key} is GPIO {gpio}, which is {signal}; choose a free pin"
            yield Clash({one, other}, message)


def fights(devices: Devices) -> Iterator[str]:
    """Where a real device is given a pin that a real chip drives, which can damage either end."""
    real = [(name, port) for name, port in devices.ports() if devices[name].backend == "real"]
    for (one, port), (other, source) in itertools.permutations(real, 2):
        gpio, key = header_pin(port)
        if gpio is None or (signal := driven_pins(source).get(gpio)) is None:
            continue
        source_gpio, source_key = header_pin(source)
        taken = f"{one}.{key} is"
        if source_gpio == gpio:
            taken = f"{other}.{source_key} and {one}.{key} are both"
        driver = f"a real chip drives ({signal} of {other})"
        yield f"{taken} GPIO {gpio}, which {driver}; choose a free pin"

"""Connects each device's ports: to its emulators, or to the host's own buses."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

from femtosat_drivers.errors import DeviceError, InputError
from femtosat_hil.board.chip import Chip
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.inspection import require_methods
from femtosat_hil.board.ports import I2c, Input, Output, Pin, Port, Pulse, Serial, Spi
from femtosat_hil.board.wires import (
    BrokenWire,
    EmulatedI2c,
    EmulatedInput,
    EmulatedPin,
    EmulatedPulse,
    EmulatedSpi,
    EmulatedUart,
    MixedI2c,
)

_BUS_METHODS: dict[type[Port], tuple[str, ...]] = {
    Spi: ("connect", "exchange"),
    I2c: ("exchange",),
    Serial: ("host_read", "host_write"),
}


class Emulation(NamedTuple):
    """What stands at the far end of a device's ports."""

    chips: Sequence[Chip]
    pins: Mapping[str, Callable[..., Any]] = MappingProxyType({})
    """For each of its pin ports, by name, the method of a chip that the pin is wired to."""


class Host(Protocol):
    def open(self, device: str, port: Port) -> Any:
        """The real bus or pin."""


class Wiring:
    def __init__(
        self,
        wanted: Sequence[tuple[str, Port]],
        emulations: Mapping[str, Emulation],
        clock: VirtualClock,
        host: Host | None,
    ) -> None:
        """`wanted` gives each port with its device. A device with no emulation is real."""
        self.ports: dict[str, Any] = {}
        self.problems: dict[str, DeviceError] = {}
        """Why a real device's bus or pin would not open, by device."""
        self.emulated_buses: dict[str, EmulatedSpi | EmulatedI2c] = {}
        """By port, or for I2C by node."""
        self._wanted = [port for _, port in wanted]
        self._clock = clock
        self._host = host
        self._real_i2c: dict[str, Any] = {}
        # A device with a pin that keeps it safe comes first, whatever becomes of the others.
        guarded = {device for device, port in wanted if _is_pulled_up(port)}
        for device, port in sorted(wanted, key=lambda one: one[0] not in guarded):
            if device in emulations:
                self.ports[port.name] = self._emulated(device, port, emulations[device])
            else:
                self.ports[port.name] = self._real(device, port)
        self._join_mixed_buses()

    def let_go(self) -> None:
        """The computer's pins float, as in a reset, and the pull-ups take over."""
        for port in self._wanted:
            with contextlib.suppress(DeviceError):
                if isinstance(port, Spi):
                    self.ports[port.name].deselect()
                elif _is_pulled_up(port):
                    self.ports[port.name].set(True)

    def _emulated(self, device: str, port: Port, emulation: Emulation) -> object:
        clock, far_end = self._clock, partial(_far_end, device, port, emulation)
        match port:
            case Spi():
                spi = EmulatedSpi(far_end(port.name), clock, port.mode, port.speed_hz)
                return self.emulated_buses.setdefault(port.name, spi)
            case I2c():
                bus = self.emulated_buses.setdefault(port.node, EmulatedI2c({}, clock))
                assert isinstance(bus, EmulatedI2c)
                bus.chips |= {address: far_end(name) for name, address in port.addresses.items()}
                return bus
            case Serial():
                return EmulatedUart(far_end(port.name), clock, port.baud)
            case Output():
                return EmulatedPin(far_end(port.name), clock)
            case Input():
                return EmulatedInput(far_end(port.name), clock)
            case Pulse():
                return EmulatedPulse(far_end(port.name), clock)

    def _real(self, device: str, port: Port) -> object:
        assert self._host is not None
        try:
            if not isinstance(port, I2c):
                return self._host.open(device, port)
            if port.node not in self._real_i2c:
                self._real_i2c[port.node] = self._host.open(device, port)
            return self._real_i2c[port.node]
        except DeviceError as error:
            self.problems.setdefault(device, error)
            return BrokenWire(error)

    def _join_mixed_buses(self) -> None:
        for port in self._wanted:
            if isinstance(port, I2c) and port.node in self._real_i2c:
                emulated = self.emulated_buses.get(port.node)
                if isinstance(emulated, EmulatedI2c):
                    self.ports[port.name] = MixedI2c(self._real_i2c[port.node], emulated)


def _far_end(device: str, port: Port, emulation: Emulation, name: str) -> Any:
    """The chip, or for a pin the chip's method, that `port` leads to."""
    if isinstance(port, Pin):
        if not callable(method := emulation.pins.get(name)):
            remedy = f'Emulation(chips, {{"{name}": chip.method}})'
            raise InputError(f"the emulation of {device} leaves a pin unwired; return {remedy}")
        return method
    chips = {chip.name: chip for chip in emulation.chips}
    if name not in chips:
        names = ", ".join(chips) or "none"
        raise InputError(f"a port of {device} leads to a chip {name!r}, but its chips are: {names}")
    require_methods(chips[name], _BUS_METHODS[type(port)], f"for its {type(port).__name__} port")
    return chips[name]


def _is_pulled_up(port: Port) -> bool:
    return isinstance(port, Output) and port.pulled_up

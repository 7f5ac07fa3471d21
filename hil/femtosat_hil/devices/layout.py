"""Which device is on which port of a board: what a trace must keep in order to be read."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import msgspec

from femtosat_drivers.board import STANDARD_PORTS, Board
from femtosat_drivers.errors import InputError
from femtosat_hil.board.ports import I2c, Port
from femtosat_hil.config.tables import Mission
from femtosat_hil.devices.contract import Device, Devices
from femtosat_hil.devices.registry import built_in, installed_names, load_plugin

Decoder = Callable[[str, bytes, bytes], str]

COMPUTER_CALLS = {
    "clock": ("now", "sleep", "sleep_until"),
    "supervisor": ("feed_watchdog", "reset_cause", "set_watchdog", "satellite_id"),
}
"""The methods of the two ports that lead to no device."""


class Connection(msgspec.Struct, frozen=True):
    device: str
    trace_name: str
    port: Port


class Layout:
    def __init__(self, connections: list[Connection], decoders: Mapping[str, Decoder]) -> None:
        self.connections = {one.port.name: one for one in connections}
        self.ports = {one.port.name: one.port for one in connections}
        self.calls = COMPUTER_CALLS | {name: port.CALLS for name, port in self.ports.items()}
        self._decoders = decoders
        self._on_i2c = {
            (one.port.node, address): one
            for one in connections
            if isinstance(one.port, I2c)
            for address in one.port.addresses.values()
        }

    @classmethod
    def of(cls, devices: Devices) -> Self:
        connections = [
            Connection(name, devices[name].trace_name or name, port)
            for name, port in devices.ports()
        ]
        return cls(connections, {name: device.describe for name, device in devices.items()})

    @classmethod
    def from_stored(cls, stored: object) -> Self:
        """A device whose plug-in is not installed here, or is broken, is shown as bytes."""
        connections = msgspec.convert(stored, list[Connection])
        decoders = {kind.name: kind.describe for kind in built_in()}
        if plugins := {one.device for one in connections} - decoders.keys():
            for name in plugins.intersection(installed_names()):
                with contextlib.suppress(InputError):
                    decoders[name] = load_plugin(name).describe
        return cls(connections, decoders)

    def stored(self) -> Any:
        return msgspec.to_builtins(list(self.connections.values()))

    def answering(self, port: str, address: int | None = None) -> Connection | None:
        """Who is at the far end of a port, or of one address on an I2C bus."""
        connection = self.connections.get(port)
        if connection and isinstance(connection.port, I2c) and address is not None:
            return self._on_i2c.get((connection.port.node, address))
        return connection

    def describe(self, connection: Connection | None, sent: bytes, received: bytes) -> str:
        if connection and connection.device in self._decoders:
            # A decoder's slip must not hide the failure that its trace is being read for.
            with contextlib.suppress(Exception):
                text = self._decoders[connection.device](connection.port.name, sent, received)
                if isinstance(text, str):
                    return text
        return Device.describe("", sent, received)

    def board(self, ports: Mapping[str, Any]) -> "WiredBoard":
        """`ports` has an object for each key of `calls`."""
        others = {name: port for name, port in ports.items() if name not in STANDARD_PORTS}
        return WiredBoard(
            **{name: ports[name] for name in STANDARD_PORTS}, others=others, layout=self
        )


@dataclass(frozen=True, slots=True)
class WiredBoard(Board):
    """A board that knows its layout, and so can be traced."""

    layout: Layout = field(kw_only=True)


@functools.cache
def built_in_layout() -> Layout:
    return Layout.of(Devices({kind.name: kind(kind.Table(), Mission()) for kind in built_in()}))


def layout_of(board: Board) -> Layout:
    """One that was put together by hand is taken to be wired as the built-in bench is."""
    return board.layout if isinstance(board, WiredBoard) else built_in_layout()

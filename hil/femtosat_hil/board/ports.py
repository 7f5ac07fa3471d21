"""The buses and pins that a device asks for. Each becomes a port of the `Board`, under its name.

`key` is the key of the device's table that holds the node or pin, for error messages.
"""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import msgspec

BUS_PINS = {
    "/dev/spidev0.": {9: "MISO", 10: "MOSI", 11: "SCLK"},
    "/dev/spidev1.": {19: "MISO", 20: "MOSI", 21: "SCLK"},
    "/dev/i2c-1": {2: "SDA", 3: "SCL"},
    "/dev/ttyAMA0": {14: "TX", 15: "RX"},
}
"""The header pins of a Raspberry Pi's buses, by how their nodes' names begin."""
_DRIVEN_BY_CHIPS = ("MISO", "SDA", "RX")


class _Port(msgspec.Struct, frozen=True, tag=True):
    name: str

    CALLS: ClassVar[tuple[str, ...]]
    """The methods that software calls on it."""


class Spi(_Port, frozen=True):
    """An `SpiPort`. When emulated, it leads to the chip of the same name."""

    node: str
    mode: Annotated[int, msgspec.Meta(ge=0, le=3)]
    speed_hz: Annotated[float, msgspec.Meta(ge=1, le=1e10)]
    select_gpio: int | None = None
    fragile: bool = False
    """A power cut can damage what is being written, so `power.cut_at_NAME_transfer` exists."""
    key: str = "spi"

    CALLS = ("transfer", "select", "exchange", "deselect", "configure")


class I2c(_Port, frozen=True):
    """An `I2cBus`. Ports with the same node are one bus, whichever devices they belong to."""

    node: str
    addresses: dict[str, int]
    """Of the device's chips, by their names."""
    key: str = "i2c"

    CALLS = ("transfer",)


class Serial(_Port, frozen=True):
    """A `Uart`. When emulated, it leads to the chip of the same name."""

    node: str
    baud: Annotated[int, msgspec.Meta(ge=1)]
    key: str = "port"

    CALLS = ("read", "write", "set_baud")


class _Pin(_Port, frozen=True):
    gpio: int | None
    """None if a real one is not wired. An emulated one always is."""
    key: str = "gpio"
    label: str = ""
    """What a trace calls it, if not by its name."""


class Output(_Pin, frozen=True):
    """An `OutputPin`, which starts high. Emulated, it calls `drive(high, now_s)`."""

    pulled_up: bool = False
    """It goes high again when the computer resets, and when the bench closes."""

    CALLS = ("set",)


class _DrivenPin(_Pin, frozen=True):
    fixed_gpio: int | None = None
    """Where the chip's own board wires it, so that it is driven there even if `gpio` is None."""


class Input(_DrivenPin, frozen=True):
    """An `InputPin`. Emulated, it asks `level(now_s)`, which returns a `Level`."""

    CALLS = ("is_high", "wait_for")


class Pulse(_DrivenPin, frozen=True):
    """A `PulseInput`. Emulated, it asks `take(now_s)` for the newest edge since the last call."""

    CALLS = ("take_edge",)


Pin = Output | Input | Pulse
Port = Spi | I2c | Serial | Pin


def claims(port: Port) -> Iterator[tuple[str, str]]:
    """What the port must have to itself, each with the key that chooses it."""
    match port:
        case I2c():
            for address in port.addresses.values():
                yield f"address {address:#04x} of {port.node}", ""
        case Spi() | Serial():
            yield port.node, port.key
    gpio, key = header_pin(port)
    if gpio is not None:
        yield f"GPIO {gpio}", key


def header_pin(port: Port) -> tuple[int | None, str]:
    """The GPIO that the port has to itself, if any, and the key that chooses it."""
    if isinstance(port, Spi):
        return port.select_gpio, "select_gpio"
    return (port.gpio, port.key) if isinstance(port, Pin) else (None, "")


def driven_pins(port: Port) -> dict[int, str]:
    """The signals that a real chip at the far end puts out, by pin, read or not."""
    if isinstance(port, Output):
        return {}
    if isinstance(port, Input | Pulse):
        gpio = port.fixed_gpio if port.gpio is None else port.gpio
        return {} if gpio is None else {gpio: port.label or port.name}
    return {gpio: name for gpio, name in bus_pins(port.node).items() if name in _DRIVEN_BY_CHIPS}


def bus_pins(node: str) -> dict[int, str]:
    """The signals of the bus that a node is on, by pin."""
    for start, pins in BUS_PINS.items():
        if node == start or (start.endswith(".") and node.startswith(start)):
            return pins
    return {}

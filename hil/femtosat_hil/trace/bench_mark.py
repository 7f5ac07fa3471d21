"""The mark that opens a trace, and says how its board was wired."""

from typing import Annotated

import msgspec
from msgspec.structs import replace

from femtosat_drivers.errors import InputError
from femtosat_hil.board.ports import I2c, Serial, Spi
from femtosat_hil.devices.layout import Connection, Layout, built_in_layout
from femtosat_hil.trace.events import MARK, Event

_Rate = Annotated[float, msgspec.Meta(ge=1, le=1e10)]
_ADDRESSES_OF_RELEASE_1_0 = range(0x48, 0x4C)
"""Its bench files allowed no others, and its traces do not say which were chosen."""


def bench_mark(layout: Layout) -> Event:
    rates = {
        name: port.speed_hz if isinstance(port, Spi) else port.baud
        for name, port in layout.ports.items()
        if isinstance(port, Spi | Serial)
    }
    return Event(0.0, MARK, "bench", (rates, layout.stored()))


def layout_from(first: Event | None) -> Layout:
    """Release 1.0 stored the bit rates alone, and only if the recorder followed a bench."""
    details = first.args if first and (first.port, first.name) == (MARK, "bench") else ({},)
    try:
        if len(details) > 1:
            return Layout.from_stored(details[1])
        rates = msgspec.convert(details[0], dict[str, _Rate])
    except (msgspec.ValidationError, IndexError) as error:
        raise InputError(f"the trace's list of ports cannot be read: {error}") from None
    connections = [_as_it_was(one, rates) for one in built_in_layout().connections.values()]
    return Layout.from_stored(msgspec.to_builtins(connections))


def _as_it_was(connection: Connection, rates: dict[str, float]) -> Connection:
    match port := connection.port:
        case Spi():
            port = replace(port, speed_hz=rates.get(port.name, port.speed_hz))
        case Serial():
            port = replace(port, baud=round(rates.get(port.name, port.baud)))
        case I2c():
            port = replace(port, addresses={str(one): one for one in _ADDRESSES_OF_RELEASE_1_0})
    return replace(connection, port=port)

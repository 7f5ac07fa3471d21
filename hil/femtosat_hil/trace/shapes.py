"""What each kind of event must hold, so that nothing which reads a trace need doubt it."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta

from femtosat_hil.board.ports import I2c
from femtosat_hil.devices.layout import Layout
from femtosat_hil.trace.events import MARK, Event, Time

_Rate = Annotated[float, Meta(ge=1, le=1e10)]
_Level = bool | int
_Bytes = bytes | None

_I2C_TRANSFER = tuple[tuple[Annotated[int, Meta(ge=0, le=0x7F)], bytes, int], _Bytes]
_CALLS: dict[str, Any] = {
    "transfer": tuple[tuple[bytes], _Bytes],
    "exchange": tuple[tuple[bytes], _Bytes],
    "configure": tuple[tuple[Annotated[int, Meta(ge=0, le=3)], _Rate], None],
    "read": tuple[tuple[int], _Bytes],
    "write": tuple[tuple[bytes], None],
    "set_baud": tuple[tuple[_Rate], None],
    "set": tuple[tuple[_Level], None],
    "wait_for": tuple[tuple[_Level, float], _Level | None],
    "take_edge": tuple[tuple[()], Time | None],
    "sleep": tuple[tuple[float], None],
    "sleep_until": tuple[tuple[float], None],
}
_MARKS: dict[str, Any] = {
    "boot": tuple[tuple[Annotated[int, Meta(ge=0, le=1)], Any], None],
    **dict.fromkeys(("reset", "hang", "crash"), tuple[tuple[str], None]),
}
"""Each is the arguments and the result."""


def well_formed(event: Event, layout: Layout) -> Event:
    """Software may have made a call with the wrong arguments. That is kept, but only by name."""
    if event.port == MARK:
        shape = _MARKS.get(event.name)
    elif event.name not in layout.calls.get(event.port, ()):
        return _malformed(event)
    elif isinstance(layout.ports.get(event.port), I2c):
        shape = _I2C_TRANSFER
    else:
        shape = _CALLS.get(event.name)
    try:
        if shape is not None:
            msgspec.convert((event.args, event.result), shape, builtin_types=(bytes,))
    except msgspec.ValidationError:
        return _malformed(event)
    return event


def _malformed(event: Event) -> Event:
    return Event(event.time_s, event.port, f"malformed {event.name!r}", cut_short=event.cut_short)

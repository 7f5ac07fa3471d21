"""What a trace is made of: calls to the board, and marks of the computer's life between them."""

from typing import Annotated, Any

import msgspec

from femtosat_hil.devices.layout import COMPUTER_CALLS

Time = Annotated[float, msgspec.Meta(ge=-1e9, le=1e10)]

MARK = "mark"
"""The port of an event that is not a call."""

POLLS = {"read": b"", "take_edge": None}
"""The calls that only look for something, and what each returns if there is nothing."""


class Event(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    time_s: Time
    """The board's clock as the call began."""
    port: str
    name: str
    args: tuple[Any, ...] = ()
    result: Any = None
    error: str | None = None
    """The message of the `DeviceError` that the call raised."""
    cut_short: bool = False
    """The call never came back, as in a reset."""

    @property
    def is_empty_poll(self) -> bool:
        return self.name in POLLS and self.result == POLLS[self.name] and self.error is None

    @property
    def is_traffic(self) -> bool:
        """Something passed between the computer and a device, or failed to."""
        return self.port != MARK and self.port not in COMPUTER_CALLS and not self.is_empty_poll


def as_stored(value: Any) -> Any:
    """Dataclasses and the like as plain data, which later releases can still load."""
    return msgspec.to_builtins(value, builtin_types=(bytes,))

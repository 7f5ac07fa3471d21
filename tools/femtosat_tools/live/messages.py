"""What passes between the command and its server process, one line of JSON each."""

from typing import Any

from msgspec import Struct

LOOPBACK = "127.0.0.1"


class Start(Struct):
    """A port of 0 is any free one, and None is no such server."""

    page_port: int | None
    kiss_port: int | None


class Started(Struct):
    page_address: str = ""
    kiss_address: str = ""
    error: str = ""


class Update(Struct, tag=True):
    """The server stores these under their keys for the page, and does not look inside."""

    latest: dict[str, Any] = {}
    """Each replaces what its key held."""
    logged: dict[str, list[Any]] = {}
    """Each is added to what its key held."""
    frames: list[tuple[bytes, float]] = []
    """What the stations heard, and the Unix time of each."""


class Order(Struct, tag_field="do", forbid_unknown_fields=True):
    """Something that the page asks of the bench."""


class Pause(Order, tag="pause"):
    paused: bool


class SetSpeed(Order, tag="speed"):
    speed: str


class Skip(Order, tag="skip"):
    pass


class Inject(Order, tag="inject"):
    """The fields are as typed, and empty where the default will do."""

    kind: str
    duration: str = ""
    index: str = ""
    amount: str = ""


class EndFault(Order, tag="end"):
    number: int


AnyOrder = Pause | SetSpeed | Skip | Inject | EndFault


class Request(Struct):
    number: int
    order: AnyOrder


class Reply(Struct, tag=True):
    number: int
    error: str = ""

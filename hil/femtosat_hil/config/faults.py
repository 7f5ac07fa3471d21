"""A fault scheduled in the bench file."""

from typing import Annotated

from msgspec import Meta
from msgspec.structs import force_setattr

from femtosat_hil.config.section import Section, example

_Time = Annotated[float, Meta(ge=0, le=1e8)]


class Fault(Section, frozen=True, omit_defaults=True):
    """Something to break, once or at a seeded rate."""

    kind: Annotated[str, example("gnss.no_fix")]
    """Such as "gnss.no_fix"; `femtosat faults` lists them all."""
    at_s: _Time = 0.0
    """When it happens, counted from the start. With `per_day`, the earliest that it may."""
    duration_s: Annotated[_Time, example(120)] | None = None
    """How long it lasts. If unset, it never ends."""
    per_day: Annotated[float, Meta(gt=0, le=86_400), example(10)] | None = None
    """Makes it recur at random, this many times a day on average."""
    index: Annotated[Annotated[int, Meta(ge=0)] | str, example(0)] | None = None
    """Which sector, axis, station or task, by number or by name, such as "x" or "store"."""
    amount: Annotated[float | str, example(1)] | None = None
    """Its size, in the unit that its kind states. A time may also be written as "10m"."""

    def __post_init__(self) -> None:
        force_setattr(self, "kind", self.kind.strip().lower())

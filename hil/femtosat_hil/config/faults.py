"""A fault scheduled in the bench file."""

from typing import Annotated

from msgspec import Meta
from msgspec.structs import force_setattr

from femtosat_hil.config.section import Section

_Time = Annotated[float, Meta(ge=0, le=1e8)]


class Fault(Section, frozen=True, omit_defaults=True):
    """Something to break, once or at a seeded rate."""

    kind: str
    """Such as "gnss.no_fix"; docs/faults.md lists them all."""
    at_s: _Time = 0.0
    """When it happens, from the start of the run; with `per_day`, when it may first."""
    duration_s: _Time | None = None
    """How long it lasts. If unset, for good."""
    per_day: Annotated[float, Meta(gt=0, le=86_400)] | None = None
    """Make it recur at random, this often on average."""
    index: Annotated[int, Meta(ge=0)] | None = None
    """Which sector, axis, station or task, for the kinds that have a choice."""
    amount: float | None = None
    """Its size, in the kind's own unit."""

    def __post_init__(self) -> None:
        force_setattr(self, "kind", self.kind.strip().lower())

"""The base of every table in a bench file, and the value types they share."""

from typing import Annotated, Literal

import msgspec

Backend = Literal["emulated", "real"]
Fraction = Annotated[float, msgspec.Meta(ge=0, le=1)]
Latitude = Annotated[float, msgspec.Meta(ge=-90, le=90)]
Longitude = Annotated[float, msgspec.Meta(ge=-180, le=360)]
DeviceNode = Annotated[str, msgspec.Meta(min_length=1)]
Gpio = Annotated[int, msgspec.Meta(ge=0, le=27)]
"""A pin of the Raspberry Pi header, by its BCM number."""
FilePath = Annotated[str, msgspec.Meta(min_length=1, extra={"path": True})]
"""Relative to the bench file as typed; the loader makes it absolute."""


def example(value: object) -> msgspec.Meta:
    """What `femtosat init` shows for a key with no default: `Annotated[int, example(60)]`."""
    return msgspec.Meta(examples=[value])


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Check rules that span keys in `__post_init__`, raising ValueError."""

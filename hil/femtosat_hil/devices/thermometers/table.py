"""The bench file's `[thermometers]`."""

from typing import Annotated

from msgspec import Meta

from femtosat_hil.config.section import Backend, DeviceNode, Section

_Address = Annotated[int, Meta(ge=0x48, le=0x4B)]


class Thermometers(Section, frozen=True):
    """One TMP117 on each accelerometer."""

    backend: Backend = "emulated"
    """Whether the thermometers are "emulated" or "real"."""
    i2c: DeviceNode = "/dev/i2c-1"
    """The node of a real I2C bus."""
    addresses: tuple[_Address, _Address, _Address] = (0x48, 0x49, 0x4A)
    """For x, y and z. ADD0 tied to ground, V+, SDA or SCL gives 0x48, 0x49, 0x4A or 0x4B."""

    def __post_init__(self) -> None:
        if len(set(self.addresses)) < len(self.addresses):
            raise ValueError("addresses must all differ; each TMP117's ADD0 pin chooses its own")

"""The flash."""

from femtosat_hil.config.section import Backend, Positive, Section


class Flash(Section, frozen=True):
    backend: Backend = "emulated"
    spi: str = "/dev/spidev0.0"
    spi_hz: Positive = 8e6

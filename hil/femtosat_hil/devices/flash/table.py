"""The bench file's `[flash]`."""

from typing import Annotated

from msgspec import Meta

from femtosat_hil.config.section import Backend, DeviceNode, Gpio, Section

_Current = Annotated[float, Meta(ge=0, le=0.1)]


class FlashEmulator(Section, frozen=True):
    """The emulated M25P64. Each time may be set to twice the data sheet's maximum."""

    page_program_s: Annotated[float, Meta(ge=0, le=0.01)] = 1.4e-3
    """Time to program a whole page; fewer bytes take less. At most 0.005 on a good chip."""
    sector_erase_s: Annotated[float, Meta(ge=0, le=6)] = 1.0
    """Time to erase a sector. At most 3 on a good chip."""
    bulk_erase_s: Annotated[float, Meta(ge=0, le=320)] = 68.0
    """Time to erase the whole chip. At most 160 on a good chip."""
    status_write_s: Annotated[float, Meta(ge=0, le=0.03)] = 5e-3
    """Time to write the status register. At most 0.015 on a good chip."""
    write_lockout_s: Annotated[float, Meta(ge=0, le=0.02)] = 0.01
    """How long after power-up the chip ignores writes."""
    standby_a: _Current = 50e-6
    """Supply current at rest, from 3.3 V."""
    read_a: _Current = 4e-3
    """Supply current while data is read."""
    program_a: _Current = 15e-3
    """Supply current while a page is programmed."""
    erase_a: _Current = 20e-3
    """Supply current during an erase or a status write."""


class Flash(Section, frozen=True):
    """The M25P64 that holds the log."""

    backend: Backend = "emulated"
    """Whether the chip is "emulated" or "real"."""
    spi: DeviceNode = "/dev/spidev0.0"
    """The spidev node of a real chip."""
    spi_hz: Annotated[float, Meta(ge=1e5, le=20e6)] = 8e6
    """The SPI clock."""
    select_gpio: Gpio = 8
    """The pin wired to its chip select, which the kernel or a script drives."""
    emulator: FlashEmulator = FlashEmulator()

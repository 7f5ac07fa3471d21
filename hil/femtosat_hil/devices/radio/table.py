"""The bench file's `[radio]`."""

from typing import Annotated, Literal

from msgspec import Meta

from femtosat_hil.config.section import Backend, DeviceNode, FilePath, Gpio, Section, example

SPI_BITS_PER_AIR_BIT = 4
_BANDS_HZ = ((283e6, 350e6), (425e6, 525e6), (850e6, 960e6))


class RadioEmulator(Section, frozen=True):
    """What only the emulated Si4455 reads."""

    revision: Literal["B1", "C2"] = "C2"
    """The chip's revision. A header must be made for the same one."""
    preamble_bytes: Annotated[int, Meta(ge=1, le=32)] = 8
    """The preamble's length, which a real chip takes from the header's array."""


class Radio(Section, frozen=True):
    """The Si4455 and its antenna."""

    backend: Backend = "emulated"
    """Whether the chip is real or emulated."""
    spi: DeviceNode = "/dev/spidev1.0"
    """The SPI device of a real chip."""
    spi_hz: Annotated[float, Meta(ge=100e3, le=10e6)] = 2e6
    """The SPI clock: at least 4 times `bit_rate`, to keep the FIFO fed."""
    select_gpio: Gpio = 16
    """The pin wired to nSEL, which the kernel or a script drives."""
    irq_gpio: Annotated[Gpio, example(25)] | None = None
    """The pin wired to nIRQ, if software is to read that."""
    shutdown_gpio: Gpio = 5
    """The pin wired to SDN."""
    allow_transmit: bool = False
    """A real radio stays silent unless this is set. Fit a 50 ohm dummy load first: 960 MHz is
    not a free band."""
    header: Annotated[FilePath, example("radio_config.h")] | None = None
    """The `radio_config.h` made by WDS. A real radio needs one."""
    patch: Annotated[FilePath, example("si4455_patch.h")] | None = None
    """The `si4455_patch.h` that a header for revision C2 includes."""
    frequency_hz: Annotated[float, Meta(ge=283e6, le=960e6)] = 960e6
    """The carrier, for the link. A real chip's is set by the header."""
    bit_rate: Annotated[float, Meta(ge=500, le=500e3)] = 58_000.0
    """Bits a second on the air. A real chip's is set by the header."""
    power_dbw: Annotated[float, Meta(ge=-100, le=-17)] = -17.0
    """The transmitter's output. The chip's highest is -17 dBW, or +13 dBm."""
    antenna_gain_dbi: Annotated[float, Meta(ge=-60, le=30)] = 0.0
    """The gain of the satellite's antenna, taken to be the same in all directions."""
    emulator: RadioEmulator = RadioEmulator()

    def __post_init__(self) -> None:
        if not any(low <= self.frequency_hz <= high for low, high in _BANDS_HZ):
            raise ValueError(
                f"frequency_hz is {self.frequency_hz / 1e6:g} MHz, but the Si4455 covers only "
                "283 to 350, 425 to 525 and 850 to 960 MHz"
            )
        if self.spi_hz < SPI_BITS_PER_AIR_BIT * self.bit_rate:
            raise ValueError(
                f"spi_hz is too slow to feed the radio at {self.bit_rate:g} bit/s: "
                f"make it at least {SPI_BITS_PER_AIR_BIT * self.bit_rate:.0f}"
            )
        if self.patch and not self.header:
            raise ValueError("patch is set without header: name the header that includes it")

"""The radio."""

from femtosat_hil.config.section import Backend, FilePath, Gpio, Positive, Section


class Radio(Section, frozen=True):
    backend: Backend = "emulated"
    spi: str = "/dev/spidev1.0"
    spi_hz: Positive = 2e6
    shutdown_gpio: Gpio = 5
    allow_transmit: bool = False
    """A real radio stays silent unless this is set."""
    header: FilePath | None = None
    patch: FilePath | None = None
    frequency_hz: Positive = 960e6
    bit_rate: Positive = 58_000.0
    power_dbw: float = -17.0
    antenna_gain_dbi: float = 0.0

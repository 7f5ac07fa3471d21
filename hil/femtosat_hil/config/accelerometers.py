"""The accelerometers with their ADC, and their thermometers."""

from femtosat_hil.config.section import Backend, FilePath, Gpio, Positive, Section


class Accelerometers(Section, frozen=True):
    backend: Backend = "emulated"
    spi: str = "/dev/spidev0.1"
    spi_hz: Positive = 2e6
    reset_gpio: Gpio = 18
    power_gpio: Gpio | None = None
    calibration: FilePath | None = None


class Thermometers(Section, frozen=True):
    backend: Backend = "emulated"
    i2c: str = "/dev/i2c-1"
    addresses: tuple[int, int, int] = (0x48, 0x49, 0x4A)

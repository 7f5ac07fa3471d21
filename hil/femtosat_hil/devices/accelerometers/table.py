"""The bench file's `[accelerometers]`."""

from typing import Annotated

from msgspec import Meta

from femtosat_drivers.ads1263 import AdcSettings, Filter, Reference
from femtosat_hil.config.section import Backend, DeviceNode, FilePath, Gpio, Section, example

_SLOT_S = 1 / 9
"""The flight loop converts each of three axes three times a second."""
_NOMINAL_REFERENCE_V = {"internal": 2.5, "supply": 5.0}

_Residual = Annotated[float, Meta(ge=0, le=0.01)]


class AccelerometersEmulator(Section, frozen=True):
    """The emulated sensors. Each residual is a standard deviation, drawn once for each axis."""

    unit: Annotated[int, Meta(ge=0, le=2**32 - 1)] = 1
    """A serial number. It alone decides the unit's hidden errors, whatever the run's seed."""
    noise_m_s2_rthz: Annotated[float, Meta(ge=0, le=0.1)] = 9.80665e-5
    """Each sensor's white noise per root hertz: 10 micro-g."""
    flicker_m_s2: Annotated[float, Meta(ge=0, le=0.01)] = 0.0
    """Each sensor's 1/f noise, as the floor of its Allan deviation. 4.9e-5 is 5 micro-g."""
    gradient_k: Annotated[float, Meta(ge=0, le=1)] = 0.0
    """How much warmer than its thermometer a sensor is while its axis points into the flow."""
    supply_v: Annotated[float, Meta(ge=8, le=32)] = 8.0
    """The sensors' supply."""
    supply_a: Annotated[float, Meta(ge=0, le=0.1)] = 10.5e-3
    """The current that each sensor draws."""
    warm_up_s: Annotated[float, Meta(ge=0, le=3600)] = 1.0
    """How long the bias takes to settle after the supply is switched on."""
    residual_bias_m_s2: _Residual = 2e-5
    """The bias that the built-in calibration leaves at 293.15 K."""
    residual_bias_m_s2_per_k: _Residual = 1e-6
    """The drift of bias with temperature that it leaves."""
    residual_scale: _Residual = 2e-5
    """The relative error of scale that it leaves at 293.15 K."""
    residual_scale_per_k: Annotated[float, Meta(ge=0, le=5e-4)] = 1e-6
    """The drift of scale with temperature that it leaves."""
    residual_alignment_rad: _Residual = 5e-5
    """The error that it leaves in each sensor's direction."""


class Accelerometers(Section, frozen=True):
    """The SDI 2276 accelerometers and the ADS1263 that reads them."""

    backend: Backend = "emulated"
    """Whether the sensors and their ADC are "emulated" or "real"."""
    spi: DeviceNode = "/dev/spidev0.1"
    """The spidev node of a real ADC."""
    spi_hz: Annotated[float, Meta(ge=1e5, le=8e6)] = 2e6
    """The SPI clock."""
    select_gpio: Gpio = 22
    """The pin wired to its chip select, which the kernel or a script drives."""
    drdy_gpio: Annotated[Gpio, example(17)] | None = None
    """The pin wired to its DRDY, if software is to read that. The Waveshare HAT uses 17."""
    reset_gpio: Gpio = 18
    """The pin wired to the ADC's RESET/PWDN."""
    power_gpio: Annotated[Gpio, example(23)] | None = None
    """The pin that switches the sensors' supply, if there is a switch."""
    reference: Reference = "internal"
    """The ADC's reference: "internal" (to 1.2 g), "supply" (AVDD) or "external" (AIN0, AIN1)."""
    reference_v: Annotated[float, Meta(ge=0.9, le=5.25), example(2.4992)] | None = None
    """The reference as measured. By default 2.5 for "internal" and 5 for "supply"."""
    rate_sps: Annotated[float, Meta(ge=2.5, le=7200)] = 10.0
    """The ADC's data rate. The slowest that fits watches the sensors longest, so is quietest."""
    filter: Filter = "sinc1"
    """The ADC's digital filter: "sinc1" to "sinc4", or "fir"."""
    calibration: Annotated[FilePath, example("calibration.toml")] | None = None
    """A file from `femtosat calibrate`. Without one, emulated sensors use the built-in one."""
    emulator: AccelerometersEmulator = AccelerometersEmulator()

    def __post_init__(self) -> None:
        conversion_s = self.adc_settings().conversion_s
        if conversion_s > _SLOT_S:
            raise ValueError(
                f"{self.filter} at {self.rate_sps:g} SPS takes {conversion_s * 1e3:.0f} ms, but "
                f"each conversion has {_SLOT_S * 1e3:.0f} ms; raise rate_sps or use a lower sinc"
            )

    def adc_settings(self) -> AdcSettings:
        reference_v = self.reference_v or _NOMINAL_REFERENCE_V.get(self.reference)
        if reference_v is None:
            raise ValueError("an external reference needs its voltage, such as reference_v = 4.096")
        return AdcSettings(self.reference, reference_v, self.rate_sps, self.filter)

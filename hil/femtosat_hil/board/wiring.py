"""Wires a board: each device to its emulator, or to the host's own buses."""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from femtosat_drivers.board import SPI_MODES, Board, Supervisor
from femtosat_drivers.bus import I2cBus, OutputPin, PulseInput, SpiDevice, Uart
from femtosat_drivers.errors import DeviceError
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.targets import SpiTarget
from femtosat_hil.board.wires import (
    BrokenWire,
    EmulatedI2c,
    EmulatedPin,
    EmulatedSpi,
    EmulatedUart,
    UnconnectedPin,
)
from femtosat_hil.emulated_parts import Emulators

if TYPE_CHECKING:
    from femtosat_hil.board.hardware import Hardware

T = TypeVar("T")

_MODE_OF_TABLE = {**SPI_MODES, "accelerometers": SPI_MODES["adc"]}


class Wiring:
    def __init__(
        self,
        config: BenchConfig,
        clock: VirtualClock,
        supervisor: Supervisor,
        emulators: Emulators,
        hardware: "Hardware | None",
    ) -> None:
        self._config = config
        self._clock = clock
        self._emulators = emulators
        self._hardware = hardware
        self.problems: dict[str, DeviceError] = {}
        """Why a real device's bus or pin would not open, by its table in the bench file."""
        self.emulated_buses: dict[str, EmulatedSpi | EmulatedI2c] = {}
        # The radio comes first, so that it is held in shutdown whatever happens next.
        radio_shutdown, radio = self._radio()
        adc, adc_reset, accelerometer_power = self._accelerometers()
        gnss, pps, gnss_power = self._gnss()
        self.board = Board(
            clock=clock,
            supervisor=supervisor,
            adc=adc,
            adc_reset=adc_reset,
            accelerometer_power=accelerometer_power,
            i2c=self._thermometers(),
            gnss=gnss,
            gnss_power=gnss_power,
            pps=pps,
            flash=self._flash(),
            radio=radio,
            radio_shutdown=radio_shutdown,
        )

    def _radio(self) -> tuple[OutputPin, SpiDevice]:
        section, chip = self._config.radio, self._emulators.radio
        if chip:
            return (
                EmulatedPin(chip.set_shutdown, self._clock),
                self._emulated_spi("radio", chip, section.spi_hz),
            )
        return (
            self._real_pin("radio", "shutdown_gpio", section.shutdown_gpio),
            self._real_spi("radio", section.spi, section.spi_hz),
        )

    def _accelerometers(self) -> tuple[SpiDevice, OutputPin, OutputPin]:
        section, adc = self._config.accelerometers, self._emulators.adc
        if adc and (sensors := self._emulators.accelerometers):
            return (
                self._emulated_spi("accelerometers", adc, section.spi_hz),
                EmulatedPin(adc.set_reset, self._clock),
                EmulatedPin(sensors.set_supply, self._clock),
            )
        return (
            self._real_spi("accelerometers", section.spi, section.spi_hz),
            self._real_pin("accelerometers", "reset_gpio", section.reset_gpio),
            self._real_pin("accelerometers", "power_gpio", section.power_gpio),
        )

    def _thermometers(self) -> I2cBus:
        section, chips = self._config.thermometers, self._emulators.thermometers
        if not chips:
            return self._open("thermometers", lambda host: host.i2c("thermometers", section.i2c))
        bus = EmulatedI2c(dict(zip(section.addresses, chips, strict=False)), self._clock)
        self.emulated_buses["thermometers"] = bus
        return bus

    def _gnss(self) -> tuple[Uart, PulseInput, OutputPin]:
        section, chip = self._config.gnss, self._emulators.gnss
        if chip:
            line = EmulatedUart(chip, self._clock, section.baud)
            return line, line, EmulatedPin(chip.set_main_supply, self._clock)
        return (
            self._open("gnss", lambda host: host.uart("gnss", section.port, section.baud)),
            self._open("gnss", lambda host: host.pulse_input("gnss", "pps_gpio", section.pps_gpio)),
            self._real_pin("gnss", "power_gpio", section.power_gpio),
        )

    def _flash(self) -> SpiDevice:
        section, chip = self._config.flash, self._emulators.flash
        if chip:
            return self._emulated_spi("flash", chip, section.spi_hz)
        return self._real_spi("flash", section.spi, section.spi_hz)

    def _emulated_spi(self, device: str, chip: SpiTarget, speed_hz: float) -> SpiDevice:
        self.emulated_buses[device] = bus = EmulatedSpi(
            chip, self._clock, _MODE_OF_TABLE[device], speed_hz
        )
        return bus

    def _real_spi(self, device: str, path: str, speed_hz: float) -> SpiDevice:
        return self._open(
            device, lambda host: host.spi(device, path, _MODE_OF_TABLE[device], speed_hz)
        )

    def _real_pin(self, device: str, key: str, gpio: int | None) -> OutputPin:
        """Every output starts high: radio shut down, ADC out of reset, supplies on."""
        if gpio is None:
            return UnconnectedPin()
        return self._open(device, lambda host: host.output_pin(device, key, gpio))

    def _open(self, device: str, opener: "Callable[[Hardware], T]") -> T | BrokenWire:
        assert self._hardware is not None
        try:
            return opener(self._hardware)
        except DeviceError as error:
            self.problems.setdefault(device, error)
            return BrokenWire(error)

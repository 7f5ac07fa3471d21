"""Everything the flight computer is wired to."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

from femtosat_drivers.bus import I2cBus, OutputPin, PulseInput, SpiDevice, Uart
from femtosat_drivers.clock import Clock

__all__ = ["Board", "ResetCause", "Supervisor"]

SPI_MODES = {"adc": 1, "flash": 0, "radio": 0}
"""The mode in which each of the board's SPI devices must be clocked."""


class ResetCause(IntEnum):
    POWER_ON = 0
    WATCHDOG = 1


class Supervisor(Protocol):
    """The computer's watchdog and reset-cause register."""

    def feed_watchdog(self) -> None:
        """Put off the watchdog reset by one time-out."""

    def reset_cause(self) -> ResetCause:
        """Why the computer last started."""


@dataclass(frozen=True, slots=True)
class Board:
    clock: Clock
    supervisor: Supervisor
    adc: SpiDevice
    adc_reset: OutputPin
    """The ADS1263's RESET/PWDN pin: low resets, and held low powers down."""
    accelerometer_power: OutputPin
    i2c: I2cBus
    gnss: Uart
    gnss_power: OutputPin
    """Switches the receiver's main supply; its backup supply stays on."""
    pps: PulseInput
    flash: SpiDevice
    radio: SpiDevice
    radio_shutdown: OutputPin
    """The Si4455's SDN pin: high shuts the chip down."""

"""Everything the flight computer is wired to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Protocol

from femtosat_drivers.bus import I2cBus, OutputPin, PulseInput, SpiPort, Uart
from femtosat_drivers.clock import Clock

__all__ = ["Board", "ResetCause", "Supervisor"]


class ResetCause(IntEnum):
    POWER_ON = 0
    WATCHDOG = 1


class Supervisor(Protocol):
    """The computer's watchdog, and what it knows of itself."""

    def feed_watchdog(self) -> None:
        """Put off the watchdog reset by one time-out."""

    def reset_cause(self) -> ResetCause:
        """Why the computer last started."""

    def set_watchdog(self, timeout_s: float, /) -> None:
        """Feed the watchdog, and give it this time-out until the next reset. Zero stops it."""

    def satellite_id(self) -> int:
        """The number that this unit was built with, for its packets."""


@dataclass(frozen=True, slots=True)
class Board:
    clock: Clock
    supervisor: Supervisor
    adc: SpiPort
    adc_reset: OutputPin
    """The ADS1263's RESET/PWDN pin: low resets, and held low powers down."""
    accelerometer_power: OutputPin
    i2c: I2cBus
    gnss: Uart
    gnss_power: OutputPin
    """Switches the receiver's main supply; its backup supply stays on."""
    pps: PulseInput
    flash: SpiPort
    radio: SpiPort
    radio_shutdown: OutputPin
    """The Si4455's SDN pin: high shuts the chip down."""
    others: Mapping[str, Any] = field(default_factory=dict)
    """Every further bus and pin, by name. Plug-in devices add theirs here."""

    def __getitem__(self, name: str) -> Any:
        """Any bus or pin by name, as in `board["magnetometer"]` or `board["flash"]`."""
        if name in STANDARD_PORTS:
            return getattr(self, name)
        if name not in self.others:
            names = ", ".join([*STANDARD_PORTS, *self.others])
            raise KeyError(f"the board has no {name!r}; it has {names}")
        return self.others[name]


STANDARD_PORTS = tuple(name for name in Board.__dataclass_fields__ if name != "others")

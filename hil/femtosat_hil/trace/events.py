"""What a trace is made of: calls to the board, and marks of the computer's life between them."""

from typing import TYPE_CHECKING, Any

import msgspec

if TYPE_CHECKING:
    from femtosat_hil.bench_file.config import BenchConfig

CALLS = {
    "clock": ("now", "sleep", "sleep_until"),
    "supervisor": ("feed_watchdog", "reset_cause"),
    "adc": ("transfer",),
    "adc_reset": ("set",),
    "accelerometer_power": ("set",),
    "i2c": ("transfer",),
    "gnss": ("read", "write", "set_baud"),
    "gnss_power": ("set",),
    "pps": ("take_edge",),
    "flash": ("transfer",),
    "radio": ("transfer",),
    "radio_shutdown": ("set",),
}
"""The methods of each port, which is a field of `Board`."""

DEVICES = {
    "adc": ("adc", "adc_reset", "accelerometer_power"),
    "thermometers": ("i2c",),
    "gnss": ("gnss", "gnss_power", "pps"),
    "flash": ("flash",),
    "radio": ("radio", "radio_shutdown"),
}
"""The ports that lead to each device."""

DEVICE_OF_PORT = {port: device for device, ports in DEVICES.items() for port in ports}

MARK = "mark"
"""The port of an event that is not a call."""

POLLS = {"read": b"", "take_edge": None}
"""The calls that only look for something, and what each returns if there is nothing."""


class Event(msgspec.Struct, array_like=True, omit_defaults=True, gc=False):
    time_s: float
    """The board's clock as the call began."""
    port: str
    name: str
    args: tuple[Any, ...] = ()
    result: Any = None
    error: str | None = None
    """The message of the `DeviceError` that the call raised."""
    cut_short: bool = False
    """The call never came back, as in a reset."""

    @property
    def is_empty_poll(self) -> bool:
        return self.name in POLLS and self.result == POLLS[self.name] and self.error is None

    @property
    def is_traffic(self) -> bool:
        """Something passed between the computer and a device, or failed to."""
        return self.port in DEVICE_OF_PORT and not self.is_empty_poll


def line_rates(config: "BenchConfig") -> dict[str, float]:
    """The bit rate that each port starts at, which no call shows."""
    return {
        "adc": config.accelerometers.spi_hz,
        "flash": config.flash.spi_hz,
        "radio": config.radio.spi_hz,
        "gnss": config.gnss.baud,
    }

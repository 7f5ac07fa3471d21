"""The GNSS receiver."""

from typing import Literal

from femtosat_hil.config.section import FilePath, Gpio, Section


class Gnss(Section, frozen=True):
    backend: Literal["emulated", "real", "log"] = "emulated"
    port: str = "/dev/ttyAMA0"
    baud: int = 9600
    pps_gpio: Gpio = 27
    power_gpio: Gpio | None = None
    log: FilePath | None = None
    """A recorded log, played back when `backend` is "log"."""
    protocol: Literal["nmea", "binary"] = "nmea"

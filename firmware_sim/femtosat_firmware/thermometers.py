"""The temperature of each accelerometer."""

from collections.abc import Sequence

from femtosat_drivers.bus import I2cBus
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.tmp117 import Tmp117
from femtosat_firmware.health import Health


class Thermometer:
    def __init__(self, i2c: I2cBus, address: int) -> None:
        self._sensor = Tmp117(i2c, address)
        self.health = Health(self._sensor.configure)

    def read_k(self) -> float | None:
        health = self.health
        if not health.usable:
            health.revive()
            return None
        try:
            if health.suspect:  # It may have browned out, and come back with its defaults.
                self._sensor.configure()
            temp_k = self._sensor.read_k()
        except DeviceError:
            temp_k = None
        if temp_k is None:
            health.failed()
        elif health.suspect:
            health.worked()
        return temp_k


def mean_k(temps_k: Sequence[float | None]) -> float | None:
    """The mean of the thermometers that answered."""
    known_k = [temp_k for temp_k in temps_k if temp_k is not None]
    return sum(known_k) / len(known_k) if known_k else None

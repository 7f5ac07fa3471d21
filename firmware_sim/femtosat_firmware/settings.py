"""The constants that a flight build is compiled with. A bench file supplies them."""

from dataclasses import dataclass
from typing import NamedTuple

from femtosat_drivers.ads1263 import AdcSettings
from femtosat_drivers.si4455 import RadioConfig
from femtosat_firmware.calibration import Calibration


class GroundStation(NamedTuple):
    lat_deg: float
    lon_deg: float
    alt_m: float
    mask_deg: float


class DutyCycle(NamedTuple):
    """On for the first `on_s` of every `period_s` since boot."""

    on_s: int
    period_s: int

    def is_on(self, uptime_s: int) -> bool:
        return uptime_s % self.period_s < self.on_s

    @property
    def share(self) -> float:
        return self.on_s / self.period_s


@dataclass(frozen=True, slots=True, kw_only=True)
class SensorSettings:
    adc: AdcSettings
    calibration: Calibration
    axes: int
    thermometer_addresses: tuple[int, ...]
    duty: DutyCycle | None
    warm_up_s: int


@dataclass(frozen=True, slots=True, kw_only=True)
class GnssSettings:
    baud: int
    binary: bool
    earliest_gps_s: float | None
    duty: DutyCycle | None
    coast_s: int


@dataclass(frozen=True, slots=True, kw_only=True)
class DownlinkSettings:
    radio: RadioConfig | None
    """None keeps the radio shut down."""
    stations: tuple[GroundStation, ...]
    repeat_after_s: tuple[float, ...]
    broadcast_below_m: float
    blind_duty: float
    blind_window_s: float
    time_slots: int
    channels: int


@dataclass(frozen=True, slots=True, kw_only=True)
class PlanSettings:
    """Every power and energy is as the cell sees it, with the converters' losses."""

    measure_below_m: float
    warm_up_s: int
    usable_j: float
    base_w: float
    """With the sensors off and the radio asleep. The other figures are added to it."""
    accelerometers_w: float
    tracking_w: float
    searching_w: float
    blind_w: float
    frame_j: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    satellite: int
    log_sectors: int
    sensors: SensorSettings
    gnss: GnssSettings
    downlink: DownlinkSettings
    plan: PlanSettings | None = None
    """It takes the place of both duty cycles."""

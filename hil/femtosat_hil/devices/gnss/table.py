"""The bench file's `[gnss]`."""

import calendar
from datetime import date
from typing import Annotated, Literal

import msgspec

from femtosat_drivers.gps_time import gps_from_unix
from femtosat_hil.config.section import DeviceNode, FilePath, Gpio, Section, example

Baud = Literal[4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600]

_FIRST_GPS_DAY = date(1980, 1, 6)
_LAST_NMEA_DAY = date(2079, 12, 31)
_EARLIEST_LIVE_DAY = date(2026, 1, 1)

_Memory = Annotated[float, msgspec.Meta(ge=10, le=86_400)]


class GnssEmulator(Section, frozen=True):
    """The emulated receiver."""

    cep_m: Annotated[float, msgspec.Meta(ge=0, le=1000)] = 2.5
    """Half of all fixes lie within this distance of the truth, horizontally."""
    slow_error_m: Annotated[float, msgspec.Meta(ge=0, le=100)] = 0.0
    """The standard deviation, on each axis, of a further error that wanders slowly."""
    slow_error_s: tuple[_Memory, _Memory] = (600.0, 1800.0)
    """The shortest and the longest correlation time of that error."""
    ionosphere_m: Annotated[float, msgspec.Meta(ge=0, le=100)] = 0.0
    """How far the ionosphere lifts a fix at its worst: over the equator, at 14:00 local time."""
    cold_start_s: Annotated[float, msgspec.Meta(ge=1, le=3600)] = 29.0
    """From power-on to the first fix."""
    boot_s: Annotated[float, msgspec.Meta(ge=0, le=10)] = 0.3
    """How long it is deaf and mute after power-on or a restart."""
    output_delay_s: Annotated[float, msgspec.Meta(ge=0, le=0.9)] = 0.05
    """From a PPS edge to the first byte that describes it."""
    factory_baud: Baud = 9600
    """The rate it starts at."""
    cocom: bool = False
    """Ordinary firmware: no fix when above both 18 km and 515 m/s."""
    week_rollover: bool = False
    """Report dates 1024 weeks early, as outdated firmware does."""
    sleep_keeps_settings: bool = False
    """Settings made in RAM survive on the backup supply."""
    extra_ack: bool = False
    """Send `83 00` before each ACK or NACK, as the Venus 6 does."""


class Gnss(Section, frozen=True):
    """The Venus838FLPx."""

    backend: Literal["emulated", "real", "log"] = "emulated"
    """An emulator, a receiver on `port`, or the recording in `log`."""
    port: DeviceNode = "/dev/ttyAMA0"
    """The serial port of a real receiver."""
    baud: Baud = 9600
    """The rate to run at. A receiver found at another is switched to it."""
    pps_gpio: Gpio = 27
    """The pin wired to 1PPS."""
    power_gpio: Annotated[Gpio, example(24)] | None = None
    """The pin that switches the main supply, if there is one."""
    log: Annotated[FilePath, example("recording.nmea")] | None = None
    """A recorded NMEA log, played back when `backend` is "log"."""
    protocol: Literal["nmea", "binary"] = "nmea"
    """GGA and RMC sentences, or SkyTraq's message 0xA8."""
    earliest_date: Annotated[date, example("2026-01-01")] | None = None
    """Earlier dates are moved on 1024 weeks. If unset: 2026-01-01 when real, otherwise none."""
    emulator: GnssEmulator = GnssEmulator()

    def __post_init__(self) -> None:
        if self.backend == "log" and self.log is None:
            raise ValueError('backend = "log" needs `log`, the path of an NMEA recording')
        if self.earliest_date and not _FIRST_GPS_DAY <= self.earliest_date <= _LAST_NMEA_DAY:
            raise ValueError(f"earliest_date must be from {_FIRST_GPS_DAY} to {_LAST_NMEA_DAY}")

    @property
    def earliest_gps_s(self) -> float | None:
        """A live receiver cannot be in the past, but a log or a simulation may well be."""
        day = self.earliest_date or (_EARLIEST_LIVE_DAY if self.backend == "real" else None)
        return None if day is None else gps_from_unix(calendar.timegm(day.timetuple()))

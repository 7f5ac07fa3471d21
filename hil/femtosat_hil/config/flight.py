"""The flight software's settings, and the battery."""

from collections.abc import Mapping
from typing import Annotated

from msgspec import Meta

from femtosat_firmware.housekeeping import MAX_REPEATS
from femtosat_firmware.packet import MAX_SATELLITE
from femtosat_firmware.power_plan import RESTING_FIXES
from femtosat_hil.config.section import Fraction, Section, example
from femtosat_hil.config.software import anchored

SCRATCH_SECTOR = 127
"""The log never uses the last sector, which leaves one for the self-test."""

_Seconds = Annotated[int, Meta(ge=1, le=86_400)]
_Name = Annotated[str, Meta(min_length=1)]
_Words = Annotated[tuple[str, ...], Meta(min_length=1)]
_Share = Annotated[float, Meta(ge=0.01, le=1)]
_Hours = Annotated[float, Meta(ge=0, le=110)]


class Flight(Section, frozen=True):
    """The flight software. Your own software uses only the first four keys and `watchdog_s`."""

    software: Annotated[
        _Name | _Words | None, Meta(extra={"resolve": anchored}, examples=["flight.py:main"])
    ] = None
    """What to fly: FILE.py:FUNCTION, MODULE:FUNCTION, a script, a program or its list of words,
    or serial:PORT. If unset, femtosat's own."""
    hang_limit_s: Annotated[float, Meta(ge=0.1, le=86_400)] = 10.0
    """Your software fails if it does not call the board for this long, in real time."""
    link_baud: Annotated[int, Meta(ge=1200, le=12_000_000)] = 115_200
    """The rate of the board link on a serial port."""
    satellite_id: Annotated[int, Meta(ge=0, le=MAX_SATELLITE)] = 1
    """Carried in every packet."""
    stations: Annotated[tuple[str, ...], example(["Svalbard"])] | None = None
    """Names of the stations that the satellite knows of. If unset, all of them."""
    repeat_after_h: Annotated[tuple[_Hours, ...], Meta(max_length=MAX_REPEATS)] = (0.0, 30.0)
    """A packet is sent again in a later pass once it reaches each of these ages."""
    broadcast_below_m: Annotated[float, Meta(ge=-1000, le=1e7)] = 150_000.0
    """Below this height, each packet is also sent as it fills, even with no station in view."""
    blind_duty: Fraction = 0.2
    """The largest share of the time that the radio sends while the satellite has no position."""
    blind_window_h: _Hours = 4.5
    """How much of the newest log is sent in a loop while the satellite has no position."""
    time_slots: Annotated[int, Meta(ge=1, le=512)] = 1
    """The satellite transmits only in GPS seconds that equal its id, modulo this number."""
    channels: Annotated[int, Meta(ge=1, le=64)] = 1
    """Satellites that share a time slot are spread over this many channels, by id."""
    coast_s: _Seconds = 3600
    """How long after the last fix the software still predicts its position, to find passes."""
    power_plan: bool = False
    """Rest the sensors while high, as far as the battery needs. It replaces both `_on_s` keys."""
    measure_below_m: Annotated[float, Meta(ge=100_000, le=2e6)] = 250_000.0
    """Below this height the power plan measures every second."""
    gnss_on_s: Annotated[_Seconds, example(60)] | None = None
    """Power the receiver for only this much of each `gnss_period_s`. If unset, always."""
    gnss_period_s: _Seconds = 600
    """The length of the receiver's on-and-off cycle. The time off must not exceed `coast_s`."""
    accelerometers_on_s: Annotated[_Seconds, example(180)] | None = None
    """Power the accelerometers for only this much of each period. If unset, always."""
    accelerometers_period_s: _Seconds = 600
    """The length of their on-and-off cycle. A minute needs 50 s measured to get per-axis means."""
    accelerometers_warm_up_s: Annotated[int, Meta(ge=0, le=600)] = 1
    """Seconds left unmeasured at boot, and each time the accelerometers are switched on."""
    log_sectors: Annotated[int, Meta(ge=3, le=SCRATCH_SECTOR)] = SCRATCH_SECTOR
    """The size of the flash log, which wraps when full. Erase the flash after changing this."""
    watchdog_s: Annotated[float, Meta(ge=6, le=600)] = 8.0
    """The computer is reset if its watchdog is not fed for this long."""

    def __post_init__(self) -> None:
        if self.power_plan and (self.gnss_on_s or self.accelerometers_on_s):
            raise ValueError("power_plan replaces gnss_on_s and accelerometers_on_s; remove them")
        if self.power_plan and self.coast_s < RESTING_FIXES.period_s:
            raise ValueError(f"power_plan needs a coast_s of {RESTING_FIXES.period_s} or more")
        if (self.gnss_on_s or 0) > self.gnss_period_s:
            raise ValueError("gnss_on_s is longer than gnss_period_s")
        if self.gnss_on_s and self.gnss_period_s - self.gnss_on_s > self.coast_s:
            raise ValueError("the receiver would be off for longer than coast_s; raise coast_s")
        if (self.accelerometers_on_s or 0) > self.accelerometers_period_s:
            raise ValueError("accelerometers_on_s is longer than accelerometers_period_s")

    @property
    def gnss_share(self) -> float:
        """The share of the time that the receiver is powered; under the power plan, the most."""
        return (self.gnss_on_s or self.gnss_period_s) / self.gnss_period_s

    @property
    def accelerometers_share(self) -> float:
        period_s = self.accelerometers_period_s
        return (self.accelerometers_on_s or period_s) / period_s

    @property
    def rests_gnss(self) -> bool:
        return self.power_plan or self.gnss_share < 1

    @property
    def rests_accelerometers(self) -> bool:
        return self.power_plan or self.accelerometers_share < 1


class Battery(Section, frozen=True):
    """A primary cell; nothing recharges it."""

    capacity_wh: Annotated[float, Meta(gt=0, le=1e6)] = 30.6
    """The energy in the cell. The default is that of one TL-5920."""
    usable_share: _Share = 1.0
    """The share of the capacity that the cell gives before its voltage is too low."""
    converter_efficiency: _Share = 1.0
    """The share of what leaves the cell that reaches the parts. The rest is heat."""
    ends_run: bool = False
    """End the run when the cell is empty. Otherwise the run goes on, and reports that time."""

    @property
    def usable_j(self) -> float:
        return 3600 * self.capacity_wh * self.usable_share

    def with_losses(self, parts: Mapping[str, float]) -> dict[str, float]:
        """The parts' powers or energies, and the converters' beside them unless they are ideal."""
        loss = sum(parts.values()) * (1 / self.converter_efficiency - 1)
        return {**parts, "converters": loss} if loss else dict(parts)

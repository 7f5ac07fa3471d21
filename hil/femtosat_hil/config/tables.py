"""The part of a bench file that belongs to no device."""

from collections import Counter
from typing import Annotated, Literal

from msgspec import Meta

from femtosat_hil.config.flight import Battery, Flight
from femtosat_hil.config.loader import did_you_mean
from femtosat_hil.config.mission import SVALBARD, Atmosphere, Orbit, Satellite, Station, Table
from femtosat_hil.config.section import Section

BENCH_VERSION = 1
MAX_STATIONS = 16


class Mission(Section, frozen=True):
    """What is flown, where, and with which settings."""

    version: int = BENCH_VERSION
    """Of the bench-file format."""
    world: Literal["orbit", "table"] = "orbit"
    """What the emulated devices sense: the `[orbit]`, or lying still on the `[table]`."""
    satellite: Satellite = Satellite()
    orbit: Orbit = Orbit()
    atmosphere: Atmosphere = Atmosphere()
    table: Table = Table()
    stations: Annotated[tuple[Station, ...], Meta(max_length=MAX_STATIONS)] = (SVALBARD,)
    battery: Battery = Battery()
    flight: Flight = Flight()

    def __post_init__(self) -> None:
        names = [station.name for station in self.stations]
        for name, count in Counter(names).items():
            if count > 1:
                raise ValueError(f"two stations are named {name!r}")
        for name in self.flight.stations or ():
            if name not in names:
                raise ValueError(f"flight.stations has no {name!r}; {did_you_mean(name, names)}")

    @property
    def known_stations(self) -> tuple[Station, ...]:
        """Those that the satellite plans its passes for."""
        names = self.flight.stations
        return tuple(one for one in self.stations if names is None or one.name in names)

    @property
    def axes(self) -> int:
        """How many accelerometers are fitted."""
        return 1 if self.satellite.stabilised else 3

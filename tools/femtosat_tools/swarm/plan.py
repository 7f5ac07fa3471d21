"""Who flies where: each satellite's body, orbit and place on the air."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from msgspec.structs import asdict, replace

from femtosat_drivers.errors import InputError
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.config.flight import Flight
from femtosat_hil.config.loader import convert
from femtosat_hil.config.section import Section
from femtosat_hil.world.signals import random_stream

S = TypeVar("S", bound=Section)

MAX_CHANNELS = 64
KEEPS_UP_SLOTS = 8
"""On the reference mission, an eighth of each pass is just enough to send every page once."""


class Access(NamedTuple):
    """How the satellites share the air."""

    time_slots: int
    channels: int


FREE_FOR_ALL = Access(1, 1)


def choose_access(
    satellites: int, flight: Flight, time_slots: int | None, channels: int | None
) -> Access:
    """A place for each satellite, within what the arguments or else the bench file fix."""
    time_slots = time_slots or (flight.time_slots if flight.time_slots > 1 else None)
    channels = channels or (flight.channels if flight.channels > 1 else None)
    channels = channels or min(math.ceil(satellites / (time_slots or KEEPS_UP_SLOTS)), MAX_CHANNELS)
    return Access(time_slots or math.ceil(satellites / channels), channels)


class Member(NamedTuple):
    config: BenchConfig
    seed: int


@dataclass(frozen=True)
class Plan:
    satellites: int
    planes: int
    plane_spacing_deg: float
    ballistic_spread_percent: float
    ejection_spread_m_s: float
    access: Access
    duration_s: float | None
    """None flies each satellite until it re-enters."""
    seed: int

    def plane_of(self, satellite: int) -> int:
        return satellite % self.planes

    def member(self, bench: BenchConfig, satellite: int, access: Access) -> Member:
        """A satellite's draws depend on the seed and its id alone."""
        if bench.world != "orbit":
            raise InputError('a swarm cannot lie on a table; set world = "orbit" in the bench file')
        rng = random_stream(self.seed, f"satellite {satellite}")
        ballistic_factor = 1 + rng.uniform(-1, 1) * self.ballistic_spread_percent / 100
        ejection_m_s = bench.orbit.ejection_m_s + self.ejection_spread_m_s * rng.normal(size=3)
        raan_deg = bench.orbit.raan_deg + self.plane_of(satellite) * self.plane_spacing_deg

        def changed(section: S, **changes: object) -> S:
            source = f"with the spreads applied, satellite {satellite}"
            return convert(asdict(section) | changes, type(section), source)

        config = replace(
            bench,
            satellite=changed(bench.satellite, mass_kg=bench.satellite.mass_kg / ballistic_factor),
            orbit=changed(bench.orbit, raan_deg=raan_deg % 360, ejection_m_s=ejection_m_s.tolist()),
            flight=changed(bench.flight, satellite_id=satellite, **access._asdict()),
        )
        return Member(config, int(rng.integers(2**48)))

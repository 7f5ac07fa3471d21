"""Where the satellite goes: its first day in the world model, and an estimate of the rest."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from femtosat_hil.bench import make_world
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.config.earth import GM_M3_S2
from femtosat_hil.world.dynamics import STEP_S
from femtosat_hil.world.passes import Pass, passes
from femtosat_hil.world.truth import Truth, World
from femtosat_tools.budget.lifetime import GRAVITY_DEGREE, Descent, descend

DAY_S = 86_400


@dataclass(frozen=True)
class Outlook:
    world: World
    span_s: int
    """A day, or less if the satellite re-enters sooner."""
    period_s: float
    first_day: Truth
    first_orbit: Truth
    passes: list[Pass]
    """Over the stations that the satellite knows of, since it is silent over any other."""
    descent: Descent


def look_ahead(config: BenchConfig) -> Outlook:
    """For the file's `[orbit]`, even if its world is the table."""
    orbit = replace(config.orbit, gravity_degree=min(config.orbit.gravity_degree, GRAVITY_DEGREE))
    config = replace(config, world="orbit", orbit=orbit)
    world = make_world(config)
    reentry_s = world.end_s(DAY_S)
    span_s = DAY_S if reentry_s is None else max(math.ceil(reentry_s), 1)
    period_s = math.tau * math.sqrt(orbit.semi_major_axis_m**3 / GM_M3_S2)
    known = config.flight.stations
    stations = [station for station in config.stations if known is None or station.name in known]
    return Outlook(
        world,
        span_s,
        period_s,
        first_day=world.truth(np.arange(0, span_s, STEP_S)),
        first_orbit=world.truth(np.arange(0, min(period_s, span_s), STEP_S)),
        passes=passes(world, stations, 0, span_s),
        descent=descend(config, world, span_s, period_s),
    )

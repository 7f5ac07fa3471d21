"""When each station truly has the satellite above its mask."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femtosat_hil.config.mission import Station
from femtosat_hil.world.geodesy import look_from
from femtosat_hil.world.truth import World

_BLOCK_S = 20_000
_LONGEST_PASS_S = 1800


class Pass(NamedTuple):
    station: str
    start_s: int
    end_s: int
    max_elevation_deg: float


def passes(
    world: World, stations: Sequence[Station], start_s: int, end_s: int, before: Sequence[Pass] = ()
) -> list[Pass]:
    """To the second, in order of starting. They carry on from any found `before` this span."""
    found = list(before)
    latest = {one.station: n for n, one in enumerate(found)}
    for first_s in range(start_s, end_s, _BLOCK_S):
        position_m, _ = world.motion(
            np.arange(first_s, min(first_s + _BLOCK_S, end_s), dtype=float)
        )
        for station in stations:
            name = station.name
            elevation_deg, _ = look_from(
                station.lat_deg, station.lon_deg, station.alt_m, position_m
            )
            edges = np.diff(elevation_deg >= station.mask_deg, prepend=False, append=False)
            for rise, fall in np.flatnonzero(edges).reshape(-1, 2).tolist():
                peak_deg = round(float(elevation_deg[rise:fall].max()), 1)
                if name in latest and (earlier := found[latest[name]]).end_s == first_s + rise:
                    peak_deg = max(peak_deg, earlier.max_elevation_deg)
                    found[latest[name]] = Pass(name, earlier.start_s, first_s + fall, peak_deg)
                else:
                    latest[name] = len(found)
                    found.append(Pass(name, first_s + rise, first_s + fall, peak_deg))
    return sorted(found, key=lambda one: one.start_s)


def upcoming(
    world: World, stations: Sequence[Station], now_s: float, within_s: float
) -> list[Pass]:
    """Whole passes, of which some part lies in this span. None outlasts the orbit."""
    end_s = now_s + within_s + _LONGEST_PASS_S
    end_s = world.end_s(end_s) or end_s
    found = passes(world, stations, max(int(now_s) - _LONGEST_PASS_S, 0), int(end_s))
    return [one for one in found if one.end_s > now_s and one.start_s <= now_s + within_s]

"""Flies a bench through its first pass, and keeps what reaches the station's antenna."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from femtosat_drivers.errors import InputError
from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.bench import Bench
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.config.mission import Station
from femtosat_hil.world.geodesy import Floats, to_ecef
from femtosat_hil.world.link import LIGHT_M_S, Outcome, Reception
from femtosat_hil.world.passes import Pass

_QUIET_S = 0.05
_STEP_S = 0.1
_LONGEST_S = 1800  # A satellite on a table never sets.
_DAY_S = 86_400


class Arrival(NamedTuple):
    start_s: float
    """Of the preamble, from the start of the recording."""
    data: bytes
    eb_n0_db: float


@dataclass(frozen=True)
class FlownPass:
    station: Station
    start_unix_s: float
    duration_s: float
    frames: list[Arrival]
    times_s: Floats
    closing: Floats
    """At each of those times, the speed towards the station as a share of light's."""

    def at_level(self, eb_n0_db: float) -> "FlownPass":
        return replace(self, frames=[frame._replace(eb_n0_db=eb_n0_db) for frame in self.frames])

    def tracked(self) -> "FlownPass":
        return replace(self, closing=np.zeros_like(self.closing))


def fly_first_pass(config: BenchConfig, seed: int, limit_s: float) -> FlownPass:
    """From just before the first frame that a station hears, for at most `limit_s`."""
    if config.real_devices:
        raise InputError("a pass is recorded from emulated devices only; this bench has real ones")
    heard: list[Reception] = []

    def listen(reception: Reception) -> None:
        is_up = reception.outcome not in (Outcome.NO_STATION, Outcome.STATION_OUT)
        if is_up and (not heard or reception.station == heard[0].station):
            heard.append(reception)

    with Bench(config, seed=seed) as bench:
        bench.on_reception = listen
        bench.start_flight()
        while not heard:
            if bench.time_s > _DAY_S or bench.world.end_s(bench.time_s + 2) is not None:
                raise InputError("no station hears a frame on the first day; check [[stations]]")
            bench.advance(1)
        station = config.stations[heard[0].station or 0]
        start_s = max(heard[0].transmission.start_s - _QUIET_S, 0)
        end_s = start_s + min(limit_s, _LONGEST_S)
        end_s = min(end_s, _setting_s(bench.passes(0), station, bench.time_s))
        bench.advance(max(end_s + 1 - bench.time_s, 0))

        times_s = np.arange(math.ceil((end_s - start_s) / _STEP_S) + 1, dtype=np.float64) * _STEP_S
        position_m, velocity_m_s = bench.world.motion(start_s + times_s)
        start_unix_s = unix_from_gps(bench.world.start_gps_s + start_s)

    line_m = to_ecef(station.lat_deg, station.lon_deg, station.alt_m) - position_m
    range_m = np.maximum(np.linalg.norm(line_m, axis=1), 1e-9)
    closing = (line_m * velocity_m_s).sum(axis=1) / range_m / LIGHT_M_S
    frames = []
    for sent, _, _, eb_n0_db, _ in heard:
        sent_s = sent.start_s - start_s
        delay_s = float(np.interp(sent_s, times_s, range_m)) / LIGHT_M_S
        if sent.end_s + delay_s <= end_s:
            frames.append(Arrival(sent_s + delay_s, sent.data, eb_n0_db))
    return FlownPass(station, start_unix_s, end_s - start_s, frames, times_s, closing)


def _setting_s(passes: list[Pass], station: Station, now_s: float) -> float:
    return next((one.end_s for one in passes if one.station == station.name), now_s)

"""Draws one scenario: a variant of the bench, and several faults to go with it."""

import math

import numpy as np
from msgspec.structs import replace

from femtosat_firmware.backlog import pages_in
from femtosat_firmware.page import PAGES_PER_SECTOR
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.config.faults import Fault
from femtosat_hil.emulated_parts import random_stream
from femtosat_hil.faults.catalogue import FAULT_KINDS, applies_to, index_count
from femtosat_hil.world.truth import World
from femtosat_tools.runs.passes import passes

QUIET_TAIL_S = 300
"""Every passing fault is over this long before the end, so that recovery can be checked."""
MIN_DURATION_S = 2 * QUIET_TAIL_S

_FAULT_COUNTS = (2, 8)
_LASTING_SHARE = 0.1
_RECURRING_SHARE = 0.25
_LONGEST_FAULT_S = 900
_LONGEST_STALL_S = 15
_SECTOR_S = 86_400 * PAGES_PER_SECTOR / pages_in(86_400)

# Sizes are drawn evenly in their logarithm between these, with either sign where one is allowed.
_AMOUNTS = {
    "power": (0.01, 120.0),
    "computer.stall": (0.005, _LONGEST_STALL_S),
    "computer.clock_drift": (1.0, 2000.0),
    "thermal.offset": (10.0, 110.0),
    "flash.upset": (1.0, 300.0),
    "gnss.time_step": (1.0, 1e6),
    "gnss.wild_position": (100.0, 5e6),
    "link.fade": (5.0, 30.0),
    "link.burst": (1.0, 100.0),
}


def draw_scenario(bench: BenchConfig, world: World, seed: int, duration_s: int) -> BenchConfig:
    """`bench` with more faults, a slower erase, and half the time a ring that soon wraps."""
    rng = random_stream(seed, "scenario")
    last_s = duration_s - QUIET_TAIL_S
    # Faults do the most harm while something is going on, so half of them are aimed there.
    busy_s = [(0.0, 40.0)]
    busy_s += [(one.start_s, one.end_s) for one in passes(world, bench.stations, 0, last_s)]
    busy_s += [(at_s - 40, at_s + 10) for at_s in np.arange(_SECTOR_S, last_s, _SECTOR_S).tolist()]
    kinds = [kind for kind in FAULT_KINDS if applies_to(kind, bench)]
    # An empty battery ends the interesting part of a run, so it is drawn less often.
    weights = np.array([0.2 if kind == "power.battery_empty" else 1.0 for kind in kinds])

    faults = []
    for _ in range(rng.integers(*_FAULT_COUNTS, endpoint=True)):
        kind = kinds[rng.choice(len(kinds), p=weights / weights.sum())]
        span_s = busy_s[rng.integers(len(busy_s))] if rng.random() < 0.5 else (0.0, last_s)
        repeats = rng.integers(2, 6) if rng.random() < _RECURRING_SHARE else 1
        for _ in range(repeats):
            faults.append(_draw_fault(rng, bench, kind, min(rng.uniform(*span_s), last_s), last_s))

    erase_s = round(rng.uniform(1, 3), 2)
    flash = replace(bench.flash, emulator=replace(bench.flash.emulator, sector_erase_s=erase_s))
    flight = replace(bench.flight, log_sectors=3) if rng.random() < 0.5 else bench.flight
    faults.sort(key=lambda fault: fault.at_s)
    return replace(bench, flash=flash, flight=flight, faults=(*bench.faults, *faults))


def _draw_fault(
    rng: np.random.Generator, bench: BenchConfig, name: str, at_s: float, last_s: float
) -> Fault:
    kind = FAULT_KINDS[name]
    duration_s = amount = index = None
    if kind.lasts and rng.random() > _LASTING_SHARE:
        duration_s = round(min(_log_uniform(rng, 0.1, _LONGEST_FAULT_S), last_s - at_s), 3)
    if kind.amount is not None:
        amount = _log_uniform(rng, *_AMOUNTS.get(name, _AMOUNTS["power"]))
        if name.startswith("power.") or name == "computer.stall":
            at_s = max(min(at_s, last_s - amount), 0.0)
        if kind.amount_range[0] < 0 and rng.random() < 0.5:
            amount = -amount
        amount = round(amount, 3 if abs(amount) < 1 or name.startswith("power.") else 0)
    if name.startswith("power.cut_at"):
        index = int(rng.integers(40))
    elif not name.startswith("flash.") and (count := index_count(name, bench)):
        index = int(rng.integers(count))  # A sector left unnamed is the one in use, which is worse.
    return Fault(name, round(at_s, 4), duration_s, None, index, amount)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))

"""Draws one scenario: a variant of the bench, and several faults to go with it."""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace

from femtosat_firmware.backlog import pages_in
from femtosat_firmware.page import PAGES_PER_SECTOR
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.board.chip import FaultKind
from femtosat_hil.config.faults import Fault
from femtosat_hil.faults.catalogue import Catalogue, amount_is_a_time
from femtosat_hil.world.passes import passes
from femtosat_hil.world.signals import random_stream
from femtosat_hil.world.truth import World

QUIET_TAIL_S = 300
"""Every passing fault is over this long before the end, so that recovery can be checked."""
MIN_DURATION_S = 2 * QUIET_TAIL_S

_FAULT_COUNTS = (2, 8)
_LASTING_SHARE = 0.1
_RECURRING_SHARE = 0.25
_LONGEST_FAULT_S = 900
_SECTOR_S = 86_400 * PAGES_PER_SECTOR / pages_in(86_400)

_SMALLEST_SHARE = 1e-3
"""Of its largest size, for a fault whose range reaches down to zero."""


def draw_scenario(bench: BenchConfig, world: World, seed: int, duration_s: int) -> BenchConfig:
    """`bench` with more faults, other samples of its parts, and half the time a short ring."""
    rng = random_stream(seed, "scenario")
    last_s = duration_s - QUIET_TAIL_S
    # Faults do the most harm while something is going on, so half of them are aimed there.
    busy_s = [(0.0, 40.0)]
    busy_s += [(one.start_s, one.end_s) for one in passes(world, bench.stations, 0, last_s)]
    busy_s += [(at_s - 40, at_s + 10) for at_s in np.arange(_SECTOR_S, last_s, _SECTOR_S).tolist()]
    kinds = list(Catalogue(bench, bench.devices).possible().items())
    weights = np.array([kind.weight for _, kind in kinds])
    faults = []
    for _ in range(rng.integers(*_FAULT_COUNTS, endpoint=True)):
        name, kind = kinds[rng.choice(len(kinds), p=weights / weights.sum())]
        span_s = busy_s[rng.integers(len(busy_s))] if rng.random() < 0.5 else (0.0, last_s)
        repeats = rng.integers(2, 6) if rng.random() < _RECURRING_SHARE else 1
        for _ in range(repeats):
            faults.append(_draw_fault(rng, name, kind, min(rng.uniform(*span_s), last_s), last_s))

    tables: dict[str, Any] = {name: device.varied(rng) for name, device in bench.devices.items()}
    short_ring = rng.random() < 0.5 and bench.flight.software is None
    flight = replace(bench.flight, log_sectors=3) if short_ring else bench.flight
    faults.sort(key=lambda fault: fault.at_s)
    return replace(bench, **tables, flight=flight, faults=(*bench.faults, *faults))


def _draw_fault(
    rng: np.random.Generator, name: str, kind: FaultKind, at_s: float, last_s: float
) -> Fault:
    duration_s = amount = index = None
    if kind.lasts and rng.random() > _LASTING_SHARE:
        duration_s = round(min(_log_uniform(rng, 0.1, _LONGEST_FAULT_S), last_s - at_s), 3)
    if kind.amount is not None:
        amount = _draw_amount(rng, kind, whole=not amount_is_a_time(name))
        if amount and amount_is_a_time(name):
            at_s = max(min(at_s, last_s - amount), 0.0)
    if count := kind.index_count if kind.drawn_indexes is None else kind.drawn_indexes:
        index = int(rng.integers(count))
    return Fault(name, round(at_s, 4), duration_s, None, index, amount)


def _draw_amount(rng: np.random.Generator, kind: FaultKind, whole: bool) -> float | None:
    """Evenly in its logarithm, with either sign where one is allowed. None is the default."""
    low, high = kind.amount_range
    largest = max(abs(low), abs(high))
    if not 0 < largest < math.inf:
        return None
    size = _log_uniform(rng, *kind.drawn_amounts or (max(low, largest * _SMALLEST_SHARE), largest))
    size = round(size) if whole and size >= 1 else float(f"{size:.4g}")
    is_negative = high <= 0 or (low < 0 and rng.random() < 0.5)
    return float(min(max(-size if is_negative else size, low), high))


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))

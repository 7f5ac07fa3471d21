"""Compares a run's records with what the world really did."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from femtosat_firmware.record import (
    ACCEL_SATURATED,
    ACCEL_STEP_M_S2,
    NO_POSITION,
    POSITION_STEP_M,
    TEMP_MISSING,
    TEMP_STEP_K,
    TEMP_ZERO_K,
    TIME_MODULUS,
    TIME_STEP_S,
    UNKNOWN_BOOT,
    Record,
    TimeBase,
)
from femtosat_hil.bench import Bench
from femtosat_hil.devices.contract import Role
from femtosat_hil.world.geodesy import Floats

_TIME_TOLERANCE_S = 1.0
_ACCEL_TOLERANCE_SHARE = 0.1
_SAMPLED_RECORDS = 4000


def untruths(bench: Bench) -> Iterator[str]:
    """Each field is checked unless a fault was injected that the satellite cannot see through."""
    ledger = bench.computer.ledger
    if not len(ledger):
        return
    step = max(len(ledger) // _SAMPLED_RECORDS, 1)
    records = np.array([Record.unpack(bits) for bits in ledger.packed_records()[::step]])
    ticks_s = np.array(ledger.ticks_s)[::step]
    if bench.telemetry.flash_watch:
        # From outside, only a record that claims a GPS time can be placed well enough to judge.
        dated = (records[:, 2] != NO_POSITION) | (records[:, 3] != TimeBase.SINCE_BOOT)
        if not dated.any() or deceived(bench, Role.POSITION):
            return
        records, ticks_s = records[dated], ticks_s[dated]
    accel, temp, x, _, z, _ = records.T
    boots = z[(x == NO_POSITION) & (z != UNKNOWN_BOOT)]
    if np.any(np.diff(boots) < 0) and not bench.injector.struck(Role.STORAGE):
        yield "the boot count went back"
    truth = bench.sensed_world.truth(ticks_s - 0.5)
    if tolerance_k := _tolerance(bench, Role.TEMPERATURE, "thermal."):
        wrong = np.abs(TEMP_ZERO_K + temp * TEMP_STEP_K - truth.temp_k) > tolerance_k
        yield from _first("temperature", ticks_s[wrong & (temp != TEMP_MISSING)])
    if floor_m_s2 := _tolerance(bench, Role.ACCELERATION, "thermal."):
        tolerance_m_s2 = floor_m_s2 + _ACCEL_TOLERANCE_SHARE * truth.accel_m_s2
        wrong = np.abs(accel * ACCEL_STEP_M_S2 - truth.accel_m_s2) > tolerance_m_s2
        yield from _first("acceleration", ticks_s[wrong & (accel < ACCEL_SATURATED)])
    if tolerance_m := _tolerance(bench, Role.POSITION):
        yield from _times_and_places(bench, records, ticks_s, tolerance_m)


def deceived(bench: Bench, role: Role) -> bool:
    return any(event.deceives and event.is_of(role) for event in bench.injector.events)


def _tolerance(bench: Bench, role: Role, *spoilers: str | Role) -> float | None:
    """None if the field cannot be held to the truth in this run."""
    device = bench.devices.serving(role)
    if deceived(bench, role) or bench.injector.struck(*spoilers) or device.backend != "emulated":
        return None
    return device.expectation().tolerance


def _times_and_places(
    bench: Bench, records: NDArray[np.int64], ticks_s: Floats, tolerance_m: float
) -> Iterator[str]:
    _, _, x, y, _, time = records.T
    placed = x != NO_POSITION
    start = 100 * bench.world.start_gps_s
    half = TIME_MODULUS // 2
    late_s = ((time - start - np.rint(100 * ticks_s) + half) % TIME_MODULUS - half) * TIME_STEP_S
    events = bench.injector.events
    drift = 1e-6 * sum(abs(one.amount) for one in events if one.kind == "computer.clock_drift")
    wrong = np.abs(late_s) > _TIME_TOLERANCE_S + np.where(placed, 0.0, drift * ticks_s)
    yield from _first("time", ticks_s[wrong & (placed | (y == TimeBase.HELD_OVER))])

    placed &= ~wrong
    claimed_s = (np.rint(100 * ticks_s) + np.rint(100 * late_s)) * TIME_STEP_S
    truth_m, _ = bench.world.motion(claimed_s[placed])
    error_m = np.linalg.norm(records[placed, 2:5] * POSITION_STEP_M - truth_m, axis=1)
    yield from _first("position", ticks_s[placed][error_m > tolerance_m])


def _first(field: str, wrong_ticks_s: Floats) -> Iterator[str]:
    if len(wrong_ticks_s):
        yield f"the {field} is far from the truth, first at {wrong_ticks_s[0]:.0f} s"

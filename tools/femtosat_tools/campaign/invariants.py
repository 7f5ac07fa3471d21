"""What must hold at the end of any run, whatever was broken during it."""

from collections.abc import Iterator

import numpy as np

from femtosat_firmware.record import (
    ACCEL_SATURATED,
    NO_POSITION,
    POSITION_STEP_M,
    TEMP_MISSING,
    TIME_MODULUS,
    TIME_STEP_S,
    Record,
)
from femtosat_hil.injector import FaultEvent
from femtosat_tools.campaign.scenario import QUIET_TAIL_S
from femtosat_tools.runs.flying import Flown
from femtosat_tools.runs.summary import problems

_MISLEADING = ("gnss.time_step", "gnss.wild_position")
"""The flight software cannot always tell these from the truth."""
_POSITION_TOLERANCE_CEPS = 20
_TIME_TOLERANCE_S = 1.0
_TAIL_MARGIN_S = 30
_SAMPLED_RECORDS = 1000


def broken_invariants(flown: Flown) -> list[str]:
    return [*problems(flown), *_unprovoked(flown), *_untruthful(flown), *_unrecovered(flown)]


def _unprovoked(flown: Flown) -> Iterator[str]:
    """No device's fault may stop or delay the loop."""
    ledger, events = flown.bench.computer.ledger, flown.bench.injector.events
    provocations = ("computer.watchdog_reset", "computer.hang", "computer.stall")
    resets = sum(outage.why == "watchdog reset" for outage in ledger.outages)
    if resets > sum(event.kind in provocations for event in events):
        yield "the watchdog fired with no hang or stall injected"
    for hang_s in ledger.hangs_s:
        deadline_s = hang_s + flown.bench.config.flight.watchdog_s + 2
        was_reset = any(hang_s <= outage.start_s <= deadline_s for outage in ledger.outages)
        if deadline_s < flown.duration_s and not was_reset:
            yield f"a task hung at {hang_s:.0f} s and the computer was never reset"
    if ledger.slips and not ledger.stalls_s:
        yield f"the loop slipped at {ledger.slips[0].time_s:.0f} s with no stall injected"


def _untruthful(flown: Flown) -> Iterator[str]:
    """A record with a position is stamped with its true second, and was there at that time."""
    bench = flown.bench
    ledger, config = bench.computer.ledger, bench.config
    if config.gnss.backend != "emulated" or _any(bench.injector.events, _MISLEADING):
        return
    packed = ledger.packed_records()
    step = max(len(packed) // _SAMPLED_RECORDS, 1)
    records = np.array([Record.unpack(bits) for bits in packed[::step]]).reshape(-1, 6)
    placed = records[:, 2] != NO_POSITION
    if not placed.any():
        return
    ticks_s = np.array(ledger.ticks_s)[::step][placed]
    start = 100 * bench.world.start_gps_s
    stamps_s = (records[placed, 5] - start) % TIME_MODULUS * TIME_STEP_S
    if (error_s := np.abs(stamps_s - ticks_s).max()) > _TIME_TOLERANCE_S:
        yield f"a record with a position is stamped {error_s:.2f} s from its true time"
        return
    error_m = np.linalg.norm(
        records[placed, 2:5] * POSITION_STEP_M - bench.world.motion(stamps_s)[0], axis=1
    )
    if error_m.max() > _POSITION_TOLERANCE_CEPS * max(config.gnss.emulator.cep_m, POSITION_STEP_M):
        yield f"the position at {stamps_s[error_m.argmax()]:.0f} s is {error_m.max():.0f} m out"


def _unrecovered(flown: Flown) -> Iterator[str]:
    """Whatever has not been at fault for a while is working at the end."""
    bench, flight = flown.bench, flown.bench.config.flight
    since_s = flown.duration_s - QUIET_TAIL_S + _TAIL_MARGIN_S
    recent = [event for event in bench.injector.events if event.end_s > since_s]
    if _any(recent, ("power.", "thermal.", "computer.")):
        return
    status = flown.last_housekeeping
    if not status:
        yield "the computer is not running at the end"
        return
    devices = {"adc": "adc.", "gnss": "gnss.", "flash": "flash.", "radio": "radio."}
    devices |= {f"thermometer_{axis}": "thermometer." for axis in "xyz"}
    for device, group in devices.items():
        if status[f"{device}_state"] == "isolated" and not _any(recent, (group,)):
            yield f"the {device} is still isolated long after its last fault"
    last = Record.unpack(bench.computer.ledger.packed_records()[-1])
    sensing = flight.accelerometers_share == 1 and bench.config.world == "orbit"
    navigating = flight.gnss_share == 1 and bench.config.gnss.backend == "emulated"
    navigating &= not bench.config.gnss.emulator.cocom
    if sensing and last.accel > ACCEL_SATURATED and not _any(recent, ("adc.",)):
        yield "acceleration is still missing long after the last ADC fault"
    if last.temp == TEMP_MISSING and not _any(recent, ("thermometer.",)):
        yield "temperature is still missing long after the last thermometer fault"
    if navigating and last.x == NO_POSITION and not _any(recent, ("gnss.",)):
        yield "position is still missing long after the last GNSS fault"


def _any(events: list[FaultEvent], prefixes: tuple[str, ...]) -> bool:
    return any(event.kind.startswith(prefixes) for event in events)

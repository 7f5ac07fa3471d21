"""What must hold at the end of any run, whatever was broken during it."""

from collections.abc import Iterator

import numpy as np

from femtosat_firmware.packet import SLOTS
from femtosat_firmware.record import (
    ACCEL_SATURATED,
    NO_POSITION,
    TEMP_MISSING,
    UNKNOWN_BOOT,
    Record,
)
from femtosat_hil.faults.injector import FaultEvent
from femtosat_tools.campaign.scenario import QUIET_TAIL_S
from femtosat_tools.campaign.truthfulness import untruths
from femtosat_tools.runs.accounting import UNSAFE
from femtosat_tools.runs.flying import Flown
from femtosat_tools.runs.passes import passes
from femtosat_tools.runs.summary import problems

_TAIL_MARGIN_S = 30
_MAX_LOST_AT_A_RESET = 4
_SHORTEST_USEFUL_PASS_S = 30
_HARMLESS_TO_A_PASS = ("adc.", "thermometer.", "link.")


def broken_invariants(flown: Flown) -> list[str]:
    return [
        *problems(flown),
        *untruths(flown.bench),
        *_unprovoked(flown),
        *_withheld(flown),
        *_unrecovered(flown),
    ]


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


def _withheld(flown: Flown) -> Iterator[str]:
    """What could have been kept was kept, and what could have been sent was sent."""
    bench, account, config = flown.bench, flown.account, flown.bench.config
    unsafe = sum(count for why, count in account.lost.items() if why.endswith(UNSAFE))
    allowed = _MAX_LOST_AT_A_RESET * len(bench.computer.ledger.outages)
    if unsafe > allowed and not bench.injector.struck("flash.", "thermal."):
        yield f"resets lost {unsafe} records that had been made"
    if status := flown.last_housekeeping:
        owed = SLOTS * (int(status["unsent_pages"]) + 1)
        if account.never_sent_on_board > owed and status["boot_count"] != UNKNOWN_BOOT:
            yield "the downlink passed over records without sending them"

    frames_s = np.array(flown.frames.time_s)
    for one in passes(bench.world, config.known_stations, 0, flown.duration_s):
        start_s = max(one.start_s, QUIET_TAIL_S)
        troubled = any(
            event.start_s < one.end_s and event.end_s > one.start_s - QUIET_TAIL_S
            for event in bench.injector.events
            if not event.kind.startswith(_HARMLESS_TO_A_PASS)
        )
        usable = one.end_s - start_s > _SHORTEST_USEFUL_PASS_S + config.flight.time_slots
        silent = not np.any((frames_s >= one.start_s) & (frames_s <= one.end_s))
        if usable and silent and not troubled and config.gnss.backend == "emulated":
            yield f"nothing was sent in the pass at {one.start_s} s"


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

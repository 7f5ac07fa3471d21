"""What must hold at the end of any run, whatever was broken during it."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from femtosat_firmware.packet import PACKET_BYTES, SLOTS, science_slots
from femtosat_firmware.record import (
    ACCEL_SATURATED,
    NO_POSITION,
    TEMP_MISSING,
    UNKNOWN_BOOT,
)
from femtosat_hil.devices.contract import Role
from femtosat_hil.world.passes import passes
from femtosat_tools.campaign.scenario import QUIET_TAIL_S
from femtosat_tools.runs.accounting import UNSAFE
from femtosat_tools.runs.flying import Flown
from femtosat_tools.runs.outside import unprovoked_watchdog
from femtosat_tools.runs.summary import problems
from femtosat_tools.runs.truthfulness import untruths

_TAIL_MARGIN_S = 30
_MAX_LOST_AT_A_RESET = 4
_MAX_LOST_WITH_THE_OPEN_PAGE = 12
_SHORTEST_USEFUL_PASS_S = 30
_OF_THE_WHOLE_SATELLITE = ("power.", "thermal.", "computer.")
_HARMFUL_TO_A_PASS = (*_OF_THE_WHOLE_SATELLITE, Role.POSITION, Role.STORAGE, Role.DOWNLINK)


def broken_invariants(flown: Flown) -> list[str]:
    if flown.failure or flown.bench.config.flight.software:
        return [*problems(flown), *flown.doubts]
    return [
        *problems(flown),
        *untruths(flown.bench),
        *_unprovoked(flown),
        *_withheld(flown),
        *_unrecovered(flown),
    ]


def _unprovoked(flown: Flown) -> Iterator[str]:
    """No device's fault may stop or delay the loop."""
    ledger = flown.bench.computer.ledger
    yield from unprovoked_watchdog(flown.bench)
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
    if not bench.injector.struck(Role.STORAGE, "thermal."):
        yield from _lost_at_resets(flown)
    if status := flown.last_housekeeping:
        owed = SLOTS * (int(status["unsent_pages"]) + 1)
        if account.never_sent_on_board > owed and status["boot_count"] != UNKNOWN_BOOT:
            yield "the downlink passed over records without sending them"

    flies_the_orbit = bench.devices.serving(Role.POSITION).backend == "emulated"
    frames_s = np.array(flown.frames.time_s)
    for one in passes(bench.world, config.known_stations, 0, flown.duration_s):
        start_s = max(one.start_s, QUIET_TAIL_S)
        troubled = any(
            event.start_s < one.end_s and event.end_s > one.start_s - QUIET_TAIL_S
            for event in bench.injector.events
            if event.is_of(*_HARMFUL_TO_A_PASS)
        )
        usable = one.end_s - start_s > _SHORTEST_USEFUL_PASS_S + config.flight.time_slots
        silent = not np.any((frames_s >= one.start_s) & (frames_s <= one.end_s))
        if usable and silent and not troubled and flies_the_orbit:
            yield f"nothing was sent in the pass at {one.start_s} s"


def _lost_at_resets(flown: Flown) -> Iterator[str]:
    """Each reset has its own allowance, which is larger if a cut upset the page they were in."""
    account, ledger, flash = flown.account, flown.bench.computer.ledger, flown.bench.emulators.flash
    unsafe = [code for code, why in enumerate(account.fate_names) if why.endswith(UNSAFE)]
    lost_s = account.times_s[np.isin(account.fates, unsafe)]
    if not len(lost_s):
        return
    pages = flash.upset_by_cuts if flash else ()
    upset = {record for page in pages for record in science_slots(page[:PACKET_BYTES])}
    packed = dict(zip(ledger.ticks_s, ledger.packed_records(), strict=True))
    since_s = -np.inf
    for outage in ledger.outages:
        lost = [packed[tick_s] for tick_s in lost_s if since_s <= tick_s < outage.start_s]
        allowed = _MAX_LOST_AT_A_RESET if upset.isdisjoint(lost) else _MAX_LOST_WITH_THE_OPEN_PAGE
        since_s = outage.start_s
        if len(lost) > allowed:
            yield f"resets lost {len(lost)} records that had been made, at {since_s:.0f} s"


def _unrecovered(flown: Flown) -> Iterator[str]:
    """Whatever has not been at fault for a while is working at the end."""
    bench = flown.bench
    since_s = flown.duration_s - QUIET_TAIL_S + _TAIL_MARGIN_S
    struck_lately = partial(bench.injector.struck, since_s=since_s)
    if struck_lately(*_OF_THE_WHOLE_SATELLITE):
        return
    status = flown.last_housekeeping
    if not status:
        yield "the computer is not running at the end"
        return
    for chip, device in bench.emulators.owners.items():
        isolated = status.get(f"{chip.name}_state") == "isolated"
        if isolated and device.role and not struck_lately(device.role):
            yield f"the {chip.name} is still isolated long after its last fault"
    last = bench.computer.ledger.last_record()
    assert last is not None
    missing = {
        # With no temperature it cannot be calibrated, and the thermometers answer for that.
        Role.ACCELERATION: last.accel > ACCEL_SATURATED and last.temp != TEMP_MISSING,
        Role.TEMPERATURE: last.temp == TEMP_MISSING,
        Role.POSITION: last.x == NO_POSITION,
    }
    for role, is_missing in missing.items():
        device = bench.devices.serving(role)
        if is_missing and device.expectation().every_second and not struck_lately(role):
            yield f"{role.name.lower()} is still missing long after the last {device.name} fault"

"""Judges other people's software by what the decoder finds in its flash and on the air."""

import bisect
from collections import Counter
from collections.abc import Iterator

from femtosat_firmware.packet import SLOTS
from femtosat_firmware.record import NO_POSITION, TIME_MODULUS, TIME_STEP_S, Record, TimeBase
from femtosat_hil.bench import Bench
from femtosat_hil.computer.processor import WATCHDOG_RESET
from femtosat_hil.devices.contract import Role
from femtosat_hil.telemetry.flash_watch import FlashWatch
from femtosat_hil.world.link import Outcome
from femtosat_tools.ground.arrays import Bytes
from femtosat_tools.runs.truthfulness import deceived, untruths
from femtosat_tools.runs.witness import Witness

_TIME_SLACK_S = 2.0
_SLACK_PER_PPM = 1e-6
_LOOK_AT_A_RESET_S = 0.1
"""The flash is looked at as each reset strikes, which on the real clock takes a moment."""
_SPARE_WHAT_IS_STORED = (
    *("flash.dead", "flash.stuck_busy", "flash.erase_fails", "flash.writes_refused"),
    "thermal.",
)


def judge_from_outside(
    bench: Bench, witness: Witness, image: bytes, heard: Bytes, in_flash: Bytes
) -> list[str]:
    """Fills in the ledger, as our own software does by itself, and returns what looks wrong."""
    watch = bench.telemetry.flash_watch
    if watch is None:
        return []
    watch.look(image, bench.time_s)
    kept = {*_numbers(heard), *_numbers(in_flash)}
    sent = {record for outcome in Outcome for record in _numbers(witness.unheard(outcome))}
    seen_s = dict.fromkeys(kept | sent, bench.time_s) | watch.first_seen_s
    misdated = _fill_ledger(bench, seen_s, witness.flash_began_blank)
    return [
        *unprovoked_watchdog(bench),
        *([f"{misdated:,} records claim a time at which they were not made"] if misdated else []),
        *untruths(bench),
        *_vanished(bench, watch, kept),
    ]


def unprovoked_watchdog(bench: Bench) -> Iterator[str]:
    provocations = ("computer.watchdog_reset", "computer.hang", "computer.stall")
    resets_s = [one.start_s for one in bench.computer.ledger.outages if one.why == WATCHDOG_RESET]
    if len(resets_s) > sum(event.kind in provocations for event in bench.injector.events):
        yield "the watchdog fired with no hang or stall injected"


def _fill_ledger(bench: Bench, seen_s: dict[int, float], began_blank: bool) -> int:
    """Each record goes at the time that it claims. Returns how many claims cannot be true."""
    ledger, events = bench.computer.ledger, bench.injector.events
    knows_the_date = bench.devices.serving(Role.POSITION).backend == "emulated"
    drift_ppm = sum(abs(one.amount) for one in events if one.kind == "computer.clock_drift")
    slack_s = _TIME_SLACK_S + _SLACK_PER_PPM * drift_ppm * bench.time_s
    placed, misdated = [], 0
    undatable: Counter[float] = Counter()
    for bits, latest_s in seen_s.items():
        record = Record.unpack(bits)
        if (record.x, record.y) == (NO_POSITION, TimeBase.SINCE_BOOT):
            boot = max(bisect.bisect_left(ledger.boots_s, latest_s) - 1, 0)
            tick_s = sum(ledger.boots_s[boot : boot + 1]) + record.time * TIME_STEP_S
        else:
            tick_s = _claimed_s(bench, record)
            if not ledger.start_s - slack_s <= tick_s <= latest_s + slack_s:
                if knows_the_date and not began_blank:
                    continue  # An earlier run left it there.
                misdated += knows_the_date and not deceived(bench, Role.POSITION)
                # Those first seen together were made a second apart, and not all at that moment.
                tick_s = latest_s - undatable[latest_s]
                undatable[latest_s] += 1
        placed.append((min(max(tick_s, ledger.start_s), latest_s), bits))
    for tick_s, bits in sorted(placed):
        ledger.note_record(bits, tick_s)
    return misdated


def _claimed_s(bench: Bench, record: Record) -> float:
    half = TIME_MODULUS // 2
    steps = (record.time - round(bench.world.start_gps_s / TIME_STEP_S) + half) % TIME_MODULUS
    return (steps - half) * TIME_STEP_S


def _vanished(bench: Bench, watch: FlashWatch, kept: set[int]) -> Iterator[str]:
    """A reset may take the newest page, and a fault of the flash may take a page and cost the ring
    a sector. Nothing else may go until the log has filled its ring, unless cells were damaged."""
    faults = [event for event in bench.injector.events if event.is_of(Role.STORAGE)]
    records, seen_s = list(watch.first_seen_s), list(watch.first_seen_s.values())
    gone = set(records) - kept
    for outage in bench.computer.ledger.outages:
        before = bisect.bisect_right(seen_s, outage.start_s + _LOOK_AT_A_RESET_S)
        gone -= set(records[max(before - SLOTS, 0) : before])
    is_full = len(watch.sectors_used) + len(faults) >= bench.config.flight.log_sectors
    excused = is_full or not all(event.is_of(*_SPARE_WHAT_IS_STORED) for event in faults)
    if len(gone) > SLOTS * len(faults) and not excused:
        yield (
            f"{len(gone):,} records that were in the flash are gone from it, though it never filled"
        )


def _numbers(records: Bytes) -> list[int]:
    return [int.from_bytes(row.tobytes()) for row in records]

"""Gives every second of a run one fate: delivered, still on board, or lost for a named cause.

A record counts as delivered or on board only if the ground decoder gives back its exact bits.
A cause is named only on evidence; a second with none is `UNEXPLAINED`, which fails the run.
"""

import bisect
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from femtosat_drivers.m25p64 import M25P64
from femtosat_firmware.health import LONGEST_ISOLATION_S
from femtosat_firmware.packet import SLOTS
from femtosat_hil.bench import Bench
from femtosat_hil.computer.ledger import RECORD_BYTES, Ledger
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.link import Outcome
from femtosat_tools.ground.arrays import Bytes
from femtosat_tools.runs.witness import Witness

Mask = NDArray[np.bool_]

DELIVERED = "delivered"
ON_BOARD = "on board"
UNEXPLAINED = "unexplained"
NO_RECORD = "no record was found"
AFTER_BATTERY = "after the battery ran out"
WHEN_BATTERY = "when the battery ran out"
UNSAFE = "not yet safe in flash"

_WHY_UNHEARD = {
    Outcome.DAMAGED: "too damaged to decode",
    Outcome.FADED: "faded out",
    Outcome.STATION_OUT: "the station was out",
    Outcome.NO_STATION: "no station was in view",
}
_LAST_SECOND_S = 1.5
"""A reset also takes the second in progress, and the one still waiting for its fix."""
_BOOT_S = 5.0
"""The slowest boot waits out an erase before its first second."""
_MOST_STRETCH_S = 0.501
"""Moving the tick onto the pulse lengthens one second by up to half."""
_REVIVAL_S = LONGEST_ISOLATION_S + 30.0
_OPEN_PACKET_S = SLOTS + 2.0


@dataclass(frozen=True)
class Account:
    seconds: int
    """`delivered` + `on_board` + all of `lost`. It is the duration, unless a fast clock fitted
    two records into one true second."""
    acquired: int
    stored: int
    sent: int
    never_sent_on_board: int
    delivered: int
    on_board: int
    lost: dict[str, int]
    false_records: int
    """Decoded, but never packed."""
    times_s: Floats
    """For each of `seconds`, in order, when it ended."""
    fates: NDArray[np.uint8]
    """For each of `seconds`, an index into `fate_names`."""
    fate_names: tuple[str, ...]
    was_stored: Mask
    """For each of `acquired`."""


class _Fates:
    """Seconds that have no fate yet take the first one that fits."""

    def __init__(self, times_s: Floats, names: list[str]) -> None:
        self.times_s = times_s
        self.codes = np.zeros(len(times_s), np.uint8)
        self._names = names

    def assign(self, name: str, fits: Mask) -> None:
        chosen = fits & (self.codes == 0)
        if chosen.any():
            if name not in self._names:
                self._names.append(name)
            self.codes[chosen] = self._names.index(name)

    def within(self, spans_s: Iterable[tuple[float, float]]) -> Mask:
        mask = np.zeros(len(self.times_s), bool)
        for span_s in spans_s:
            mask[slice(*np.searchsorted(self.times_s, span_s))] = True
        return mask


def account_for(
    bench: Bench, duration_s: int, heard: Bytes, in_flash: Bytes, witness: Witness, doom: str | None
) -> Account:
    """`heard` and `in_flash` are what the decoder found. `doom` says why what is still on board
    can never be sent, if that is so."""
    ledger = bench.computer.ledger
    packed = _packed(ledger)
    names = [UNEXPLAINED]
    records = _Fates(np.array(ledger.ticks_s), names)
    delivered, on_board = _among(packed, _keys(heard)), _among(packed, _keys(in_flash))
    damaged = _among(packed, _keys(witness.damaged()))
    unheard = {why: _among(packed, _keys(witness.unheard(o))) for o, why in _WHY_UNHEARD.items()}
    sent = np.any([delivered, *unheard.values()], axis=0)
    erased = ~on_board & (records.times_s < witness.lapped_s())
    flash_down = np.ones(len(packed), bool)
    if bench.emulators.flash:  # Of a real chip there is only the flight software's word.
        erased &= _among(packed, _keys(witness.erased()))
        flash_down = records.within(_flash_faults(bench))

    records.assign(DELIVERED, delivered)
    records.assign(f"on board {doom}" if doom else ON_BOARD, on_board)
    for why, frames in unheard.items():
        records.assign(f"overwritten; when sent, {why}", erased & frames)
    records.assign("overwritten before it was sent", erased)
    records.assign("damaged in flash beyond repair", damaged)
    for why, frames in unheard.items():
        records.assign(f"flash down; when sent live, {why}", flash_down & frames)
    drops = ((drop.time_s - _reach_s(ledger, drop.time_s), drop.time_s) for drop in ledger.drops)
    records.assign("flash and radio both down", flash_down & records.within(drops))
    _blame_the_computer(records, ledger)
    if watch := bench.telemetry.flash_watch:  # Other software does not say what it meant to keep.
        was_stored = np.array(
            [bits in watch.first_seen_s for bits in ledger.packed_records()], bool
        )
        for why, frames in unheard.items():
            records.assign(f"never stored; when sent, {why}", frames & ~was_stored)
        records.assign("gone from the flash", np.ones(len(packed), bool))
        erased |= was_stored
    missing = _missing_seconds(bench, duration_s, names)
    times_s = np.concatenate([records.times_s, missing.times_s])
    order = np.argsort(times_s, kind="stable")
    fates = np.concatenate([records.codes, missing.codes])[order]
    counts = _counts(fates, names)
    # A flash that was not blank holds earlier runs' records, and sends them too.
    known = np.sort(packed)
    false = sum(int(np.sum(~_among(_keys(found), known))) for found in (heard, in_flash))
    return Account(
        seconds=len(fates),
        acquired=len(packed),
        stored=int(np.sum(stored := on_board | erased | damaged)),
        was_stored=stored,
        sent=int(np.sum(sent)),
        never_sent_on_board=int(np.sum(on_board & ~sent)),
        delivered=counts.pop(DELIVERED, 0),
        on_board=counts.pop(ON_BOARD, 0),
        lost={why: count for why, count in counts.items() if count},
        false_records=false if witness.flash_began_blank else 0,
        times_s=times_s[order],
        fates=fates,
        fate_names=tuple(names),
    )


def account_until(empty_s: float, whole: Account, ledger: Ledger, witness: Witness) -> Account:
    """The same seconds, had the satellite fallen silent when its battery ran out."""
    packed, ticks_s = _packed(ledger), np.array(ledger.ticks_s)
    made = ticks_s <= empty_s
    delivered = made & _among(packed, _keys(witness.downlink.records(empty_s)))
    unheard = (_among(packed, _keys(witness.unheard(why, empty_s))) for why in _WHY_UNHEARD)
    sent = made & np.any([delivered, *unheard], axis=0)

    names = [UNEXPLAINED]
    seconds = _Fates(whole.times_s, names)
    seconds.assign(AFTER_BATTERY, whole.times_s > empty_s)
    seconds.assign(DELIVERED, np.isin(whole.times_s, ticks_s[delivered]))
    stranded = f"{ON_BOARD} {WHEN_BATTERY}"
    for code, name in enumerate(whole.fate_names):
        was_waiting = name == DELIVERED or name.startswith(ON_BOARD)
        seconds.assign(stranded if was_waiting else name, whole.fates == code)
    counts = _counts(seconds.codes, names)
    return replace(
        whole,
        acquired=int(made.sum()),
        stored=int(np.sum(made & whole.was_stored)),
        sent=int(sent.sum()),
        delivered=counts.pop(DELIVERED, 0),
        on_board=0,
        lost={why: count for why, count in counts.items() if count},
        fates=seconds.codes,
        fate_names=tuple(names),
    )


def _counts(fates: NDArray[np.uint8], names: list[str]) -> dict[str, int]:
    return dict(zip(names, np.bincount(fates, minlength=len(names)).tolist(), strict=True))


def _packed(ledger: Ledger) -> NDArray[np.void]:
    return _keys(np.frombuffer(ledger.records, np.uint8).reshape(-1, RECORD_BYTES))


def _flash_faults(bench: Bench) -> list[tuple[float, float]]:
    """When records may have found the flash unusable."""
    chip = bench.config.flash.emulator
    if (
        chip.page_program_s > M25P64.PROGRAM_TIMEOUT_S
        or chip.sector_erase_s > M25P64.SECTOR_ERASE_TIMEOUT_S
    ):
        return [(-math.inf, math.inf)]
    return [
        (event.start_s - _reach_s(bench.computer.ledger, event.start_s), event.end_s + _REVIVAL_S)
        for event in bench.injector.events
        if event.kind.startswith(("flash.", "thermal.flash")) and event.kind != "flash.upset"
    ]


def _slow_boots(bench: Bench) -> Iterator[tuple[float, float]]:
    """From each boot that a stall or the flash may have held up, to its first record."""
    ledger, flash_faults_s = bench.computer.ledger, _flash_faults(bench)
    for boot_s in ledger.boots_s:
        limit_s = boot_s + _BOOT_S
        held_up = any(start_s <= boot_s <= end_s for start_s, end_s in flash_faults_s)
        for start_s, end_s in ledger.stalls_s:
            if start_s <= limit_s and end_s > boot_s:
                held_up, limit_s = True, limit_s + end_s - start_s
        if held_up:
            first = bisect.bisect(ledger.ticks_s, boot_s)
            yield boot_s, min([limit_s, *ledger.ticks_s[first : first + 1]])


def _blame_the_computer(records: _Fates, ledger: Ledger) -> None:
    records.assign("task hung", records.within(_hangs(ledger)))
    for outage in ledger.outages:
        span_s = outage.start_s - _reach_s(ledger, outage.start_s), outage.start_s
        records.assign(f"{outage.why}: {UNSAFE}", records.within([span_s]))


def _reach_s(ledger: Ledger, time_s: float) -> float:
    """How far back from `time_s` the open packet can reach, given stalls and hangs."""
    spans_s = (*ledger.stalls_s, *_hangs(ledger))
    reach_s = _OPEN_PACKET_S
    for start_s, end_s in sorted(spans_s, reverse=True):
        if start_s < time_s and end_s > time_s - reach_s:
            reach_s += min(end_s, time_s) - start_s
    return reach_s


def _hangs(ledger: Ledger) -> list[tuple[float, float]]:
    """Each lasts until the next reset."""
    resets_s = [outage.start_s for outage in ledger.outages]
    return [
        (start_s - 1, min((time_s for time_s in resets_s if time_s >= start_s), default=math.inf))
        for start_s in ledger.hangs_s
    ]


def _missing_seconds(bench: Bench, duration_s: int, names: list[str]) -> _Fates:
    """The seconds for which no record was made."""
    ledger = bench.computer.ledger
    ticks_s = np.array(ledger.ticks_s)
    has_record = np.zeros(duration_s + 1, bool)
    # Ticks keep the phase of the boot, then of the pulse. Count seconds from between the two, so
    # that neither lies where rounding could go either way.
    since_s = ticks_s - ledger.start_s
    phase_s = np.angle(np.sum(np.exp(2j * np.pi * since_s))) / (2 * np.pi)
    has_record[np.rint(since_s - phase_s / 2).astype(int).clip(0, duration_s)] = True
    missing = _Fates(ledger.start_s + 1 + np.flatnonzero(~has_record[1:]).astype(float), names)

    for outage in ledger.outages:
        missing.assign(outage.why, missing.within([(outage.start_s, outage.end_s)]))
    for outage in ledger.outages:
        span_s = outage.start_s - _LAST_SECOND_S, outage.end_s + _BOOT_S
        is_final = bench.computer.failure and outage is ledger.outages[-1]
        state = "in progress" if is_final else "restarting"
        missing.assign(f"{outage.why}: {state}", missing.within([span_s]))
    slips = ((slip.time_s - slip.how_many - 2, slip.time_s) for slip in ledger.slips)
    stalls = ((start_s - _LAST_SECOND_S, end_s) for start_s, end_s in ledger.stalls_s)
    if bench.telemetry.flash_watch:
        missing.assign(NO_RECORD, np.ones(len(missing.times_s), bool))
    missing.assign("loop too late (slip)", missing.within([*slips, *stalls]))
    missing.assign("slow to boot", missing.within(_slow_boots(bench)))
    # A slow clock, or the move onto the pulse, now and then leaves a true second between two ticks.
    last_s = ledger.start_s + duration_s + _MOST_STRETCH_S
    bounds_s = np.concatenate([[ledger.start_s], ticks_s, [last_s]])
    after = np.searchsorted(bounds_s[:-1], missing.times_s)
    missing.assign("clock drift", bounds_s[after] - bounds_s[after - 1] < 1 + _MOST_STRETCH_S)
    return missing


def _keys(records: Bytes) -> NDArray[np.void]:
    return np.ascontiguousarray(records).view(f"V{RECORD_BYTES}").ravel()


def _among(keys: NDArray[np.void], sorted_keys: NDArray[np.void]) -> Mask:
    if not len(sorted_keys):
        return np.zeros(len(keys), bool)
    nearest = np.searchsorted(sorted_keys, keys).clip(max=len(sorted_keys) - 1)
    found: Mask = sorted_keys[nearest] == keys
    return found

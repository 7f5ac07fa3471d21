"""The budgets that follow a record to the ground: volume, flash, passes and link."""

import math
from statistics import NormalDist

import numpy as np

from femtosat_firmware.frame import FRAME_BYTES
from femtosat_firmware.page import PAGE_BYTES, PAGES_PER_SECTOR
from femtosat_firmware.record import RECORD_BITS
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.computer.flight_settings import MIN_BIT_RATE
from femtosat_hil.config.mission import Station
from femtosat_hil.world.geodesy import look_from
from femtosat_hil.world.link import eb_n0_db, required_eb_n0_db
from femtosat_tools.budget import baseline, traffic
from femtosat_tools.budget.figures import Budget, Figure, Level, Verdict, verdict
from femtosat_tools.budget.outlook import DAY_S, Outlook
from femtosat_tools.progress import span_text

_BASELINE_BIT_RATE = baseline.RECORD_BITS * (1 + baseline.OVERHEAD)
_BIT_RATE = 8 * FRAME_BYTES * traffic.PAGES_PER_S


def volume(outlook: Outlook) -> Budget:
    figures = {
        "record_bits": Figure("Record", "bit", baseline.RECORD_BITS, RECORD_BITS),
        "framed_bits_per_s": Figure("Each second, framed", "bit/s", _BASELINE_BIT_RATE, _BIT_RATE),
        "period_s": Figure("Orbital period", "min", baseline.PERIOD_S, outlook.period_s),
        "bits_per_orbit": Figure(
            "Each orbit",
            "bit",
            _BASELINE_BIT_RATE * baseline.PERIOD_S,
            _BIT_RATE * outlook.period_s,
        ),
        "bits_per_day": Figure(
            "Each day",
            "Mbit",
            _BASELINE_BIT_RATE * DAY_S,
            _BIT_RATE * DAY_S,
            baseline.STATED_BITS_PER_DAY,
        ),
    }
    text = (
        f"Framing and housekeeping add {_BIT_RATE / RECORD_BITS - 1:.1%} to the records, "
        f"where the baseline allows {baseline.OVERHEAD:.0%}."
    )
    return Budget(figures, [Verdict(Level.NOTE, text)])


def flash(config: BenchConfig, outlook: Outlook) -> Budget:
    # The ring is emptiest just after it erases a sector to make room.
    pages = (config.flight.log_sectors - 1) * PAGES_PER_SECTOR
    holds_s = pages / traffic.PAGES_PER_S
    figures = {
        "log_bits": Figure("Log", "Mbit", baseline.FLASH_BITS, 8 * PAGE_BYTES * pages),
        "holds_s": Figure(
            "Holds",
            "d",
            baseline.FLASH_BITS / _BASELINE_BIT_RATE,
            holds_s,
            baseline.STATED_FLASH_HOLDS_S,
        ),
    }
    wait_s = _longest_wait_s(outlook)
    text = f"The log is a ring that keeps the last {span_text(holds_s)}"
    if not outlook.passes:
        return Budget(figures, [Verdict(Level.NOTE, f"{text}.")])
    verdicts = [
        verdict(
            wait_s <= holds_s,
            f"{text}; the longest wait for a pass is {span_text(wait_s)}.",
            "Records are overwritten unsent: raise flight.log_sectors.",
        )
    ]
    if 3600 * max(config.flight.repeat_after_h, default=0) > holds_s:
        late = "A repeat in flight.repeat_after_h is never sent: its pages are overwritten first."
        verdicts.append(Verdict(Level.NOTE, late))
    return Budget(figures, verdicts)


def contact(config: BenchConfig, outlook: Outlook) -> Budget:
    count, seen_s = len(outlook.passes), int(traffic.in_view(outlook).sum())
    pass_s = sum(one.end_s - one.start_s for one in outlook.passes) / count if count else None
    frames_per_s = traffic.capacity_frames_per_s(config, outlook)
    copies = frames_per_s / traffic.PAGES_PER_S
    baseline_bits = baseline.IN_VIEW_S_PER_DAY * baseline.RADIO.bit_rate
    figures = {
        "passes": Figure(
            "Passes in the first day", "", baseline.IN_VIEW_S_PER_DAY / baseline.PASS_S, count
        ),
        "in_view_s": Figure("In view", "s", baseline.IN_VIEW_S_PER_DAY, seen_s),
        "mean_pass_s": Figure("Mean pass", "s", baseline.PASS_S, pass_s),
        "longest_wait_s": Figure("Longest wait", "min", None, _longest_wait_s(outlook)),
        "capacity_bits": Figure(
            "Capacity", "Mbit", baseline_bits, copies * _BIT_RATE * outlook.span_s
        ),
        "copies": Figure(
            "Capacity over volume", "×", baseline_bits / (_BASELINE_BIT_RATE * DAY_S), copies
        ),
    }
    return Budget(figures, _contact_verdicts(config, outlook, copies))


def link(config: BenchConfig, outlook: Outlook) -> Budget:
    radio, ber = config.radio, baseline.BIT_ERROR_RATE
    baseline_db = eb_n0_db(baseline.RADIO, baseline.STATION, baseline.RANGE_M)
    baseline_needed_db, needed_db = bpsk_eb_n0_db(ber), required_eb_n0_db(ber)
    station, range_m = _weakest(config, outlook)
    nominal_db = None if station is None else eb_n0_db(radio, station, baseline.RANGE_M)
    margin_db = None
    verdicts = [Verdict(Level.NOTE, "With no pass there is no link to judge.")]
    if station is not None and range_m is not None:
        margin_db = eb_n0_db(radio, station, range_m) - needed_db
        text = (
            f"The least margin is {margin_db:.1f} dB, at {station.name}. The Si4455 has no BPSK, "
            f"and its FSK needs {needed_db - baseline_needed_db:.1f} dB more."
        )
        remedy = "Lower radio.bit_rate, or raise the station's mask_deg or dish_m."
        verdicts = [verdict(margin_db >= 0, text, remedy)]
    if radio.bit_rate < MIN_BIT_RATE:
        slow = f"The flight loop needs a radio.bit_rate of {MIN_BIT_RATE} or more."
        verdicts.append(Verdict(Level.SHORT, slow))
    figures = {
        "eb_n0_db": Figure("Eb/N0 at 1,000 km", "dB", baseline_db, nominal_db),
        "needed_db": Figure("Needed for one error in 1e6", "dB", baseline_needed_db, needed_db),
        "range_m": Figure("Longest range", "km", baseline.RANGE_M, range_m),
        "margin_db": Figure("Margin there", "dB", baseline_db - baseline_needed_db, margin_db),
    }
    return Budget(figures, verdicts)


def bpsk_eb_n0_db(ber: float) -> float:
    return 10 * math.log10(NormalDist().inv_cdf(ber) ** 2 / 2)


def _contact_verdicts(config: BenchConfig, outlook: Outlook, copies: float) -> list[Verdict]:
    verdicts = []
    if outlook.span_s < DAY_S:
        text = f"These figures end at re-entry, after {span_text(outlook.span_s)}."
        verdicts.append(Verdict(Level.NOTE, text))
    if not outlook.passes:
        text = (
            "No station that the satellite knows of sees it in the first day: "
            "add [[stations]] under its track."
        )
        return [*verdicts, Verdict(Level.SHORT, text)]
    wanted = 1 + len(config.flight.repeat_after_h)
    text = (
        f"The passes can carry each packet {copies:.1f} times, "
        f"and the flight software sends it {'once' if wanted == 1 else f'{wanted} times'}."
    )
    if copies < wanted:
        text += " Raise radio.bit_rate or add a station."
    level = Level.OK if copies >= wanted else Level.NOTE if copies >= 1 else Level.SHORT
    last = (
        "What is measured after the last pass never reaches the ground: up to "
        f"{span_text(_longest_wait_s(outlook))} at this rate, and the lowest part of the flight."
    )
    return [*verdicts, Verdict(level, text), Verdict(Level.NOTE, last)]


def _longest_wait_s(outlook: Outlook) -> int:
    edges = np.flatnonzero(np.diff(~traffic.in_view(outlook), prepend=False, append=False))
    return int((edges[1::2] - edges[::2]).max(initial=0))


def _weakest(config: BenchConfig, outlook: Outlook) -> tuple[Station | None, float | None]:
    """The station and range of the faintest signal. With no pass, the first station if any."""
    found = []
    for station in config.stations:
        own = [one for one in outlook.passes if one.station == station.name]
        if own:
            times_s = np.concatenate([np.arange(one.start_s, one.end_s, 1.0) for one in own])
            place = station.lat_deg, station.lon_deg, station.alt_m
            _, range_m = look_from(*place, outlook.world.motion(times_s)[0])
            found.append((station, float(range_m.max())))
    if not found:
        return next(iter(config.stations), None), None
    return min(found, key=lambda heard: eb_n0_db(config.radio, *heard))

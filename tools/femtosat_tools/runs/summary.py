"""A run's summary: the contents of summary.json, and the same for the terminal."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.bench import Bench
from femtosat_hil.board.chip import Lateness, Violation, summarised
from femtosat_hil.world.passes import passes
from femtosat_tools.progress import span_text
from femtosat_tools.runs.accounting import AFTER_BATTERY, UNEXPLAINED
from femtosat_tools.runs.flying import Ending, Flown

SUMMARY_VERSION = 1

_FAULTS_LISTED = 1000
_VIOLATIONS_LISTED = 5
_ENDINGS = {
    Ending.DURATION: "Flew {}",
    Ending.REENTRY: "Re-entered after {}",
    Ending.BATTERY: "The battery ran out after {}",
    Ending.INTERRUPTED: "Interrupted after {}",
    Ending.SOFTWARE_ENDED: "The software ended after {}",
    Ending.SOFTWARE_FAILED: "The software failed after {}",
}


def misuses(bench: Bench) -> list[Violation]:
    """The emulators' violations, less the deadlines that a stalled or real host cannot keep."""

    def excused(violation: Violation) -> bool:
        stalls_s = bench.computer.ledger.stalls_s
        stalled = any(start_s <= violation.time_s <= end_s + 0.1 for start_s, end_s in stalls_s)
        return isinstance(violation, Lateness) and (stalled or bool(bench.config.real_devices))

    return [violation for violation in bench.violations if not excused(violation)]


def problems(flown: Flown) -> list[str]:
    """Why the run failed as a test of the flight software; empty if it did not."""
    account, found = flown.account, []
    if failure := flown.failure:
        found.append(f"the software {failure.summary}, at {failure.time_s:.6f} s")
    if account.false_records:
        found.append(f"{account.false_records:,} decoded records differ from what was packed")
    if UNEXPLAINED in account.lost:
        found.append(f"{account.lost[UNEXPLAINED]:,} seconds are missing with no cause")
    if violations := misuses(flown.bench):
        first, *others = summarised(violations, _VIOLATIONS_LISTED)
        found.append("; ".join([f"a chip was misused, first the {first}", *others]))
    return found


def summarise(flown: Flown) -> dict[str, Any]:
    """The counts are of the satellite's life, but the problems are of the whole run."""
    alive = flown.while_alive()
    bench, account = flown.bench, alive.account
    start_unix_s = unix_from_gps(bench.world.start_gps_s)
    energy_j = bench.supply.energy_j()
    mean_w = sum(energy_j.values()) / max(bench.time_s, 1)
    start_s = round(bench.computer.ledger.start_s)
    in_view = passes(bench.world, bench.config.stations, start_s, start_s + flown.duration_s)
    in_time = [one for one in in_view if not flown.death or one.start_s < flown.death.time_s]
    return {
        "version": SUMMARY_VERSION,
        "satellite": bench.config.flight.satellite_id,
        "seed": bench.seed,
        "real_devices": list(bench.config.real_devices),
        "world_start_utc": f"{datetime.fromtimestamp(start_unix_s, UTC):%Y-%m-%dT%H:%M:%SZ}",
        "duration_s": flown.duration_s,
        "ending": flown.ending.value,
        "software": bench.config.flight.software,
        "problems": problems(flown),
        "warnings": [*bench.config.warnings(), *flown.doubts, *bench.injector.unfired()],
        "failure": flown.failure and flown.failure._asdict() | {"last_traffic": flown.last_traffic},
        "seconds": account.seconds,
        "acquired": account.acquired,
        "stored": account.stored,
        "sent": account.sent,
        "delivered": account.delivered,
        "on_board": account.on_board,
        "lost": sum(account.lost.values()),
        "lost_by_cause": account.lost,
        "false_records": account.false_records,
        "slips": flown.slips,
        "boots": len(bench.computer.ledger.boots_s),
        "emulator_violations": len(misuses(bench)),
        "frames_sent": len(set(alive.frames.time_s)),
        "frames_heard": sum(alive.frames.heard),
        "passes": [one._asdict() for one in in_time],
        "after_battery": flown.death
        and {
            "seconds": account.lost.get(AFTER_BATTERY, 0),
            "records_heard": flown.account.delivered - account.delivered,
            "frames_heard": sum(flown.frames.heard) - sum(alive.frames.heard),
            "passes": len(in_view) - len(in_time),
            "downlink_from_byte": flown.death.downlink_bytes,
        },
        "sector_erases": sum(flash.erase_counts) if (flash := bench.emulators.flash) else None,
        "battery": {
            "capacity_wh": bench.config.battery.capacity_wh,
            "usable_wh": round(bench.config.battery.usable_j / 3600, 6),
            "used_wh": {part: round(used_j / 3600, 6) for part, used_j in energy_j.items()},
            "mean_w": round(mean_w, 6),
            "empty_s": _empty_s(bench, mean_w),
            "ran_out": bench.limits.empty_s is not None,
        },
        "fault_count": len(bench.injector.events),
        "faults": [
            {
                "kind": event.kind,
                "start_s": round(event.start_s, 6),
                "end_s": round(event.end_s, 6) if math.isfinite(event.end_s) else None,
            }
            for event in bench.injector.events[:_FAULTS_LISTED]
        ],
    }


def ending_text(ending: Ending, duration_s: float) -> str:
    return _ENDINGS[ending].format(span_text(duration_s))


def bench_text(satellite: int, real_devices: Sequence[str], seed: int) -> str:
    """Follows the word "satellite"."""
    devices = f"real {', '.join(real_devices)}" if real_devices else "emulated devices"
    return f"{satellite} on {devices}, seed {seed}"


def headline(summary: dict[str, Any]) -> str:
    """How the run ended, and on what."""
    flown_on = bench_text(summary["satellite"], summary["real_devices"], summary["seed"])
    ending = ending_text(Ending(summary["ending"]), summary["duration_s"])
    return f"{ending}: satellite {flown_on}"


def describe(summary: dict[str, Any]) -> str:
    def row(name: str, count: int) -> str:
        return f"  {name:<16}{count:>10,}{count / max(summary['seconds'], 1):>9.1%}"

    lines = [headline(summary), f"  {'seconds':<16}{summary['seconds']:>10,}"]
    lines += [row(name, summary[name]) for name in ("acquired", "stored", "sent", "delivered")]
    lines += [row("still on board", summary["on_board"]), row("lost", summary["lost"])]
    lines += [f"{count:>28,}  {why}" for why, count in summary["lost_by_cause"].items()]
    in_view_s = sum(one["end_s"] - one["start_s"] for one in summary["passes"])
    lines += [
        f"Passes {len(summary['passes'])} ({in_view_s:,} s in view), "
        f"frames sent {summary['frames_sent']:,}, heard {summary['frames_heard']:,}",
        f"Boots {summary['boots']}, slips {summary['slips']}, faults {summary['fault_count']}, "
        f"emulator violations {summary['emulator_violations']}",
    ]
    if "radio" in summary["real_devices"]:
        lines.append("The radio is real, so only 'femtosat listen' can tell what was delivered")
    if not summary["real_devices"]:
        lines.append(_battery_line(summary))
    lines.append(after_battery_text(summary))
    lines += [f"warning: {warning}" for warning in summary["warnings"]]
    if failure := summary["failure"]:
        lines += [failure["details"], "Last bus traffic:", *(failure["last_traffic"] or ["  none"])]
    lines += [f"FAILED: {problem}" for problem in summary["problems"]]
    return "\n".join(filter(None, lines))


def after_battery_text(summary: dict[str, Any]) -> str:
    """Empty unless the capture holds something that a real satellite could not have sent."""
    if not (after := summary["after_battery"]) or not after["frames_heard"]:
        return ""
    return (
        f"Not counted: {after['records_heard']:,} more records, in {after['frames_heard']:,} "
        "frames heard after the battery ran out. They are in downlink.bin and records.csv"
    )


def _empty_s(bench: Bench, mean_w: float) -> int | None:
    """When the battery ran out, or when it will at the mean draw so far."""
    if bench.limits.empty_s is not None:
        return round(bench.limits.empty_s)
    if bench.config.real_devices or mean_w <= 0:
        return None
    return round(bench.config.battery.usable_j / mean_w)


def _battery_line(summary: dict[str, Any]) -> str:
    battery = summary["battery"]
    line = f"Battery: mean draw {1e3 * battery['mean_w']:.0f} mW"
    if battery["empty_s"] is None:
        return line
    usable, life = f"{battery['usable_wh']:g} Wh", span_text(battery["empty_s"])
    if battery["ran_out"]:
        return f"{line}; its {usable} ran out after {life}"
    if summary["ending"] == Ending.REENTRY:
        return f"{line}, which used {sum(battery['used_wh'].values()):.3g} of its {usable}"
    return f"{line}, so {usable} would be spent after {life}"

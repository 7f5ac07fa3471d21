"""A swarm's results: summary.json, a row for each satellite, and a few lines for the terminal."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import polars as pl

from femtosat_tools.progress import span_text
from femtosat_tools.runs.flying import Ending
from femtosat_tools.swarm.airwaves import COLLISION
from femtosat_tools.swarm.flying import Swarm
from femtosat_tools.swarm.formation import Approach
from femtosat_tools.swarm.plan import FREE_FOR_ALL, Access
from femtosat_tools.swarm.solo import TRACK_STEP_S, Tally
from femtosat_tools.swarm.survey import CELL_DEG

SUMMARY_VERSION = 1

_APPROACHES_LISTED = 20
_PROBLEMS_SHOWN = 5
_NEAR_M = 1000


def summarise(swarm: Swarm) -> dict[str, Any]:
    plan, coverage = swarm.plan, swarm.coverage
    tallies = swarm.tallies[plan.access]
    return {
        "version": SUMMARY_VERSION,
        **{key: value for key, value in asdict(plan).items() if key != "access"},
        "duration_s": max(tally.duration_s for tally in tallies),
        "world_start_utc": f"{swarm.bench.orbit.start:%Y-%m-%dT%H:%M:%SZ}",
        "stations": [station.name for station in swarm.bench.stations],
        "reentered": sum(tally.ending is Ending.REENTRY for tally in tallies),
        "batteries_ran_out": sum(tally.battery_empty_s is not None for tally in tallies),
        "problems": [
            f"satellite {satellite}{'' if access == plan.access else ' without slots'}: {problem}"
            for access, flown in swarm.tallies.items()
            for satellite, tally in enumerate(flown)
            for problem in tally.problems
        ],
        "delivery": [_delivery(access, flown) for access, flown in swarm.tallies.items()],
        "records_decoded": swarm.decoded.records,
        "dispersion": [
            {
                "plane": plane,
                "time_s": TRACK_STEP_S * (len(spread.span_m) - 1),
                "along_track_span_m": round(float(spread.span_m[-1]), 1),
            }
            for plane, spread in enumerate(swarm.planes)
        ],
        "pairs_within_1_km": sum(one.distance_m < _NEAR_M for one in swarm.approaches),
        "closest_approaches": [
            {key: round(value, 3) for key, value in one._asdict().items()}
            for one in swarm.approaches[:_APPROACHES_LISTED]
        ],
        "coverage": {
            "cell_deg": CELL_DEG,
            "area_share": round(coverage.area_share, 6),
            "median_revisit_s": coverage.median_revisit_s,
            "longest_revisit_s": coverage.longest_revisit_s,
        },
    }


def satellite_table(swarm: Swarm) -> pl.DataFrame:
    plan = swarm.plan
    nearest: dict[int, tuple[int, Approach]] = {}
    for one in swarm.approaches:
        nearest.setdefault(one.satellite, (one.other, one))
        nearest.setdefault(one.other, (one.satellite, one))
    unslotted = swarm.tallies.get(FREE_FOR_ALL)
    rows = []
    for satellite, tally in enumerate(swarm.tallies[plan.access]):
        config, seed = plan.member(swarm.bench, satellite, plan.access)
        plane = plan.plane_of(satellite)
        radial_m_s, along_m_s, across_m_s = config.orbit.ejection_m_s
        other, approach = nearest.get(satellite, (None, None))
        rows.append(
            {
                "satellite": satellite,
                "plane": plane,
                "seed": seed,
                "mass_kg": config.satellite.mass_kg,
                "ballistic_m2_kg": config.satellite.ballistic_m2_kg,
                "ejection_radial_m_s": radial_m_s,
                "ejection_along_m_s": along_m_s,
                "ejection_across_m_s": across_m_s,
                "duration_s": tally.duration_s,
                "ending": tally.ending.value,
                "seconds": tally.seconds,
                "delivered": tally.delivered,
                "on_board": tally.on_board,
                "lost_to_collision": tally.lost.get(COLLISION, 0),
                "lost_otherwise": sum(n for why, n in tally.lost.items() if why != COLLISION),
                "frames_in_view": tally.frames_in_view,
                "frames_collided": tally.frames_collided,
                "delivered_without_slots": unslotted[satellite].delivered if unslotted else None,
                "along_track_m": round(swarm.planes[plane].final_offsets_m[satellite], 1),
                "closest_satellite": other,
                "closest_m": round(approach.distance_m, 1) if approach else None,
                "battery_empty_s": tally.battery_empty_s and round(tally.battery_empty_s, 1),
            }
        )
    return pl.DataFrame(rows, infer_schema_length=None)


def headline(summary: dict[str, Any]) -> str:
    line = (
        f"Flew {counted(summary['satellites'], 'satellite')} in "
        f"{counted(summary['planes'], 'plane')} for {span_text(summary['duration_s'])} "
        f"on emulated devices, seed {summary['seed']}"
    )
    return f"{line}; {summary['reentered']} re-entered" if summary["reentered"] else line


def access_text(time_slots: int, channels: int) -> str:
    return f"{counted(time_slots, 'slot')}, {counted(channels, 'channel')}"


def delivery_rows(summary: dict[str, Any]) -> list[list[str]]:
    """A heading row and then the figures, with a column for each way of sharing the air."""
    flown = summary["delivery"]

    def row(name: str, counts: list[int], whole: str) -> list[str]:
        shares = (count / max(one[whole], 1) for count, one in zip(counts, flown, strict=True))
        return [name, *map("{:,} ({:.1%})".format, counts, shares)]

    causes = sorted({why for one in flown for why in one["lost_by_cause"]} | {COLLISION})
    return [
        ["", *(access_text(one["time_slots"], one["channels"]) for one in flown)],
        ["seconds", *(f"{one['seconds']:,}" for one in flown)],
        row("delivered", [one["delivered"] for one in flown], "seconds"),
        row("still on board", [one["on_board"] for one in flown], "seconds"),
        *(
            row(f"lost: {why}", [one["lost_by_cause"].get(why, 0) for one in flown], "seconds")
            for why in causes
        ),
        row("frames collided", [one["frames_collided"] for one in flown], "frames_in_view"),
    ]


def findings(summary: dict[str, Any]) -> list[str]:
    widest = max(summary["dispersion"], key=lambda plane: plane["along_track_span_m"])
    lines = [
        f"The widest plane spans {distance_text(widest['along_track_span_m'])} along its track "
        f"after {span_text(widest['time_s'])}"
    ]
    for one in summary["closest_approaches"][:1]:
        lines.append(
            f"Closest approach {distance_text(one['distance_m'])} at {one['speed_m_s']:,.1f} m/s, "
            f"satellites {one['satellite']} and {one['other']} after {span_text(one['time_s'])}; "
            f"{counted(summary['pairs_within_1_km'], 'pair')} within 1 km"
        )
    coverage = summary["coverage"]
    line = f"Delivered records cover {coverage['area_share']:.0%} of the Earth in {CELL_DEG}° cells"
    if coverage["median_revisit_s"] is not None:
        line += f", with a median revisit of {span_text(coverage['median_revisit_s'])}"
    return [*lines, line, *cautions(summary)]


def cautions(summary: dict[str, Any]) -> list[str]:
    if not (count := summary["batteries_ran_out"]):
        return []
    return [
        f"The battery ran out in {counted(count, 'satellite')}; what came after is in "
        "downlink.bin and records.csv, but in no count, coverage or density"
    ]


def describe(summary: dict[str, Any]) -> str:
    rows = delivery_rows(summary)
    name_width, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    table = [
        "   ".join([f"  {name:<{name_width}}", *map(str.rjust, cells, widths)])
        for name, *cells in rows
    ]
    problems = [f"FAILED: {problem}" for problem in summary["problems"][:_PROBLEMS_SHOWN]]
    if more := len(summary["problems"]) - len(problems):
        problems.append(f"and {more:,} more, listed in summary.json")
    return "\n".join([headline(summary), *table, *findings(summary), *problems])


def distance_text(distance_m: float) -> str:
    return f"{distance_m:,.0f} m" if distance_m < 10_000 else f"{distance_m / 1e3:,.0f} km"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _delivery(access: Access, tallies: list[Tally]) -> dict[str, Any]:
    lost = sum((Counter(tally.lost) for tally in tallies), Counter[str]())
    totals = {
        name: sum(getattr(tally, name) for tally in tallies)
        for name in ("seconds", "delivered", "on_board", "frames_in_view", "frames_collided")
    }
    return {
        **access._asdict(),
        "delivered_share": round(totals["delivered"] / max(totals["seconds"], 1), 6),
        **totals,
        "lost": lost.total(),
        "lost_by_cause": dict(lost.most_common()),
    }

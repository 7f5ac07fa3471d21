"""A swarm's report.html."""

from typing import Any

import numpy as np
import polars as pl

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.progress import span_text
from femtosat_tools.report.ground_track import world_map
from femtosat_tools.report.packing import Spec
from femtosat_tools.report.page import Page
from femtosat_tools.report.series import Chart, Series, TimeAxis
from femtosat_tools.report.style import BLUE, COLOURS, INK, ORANGE, PALE, RED
from femtosat_tools.swarm.airwaves import COLLISION
from femtosat_tools.swarm.flying import Swarm
from femtosat_tools.swarm.plan import FREE_FOR_ALL
from femtosat_tools.swarm.solo import TRACK_STEP_S
from femtosat_tools.swarm.summary import (
    access_text,
    cautions,
    counted,
    delivery_rows,
    distance_text,
    headline,
)
from femtosat_tools.swarm.survey import CELL_DEG, HOURS, LATITUDES, SHELL_M

_SHELLS_SHOWN = 6
_ROWS_SHOWN = 8


def swarm_page(swarm: Swarm, summary: dict[str, Any]) -> Page:
    stations = ", ".join(summary["stations"]) or "none"
    page = Page("Swarm", f"{headline(summary)}. Stations: {stations}.")
    if problems := summary["problems"]:
        page.verdict(f"Failed: {counted(len(problems), 'problem')}", problems[:_ROWS_SHOWN], "bad")
    else:
        notes = [f"{caution}." for caution in cautions(summary)]
        page.verdict(
            "Every second of every satellite is accounted for",
            notes,
            "warning" if notes else "good",
        )
    page.tiles(_tiles(summary))

    page.heading("Delivery")
    header, *rows = delivery_rows(summary)
    caption = "A second is lost to collision if it would have been delivered but for the others."
    page.table("The fate of each second", header, rows, caption=caption)
    _plot_delivery(page, swarm, summary)

    page.heading("Formation")
    _plot_dispersion(page, swarm)
    _list_approaches(page, swarm)

    page.heading("Coverage and density")
    if swarm.density_map.is_empty():
        why = f"The maps use delivered records with a position, and {_why_no_map(swarm, summary)}."
        page.note("Coverage", why, wide=True)
        return page
    _plot_coverage(page, swarm)
    for shell_m in swarm.density_map["shell_alt_m"].unique().sort()[:_SHELLS_SHOWN].reverse():
        _plot_density(page, shell_m, swarm.density_map.filter(shell_alt_m=shell_m))
    return page


def _tiles(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    tiles = []
    for one in summary["delivery"]:
        access = one["time_slots"], one["channels"]
        name, how = "Delivered", f"with {access_text(*access)}"
        if access == FREE_FOR_ALL and len(summary["delivery"]) > 1:
            name, how = "For comparison", "delivered if all sent at once on one channel"
        tiles.append((name, f"{100 * one['delivered_share']:.1f} %", how))
    for one in summary["closest_approaches"][:1]:
        speed = f"passing at {one['speed_m_s']:,.1f} m/s"
        tiles.append(("Closest approach", distance_text(one["distance_m"]), speed))
    coverage = summary["coverage"]
    tiles.append(
        (
            "Earth covered",
            f"{100 * coverage['area_share']:.0f} %",
            f"by area, in cells of {CELL_DEG}°",
        )
    )
    if coverage["median_revisit_s"] is not None:
        longest = f"the longest wait was {span_text(coverage['longest_revisit_s'])}"
        tiles.append(
            ("Median wait for a revisit", span_text(coverage["median_revisit_s"]), longest)
        )
    return tiles


def _why_no_map(swarm: Swarm, summary: dict[str, Any]) -> str:
    if any(tally.delivered for tally in swarm.tallies[swarm.plan.access]):
        return "none of those delivered has one"
    return f"nothing was delivered. {_why_undelivered(swarm, summary)}"


def _why_undelivered(swarm: Swarm, summary: dict[str, Any]) -> str:
    if not summary["stations"]:
        return "The bench has no station"
    if summary["batteries_ran_out"] == len(swarm.tallies[swarm.plan.access]):
        return "No station heard a record before the batteries ran out"
    if any(tally.lost.get(COLLISION) for tally in swarm.tallies[swarm.plan.access]):
        return "The frames that a station could have heard collided"
    return "No station heard a record; a longer flight may reach a pass"


def _plot_delivery(page: Page, swarm: Swarm, summary: dict[str, Any]) -> None:
    tallies = swarm.tallies[swarm.plan.access]
    seconds = np.maximum([tally.seconds for tally in tallies], 1)
    delivered = np.array([tally.delivered for tally in tallies])
    collided = np.array([tally.lost.get(COLLISION, 0) for tally in tallies])
    lost = np.array([sum(tally.lost.values()) for tally in tallies])
    layers = (
        ("delivered", BLUE, delivered),
        ("on board", PALE, np.array([tally.on_board for tally in tallies])),
        ("collision", RED, collided),
        ("other loss", ORANGE, lost - collided),
    )
    title = "Delivery for each satellite"
    if not delivered.any() and not lost.any():
        why = _why_undelivered(swarm, summary)
        page.note(title, f"There is nothing to plot, since every second is still on board. {why}.")
        return
    hover = {"hovertemplate": "satellite %{x}<br>%{y:.1%} %{fullData.name}<extra></extra>"}
    data: list[Spec] = [
        {"type": "bar", "name": name, "y": counts / seconds, "marker": {"color": colour}, **hover}
        for name, colour, counts in layers
        if counts.any()
    ]
    if len(swarm.tallies) > 1:
        shares = [one.delivered / max(one.seconds, 1) for one in swarm.tallies[FREE_FOR_ALL]]
        name = f"delivered with {access_text(*FREE_FOR_ALL)}"
        marker = {"color": INK, "symbol": "diamond", "size": 7 if len(shares) < 50 else 3}
        look = {"mode": "markers", "marker": marker, "cliponaxis": False}
        data.append({"name": name, "y": shares, **look, **hover})
    layout = {
        "barmode": "stack",
        "bargap": 0.15 if len(tallies) < 50 else 0,
        "xaxis": {"title": {"text": "Satellite"}, "dtick": -(-len(tallies) // 12)},
        "yaxis": {"range": [0, 1], "tickformat": ".0%"},
    }
    alt = "The share of each satellite's seconds that was delivered, is on board, or was lost"
    caption = (
        f"The bars share out each satellite's seconds, with {access_text(*swarm.plan.access)}."
    )
    page.figure(title, {"data": data, "layout": layout}, alt=alt, caption=caption)


def _plot_dispersion(page: Page, swarm: Swarm) -> None:
    title = "Spread along the orbit"
    spans_km = {f"plane {n}": plane.span_m / 1e3 for n, plane in enumerate(swarm.planes)}
    steps = max(map(len, spans_km.values()))
    if all(len(plane.final_offsets_m) == 1 for plane in swarm.planes):
        why = "No plane has more than one satellite, so there is no string of them to measure."
        page.note(title, why, wide=True)
        return
    if steps < 2:
        why = f"Positions are compared every {TRACK_STEP_S:g} s, and the flight was shorter."
        page.note(title, why, wide=True)
        return
    if len(spans_km) > len(COLOURS):
        padded = [np.append(km, np.full(steps - len(km), np.nan)) for km in spans_km.values()]
        spans_km = {"longest": np.nanmax(padded, axis=0), "shortest": np.nanmin(padded, axis=0)}
    series = [
        Series(name, colour, np.arange(len(km), dtype=float) * TRACK_STEP_S, km)
        for (name, km), colour in zip(spans_km.items(), COLOURS, strict=False)
    ]
    longest_km = max(km.max() for km in spans_km.values())
    alt = (
        f"The length of each plane's string of satellites against time, up to {longest_km:,.1f} km"
    )
    caption = "The distance from a plane's last satellite to its first, until one re-enters."
    with page.along(TimeAxis((steps - 1) * TRACK_STEP_S, "ejection")):
        page.chart(title, Chart(series, "km", 3, zero=True), alt=alt, caption=caption, wide=True)


def _list_approaches(page: Page, swarm: Swarm) -> None:
    if not swarm.approaches:
        why = "No two satellites closed on each other and parted again."
        page.note("Closest approaches", why, wide=True)
        return
    plane_of = swarm.plan.plane_of
    page.table(
        "Closest approaches",
        ("Satellites", "Planes", "After", "Distance", "Relative speed"),
        [
            (
                f"{one.satellite}, {one.other}",
                f"{plane_of(one.satellite)}, {plane_of(one.other)}",
                span_text(one.time_s),
                distance_text(one.distance_m),
                f"{one.speed_m_s:,.1f} m/s",
            )
            for one in swarm.approaches[:_ROWS_SHOWN]
        ],
        caption="Each pair is listed once. Leaving the same ejection point does not count.",
        wide=True,
    )


def _plot_coverage(page: Page, swarm: Swarm) -> None:
    visits = swarm.coverage.visits
    cells = _shaded(np.where(visits, visits, np.nan), (-180, 180), "Visits")
    cells["colorbar"]["dtick"] = -(-visits.max() // 6)
    cells["hovertemplate"] = "%{z} visits around latitude %{y}°, longitude %{x}°<extra></extra>"
    page.figure(
        "Visits with delivered records",
        world_map(
            [cells | {"zmin": 0, "zmax": visits.max(), "opacity": 0.75}], swarm.bench.stations
        ),
        alt=f"A world map, shaded by how often each cell was visited: {visits.max()} at most",
        caption="A visit is a run of minutes with records from any satellite. A cell is blank if "
        "no delivered record was made over it.",
        wide=True,
    )


def _plot_density(page: Page, shell_m: int, cells: pl.DataFrame) -> None:
    density = np.full((LATITUDES, HOURS), np.nan)
    bands = ((cells["lat_deg"] + 90) // CELL_DEG).cast(int)
    density[bands, cells["local_time_h"].cast(int)] = cells["true_density_kg_m3"]
    exponent = int(np.floor(np.log10(np.nanmax(density))))
    heights = f"{(shell_m - SHELL_M / 2) / 1e3:.0f} to {(shell_m + SHELL_M / 2) / 1e3:.0f} km"
    shaded = _shaded(density / 10.0**exponent, (0, 24), f"1e{exponent} kg/m³")
    shaded["hovertemplate"] = f"%{{z:.3f}}e{exponent} kg/m³ at %{{y}}°, %{{x}} h<extra></extra>"
    layout = {
        "xaxis": {"title": {"text": "Mean local solar time, h"}, "dtick": 3},
        "yaxis": {"title": {"text": "Latitude"}, "ticksuffix": "°", "dtick": 30},
    }
    page.figure(
        f"True density, {heights}",
        {"data": [shaded], "layout": layout},
        alt=f"Density from {heights} by latitude and local time",
        caption="This is the simulated air, not a retrieval. A cell is blank if no delivered "
        "record was made in it, and a short flight crosses only a few local times.",
    )


def _shaded(values: Floats, across: tuple[int, int], unit: str) -> Spec:
    """`values` has a row for each band of latitude, from the south. NaN is left blank."""
    height, width = np.divide((180, across[1] - across[0]), values.shape)
    return {
        "type": "heatmap",
        "z": values,
        "x0": across[0] + width / 2,
        "dx": width,
        "y0": height / 2 - 90,
        "dy": height,
        "colorscale": "Viridis",
        "colorbar": {"title": {"text": unit, "side": "right"}, "thickness": 12, "outlinewidth": 0},
        "hoverongaps": False,
    }

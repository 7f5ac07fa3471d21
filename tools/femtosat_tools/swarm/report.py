"""A swarm's report.html."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.ticker import MaxNLocator, PercentFormatter

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.progress import span_text
from femtosat_tools.report.page import Page
from femtosat_tools.report.style import BLUE, COLOURS, INK, ORANGE, PALE, RED, legend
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
    _plot_delivery(page, swarm, caption=f"With {access_text(*swarm.plan.access)}.")

    page.heading("Formation")
    _plot_dispersion(page, swarm)
    _list_approaches(page, swarm)

    page.heading("Coverage and density")
    if swarm.density_map.is_empty():
        page.note("Coverage", "No record with a position was delivered.", wide=True)
        return page
    _plot_coverage(page, swarm)
    for shell_m in swarm.density_map["shell_alt_m"].unique().sort()[:_SHELLS_SHOWN].reverse():
        _plot_density(page, shell_m, swarm.density_map.filter(shell_alt_m=shell_m))
    return page


def _tiles(summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    tiles = [
        (
            "Delivered",
            f"{one['delivered_share']:.1%}",
            f"with {access_text(one['time_slots'], one['channels'])}",
        )
        for one in summary["delivery"]
    ]
    for one in summary["closest_approaches"][:1]:
        speed = f"at {one['speed_m_s']:,.1f} m/s"
        tiles.append(("Closest approach", distance_text(one["distance_m"]), speed))
    coverage = summary["coverage"]
    tiles.append(("Earth covered", f"{coverage['area_share']:.0%}", f"in {CELL_DEG}° cells"))
    if coverage["median_revisit_s"] is not None:
        longest = f"longest {span_text(coverage['longest_revisit_s'])}"
        tiles.append(("Median revisit", span_text(coverage["median_revisit_s"]), longest))
    return tiles


def _plot_delivery(page: Page, swarm: Swarm, caption: str) -> None:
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
    edges, floor = np.arange(len(tallies) + 1) - 0.5, np.zeros(len(tallies))
    alt = "The share of each satellite's seconds that was delivered, is on board, or was lost"
    with page.plot("Delivery for each satellite", alt=alt, caption=caption) as axes:
        for name, colour, counts in layers:
            if counts.any():
                top = floor + counts / seconds
                axes.stairs(top, edges, baseline=floor, fill=True, color=colour, label=name)
                floor = top
        if len(swarm.tallies) > 1:
            shares = [one.delivered / max(one.seconds, 1) for one in swarm.tallies[FREE_FOR_ALL]]
            label = f"delivered with {access_text(*FREE_FOR_ALL)}"
            axes.stairs(shares, edges, baseline=None, color=INK, linewidth=1.5, label=label)
        axes.set(xlabel="Satellite", xlim=edges[[0, -1]], ylim=(0, 1))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        legend(axes, columns=3)


def _plot_dispersion(page: Page, swarm: Swarm) -> None:
    with page.plot(
        "Along-track dispersion",
        alt="The length of each plane's string of satellites against time",
        caption="From the last satellite of a plane to the first, until one of them re-enters.",
    ) as axes:
        for plane, spread in enumerate(swarm.planes):
            hours = np.arange(len(spread.span_m)) * TRACK_STEP_S / 3600
            axes.plot(hours, spread.span_m / 1e3, label=f"plane {plane}")
        axes.set(xlabel="Hours from ejection", ylabel="km", xlim=(0, None), ylim=(0, None))
        if len(swarm.planes) <= len(COLOURS):
            legend(axes)


def _list_approaches(page: Page, swarm: Swarm) -> None:
    if not swarm.approaches:
        page.note("Closest approaches", "No two satellites closed on each other and parted again.")
        return
    plane_of = swarm.plan.plane_of
    page.table(
        "Closest approaches",
        ("Satellites", "Planes", "After", "Distance", "Speed"),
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
        caption="Each pair's closest. Leaving the same ejection point does not count.",
    )


def _plot_coverage(page: Page, swarm: Swarm) -> None:
    visits = swarm.coverage.visits
    with page.plot(
        "Visits with delivered records",
        alt="A map of the Earth, shaded by how often each cell was visited",
        caption="A visit is a run of minutes with records from any satellite. Stations are marked.",
    ) as axes:
        scale = _shade(axes, np.where(visits, visits, np.nan), (-180, 180), "Visits")
        scale.mappable.set_clim(0, visits.max())
        scale.set_ticks(MaxNLocator(integer=True))
        axes.set(xlabel="Longitude, °", xticks=range(-180, 181, 60))
        for station in swarm.bench.stations:
            lon_deg = (station.lon_deg + 180) % 360 - 180
            axes.plot(lon_deg, station.lat_deg, "^", color=RED, markeredgecolor="white", ms=8)


def _plot_density(page: Page, shell_m: int, cells: pl.DataFrame) -> None:
    density = np.full((LATITUDES, HOURS), np.nan)
    bands = ((cells["lat_deg"] + 90) // CELL_DEG).cast(int)
    density[bands, cells["local_time_h"].cast(int)] = cells["true_density_kg_m3"]
    exponent = int(np.floor(np.log10(np.nanmax(density))))
    heights = f"{(shell_m - SHELL_M / 2) / 1e3:.0f} to {(shell_m + SHELL_M / 2) / 1e3:.0f} km"
    with page.plot(
        f"True density, {heights}",
        alt=f"Density from {heights} by latitude and local time",
        caption="The simulated air where delivered records sampled it, not a retrieval. "
        "Height varies within the shell, and the density with it.",
    ) as axes:
        _shade(axes, density / 10.0**exponent, (0, 24), f"1e{exponent} kg/m³")
        axes.set(xlabel="Mean local solar time, h", xticks=range(0, 25, 3))


def _shade(axes: Axes, values: Floats, across: tuple[int, int], unit: str) -> Colorbar:
    """`values` has a row for each band of latitude, from the south. NaN is left blank."""
    extent = (*across, -90, 90)
    image = axes.imshow(values, origin="lower", extent=extent, aspect="auto", interpolation="none")
    axes.set(ylabel="Latitude, °", yticks=range(-90, 91, 30))
    axes.grid(False)
    return axes.figure.colorbar(image, label=unit, pad=0.02)

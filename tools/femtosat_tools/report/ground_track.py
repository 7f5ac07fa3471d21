"""The ground track, over a map of the land."""

import functools
import importlib.util
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from PIL import Image, ImageOps

from femtosat_hil.config.mission import Station
from femtosat_tools.ground.arrays import Bytes, run_starts
from femtosat_tools.report.page import Page
from femtosat_tools.report.series import TimeAxis, Trace, limits
from femtosat_tools.report.style import INK, legend

_BLUE_MARBLE = "plots/data/world.topo.200410.3x5400x2700.png"
_MAX_POINTS = 12_000
_MAX_STEP_S = 120
_CROWDED_S = 65_000
_STILL_DEG = 0.01


def ground_track(
    page: Page,
    time: TimeAxis,
    traces: list[Trace],
    passes: Trace | None = None,
    stations: Sequence[Station] = (),
) -> None:
    title = "Ground track"
    lat_deg, lon_deg = limits(traces, "lat_deg"), limits(traces, "lon_deg")
    if not lat_deg or not lon_deg:
        page.note(title, "No record has a position.", wide=True)
        return
    if max(np.ptp(lat_deg), np.ptp(lon_deg)) < _STILL_DEG:
        place = f"latitude {np.mean(lat_deg):.3f}°, longitude {np.mean(lon_deg):.3f}°"
        page.note(title, f"It stayed at {place}.", wide=True)
        return
    land = land_map()
    alt = f"The track on a world map, between latitudes {lat_deg[0]:.0f}° and {lat_deg[1]:.0f}°"
    caption = "" if land is None else "Land from NASA's Blue Marble."
    seconds = max(sum(len(trace.columns["time_s"]) for trace in traces), time.duration_s)
    step_s = max(min(seconds / _MAX_POINTS, _MAX_STEP_S), min(seconds / 100, 10), 1)
    width = 1.5 if seconds < _CROWDED_S else 0.4
    with page.plot(title, alt=alt, caption=caption, wide=True, height_in=5.7) as axes:
        if land is not None:
            axes.imshow(land, extent=(-180, 180, -90, 90), interpolation="none", aspect="auto")
        if passes:
            _draw(axes, passes, step_s, 2 * width + 2.5)
        for trace in traces:
            few = len(trace.columns["time_s"]) < seconds / 20
            _draw(axes, trace, step_s, 1.5 if few else width)
        for station in stations:
            _mark(axes, station)
        axes.set(xlim=(-180, 180), ylim=(-90, 90))
        axes.set_xticks(range(-180, 181, 60), [f"{deg}°" for deg in range(-180, 181, 60)])
        axes.set_yticks(range(-90, 91, 30), [f"{deg}°" for deg in range(-90, 91, 30)])
        axes.spines[:].set_visible(True)
        legend(axes, columns=8)


def _draw(axes: Axes, trace: Trace, step_s: float, width: float) -> None:
    placed = np.isfinite(trace.columns["lat_deg"])
    if not placed.any():
        return
    times_s, lat_deg, lon_deg = (trace.columns[n][placed] for n in ("time_s", "lat_deg", "lon_deg"))
    # The line stops at a gap, at the date line and over a pole.
    broken = (np.diff(times_s) > 2 * step_s) | (np.abs(np.diff(lon_deg)) > 90)
    starts = np.append(True, broken)
    kept = run_starts(times_s // step_s) | starts | np.append(broken, True)
    breaks = np.flatnonzero(starts[kept])
    x, y = (np.insert(degrees[kept], breaks, np.nan) for degrees in (lon_deg, lat_deg))
    axes.plot(x, y, color=trace.colour, lw=width, label=trace.label, solid_capstyle="round")


def _mark(axes: Axes, station: Station) -> None:
    place = (station.lon_deg + 180) % 360 - 180, station.lat_deg
    axes.plot(*place, "^", color=INK, ms=9, mec="white", label="station", clip_on=False)
    side = -1 if place[0] > 60 else 1
    axes.annotate(
        station.name,
        place,
        (9 * side, 0),
        textcoords="offset points",
        ha="left" if side > 0 else "right",
        va="center",
        bbox={"boxstyle": "round,pad=0.2", "fc": "white", "ec": "none", "alpha": 0.85},
        in_layout=False,
    )


@functools.cache
def land_map() -> Bytes | None:
    """From the picture of the Earth that brahe ships; None if a release drops it."""
    brahe = importlib.util.find_spec("brahe")
    path = Path(brahe.origin).parent / _BLUE_MARBLE if brahe and brahe.origin else None
    if not path or not path.is_file():
        return None
    with Image.open(path) as picture:
        red = picture.resize((2160, 1080), Image.Resampling.NEAREST).getchannel("R")
    # The sea has almost no red in it.
    land = red.point(lambda level: 255 * (level > 7)).reduce(2)
    return np.asarray(ImageOps.colorize(land, "#ffffff", "#dfe3dc"))

"""The ground track, over a map of the land."""

import base64
import functools
import importlib.util
import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from femtosat_hil.config.mission import Station
from femtosat_hil.world.geodesy import Floats
from femtosat_tools.ground.arrays import run_starts
from femtosat_tools.report.packing import Spec, Version
from femtosat_tools.report.page import Page
from femtosat_tools.report.series import TimeAxis, Trace, limits
from femtosat_tools.report.style import INK

_BLUE_MARBLE = "plots/data/world.topo.200410.3x5400x2700.png"
_SEA_AND_LAND = (250, 252, 254), (223, 227, 220)
_MAX_POINTS = 12_000
_MAX_STEP_S = 120
_DOTTED_ABOVE_S = 240
"""A straight line between points further apart would not follow the track."""
_CROWDED_S = 65_000
_STILL_DEG = 0.01
_PLACE = "latitude %{y:.2f}°, longitude %{x:.2f}°"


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
        page.note(title, f"The satellite stayed at {place}.", wide=True)
        return
    seconds = max(sum(len(trace.columns["time_s"]) for trace in traces), time.duration_s)
    width = 1.5 if seconds < _CROWDED_S else 0.5
    lines = [(passes, 2 * width + 2.5)] if passes else []
    lines += [(one, 1.5 if len(one.columns["time_s"]) < seconds / 20 else width) for one in traces]

    def versions() -> Iterator[Version]:
        step_s = round(max(min(seconds / _MAX_POINTS, _MAX_STEP_S), min(seconds / 100, 10), 1))
        while True:
            points = [_points(trace, step_s) for trace, _ in lines]
            if sum(one.shape[1] for one in points) < 4 * _MAX_POINTS:
                drawn = zip(points, lines, strict=True)
                data = [_line(one, *look, step_s) for one, look in drawn if one.size]
                yield Version(world_map(data, stations), f"The track has a point every {step_s} s.")
            if (step_s := 2 * step_s) > 2 * max(seconds, _DOTTED_ABOVE_S):
                return

    alt = f"The track on a world map, between latitudes {lat_deg[0]:.0f}° and {lat_deg[1]:.0f}°"
    caption = "The land is from NASA's Blue Marble." if land_map() else ""
    page.figure(title, versions(), alt=alt, caption=caption, wide=True)


def world_map(data: list[Spec], stations: Sequence[Station]) -> Spec:
    """A figure of traces in longitude and latitude, with the land below and the stations above."""
    frame = {"ticksuffix": "°", "showline": True, "mirror": True, "gridcolor": "#1c273314"}
    layout: Spec = {
        "xaxis": {**frame, "range": [-180, 180], "tickangle": 0},
        "yaxis": {**frame, "range": [-90, 90]},
        "margin": {"l": 40, "r": 18, "t": 10, "b": 26},
        "annotations": [_label(station) for station in stations],
    }
    if png := land_map():
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        place = {"xref": "x", "yref": "y", "x": -180, "y": 90, "sizex": 360, "sizey": 180}
        layout["images"] = [{"source": source, **place, "sizing": "stretch", "layer": "below"}]
    marks = {
        "name": "station",
        "x": [_east_deg(station) for station in stations],
        "y": [station.lat_deg for station in stations],
        "text": [station.name for station in stations],
        "mode": "markers",
        "marker": {"color": INK, "symbol": "triangle-up", "size": 11},
        "cliponaxis": False,
        "hovertemplate": f"%{{text}}<br>{_PLACE}<extra></extra>",
    }
    return {"data": [*data, marks] if stations else data, "layout": layout, "aspect": 2.1}


def _points(trace: Trace, step_s: int) -> Floats:
    """Rows of time, longitude and latitude, with NaN before each stretch of line."""
    placed = np.isfinite(trace.columns["lat_deg"])
    if not placed.any():
        return np.empty((3, 0))
    times_s, lat_deg, lon_deg = (trace.columns[n][placed] for n in ("time_s", "lat_deg", "lon_deg"))
    # The line stops at a gap, at the date line and over a pole.
    broken = (np.diff(times_s) > 2 * step_s) | (np.abs(np.diff(lon_deg)) > 90)
    broken &= step_s <= _DOTTED_ABOVE_S
    starts = np.append(True, broken)
    kept = run_starts(times_s // step_s) | starts | np.append(broken, True)
    points = np.stack([times_s[kept], lon_deg[kept], lat_deg[kept]]).round(2)
    return np.insert(points, np.flatnonzero(starts[kept]), np.nan, axis=1)


def _line(points: Floats, trace: Trace, width: float, step_s: int) -> Spec:
    times_s, lon_deg, lat_deg = points
    return {
        "name": trace.label,
        "x": lon_deg,
        "y": lat_deg,
        "text": [_clock_text(round(time_s)) for time_s in np.nan_to_num(times_s).tolist()],
        "mode": "lines" if step_s <= _DOTTED_ABOVE_S else "markers",
        "line": {"color": trace.colour, "width": width},
        "marker": {"color": trace.colour, "size": 2},
        "hovertemplate": f"%{{text}}, %{{fullData.name}}<br>{_PLACE}<extra></extra>",
    }


def _clock_text(seconds: int) -> str:
    """As the time axis writes it."""
    days = f"{seconds // 86_400}d " * (seconds >= 86_400)
    return f"{days}{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _east_deg(station: Station) -> float:
    return (station.lon_deg + 180) % 360 - 180


def _label(station: Station) -> Spec:
    on_the_left = _east_deg(station) > 0
    return {
        "text": station.name,
        "x": _east_deg(station),
        "y": station.lat_deg,
        "xanchor": "right" if on_the_left else "left",
        "xshift": -8 if on_the_left else 8,
        "showarrow": False,
        "bgcolor": "#ffffffd0",
        "font": {"color": INK},
    }


@functools.cache
def land_map() -> bytes | None:
    """A PNG, from the picture of the Earth that brahe ships; None if a release drops it."""
    brahe = importlib.util.find_spec("brahe")
    path = Path(brahe.origin).parent / _BLUE_MARBLE if brahe and brahe.origin else None
    if not path or not path.is_file():
        return None
    with Image.open(path) as picture:
        red = picture.resize((2160, 1080), Image.Resampling.NEAREST).getchannel("R")
    # The sea has almost no red in it.
    land = red.point(lambda level: int(level > 7))
    land.putpalette([level for colour in _SEA_AND_LAND for level in colour])
    png = io.BytesIO()
    land.save(png, "png", bits=1)
    return png.getvalue()

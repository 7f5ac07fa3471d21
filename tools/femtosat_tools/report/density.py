"""Density against altitude, from positions and from acceleration."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from femtosat_hil.config.mission import Atmosphere
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.truth import World
from femtosat_tools.ground.arrays import Columns
from femtosat_tools.report.packing import Spec
from femtosat_tools.report.page import Page
from femtosat_tools.report.retrieval import (
    ACCELERATION,
    POSITIONS,
    Retrieval,
)
from femtosat_tools.report.style import GREEN, GREY, INK, SILVER

_TITLE = "Density against altitude"
_MAX_POINTS = 1500
_TRUTH_STEP_S = 10
_HEIGHT_PX = 380
_MARKERS: dict[str, Spec] = {
    ACCELERATION: {"symbol": "circle", "size": 4},
    POSITIONS: {"symbol": "diamond", "size": 9, "line": {"color": "white", "width": 0.5}},
}


class TrueAir(NamedTuple):
    world: World
    flown: Columns
    """`density_kg_m3` and `alt_m` along the whole flight."""


class _Series(NamedTuple):
    label: str
    colour: str
    method: str
    rows: pl.DataFrame


def density(
    page: Page, retrievals: list[Retrieval], assumed: str, truth: TrueAir | None = None
) -> None:
    """`assumed` says what the retrieval was told."""
    findings = retrievals[0].finding
    if any(r.finding != findings for r in retrievals):
        findings = "; ".join(f"for {r.label}, {r.finding}" for r in retrievals)
    found = list(_series(retrievals))
    if not found:
        page.note(_TITLE, f"There is no density: {findings}.", wide=True)
        return
    alt = f"Density on a logarithmic axis against altitude: {findings}"
    heights_km = np.concatenate([series.rows["alt_m"] for series in found]) / 1e3
    data = [_points(one, "density_kg_m3", pl.col("sigma_kg_m3"), len(found)) for one in found]
    if truth:
        data.insert(0, _true_range(truth.flown["alt_m"] / 1e3, truth.flown["density_kg_m3"]))
        heights_km = np.append(heights_km, truth.flown["alt_m"] / 1e3)
    margin_km = max(0.05 * np.ptp(heights_km), 1)
    span_km = [heights_km.min() - margin_km, heights_km.max() + margin_km]

    def figure(data: list[Spec], across: Spec, value: str) -> Spec:
        hover = {"hovertemplate": f"%{{fullData.name}}<br>{value} at %{{y:.1f}} km<extra></extra>"}
        yaxis = {"title": {"text": "Altitude, km"}, "range": span_km}
        layout = {"xaxis": across, "yaxis": yaxis, "height": _HEIGHT_PX}
        return {"data": [hover | trace for trace in data], "layout": layout}

    ticks = {"tickformat": ".2~e", "minorloglabels": "complete", "automargin": True, "nticks": 4}
    across: Spec = {"title": {"text": "Density, kg/m³"}, "type": "log", **ticks}
    caption = f"{findings[0].upper()}{findings[1:]}."
    page.figure(_TITLE, figure(data, across, "%{x:.3g} kg/m³"), alt=alt, caption=caption)

    median = np.median(np.concatenate([series.rows["residual_percent"] for series in found]))
    text = f"The median is {median:+.1f} %"
    true = [_true_means_kg_m3(truth.world, series.rows) for series in found] if truth else []
    scores = "".join(map(_score, found, true))
    sigma = 100 * pl.col("sigma_kg_m3") / pl.col("model_kg_m3")
    data = [_points(series, "residual_percent", sigma, len(found)) for series in found]
    data += map(_true_ticks, found, true)
    across = {"title": {"text": "Above the model, %"}, "zeroline": True, "zerolinecolor": GREY}
    page.figure(
        "Difference from the NRLMSISE-00 model",
        figure(data, across, "%{x:+.1f} %"),
        alt=f"Density's difference from the model against altitude. {text}",
        caption=f"{text}, and bars are one standard deviation. {scores}{assumed}",
    )


def _series(retrievals: list[Retrieval]) -> Iterator[_Series]:
    """Colour tells the satellites apart, or the methods if there is only one satellite."""
    for label, colour, rows, _ in retrievals:
        for method in _MARKERS:
            if rows is None or (own := rows.filter(method=method)).is_empty():
                continue
            if len(retrievals) > 1:
                yield _Series(f"{label}, {method}", colour, method, own)
            else:
                yield _Series(method, GREEN if method == POSITIONS else colour, method, own)


def _true_means_kg_m3(world: World, rows: pl.DataFrame) -> Floats:
    """Each row's truth is the mean over time of the density along the track, over all its span."""
    means = []
    for middle_s, span_s in rows.select("gps_time_s", "span_s").iter_rows():
        count = math.ceil(span_s / _TRUTH_STEP_S)
        times_s = middle_s - world.start_gps_s + span_s * ((np.arange(count) + 0.5) / count - 0.5)
        means.append(world.truth(times_s).density_kg_m3.mean())
    return np.array(means)


def _score(series: _Series, true_kg_m3: Floats) -> str:
    percent = 100 * (series.rows["density_kg_m3"].to_numpy() / true_kg_m3 - 1)
    rms, worst = math.sqrt(np.mean(percent**2)), np.abs(percent).max()
    misses = f"miss the truth by {rms:.1f} % RMS, {worst:.1f} % at worst"
    return f"Estimates from {series.method} {misses}. "


def _true_ticks(series: _Series, true_kg_m3: Floats) -> Spec:
    percent = 100 * (true_kg_m3 / series.rows["model_kg_m3"].to_numpy() - 1)
    shown = slice(None, None, math.ceil(len(percent) / _MAX_POINTS))
    alt_km = series.rows["alt_m"].to_numpy() / 1e3
    marker = {"symbol": "line-ns-open", "color": INK, "size": 6}
    place = {"x": percent[shown], "y": alt_km[shown]}
    return {"name": "truth", **place, "mode": "markers", "marker": marker}


def _points(series: _Series, x: str, sigma: pl.Expr, sharing: int) -> Spec:
    """Of too many rows, each run keeps the two that are furthest from the model either way."""
    label, colour, method, rows = series
    if (size := -(-rows.height * sharing // _MAX_POINTS)) > 1:
        run, residual = pl.int_range(pl.len()) // (2 * size), pl.col("residual_percent")
        rows = rows.with_columns(run=run).filter(
            (residual == residual.min().over("run")) | (residual == residual.max().over("run"))
        )
    value, error, alt_km = rows.select(x, sigma, pl.col("alt_m") / 1e3).to_numpy().T
    return {
        "name": label,
        "x": value,
        "y": alt_km,
        "error_x": {"array": error, "color": f"{colour}59", "thickness": 1, "width": 0},
        "mode": "markers",
        "marker": {"color": colour, **_MARKERS[method]},
    }


def _true_range(alt_km: Floats, density_kg_m3: Floats) -> Spec:
    """The densest and the thinnest air that was flown through at each height."""
    order = np.argsort(alt_km)
    starts = np.unique(np.searchsorted(alt_km[order], np.linspace(alt_km.min(), alt_km.max(), 80)))
    layers = np.split(order, starts[1:])
    thinnest = [layer[density_kg_m3[layer].argmin()] for layer in layers]
    densest = [layer[density_kg_m3[layer].argmax()] for layer in reversed(layers)]
    outline = thinnest + densest
    look = {"mode": "lines", "fill": "toself", "line": {"color": SILVER, "width": 1}}
    return {"name": "truth", "x": density_kg_m3[outline], "y": alt_km[outline], **look}


def assumptions(ballistic_m2_kg: float, atmosphere: Atmosphere) -> str:
    weather = f"F10.7 {atmosphere.f107:g}, Ap {atmosphere.ap:g}"
    if atmosphere.space_weather:
        weather = "the bench's space-weather file"
    return f"Cd A/m = {ballistic_m2_kg:.4g} m²/kg, with {weather}"

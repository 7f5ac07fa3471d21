"""Density against altitude, from positions and from acceleration."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from femtosat_hil.config.mission import Atmosphere
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.truth import World
from femtosat_tools.ground.arrays import Columns
from femtosat_tools.report.page import Page
from femtosat_tools.report.retrieval import (
    ACCELERATION,
    POSITIONS,
    USED_COLUMNS,
    Retrieval,
    retrieve,
)
from femtosat_tools.report.style import GREEN, GREY, INK, legend

__all__ = ["USED_COLUMNS", "Retrieval", "TrueAir", "assumptions", "density", "retrieve"]

_TITLE = "Density against altitude"
_MAX_POINTS = 1500
_TRUTH_STEP_S = 10
_MARKERS: dict[str, dict[str, Any]] = {
    ACCELERATION: {"marker": "o", "ms": 2.5, "mew": 0},
    POSITIONS: {"marker": "D", "ms": 5, "mew": 0.5, "mec": "white", "zorder": 3},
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
    caption = f"{findings[0].upper()}{findings[1:]}."
    with page.plot(_TITLE, alt=alt, caption=caption, height_in=4) as axes:
        axes.set(xscale="log", xlabel="kg/m³", ylabel="km")
        if truth:
            _true_range(axes, truth.flown["alt_m"] / 1e3, truth.flown["density_kg_m3"])
        for series in found:
            _points(axes, series, "density_kg_m3", pl.col("sigma_kg_m3"), len(found))
        legend(axes)

    median = np.median(np.concatenate([series.rows["residual_percent"] for series in found]))
    text = f"The median is {median:+.1f} %"
    true = [_true_means_kg_m3(truth.world, series.rows) for series in found] if truth else []
    scores = "".join(map(_score, found, true))
    caption = f"{text}; bars are one sigma. {scores}{assumed}"
    alt = f"Density residual against altitude. {text}"
    with page.plot("Residual from NRLMSISE-00", alt=alt, caption=caption, height_in=4) as residual:
        residual.set(xlabel="%", ylabel="km", ylim=axes.get_ylim())
        residual.axvline(0, color=GREY, lw=0.8)
        for (*_, rows), true_kg_m3 in zip(found, true, strict=False):
            percent = 100 * (true_kg_m3 / rows["model_kg_m3"].to_numpy() - 1)
            shown = slice(None, None, math.ceil(len(percent) / _MAX_POINTS))
            alt_km = rows["alt_m"].to_numpy()[shown] / 1e3
            residual.plot(percent[shown], alt_km, "|", color=INK, ms=4, label="truth", zorder=4)
        sigma = 100 * pl.col("sigma_kg_m3") / pl.col("model_kg_m3")
        for series in found:
            _points(residual, series, "residual_percent", sigma, len(found))
        legend(residual)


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
    return f"Rows from {series.method} miss the truth by {rms:.1f} % RMS, {worst:.1f} % at worst. "


def _points(axes: Axes, series: _Series, x: str, sigma: pl.Expr, sharing: int) -> None:
    """Of too many rows, each run keeps the two that are furthest from the model either way."""
    label, colour, method, rows = series
    if (size := -(-rows.height * sharing // _MAX_POINTS)) > 1:
        run, residual = pl.int_range(pl.len()) // (2 * size), pl.col("residual_percent")
        rows = rows.with_columns(run=run).filter(
            (residual == residual.min().over("run")) | (residual == residual.max().over("run"))
        )
    value, error, alt_km = rows.select(x, sigma, pl.col("alt_m") / 1e3).to_numpy().T
    bars = np.column_stack([value - error, value + error, np.full_like(value, np.nan)])
    axes.plot(bars.ravel(), alt_km.repeat(3), color=colour, lw=0.6, alpha=0.35)
    axes.plot(value, alt_km, ls="", color=colour, label=label, **_MARKERS[method])


def _true_range(axes: Axes, alt_km: Floats, density_kg_m3: Floats) -> None:
    """The densest and the thinnest air that was flown through at each height."""
    order = np.argsort(alt_km)
    starts = np.unique(np.searchsorted(alt_km[order], np.linspace(alt_km.min(), alt_km.max(), 80)))
    layers = np.split(order, starts[1:])
    thinnest = [layer[density_kg_m3[layer].argmin()] for layer in layers]
    densest = [layer[density_kg_m3[layer].argmax()] for layer in reversed(layers)]
    outline = thinnest + densest
    axes.fill(density_kg_m3[outline], alt_km[outline], color=GREY, alpha=0.35, label="truth")


def assumptions(ballistic_m2_kg: float, atmosphere: Atmosphere) -> str:
    weather = f"F10.7 {atmosphere.f107:g}, Ap {atmosphere.ap:g}"
    if atmosphere.space_weather:
        weather = "the bench's space-weather file"
    return f"Cd A/m = {ballistic_m2_kg:.4g} m²/kg, with {weather}"

"""Density against altitude, retrieved from the accelerometers."""

import math
from typing import NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from femtosat_hil.config.mission import Atmosphere
from femtosat_hil.world.geodesy import Floats
from femtosat_tools.ground.arrays import Columns, slices
from femtosat_tools.ground.tables import to_frame
from femtosat_tools.report.page import Page
from femtosat_tools.report.style import GREY, INK, legend

USED_COLUMNS = ("satellite", "gps_time_s", "accel_m_s2", "temp_k", "x_m", "y_m", "z_m", "flags")
MAX_RECORDS_AT_ONCE = 100_000
"""The retrieval needs over 500 bytes a record, so a long flight is taken in equal parts."""

_TITLE = "Density against altitude"
_MAX_POINTS = 1500
_MAX_CAUSE = 200


class Retrieval(NamedTuple):
    label: str
    colour: str
    rows: pl.DataFrame | None
    """Those with a density; None if there are none."""
    finding: str


def retrieve(
    label: str,
    colour: str,
    records: Columns,
    housekeeping: Columns,
    ballistic_m2_kg: float,
    atmosphere: Atmosphere,
) -> Retrieval:
    """For one satellite. Whatever goes wrong becomes the finding: a flight outweighs a plot."""
    if not np.isfinite(records["x_m"]).any():
        return Retrieval(label, colour, None, "no received record has a position")
    from femtosat_tools.density import from_accel

    warnings: list[str] = []
    count = len(records["x_m"])
    parts = slices(count, math.ceil(count / math.ceil(count / MAX_RECORDS_AT_ONCE)))
    try:
        rows = pl.concat(
            from_accel(
                to_frame({name: records[name][part] for name in USED_COLUMNS}),
                to_frame(housekeeping),
                ballistic_m2_kg=ballistic_m2_kg,
                atmosphere=atmosphere,
                warn=warnings.append,
            )
            for part in parts
        )
    except Exception as error:
        cause = str(error).partition("\n")[0][:_MAX_CAUSE] or type(error).__name__
        return Retrieval(label, colour, None, f"the retrieval failed ({cause})")
    if rows.is_empty():
        cause = warnings[-1].partition(": ")[2] if warnings else "there are too few records"
        return Retrieval(label, colour, None, cause)
    found = rows.drop_nulls("density_kg_m3")
    if found.is_empty():
        alt_km = rows["alt_m"].to_numpy().min() / 1e3
        finding = f"drag stayed under the sensors' floor, down to {alt_km:.0f} km"
        return Retrieval(label, colour, None, finding)
    alt_km = found["alt_m"].to_numpy() / 1e3
    finding = (
        f"{found.height:,} of {rows.height:,} averages stand clear of the sensors' floor, "
        f"from {alt_km.max():.0f} down to {alt_km.min():.0f} km"
    )
    return Retrieval(label, colour, found, finding)


def density(
    page: Page, retrievals: list[Retrieval], assumed: str, truth: Columns | None = None
) -> None:
    """`assumed` says what the retrieval was told; `truth` has `density_kg_m3` and `alt_m`."""
    findings = retrievals[0].finding
    if any(r.finding != findings for r in retrievals):
        findings = "; ".join(f"for {r.label}, {r.finding}" for r in retrievals)
    found = [(r.label, r.colour, r.rows) for r in retrievals if r.rows is not None]
    if not found:
        page.note(_TITLE, f"There is no density: {findings}.", wide=True)
        return
    alt = f"Density on a logarithmic axis against altitude: {findings}"
    caption = f"From the accelerometers: {findings}."
    with page.plot(_TITLE, alt=alt, caption=caption, height_in=4) as axes:
        axes.set(xscale="log", xlabel="kg/m³", ylabel="km")
        if truth:
            _true_range(axes, truth["alt_m"] / 1e3, truth["density_kg_m3"])
        for label, colour, rows in found:
            _points(axes, label, colour, rows, "density_kg_m3", pl.col("sigma_kg_m3"), len(found))
        legend(axes)

    median = np.median(np.concatenate([rows["residual_percent"] for _, _, rows in found]))
    text = f"The median is {median:+.1f} %"
    caption = f"{text}; bars are one sigma. {assumed}"
    alt = f"Density residual against altitude. {text}"
    with page.plot("Residual from NRLMSISE-00", alt=alt, caption=caption, height_in=4) as residual:
        residual.set(xlabel="%", ylabel="km", ylim=axes.get_ylim())
        residual.axvline(0, color=INK, lw=0.8)
        sigma = 100 * pl.col("sigma_kg_m3") / pl.col("model_kg_m3")
        for label, colour, rows in found:
            _points(residual, label, colour, rows, "residual_percent", sigma, len(found))
        legend(residual)


def _points(
    axes: Axes, label: str, colour: str, rows: pl.DataFrame, x: str, sigma: pl.Expr, sharing: int
) -> None:
    """Of too many rows, each run keeps the two that are furthest from the model either way."""
    if (size := -(-rows.height * sharing // _MAX_POINTS)) > 1:
        run, residual = pl.int_range(pl.len()) // (2 * size), pl.col("residual_percent")
        rows = rows.with_columns(run=run).filter(
            (residual == residual.min().over("run")) | (residual == residual.max().over("run"))
        )
    value, error, alt_km = rows.select(x, sigma, pl.col("alt_m") / 1e3).to_numpy().T
    bars = np.column_stack([value - error, value + error, np.full_like(value, np.nan)])
    axes.plot(bars.ravel(), alt_km.repeat(3), color=colour, lw=0.6, alpha=0.35)
    axes.plot(value, alt_km, "o", color=colour, ms=2.5, mew=0)
    axes.plot([], [], "o", color=colour, label=label)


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

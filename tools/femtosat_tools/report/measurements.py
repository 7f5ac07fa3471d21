"""Plots of what the satellite measured and stored, which a run and a decode both have."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from femtosat_firmware.page import PAGE_BYTES
from femtosat_firmware.record import ACCEL_SATURATED, ACCEL_STEP_M_S2
from femtosat_tools.report.page import Page
from femtosat_tools.report.series import TimeAxis, Trace, limits
from femtosat_tools.report.style import INK, RED, legend

MIB_PER_PAGE = PAGE_BYTES / 2**20
FIELDS = {"position": "alt_m", "acceleration": "accel_m_s2", "temperature": "temp_k"}
"""What a record may lack, and a column that shows it."""


def altitude(page: Page, time: TimeAxis, traces: list[Trace], truth: Trace | None) -> None:
    title = "Altitude"
    measured = limits(traces, "alt_m")
    if not (span_m := limits([*traces, *filter(None, [truth])], "alt_m")):
        page.note(title, "No record has a position.")
        return
    unit, unit_m = ("km", 1e3) if span_m[1] > 10e3 else ("m", 1.0)
    alt = (
        f"Altitude against time, from {span_m[0] / unit_m:,.0f} to {span_m[1] / unit_m:,.0f} {unit}"
    )
    caption = "Above the WGS-84 ellipsoid." + ("" if measured else " No record has a position.")
    with page.plot(title, alt=alt, caption=caption) as axes:
        _over_truth(axes, time, traces, truth, "alt_m", unit_m)
        axes.set_ylabel(unit)


def acceleration(
    page: Page, time: TimeAxis, traces: list[Trace], truth: Trace | None, saturated: int
) -> None:
    title = "Acceleration"
    full_scale = f"{ACCEL_SATURATED * ACCEL_STEP_M_S2:.2f}\N{NO-BREAK SPACE}m/s²"
    beyond = (
        f" For {saturated:,} s it was beyond the full scale, {full_scale}." if saturated else ""
    )
    if not (span := limits(traces, "accel_m_s2")):
        page.note(title, f"No record has an acceleration to plot.{beyond}")
        return
    alt = f"Measured acceleration against time, from {span[0]:.2g} to {span[1]:.2g} m/s²"
    caption = (
        "Lines are means, and shading reaches the extremes. Noise and bias add to a magnitude, "
        f"so weak drag reads high.{beyond}"
    )
    with page.plot(title, alt=alt, caption=caption) as axes:
        axes.set_yscale("log")
        for label, colour, columns in traces:
            # A reading of zero has no place on a logarithmic axis.
            bins = time.binned(columns["time_s"], columns["accel_m_s2"].clip(ACCEL_STEP_M_S2))
            time.band(axes, bins, colour, width=0, alpha=0.25)
            time.mean_line(axes, bins, colour, label, 1.4)
        if truth:
            accel_m_s2 = truth.columns["accel_m_s2"].clip(ACCEL_STEP_M_S2)
            bins = time.binned(truth.columns["time_s"], accel_m_s2)
            time.mean_line(axes, bins, INK, truth.label, 0.7)
        axes.set_ylabel("m/s²")
        time.label(axes)
        legend(axes)


def temperature(
    page: Page,
    time: TimeAxis,
    traces: list[Trace],
    truth: Trace | None,
    ranges_k: Mapping[str, tuple[float, float]],
) -> None:
    title = "Temperature"
    measured = limits(traces, "temp_k")
    if not (span_k := limits([*traces, *filter(None, [truth])], "temp_k")):
        page.note(title, "No record has a temperature.")
        return
    outside = [
        part
        for part, (low_k, high_k) in ranges_k.items()
        if span_k[0] < low_k or span_k[1] > high_k
    ]
    finding = f"outside the range of: {', '.join(outside)}" if outside else "inside every limit"
    text = f"From {span_k[0]:.1f} to {span_k[1]:.1f} K, {finding}."
    caption = text + ("" if measured else " No record has a temperature.")
    with page.plot(title, alt=f"Temperature against time. {text}", caption=caption) as axes:
        _over_truth(axes, time, traces, truth, "temp_k", 1.0)
        for limit_k in sorted({limit for pair in ranges_k.values() for limit in pair}):
            parts = [part for part, pair in ranges_k.items() if limit_k in pair]
            threshold(axes, limit_k, ", ".join(parts))
        axes.margins(y=0.1)
        axes.set_ylabel("K")


def threshold(axes: Axes, level: float, label: str) -> None:
    axes.axhline(level, color=RED, lw=0.8, ls="--")
    axes.annotate(
        label,
        (0, level),
        (4, 2.5),
        xycoords=axes.get_yaxis_transform(),
        textcoords="offset points",
        color=RED,
        size=8,
    )


def _over_truth(
    axes: Axes, time: TimeAxis, traces: list[Trace], truth: Trace | None, column: str, unit: float
) -> None:
    for trace in (*filter(None, [truth]), *traces):
        bins = time.binned(trace.columns["time_s"], np.divide(trace.columns[column], unit))
        time.band(axes, bins, trace.colour, trace.label, width=4 if trace is truth else 1.6)
    time.label(axes)
    legend(axes)

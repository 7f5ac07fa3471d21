"""Plots of what the satellite measured and stored, which a run and a decode both have."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from femtosat_firmware.page import PAGE_BYTES
from femtosat_firmware.record import ACCEL_SATURATED, ACCEL_STEP_M_S2
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.faults.limits import common_range_k
from femtosat_tools.budget import sensing
from femtosat_tools.journal.entries import State
from femtosat_tools.report.page import Page
from femtosat_tools.report.series import Chart, Limit, Series, Trace, limits
from femtosat_tools.report.style import INK, RED
from femtosat_tools.report.timeline import BLANK, Lane

MIB_PER_PAGE = PAGE_BYTES / 2**20
FIELDS = {"position": "alt_m", "acceleration": "accel_m_s2", "temperature": "temp_k"}
"""What a record may lack, and a column that shows it."""

_GAP_S = 1.5
_FAR_ABOVE = 2


def altitude(page: Page, traces: list[Trace], truth: Trace | None) -> None:
    title = "Altitude"
    measured = limits(traces, "alt_m")
    if not (span_m := limits([*traces, *filter(None, [truth])], "alt_m")):
        page.note(title, "No record has a position.")
        return
    unit, unit_m, decimals = ("km", 1e3, 3) if span_m[1] > 10e3 else ("m", 1.0, 1)
    alt = (
        f"Altitude against time, from {span_m[0] / unit_m:,.0f} to {span_m[1] / unit_m:,.0f} {unit}"
    )
    caption = "Height above the WGS-84 ellipsoid."
    caption += "" if measured else " No record has a position."
    series = [one._replace(values=one.values / unit_m) for one in _over(truth, traces, "alt_m")]
    series = [one._replace(backdrop=False) for one in series]
    page.chart(title, Chart(series, unit, decimals), alt=alt, caption=caption)


def acceleration(
    page: Page, traces: list[Trace], truth: Trace | None, saturated: int, model: BenchConfig
) -> None:
    """`model` describes the sensors. Without a truth, they may not be the ones that flew."""
    title = "Acceleration"
    full_scale = f"{ACCEL_SATURATED * ACCEL_STEP_M_S2:.2f}\N{NO-BREAK SPACE}m/s²"
    beyond = f" For {saturated:,} s it was beyond the full scale, {full_scale}." * bool(saturated)
    if not (span := limits(traces, "accel_m_s2")):
        page.note(title, f"No record has an acceleration to plot.{beyond}")
        return
    series = [one._replace(style="noisy") for one in _over(None, traces, "accel_m_s2")]
    if truth:
        times_s, true_m_s2 = truth.columns["time_s"], truth.columns["accel_m_s2"]
        series.append(Series(truth.label, INK, times_s, true_m_s2, width=1))
    # A reading of zero has no place on a logarithmic axis.
    series = [one._replace(values=one.values.clip(ACCEL_STEP_M_S2)) for one in series]
    floor_m_s2 = sensor_floor_m_s2(model, traces)
    floor = Limit(floor_m_s2, "sensors' floor" if truth else "modelled floor", RED)
    caption = (
        f"Noise and bias make {'the emulated' if truth else 'emulated'} sensors read about "
        f"{floor_m_s2:.2g} m/s² even with no drag. This is their floor."
    )
    if truth and (share := np.mean(true_m_s2 < floor_m_s2 / _FAR_ABOVE)):
        caption += (
            f" For {100 * share:.3g} % of the flight the true drag was under half of the floor, "
            "which is why the readings sit far above the truth there."
        )
    alt = f"Measured acceleration against time, from {span[0]:.2g} to {span[1]:.2g} m/s²"
    chart = Chart(series, "m/s²", 6, [floor] if floor_m_s2 else [], log=True)
    page.chart(title, chart, alt=alt, caption=caption + beyond)


def sensor_floor_m_s2(config: BenchConfig, traces: list[Trace]) -> float:
    temps_k = np.concatenate([trace.columns["temp_k"] for trace in traces])
    temps_k = temps_k[np.isfinite(temps_k)]
    if not len(temps_k):
        return sensing.floor_m_s2(config)
    return sensing.floor_m_s2(config, float(np.median(temps_k)))


def temperature(
    page: Page,
    traces: list[Trace],
    truth: Trace | None,
    ranges_k: Mapping[str, tuple[float, float]],
) -> None:
    title = "Temperature"
    measured_k, true_k = limits(traces, "temp_k"), truth and limits([truth], "temp_k")
    if not (shown_k := measured_k or true_k):
        page.note(title, "No record has a temperature.")
        return
    text = f"Measured from {shown_k[0]:.1f} to {shown_k[1]:.1f} K."
    if not measured_k:
        text = f"No record has a temperature. It was from {shown_k[0]:.1f} to {shown_k[1]:.1f} K."
    least_k, most_k = limits([*traces, *filter(None, [truth])], "temp_k") or shown_k
    if least_k < shown_k[0] - 1 or most_k > shown_k[1] + 1:
        text += f" The truth went beyond that, from {least_k:,.0f} to {most_k:,.0f} K."
    outside = [part for part, (low, high) in ranges_k.items() if least_k < low or most_k > high]
    coldest_k, hottest_k = common_range_k(ranges_k)
    safe = f"{coldest_k:.0f} to {hottest_k:.0f} K"
    finding = f"Every part stayed within its limits, which together allow {safe}."
    if outside:
        which = "every part" if len(outside) == len(ranges_k) else ", ".join(outside)
        finding = f"That is outside the limits of {which}. Only {safe} suits them all."
    lines = [
        Limit(limit_k, _limit_text([part for part, pair in ranges_k.items() if limit_k in pair]))
        for limit_k in sorted({end_k for pair in ranges_k.values() for end_k in pair})
    ]
    chart = Chart(_over(truth, traces, "temp_k"), "K", 2, lines)
    page.chart(title, chart, alt=f"Temperature against time. {text}", caption=f"{text} {finding}")


def lacking(traces: Sequence[Trace], who: str = "") -> Iterator[Lane]:
    """A lane for each measurement that some record lacks."""
    ends_s = np.concatenate([trace.columns["time_s"] for trace in traces])
    order = ends_s.argsort(kind="stable")
    states: list[State] = [("in the record", "good"), ("not in the record", "plain")]
    for what, column in FIELDS.items():
        missing = np.concatenate([np.isnan(trace.columns[column]) for trace in traces])
        if missing.any():
            codes = missing[order].astype(np.int8)
            yield Lane.of_seconds(f"{who}{what}", states, ends_s[order], codes, BLANK)


def _limit_text(parts: list[str]) -> str:
    return f"limit of {', '.join(parts) if len(parts) < 5 else f'{len(parts)} parts'}"


def _over(truth: Trace | None, traces: list[Trace], column: str) -> list[Series]:
    series = [
        Series(label, colour, columns["time_s"], columns[column], gap_s=_GAP_S)
        for label, colour, columns in traces
    ]
    if truth:
        label, colour, columns = truth
        series.insert(
            0, Series(label, colour, columns["time_s"], columns[column], width=4, backdrop=True)
        )
    return series

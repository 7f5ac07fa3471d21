"""The report's panels for SDR recordings: a waterfall, and each frame's measurements."""

from collections.abc import Sequence

import numpy as np

from femtosat_tools.ground.recording.result import COMBINED, DECODED, LOST, Recording
from femtosat_tools.report.page import Page
from femtosat_tools.report.series import Chart, Limit, Series, TimeAxis
from femtosat_tools.report.style import BLUE, GREY, ORANGE, RED
from femtosat_tools.report.wording import counted

MAX_RECORDINGS = 6
MAX_LISTED_FRAMES = 30

_COLOURS = {DECODED: BLUE, COMBINED: ORANGE, LOST: RED}
_RANGE_DB = 10, 60


def recordings(page: Page, found: Sequence[Recording]) -> None:
    for recording in found[:MAX_RECORDINGS]:
        page.heading(f"Recording: {recording.name}")
        _tiles(page, recording)
        _waterfall(page, recording)
        if not len(recording.frames["result"]):
            continue
        if not recording.is_audio:
            wanted_khz = recording.tuning.deviation_hz / 1e3
            with page.along(TimeAxis(recording.duration_s, "the start of the recording")):
                _by_frame(page, recording, "Eb/N0", "eb_n0_db", "dB")
                _by_frame(page, recording, "Carrier offset", "offset_hz", "kHz")
                _by_frame(page, recording, "Deviation", "deviation_hz", "kHz", wanted_khz)
        _table(page, recording)
    if len(found) > MAX_RECORDINGS:
        page.paragraph(f"Only the first {MAX_RECORDINGS} of {len(found):,} recordings are shown.")


def _tiles(page: Page, recording: Recording) -> None:
    results = recording.frames["result"]
    rate = f"{recording.form}, {recording.sample_rate:,.10g} samples a second"
    inverted = int(recording.frames["inverted"].sum())
    polarity = f"{inverted:,} with every bit inverted" if inverted else "by their sync marker"
    lost = f"{counted(int(np.sum(results == LOST)), 'frame')} lost"
    tiles = [
        ("Length", f"{recording.duration_s:,.1f} s", rate),
        ("Frames found", f"{len(results):,}", polarity),
        ("Frames decoded", f"{np.sum(results == DECODED):,}", lost),
    ]
    if len(results) and not recording.is_audio:
        median = "median of the frames"
        tiles += [
            ("Eb/N0", f"{recording.median('eb_n0_db'):.1f} dB", median),
            ("Carrier offset", f"{recording.median('offset_hz') / 1e3:+.1f} kHz", median),
            ("Deviation", f"{recording.median('deviation_hz') / 1e3:.1f} kHz", median),
        ]
    page.tiles(tiles)


def _waterfall(page: Page, recording: Recording) -> None:
    levels_db, duration_s, low_hz, high_hz = recording.waterfall
    if not levels_db.size or not np.ptp(levels_db):
        page.note("Waterfall", "The recording is silent, or too short to draw.", wide=True)
        return
    floor_db, top_db = np.percentile(levels_db, [20, 99])
    step_s, step_khz = np.divide((duration_s, (high_hz - low_hz) / 1e3), levels_db.shape)
    heatmap = {
        "type": "heatmap",
        "z": np.rint(levels_db.T - floor_db).clip(-99, 199).astype(int),
        "x0": step_s / 2,
        "dx": step_s,
        "y0": low_hz / 1e3 + step_khz / 2,
        "dy": step_khz,
        "zmin": 0,
        "zmax": np.clip(top_db - floor_db, *_RANGE_DB),
        "colorscale": "Viridis",
        "colorbar": {"title": {"text": "dB"}, "thickness": 12, "outlinewidth": 0},
        "hovertemplate": "%{z} dB at %{x:.3f} s, %{y:.1f} kHz<extra></extra>",
    }
    layout = {
        "xaxis": {"title": {"text": "Time in the recording, s"}},
        "yaxis": {"title": {"text": "Frequency, kHz"}},
    }
    page.figure(
        "Waterfall",
        {"data": [heatmap], "layout": layout},
        alt=f"Power by time and frequency, over {duration_s:.3g} s",
        caption="Power above the recording's own noise. Bursts merge in a long recording.",
        wide=True,
    )


def _by_frame(
    page: Page,
    recording: Recording,
    title: str,
    column: str,
    unit: str,
    set_to: float | None = None,
) -> None:
    frames = recording.frames
    values = frames[column] / (1e3 if unit == "kHz" else 1)
    text = f"From {values.min():.2f} to {values.max():.2f} {unit}, with a dot for each frame."
    series = []
    for result, colour in _COLOURS.items():
        own = np.flatnonzero(frames["result"] == result)
        own = own[frames["time_s"][own].argsort()]
        series.append(Series(result, colour, frames["time_s"][own], values[own], "dots", width=5))
    expected = [] if set_to is None else [Limit(set_to, "expected", GREY, always=True)]
    chart = Chart(series, unit, 3 if unit == "kHz" else 1, expected)
    page.chart(title, chart, alt=f"{title} against time. {text}", caption=text, wide=True)


def _table(page: Page, recording: Recording) -> None:
    frames, count = recording.frames, len(recording.frames["result"])
    columns = {
        "Time, s": ("time_s", ".4f"),
        "Eb/N0, dB": ("eb_n0_db", ".1f"),
        "Offset, Hz": ("offset_hz", "+,.0f"),
        "Deviation, Hz": ("deviation_hz", ",.0f"),
        "Bytes repaired": ("repaired_bytes", "d"),
        "Result": ("result", "s"),
    }
    caption = "'--frame-table FILE' writes every frame."
    if recording.is_audio:
        del columns["Eb/N0, dB"], columns["Offset, Hz"], columns["Deviation, Hz"]
        caption = f"Audio does not show Eb/N0, the carrier or the deviation. {caption}"
    if count > MAX_LISTED_FRAMES:
        caption = f"The first {MAX_LISTED_FRAMES} of {count:,}. {caption}"
    rows = (
        [format(frames[name][row], style) for name, style in columns.values()]
        for row in range(min(count, MAX_LISTED_FRAMES))
    )
    page.table("Frames", [*columns], rows, align="r" * len(columns), caption=caption, wide=True)

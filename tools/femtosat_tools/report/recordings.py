"""The report's panels for SDR recordings: a waterfall, and each frame's measurements."""

from collections.abc import Sequence

import numpy as np

from femtosat_tools.ground.recording.result import COMBINED, DECODED, LOST, Recording
from femtosat_tools.report.page import Page
from femtosat_tools.report.style import BLUE, GREY, ORANGE, RED, legend

MAX_RECORDINGS = 6
MAX_PLOTTED_FRAMES = 1500
MAX_LISTED_FRAMES = 30

_STYLES = {DECODED: (BLUE, "o"), COMBINED: (ORANGE, "s"), LOST: (RED, "x")}
_TIME = "Time in the recording, s"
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
            _by_frame(page, recording, "Eb/N0", "eb_n0_db", "dB")
            _by_frame(page, recording, "Carrier offset", "offset_hz", "kHz")
            _by_frame(page, recording, "Deviation", "deviation_hz", "kHz", wanted_khz)
        _table(page, recording)
    if len(found) > MAX_RECORDINGS:
        page.paragraph(f"Only the first {MAX_RECORDINGS} of {len(found):,} recordings are shown.")


def _tiles(page: Page, recording: Recording) -> None:
    results = recording.frames["result"]
    rate = f"{recording.sample_rate / 1e3:,.6g} kS/s, {recording.form}"
    tiles = [
        ("Length", f"{recording.duration_s:,.1f} s", rate),
        ("Frames found", f"{len(results):,}", f"inverted {recording.frames['inverted'].sum():,}"),
        ("Decoded", f"{np.sum(results == DECODED):,}", f"lost {np.sum(results == LOST):,}"),
    ]
    if len(results) and not recording.is_audio:
        tiles += [
            ("Eb/N0", f"{recording.median('eb_n0_db'):.1f} dB", "median"),
            ("Offset", f"{recording.median('offset_hz') / 1e3:+.1f} kHz", "median"),
            ("Deviation", f"{recording.median('deviation_hz') / 1e3:.1f} kHz", "median"),
        ]
    page.tiles(tiles)


def _waterfall(page: Page, recording: Recording) -> None:
    levels_db, duration_s, low_hz, high_hz = recording.waterfall
    if not levels_db.size or not np.ptp(levels_db):
        page.note("Waterfall", "The recording is silent, or too short to draw.")
        return
    floor_db, top_db = np.percentile(levels_db, [20, 99])
    with page.plot(
        "Waterfall",
        alt=f"Power by time and frequency, over {duration_s:.3g} s",
        caption="Power over the recording's own floor. Bursts merge in a long recording.",
    ) as axes:
        image = axes.imshow(
            levels_db.T - floor_db,
            extent=(0, duration_s, low_hz / 1e3, high_hz / 1e3),
            origin="lower",
            aspect="auto",
            interpolation="none",
            vmin=0,
            vmax=np.clip(top_db - floor_db, *_RANGE_DB),
        )
        axes.figure.colorbar(image, label="dB", pad=0.02)
        axes.grid(visible=False)
        axes.set(xlim=(0, recording.duration_s), xlabel=_TIME, ylabel="kHz")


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
    step = -(-len(values) // MAX_PLOTTED_FRAMES)
    text = f"From {values.min():.2f} to {values.max():.2f} {unit}."
    caption = f"{text} One frame in {step} is drawn." if step > 1 else text
    with page.plot(title, alt=f"{title} of each frame. {text}", caption=caption) as axes:
        for result, (colour, marker) in _STYLES.items():
            if len(rows := np.flatnonzero(frames["result"] == result)[::step]):
                times_s = frames["time_s"][rows]
                axes.plot(times_s, values[rows], marker, color=colour, markersize=3, label=result)
        if set_to is not None:
            axes.axhline(set_to, color=GREY, linestyle="--", label="expected")
        axes.set(xlim=(0, recording.duration_s), xlabel=_TIME, ylabel=unit)
        legend(axes)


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

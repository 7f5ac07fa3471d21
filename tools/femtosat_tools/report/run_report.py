"""report.html for a run, where the bench knows the truth."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from femtosat_firmware.page import PAGES_PER_SECTOR
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.faults.limits import CHECK_INTERVAL_S, temp_ranges_k
from femtosat_hil.world.link import required_eb_n0_db
from femtosat_tools.ground.arrays import Columns
from femtosat_tools.progress import span_text
from femtosat_tools.report import measurements, run_verdict
from femtosat_tools.report.density import Retrieval, assumptions, density, retrieve
from femtosat_tools.report.ground_track import ground_track, land_map
from femtosat_tools.report.measurements import MIB_PER_PAGE, threshold
from femtosat_tools.report.page import Page
from femtosat_tools.report.run_data import FATE_LABELS, RECEIVED, fate_colour, measured, true_flight
from femtosat_tools.report.series import TimeAxis, Trace
from femtosat_tools.report.style import BLUE, GREEN, GREY, INK, MINT, ORANGE, PINK, RED, legend
from femtosat_tools.report.timeline import Row, timeline
from femtosat_tools.runs.flying import SAMPLE_INTERVAL_S, Flown
from femtosat_tools.runs.summary import headline

_WANTED_BER = 1e-6


def run_report(
    flown: Flown, summary: dict[str, Any], records: Columns, housekeeping: Columns
) -> Page:
    """`records` and `housekeeping` are what the ground decoded from the downlink."""
    config = flown.bench.config
    in_orbit = config.world == "orbit"
    # These two each need some 60 MB for a moment, so they go while little else is held.
    if in_orbit:
        land_map()
    retrieval = _retrieve(config, records, housekeeping)
    traces, saturated = measured(flown)
    page = Page("femtosat run", headline(summary))
    run_verdict.verdict(page, summary, config, traces)
    run_verdict.accounting(page, summary, config)
    if not flown.duration_s:
        return page

    start = summary["world_start_utc"].replace("T", " ").replace("Z", " UTC")
    time = TimeAxis(
        flown.duration_s, start if in_orbit and not config.real_devices else "the start"
    )
    truth = true_flight(flown)

    def truth_for(device: str) -> Trace | None:
        """Only an emulator senses the bench's world."""
        return truth if getattr(config, device).backend == "emulated" else None

    page.heading("Measurements")
    measurements.altitude(page, time, traces, truth_for("gnss"))
    measurements.acceleration(page, time, traces, truth_for("accelerometers"), saturated)
    measurements.temperature(
        page, time, traces, truth_for("thermometers"), temp_ranges_k(config.devices)
    )
    _stations(page, flown, summary)
    if truth_for("gnss"):
        tracks = [_unmeasured(truth, traces), *traces]
        ground_track(page, time, tracks, _in_view(flown, summary, truth), config.stations)
    else:
        ground_track(page, time, traces, None, config.stations)

    page.heading("Link, flash and battery")
    _link_margin(page, time, flown)
    _flash_fill(page, time, flown)
    _battery(page, time, flown, summary["battery"])
    faults_s = _faults(flown)
    _fault_table(page, faults_s)

    page.heading("Faults and gaps")
    timeline(page, time, _timeline_rows(flown, summary, traces, faults_s))

    page.heading("Air density")
    assumed = f"Assumes {assumptions(config.satellite.ballistic_m2_kg, config.atmosphere)}."
    if (factor := config.atmosphere.density_factor) != 1:
        assumed += f" The true residual, which it was not told, is {100 * (factor - 1):+.3g} %."
    density(page, [retrieval], assumed, truth.columns)
    return page


def _retrieve(config: BenchConfig, records: Columns, housekeeping: Columns) -> Retrieval:
    if config.world != "orbit":
        return Retrieval(RECEIVED, BLUE, None, "the satellite lay on a table")
    if (config.accelerometers.backend, config.gnss.backend) != ("emulated", "emulated"):
        return Retrieval(RECEIVED, BLUE, None, "only emulated sensors fly the bench's orbit")
    if not len(records["satellite"]):
        return Retrieval(RECEIVED, BLUE, None, "no record reached the ground")
    model = config.atmosphere
    return retrieve(RECEIVED, BLUE, records, housekeeping, config.satellite.ballistic_m2_kg, model)


def _unmeasured(truth: Trace, traces: list[Trace]) -> Trace:
    """The true track, where no record has a position."""
    times_s = truth.columns["time_s"]
    placed = np.zeros(int(times_s[-1]) + 2, bool)
    for _, _, columns in traces:
        seconds = columns["time_s"][np.isfinite(columns["lat_deg"])].round().astype(int)
        placed[seconds.clip(0, len(placed) - 1)] = True
    kept = ~placed[times_s.astype(int)]
    return Trace("truth, with no fix", GREY, {n: c[kept] for n, c in truth.columns.items()})


def _passes_s(flown: Flown, summary: dict[str, Any]) -> list[tuple[float, float]]:
    start_s = flown.bench.computer.ledger.start_s
    return [(one["start_s"] - start_s, one["end_s"] - start_s) for one in summary["passes"]]


def _in_view(flown: Flown, summary: dict[str, Any], truth: Trace) -> Trace:
    kept = np.zeros(len(truth.columns["time_s"]), bool)
    for span_s in _passes_s(flown, summary):
        kept[slice(*truth.columns["time_s"].searchsorted(span_s))] = True
    return Trace("pass", MINT, {name: column[kept] for name, column in truth.columns.items()})


def _stations(page: Page, flown: Flown, summary: dict[str, Any]) -> None:
    title, stations = "Stations", flown.bench.config.stations
    if not stations:
        page.note(title, "The bench has no station.")
        return
    index, heard = np.asarray(flown.frames.station), np.asarray(flown.frames.heard, bool)
    rows: list[list[str | int]] = []
    for n, station in enumerate(stations):
        own = [one for one in summary["passes"] if one["station"] == station.name]
        in_view = span_text(sum(one["end_s"] - one["start_s"] for one in own))
        frames = heard[index == n]
        rows.append([station.name, len(own), in_view, int(frames.sum()), int(np.sum(~frames))])
    caption = f"Frames sent with no station in view: {np.sum(index < 0):,}."
    if "radio" in summary["real_devices"]:
        caption = "A real radio's frames do not pass through the bench, and are not counted."
    header = "Station", "Passes", "In view", "Frames heard", "Missed"
    page.table(title, header, rows, caption=caption)


def _link_margin(page: Page, time: TimeAxis, flown: Flown) -> None:
    title, frames = "Link margin", flown.frames
    needed_db = required_eb_n0_db(_WANTED_BER)
    margin_db = np.asarray(frames.eb_n0_db) - needed_db
    in_view = np.isfinite(margin_db)
    if "radio" in flown.bench.config.real_devices:
        page.note(title, "The radio was real, so the bench did not see its frames.")
        return
    if not in_view.any():
        page.note(title, "No frame was sent with a station in view.")
        return
    times_s = np.asarray(frames.time_s) - flown.bench.computer.ledger.start_s
    heard = np.asarray(frames.heard, bool)
    span = f"From {margin_db[in_view].min():.1f} to {margin_db[in_view].max():.1f} dB"
    caption = f"{span} over the Eb/N0 of {needed_db:.1f} dB that gives one wrong bit in a million."
    with page.plot(title, alt=f"Link margin against time. {span}", caption=caption) as axes:
        for label, colour, own in (("heard", BLUE, heard), ("missed", RED, ~heard)):
            time.band(axes, time.binned(times_s[own], margin_db[own]), colour, label)
        threshold(axes, 0, "no margin")
        axes.set_ylabel("dB")
        time.label(axes)
        legend(axes)


def _flash_fill(page: Page, time: TimeAxis, flown: Flown) -> None:
    title = "Flash fill"
    times_s = np.arange(len(flown.flash_fill_pages)) * SAMPLE_INTERVAL_S
    times_s = np.append(times_s, flown.duration_s)
    pages = np.array(
        [
            [*flown.flash_fill_pages, flown.last_housekeeping.get("flash_fill", -1)],
            [*flown.unsent_pages, flown.last_housekeeping.get("unsent_pages", -1)],
        ],
        float,
    )
    ring_pages = flown.bench.config.flight.log_sectors * PAGES_PER_SECTOR
    fill, unsent = np.where(pages < 0, np.nan, 100 * pages / ring_pages)
    ring = f"{ring_pages * MIB_PER_PAGE:.3g} MiB ring"
    text = f"At most {np.nanmax(fill):.3g} % of the {ring} was in use."
    with page.plot(title, alt=f"Flash fill against time. {text}", caption=text) as axes:
        axes.fill_between(times_s / time.unit_s, fill, color=BLUE, alpha=0.3, lw=0, label="in use")
        axes.plot(times_s / time.unit_s, unsent, color=ORANGE, label="not yet sent to a station")
        axes.set_ylim(bottom=0)
        axes.set_ylabel("% of the ring")
        time.label(axes)
        legend(axes)


def _battery(page: Page, time: TimeAxis, flown: Flown, battery: dict[str, Any]) -> None:
    title, bench = "Battery", flown.bench
    if bench.config.real_devices:
        page.note(title, "Real devices are not metered, so the battery's life is not known.")
        return
    spent_wh = np.append(np.asarray(bench.limits.spent_j) / 3600, sum(battery["used_wh"].values()))
    times_s = np.append(np.arange(len(spent_wh) - 1) * CHECK_INTERVAL_S, bench.time_s)
    text = f"Drew {spent_wh[-1]:.3g} Wh, at a mean of {1e3 * battery['mean_w']:.0f} mW."
    if battery["empty_s"] is not None:
        lasts = "was spent after" if battery["ran_out"] else "would last"
        text += f" The battery {lasts} {span_text(battery['empty_s'])}."
    with page.plot(title, alt=f"Energy drawn against time. {text}", caption=text) as axes:
        axes.plot(times_s / time.unit_s, spent_wh, color=BLUE, label="energy drawn", lw=2)
        threshold(axes, battery["usable_wh"], f"usable, {battery['usable_wh']:g} Wh")
        axes.set_ylim(0, 1.08 * max(battery["usable_wh"], spent_wh[-1]))
        axes.set_ylabel("Wh")
        time.label(axes)
        legend(axes)


def _faults(flown: Flown) -> dict[str, list[tuple[float, float]]]:
    """When each kind began and ended, within the flight."""
    start_s = flown.bench.computer.ledger.start_s
    spans_s = defaultdict(list)
    for event in flown.bench.injector.events:
        first_s, last_s = (
            min(max(time_s - start_s, 0), flown.duration_s)
            for time_s in (event.start_s, event.end_s)
        )
        spans_s[event.kind].append((first_s, last_s))
    return dict(sorted(spans_s.items()))


def _fault_table(page: Page, faults_s: dict[str, list[tuple[float, float]]]) -> None:
    if not faults_s:
        page.note("Faults", "None was injected, and no part stopped from heat or cold.")
        return
    rows: list[list[str | int]] = []
    for kind, spans_s in faults_s.items():
        longest_s = max(end_s - start_s for start_s, end_s in spans_s)
        longest = span_text(longest_s) if longest_s else "–"
        rows.append([kind, len(spans_s), span_text(spans_s[0][0]), longest])
    page.table("Faults", ("Kind", "Count", "First at", "Longest"), rows)


def _timeline_rows(
    flown: Flown,
    summary: dict[str, Any],
    traces: list[Trace],
    faults_s: dict[str, list[tuple[float, float]]],
) -> Iterator[Row]:
    account, ledger = flown.account, flown.bench.computer.ledger
    colours = list(FATE_LABELS)
    for name in sorted(account.fate_names, key=lambda name: colours.index(fate_colour(name))):
        times_s = account.times_s[account.fates == account.fate_names.index(name)]
        label = f"lost: {name}" if name in account.lost else name
        yield Row.of_seconds(label, fate_colour(name), times_s - ledger.start_s)
    for what, column in measurements.FIELDS.items():
        times = [t.columns["time_s"][np.isnan(t.columns[column])] for t in traces]
        yield Row.of_seconds(f"record with no {what}", GREY, np.concatenate(times))
    yield Row.of_spans("station in view", GREEN, _passes_s(flown, summary))
    yield Row.of_seconds("boot", INK, np.array(ledger.boots_s) - ledger.start_s)
    for kind, spans_s in faults_s.items():
        yield Row.of_spans(kind, PINK, spans_s)

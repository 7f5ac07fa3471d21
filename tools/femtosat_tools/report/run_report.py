"""report.html for a run, where the bench knows the truth."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from femtosat_drivers.gps_time import unix_from_gps
from femtosat_firmware.page import PAGES_PER_SECTOR
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.faults.limits import CHECK_INTERVAL_S, temp_ranges_k
from femtosat_hil.world.link import required_eb_n0_db
from femtosat_tools.ground.arrays import Columns
from femtosat_tools.journal.entries import Change, Journal, Tone
from femtosat_tools.progress import span_text
from femtosat_tools.report import measurements, run_verdict
from femtosat_tools.report.density import TrueAir, assumptions, density
from femtosat_tools.report.ground_track import ground_track, land_map
from femtosat_tools.report.measurements import MIB_PER_PAGE
from femtosat_tools.report.page import Page
from femtosat_tools.report.retrieval import Retrieval, retrieve
from femtosat_tools.report.run_data import RECEIVED, fate_colour, measured, true_flight
from femtosat_tools.report.series import Chart, Limit, Series, TimeAxis, Trace
from femtosat_tools.report.style import BLUE, GREY, MINT, ORANGE, RED
from femtosat_tools.report.timeline import BLANK, Lane, lanes_of
from femtosat_tools.runs.flying import SAMPLE_INTERVAL_S, Ending, Flown
from femtosat_tools.runs.summary import headline

_WANTED_BER = 1e-6
_FATE_TONES: dict[str, Tone] = {BLUE: "good", ORANGE: "warning"}


def run_report(
    flown: Flown,
    summary: dict[str, Any],
    records: Columns,
    housekeeping: Columns,
    journal: Journal,
) -> Page:
    """`records` and `housekeeping` are what the ground decoded from the downlink."""
    config = flown.bench.config
    in_orbit = config.world == "orbit"
    journal = journal.counted_from(flown.bench.computer.ledger.start_s)
    # These two each need some 60 MB for a moment, so they go while little else is held.
    if in_orbit:
        land_map()
    retrieval = _retrieve(config, records, housekeeping)
    traces, saturated = measured(flown)
    page = Page("femtosat run", headline(summary))
    run_verdict.verdict(page, summary, config, traces)
    run_verdict.accounting(page, summary, config)
    _stations(page, flown, summary)
    _fault_table(page, _faults(flown))
    time = TimeAxis(max(flown.duration_s, 1), "the start of the flight")
    if in_orbit and not config.real_devices:
        start_gps_s = flown.bench.world.start_gps_s + flown.bench.computer.ledger.start_s
        start = summary["world_start_utc"].replace("T", " ").replace("Z", " UTC")
        time = TimeAxis(time.duration_s, start, unix_from_gps(start_gps_s))
    if not flown.duration_s:
        if journal.events:
            with page.along(time):
                page.journal(journal)
        return page

    truth = true_flight(flown)

    def truth_for(device: str) -> Trace | None:
        """Only an emulator senses the bench's world."""
        return truth if getattr(config, device).backend == "emulated" else None

    page.heading("The flight")
    with page.along(time):
        measurements.altitude(page, traces, truth_for("gnss"))
        measurements.acceleration(page, traces, truth_for("accelerometers"), saturated, config)
        ranges_k = temp_ranges_k(config.devices)
        measurements.temperature(page, traces, truth_for("thermometers"), ranges_k)
        _link_margin(page, flown)
        _flash_fill(page, flown)
        _battery(page, flown, summary["battery"])
        caption = "Even one second leaves a mark, so zoom in to see how long a brief state lasted."
        page.lanes("Records and passes", _lanes(flown, summary, traces), caption=caption)
        page.journal(journal)

    page.heading("Where it flew")
    if truth_for("gnss"):
        tracks = [_unmeasured(truth, traces), *traces]
        ground_track(page, time, tracks, _in_view(flown, summary, truth), config.stations)
    else:
        ground_track(page, time, traces, None, config.stations)

    page.heading("Air density")
    assumed = (
        f"The retrieval assumes {assumptions(config.satellite.ballistic_m2_kg, config.atmosphere)}."
    )
    if (factor := config.atmosphere.density_factor) != 1:
        assumed += (
            f" It was not told the bench's density factor, which adds {100 * (factor - 1):+.3g} %."
        )
    density(page, [retrieval], assumed, TrueAir(flown.bench.world, truth.columns))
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
    header = "Station", "Passes", "Time in view", "Frames heard", "Frames missed"
    page.table(title, header, rows, caption=caption)


def _link_margin(page: Page, flown: Flown) -> None:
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
    caption = (
        f"{span}. The margin is how far each frame's Eb/N0 was above the {needed_db:.1f} dB that "
        "gives one wrong bit in a million."
    )
    series = [
        Series(label, colour, times_s[own], margin_db[own], gap_s=2)
        for label, colour, own in (("heard", BLUE, heard), ("missed", RED, ~heard))
    ]
    chart = Chart(series, "dB", 1, [Limit(0, "no margin")])
    page.chart(title, chart, alt=f"Link margin against time. {span}", caption=caption)


def _flash_fill(page: Page, flown: Flown) -> None:
    title = "Flash fill"
    times_s = np.arange(len(flown.flash_fill_pages), dtype=float) * SAMPLE_INTERVAL_S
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
    size = f"{ring_pages * MIB_PER_PAGE:.3g} MiB"
    if not (fill > 0).any():
        page.note(title, "The bench saw no page of the flash log in use.")
        return
    text = f"At most {np.nanmax(fill):.3g} % of the log's {size} was in use."
    series = [
        Series("in use", BLUE, times_s, fill, "area"),
        Series("not yet sent to a station", ORANGE, times_s, unsent),
    ]
    chart = Chart(series, "%", 3, zero=True)
    caption = f"{text} The bench looks once a minute."
    page.chart(title, chart, alt=f"Flash fill against time. {text}", caption=caption)


def _battery(page: Page, flown: Flown, battery: dict[str, Any]) -> None:
    title, bench = "Battery", flown.bench
    if bench.config.real_devices:
        page.note(title, "Real devices are not metered, so the battery's life is not known.")
        return
    spent_wh = np.append(np.asarray(bench.limits.spent_j) / 3600, sum(battery["used_wh"].values()))
    times_s = np.append(np.arange(len(spent_wh) - 1) * CHECK_INTERVAL_S, bench.time_s)
    usable = f"{battery['usable_wh']:g} Wh"
    text = (
        f"The satellite drew {spent_wh[-1]:.3g} Wh of the usable {usable}, "
        f"at a mean of {1e3 * battery['mean_w']:.0f} mW."
    )
    if battery["empty_s"] is not None and (
        battery["ran_out"] or flown.ending is not Ending.REENTRY
    ):
        lasts = "was spent after" if battery["ran_out"] else "would last"
        text += f" The battery {lasts} {span_text(battery['empty_s'])}."
    series = Series("energy drawn", BLUE, times_s - bench.computer.ledger.start_s, spent_wh, "area")
    chart = Chart([series], "Wh", 5, [Limit(battery["usable_wh"], f"usable, {usable}")], zero=True)
    page.chart(title, chart, alt=f"Energy drawn against time. {text}", caption=text)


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
        page.note("Faults", "No fault was injected, and no part stopped from heat or cold.")
        return
    rows: list[list[str | int]] = []
    for kind, spans_s in faults_s.items():
        longest_s = max(end_s - start_s for start_s, end_s in spans_s)
        longest = span_text(longest_s) if longest_s else "–"
        rows.append([kind, len(spans_s), span_text(spans_s[0][0]), longest])
    page.table("Faults", ("Kind", "Count", "First after", "Longest"), rows)


def _lanes(flown: Flown, summary: dict[str, Any], traces: list[Trace]) -> Iterator[Lane]:
    account, start_s = flown.account, flown.bench.computer.ledger.start_s
    fates = [
        (
            f"lost: {name}" if name in account.lost else name,
            _FATE_TONES.get(fate_colour(name), "bad"),
        )
        for name in account.fate_names
    ]
    ends_s = account.times_s - start_s
    yield Lane.of_seconds("what became of each second", fates, ends_s, account.fates, BLANK)
    yield from measurements.lacking(traces)
    yield from lanes_of(
        Change(time_s, f"pass over {one['station']}", state, "good")
        for one, span_s in zip(summary["passes"], _passes_s(flown, summary), strict=True)
        for time_s, state in zip(span_s, ("in view", ""), strict=True)
    )

"""report.html for a decode, from what was received alone."""

import itertools
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

import numpy as np

from femtosat_drivers.gps_time import unix_from_gps
from femtosat_firmware.housekeeping import DEVICES
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.config.mission import Atmosphere, Satellite
from femtosat_hil.faults.limits import temp_ranges_k
from femtosat_tools.ground.arrays import Array, Columns, run_starts, runs
from femtosat_tools.ground.decoder import Tables
from femtosat_tools.ground.summary import Summary
from femtosat_tools.report import measurements
from femtosat_tools.report.decode_journal import STALE_S, decode_journal
from femtosat_tools.report.density import assumptions, density
from femtosat_tools.report.ground_track import ground_track
from femtosat_tools.report.page import Page
from femtosat_tools.report.recordings import recordings
from femtosat_tools.report.retrieval import USED_COLUMNS, retrieve
from femtosat_tools.report.series import MEASURED, Chart, Series, TimeAxis, Trace
from femtosat_tools.report.style import COLOURS
from femtosat_tools.report.timeline import Lane
from femtosat_tools.report.wording import counted

MAX_PLOTTED_SATELLITES = 6
MAX_PLOTTED_RECORDS = 1_000_000
"""Of each satellite; likewise its rows of housekeeping."""

_MAX_LISTED = 10
_RECORD_COLUMNS = {*USED_COLUMNS, *MEASURED, "boot", "uptime_s"}


def decode_report(tables: Tables) -> Page:
    for _ in tables.records():
        pass  # Reading them completes the summary.
    summary = tables.summary
    latest = {
        satellite: {name: column[-1] for name, column in table.items()}
        for batch in tables.housekeeping()
        for satellite, table in _by_satellite([batch])
    }
    counts = dict.fromkeys(latest, 0) | {n: one.records for n, one in summary.satellites.items()}
    plotted = sorted(sorted(counts, key=lambda n: (-counts[n], n))[:MAX_PLOTTED_SATELLITES])

    names = [name for name, _ in summary.inputs]
    more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
    page = Page("femtosat decode", f"From {', '.join(names[:3])}{more}")
    _verdict(page, summary)
    _accounting(page, summary, len(counts))
    if latest:
        _health(page, latest)
    recordings(page, tables.recordings)
    if not summary.packets and not summary.open_pages:
        return page
    page.heading("The flight")
    if len(plotted) < len(counts):
        page.paragraph(f"The plots show the {len(plotted)} satellites with the most records.")
    if max(counts.values(), default=0) > MAX_PLOTTED_RECORDS:
        page.paragraph(f"The plots show a satellite's first {MAX_PLOTTED_RECORDS:,} records.")
    _plots(page, tables, plotted)
    return page


def _verdict(page: Page, summary: Summary) -> None:
    coverages = summary.satellites.values()
    findings = {
        "Seconds missing between records": sum(one.missing_s for one in coverages),
        "Records with no date": sum(one.undated for one in coverages),
        "Frames too damaged to decode alone": summary.uncorrectable,
        "Frames of a newer format, which need a newer femtosat": summary.unknown_version,
    }
    cautions = [f"{what}: {count:,}." for what, count in findings.items() if count]
    cautions += [f"Note: {note}" for note in summary.notes[:_MAX_LISTED]]
    headline = f"Decoded {summary.records:,} record{'' if summary.records == 1 else 's'}"
    if not summary.records:
        headline = "Decoded housekeeping, but no records" if summary.packets else "Decoded nothing"
    elif not cautions:
        headline += ", with no gaps"
    origin = "A capture does not say whether the devices were real or emulated."
    clean = summary.records and not cautions
    page.verdict(headline, [*cautions, origin], "good" if clean else "warning")


def _accounting(page: Page, summary: Summary, satellites: int) -> None:
    coverages = summary.satellites
    missing_s = sum(one.missing_s for one in coverages.values())
    gaps = sum(one.gap_count for one in coverages.values())
    dated = any(one.records > one.undated for one in coverages.values())
    missing = f"{missing_s:,} s", f"in {counted(gaps, 'gap')}" if gaps else "there are no gaps"
    repeats = f"with {counted(summary.duplicated, 'repeat')}"
    housekeeping = f"{summary.housekeeping_packets:,} of them housekeeping"
    tiles = [
        ("Records", f"{summary.records:,}", f"from {counted(satellites, 'satellite')}"),
        ("Missing", *(missing if dated else ("–", "no record has a date"))),
        ("Frames read", f"{summary.frames:,}", repeats),
        ("Distinct packets", f"{summary.packets:,}", housekeeping),
        ("Frames repaired", f"{summary.corrected:,}", "by their error-correcting code"),
        ("Frames unreadable", f"{summary.uncorrectable:,}", "with damage beyond repair"),
    ]
    if summary.combined:
        tiles.append(("Packets rescued", f"{summary.combined:,}", "by merging damaged copies"))
    if summary.foreign:
        tiles.append(("Frames ignored", f"{summary.foreign:,}", "not in femtosat's format"))
    page.tiles(tiles)
    if coverages:
        rows: list[list[str | int]] = [
            [
                *(str(satellite), _utc(one.first_gps_time_s), _utc(one.last_gps_time_s)),
                *(one.records, one.undated),
                *((one.missing_s, one.gap_count) if one.records > one.undated else "––"),
            ]
            for satellite, one in coverages.items()
        ]
        header = (
            "Satellite",
            "First record",
            "Last record",
            "Records",
            "With no date",
            "Seconds missing",
            "Gaps",
        )
        page.table("Data accounting", header, rows, align="lllrrrr", wide=True)


def _health(page: Page, latest: dict[int, Columns]) -> None:
    def row(satellite: int, status: Columns) -> list[str | int]:
        states = ((device, status[f"{device}_state"]) for device in DEVICES)
        trouble = ", ".join(f"{device} {state}" for device, state in states if state != "ok")
        return [
            *(str(satellite), _utc(float(status["gps_time_s"])), trouble or "all ok"),
            str(status["reset_cause"]).replace("_", " "),
            *(int(status[name]) for name in ("boot_count", "slips", "dropped_records")),
        ]

    header = (
        "Satellite",
        "Made at",
        "Devices",
        "Cause of last boot",
        "Boots",
        "Late records",
        "Dropped records",
    )
    rows = itertools.starmap(row, sorted(latest.items()))
    page.table("Latest housekeeping", header, rows, align="llllrrr", wide=True)


def _plots(page: Page, tables: Tables, plotted: list[int]) -> None:
    colours = dict(zip(plotted, COLOURS, strict=False))
    housekeeping = dict(_by_satellite(tables.housekeeping(), plotted))
    blank = {name: column[:0] for name, column in next(tables.housekeeping()).items()}
    origin_s = _first_gps_s(tables.summary, plotted, housekeeping)
    ballistic_m2_kg, atmosphere = Satellite().ballistic_m2_kg, Atmosphere()

    traces, retrievals, saturated = {}, [], 0
    statuses = {
        satellite: _timed(table, origin_s, table) for satellite, table in housekeeping.items()
    }
    batches = ({name: batch[name] for name in _RECORD_COLUMNS} for batch in tables.records())
    for satellite, records in _by_satellite(batches, plotted):
        style = f"satellite {satellite}", colours[satellite]
        own = housekeeping.get(satellite, blank)
        retrievals.append(retrieve(*style, records, own, ballistic_m2_kg, atmosphere))
        saturated += sum("saturated" in flags for flags in records["flags"].tolist())
        timed = _timed(records, origin_s, records)
        columns = {name: timed[name].astype(np.float32) for name in MEASURED}
        traces[satellite] = Trace(*style, columns | {"time_s": timed["time_s"]})
        if origin_s is None:
            statuses[satellite] = _timed(own, None, records)

    every = [*(trace.columns for trace in traces.values()), *statuses.values()]
    time = TimeAxis(
        max((table["time_s"].max(initial=1) for table in every), default=1),
        "the first boot, with boots laid end to end" if origin_s is None else _utc(origin_s),
        None if origin_s is None else unix_from_gps(origin_s),
    )
    reference, drawn, crowded = BenchConfig(), [*traces.values()], len(plotted) > 1
    with page.along(time):
        measurements.altitude(page, drawn, None)
        measurements.acceleration(page, drawn, None, saturated, reference)
        measurements.temperature(page, drawn, None, temp_ranges_k(reference.devices))
        _flash_fill(page, statuses, colours)
        page.lanes("Records and gaps", _lanes(traces, crowded))
        caption = (
            "A state is drawn from the first housekeeping packet that told of it, so it may have "
            f"begun earlier. A lane is blank after {STALE_S // 60} minutes with no housekeeping."
        ) + " Devices that were always ok are left out." * crowded
        page.journal(decode_journal(statuses, crowded), caption=caption)
    page.heading("Where it flew")
    ground_track(page, time, drawn)
    if retrievals:
        page.heading("Air density")
        assumed = (
            f"The retrieval assumes {assumptions(ballistic_m2_kg, atmosphere)}, as in the "
            "reference mission. 'femtosat density' accepts other values."
        )
        density(page, retrievals, assumed)


def _by_satellite(
    batches: Iterable[Columns], wanted: list[int] | None = None
) -> Iterator[tuple[int, Columns]]:
    """Joins batches that are in order of satellite, holding one satellite at a time."""
    pieces = (
        (int(batch["satellite"][run.start]), {name: column[run] for name, column in batch.items()})
        for batch in batches
        for run in runs(batch["satellite"])
    )
    for satellite, own in itertools.groupby(pieces, key=lambda piece: piece[0]):
        if wanted is None or satellite in wanted:
            yield satellite, _first_rows(piece for _, piece in own)


def _first_rows(pieces: Iterable[Columns]) -> Columns:
    kept: list[Columns] = []
    room = MAX_PLOTTED_RECORDS
    for piece in pieces:
        kept.append({name: column[:room] for name, column in piece.items()})
        if (room := room - len(piece["satellite"])) <= 0:
            break
    return {name: np.concatenate([piece[name] for piece in kept]) for name in kept[0]}


def _first_gps_s(
    summary: Summary, plotted: list[int], housekeeping: dict[int, Columns]
) -> float | None:
    """The start of the first second that has a date, if any has."""
    coverages = (summary.satellites[n] for n in plotted if n in summary.satellites)
    firsts_s = [one.first_gps_time_s for one in coverages]
    firsts_s += [float(table["gps_time_s"][0]) for table in housekeeping.values()]
    dated_s = [time_s for time_s in firsts_s if time_s is not None and np.isfinite(time_s)]
    return min(dated_s) - 1 if dated_s else None


def _timed(table: Columns, origin_s: float | None, fullest: Columns) -> Columns:
    """The rows that have a place on the time axis, with their `time_s`, in its order.

    With no dates at all, each boot starts where the one before it ends in `fullest`.
    """
    if origin_s is not None:
        times_s = table["gps_time_s"] - origin_s
    else:
        boots = _boots(fullest)
        order = np.lexsort((-fullest["uptime_s"], boots))
        lasts = order[run_starts(boots[order])]
        starts_s = np.append(0, fullest["uptime_s"][lasts].cumsum())
        times_s = starts_s[boots[lasts].searchsorted(_boots(table))] + table["uptime_s"]
    order = np.argsort(times_s, kind="stable")[: np.isfinite(times_s).sum()]
    return {name: column[order] for name, column in (table | {"time_s": times_s}).items()}


def _boots(table: Columns) -> Array:
    return table["boot" if "boot" in table else "boot_count"]


def _flash_fill(page: Page, statuses: dict[int, Columns], colours: dict[int, str]) -> None:
    title = "Flash fill"
    statuses = {n: status for n, status in statuses.items() if len(status["time_s"])}
    if not statuses:
        page.note(title, "Only housekeeping tells how full the flash is, and none was received.")
        return
    most_mib = max(one["flash_fill"].max() for one in statuses.values()) * measurements.MIB_PER_PAGE
    text = f"At most {most_mib:.3g} MiB was in use."
    caption = f"{text} Link margin and battery are not in the telemetry."
    series = [
        Series(
            f"satellite {satellite}",
            colours[satellite],
            status["time_s"],
            status["flash_fill"] * measurements.MIB_PER_PAGE,
            gap_s=STALE_S,
        )
        for satellite, status in statuses.items()
    ]
    chart = Chart(series, "MiB", 4, zero=True)
    page.chart(title, chart, alt=f"Flash fill against time. {text}", caption=caption)


def _lanes(traces: dict[int, Trace], crowded: bool) -> Iterator[Lane]:
    for satellite, trace in traces.items():
        who = f"satellite {satellite}: " if crowded else ""
        ends_s = trace.columns["time_s"]
        codes = np.zeros(len(ends_s), np.int8)
        yield Lane.of_seconds(
            f"{who}records", [("received", "good")], ends_s, codes, ("gap", "bad")
        )
        yield from measurements.lacking([trace], who)


def _utc(gps_s: float | None) -> str:
    if gps_s is None or not np.isfinite(gps_s):
        return "undated"
    return f"{datetime.fromtimestamp(unix_from_gps(gps_s), UTC):%Y-%m-%d %H:%M:%S} UTC"

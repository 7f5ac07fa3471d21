"""The files that a run leaves in its output folder."""

import json
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from femtosat_drivers.errors import InputError
from femtosat_drivers.gps_time import unix_from_gps
from femtosat_tools.ground import Decoded, decode
from femtosat_tools.ground.arrays import Columns, slices
from femtosat_tools.ground.tables import housekeeping_path, write_file
from femtosat_tools.journal.entries import Journal
from femtosat_tools.outputs import write_whole
from femtosat_tools.report.run_report import run_report
from femtosat_tools.runs.flying import Flown
from femtosat_tools.runs.summary import summarise
from femtosat_tools.runs.truth_table import write_truth

DOWNLINK = "downlink.bin"
FLASH = "flash.bin"
RECORDS = "records.csv"
TRUTH = "truth.csv"
SUMMARY = "summary.json"
REPORT = "report.html"
TRACE = "bus.trace"
SOFTWARE_LOG = "software.log"
LIVE_BENCH = "live.toml"
ALL = (
    DOWNLINK,
    FLASH,
    RECORDS,
    "records.housekeeping.csv",
    TRUTH,
    SUMMARY,
    REPORT,
    TRACE,
    SOFTWARE_LOG,
    LIVE_BENCH,
)

_BATCH_ROWS = 20_000


def write_results(flown: Flown, journal: Journal, folder: Path) -> dict[str, Any]:
    """Everything but the downlink, which is written during the flight. Returns the summary."""
    bench = flown.bench
    write_whole(folder / FLASH, flown.flash_image)
    summary = summarise(flown)
    write_whole(folder / SUMMARY, json.dumps(summary, indent=2) + "\n")
    first_s = math.floor(bench.computer.ledger.start_s) + 1
    satellite = bench.config.flight.satellite_id
    write_truth(
        folder / TRUTH, bench.sensed_world, satellite, first_s, first_s + flown.duration_s - 1
    )
    decoded = _decode_downlink(flown, folder / DOWNLINK)
    write_file(_batches(decoded.records), folder / RECORDS, "csv")
    write_file([decoded.housekeeping], housekeeping_path(folder / RECORDS), "csv")
    if flown.death:
        with (folder / DOWNLINK).open("rb") as capture:
            decoded = _decode_downlink(flown, capture.read(flown.death.downlink_bytes))
    report = run_report(
        flown.while_alive(), summary, decoded.records, decoded.housekeeping, journal
    )
    report.write(folder / REPORT)
    return summary


def _batches(table: Columns) -> Iterator[Columns]:
    """A whole mission's text at once would take over 100 MB."""
    for part in slices(max(len(table["satellite"]), 1), _BATCH_ROWS):
        yield {name: column[part] for name, column in table.items()}


def _decode_downlink(flown: Flown, capture: Path | bytes) -> Decoded:
    try:
        return decode(capture, form="raw")
    except InputError:
        # No housekeeping with a time got through, but the bench knows when it flew.
        bench = flown.bench
        if bench.config.gnss.backend == "real":
            return decode(capture, form="raw", near=datetime.now(UTC))
        midway_s = unix_from_gps(bench.world.start_gps_s + flown.duration_s / 2)
        return decode(capture, form="raw", near=datetime.fromtimestamp(midway_s, UTC))

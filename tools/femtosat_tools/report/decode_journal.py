"""A journal of what the received housekeeping says: boots, device states and downlink modes."""

from collections.abc import Iterator

import numpy as np

from femtosat_tools.ground.arrays import Columns, run_starts
from femtosat_tools.journal.entries import Change, Event, Journal
from femtosat_tools.journal.status import FIELDS, MODE, PARTS, Report, StatusWatch
from femtosat_tools.progress import span_text

STALE_S = 1800
"""With no housekeeping for longer than this, nothing is known."""


def decode_journal(statuses: dict[int, Columns], crowded: bool) -> Journal:
    """Each satellite's rows have a `time_s`, in order. If `crowded`, sound devices have no lane."""
    journal = Journal()
    for satellite, status in statuses.items():
        if not len(status["time_s"]):
            continue
        who = f"satellite {satellite}: " if crowded else ""
        journal.events += _boots(status, who)
        reports = list(_reports(status))
        troubled = {report.part for _, report in reports if report.tone in ("warning", "bad")}
        for time_s, report in reports:
            if not crowded or report.part in {MODE, *troubled}:
                journal.health.append(Change(time_s, who + report.part, report.state, report.tone))
            if report.is_news:
                journal.events.append(report.event(time_s, f"Satellite {satellite}"))
    journal.events.sort(key=lambda event: event.time_s)
    return journal


def _boots(status: Columns, who: str) -> Iterator[Event]:
    # While the flash is unreadable the count stays at zero, and only the uptime shows a boot.
    rebooted = run_starts(status["boot_count"]) | (np.diff(status["uptime_s"], prepend=0) < 0)
    for row in np.flatnonzero(rebooted):
        cause = str(status["reset_cause"][row]).replace("_", " ")
        text = f"{who}boot {status['boot_count'][row]}, caused by {cause}"
        if (time_s := float(status["time_s"][row] - status["uptime_s"][row])) < -1.5:
            text += f", came {span_text(-time_s)} before these records"
        yield Event(max(time_s, 0), "boot", text, "plain" if cause == "power on" else "warning")


def _reports(status: Columns) -> Iterator[tuple[float, Report]]:
    times_s, watch = status["time_s"], StatusWatch()
    last_heard = np.diff(times_s, append=np.inf) > STALE_S
    changed = np.any([run_starts(status[name]) for name in FIELDS], axis=0)
    for row in np.flatnonzero(changed | last_heard | np.roll(last_heard, 1)):
        time_s = float(times_s[row])
        for report in watch.changes({name: status[name][row] for name in FIELDS}):
            yield time_s, report
        if last_heard[row]:
            watch = StatusWatch()
            yield from ((time_s + STALE_S, Report(part, "", "plain", False)) for part in PARTS)

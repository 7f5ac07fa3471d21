"""A journal of what the received housekeeping says: boots, device states and downlink modes."""

from collections.abc import Iterator

import numpy as np

from femtosat_firmware.housekeeping import DEVICES
from femtosat_tools.ground.arrays import Columns, run_starts
from femtosat_tools.journal.entries import Change, Event, Journal, Tone
from femtosat_tools.progress import span_text

STALE_S = 1800
"""With no housekeeping for longer than this, nothing is known."""

_TONES: dict[str, Tone] = {"ok": "good", "retrying": "warning", "isolated": "bad"}


def decode_journal(statuses: dict[int, Columns], crowded: bool) -> Journal:
    """Each satellite's rows have a `time_s`, in order. If `crowded`, sound devices have no lane."""
    journal = Journal()
    for satellite, status in statuses.items():
        if not len(status["time_s"]):
            continue
        who = f"satellite {satellite}: " if crowded else ""
        journal.events += _boots(status, who)
        for part, column in {"downlink mode": "mode", **{d: f"{d}_state" for d in DEVICES}}.items():
            if crowded and (status[column] == "ok").all():
                continue
            changes = list(_changes(status, column, who + part.replace("_", " ")))
            journal.health += changes
            journal.events += _events(changes, "mode" if column == "mode" else "device")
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


def _changes(status: Columns, column: str, part: str) -> Iterator[Change]:
    times_s = status["time_s"]
    last_heard = np.diff(times_s, append=np.inf) > STALE_S
    new = run_starts(status[column]) | np.roll(last_heard, 1)
    for row in np.flatnonzero(new | last_heard):
        time_s, state = float(times_s[row]), str(status[column][row])
        if new[row]:
            yield Change(time_s, part, state, _TONES.get(state, "plain"))
        if last_heard[row]:
            yield Change(time_s + STALE_S, part, "", "plain")


def _events(changes: list[Change], kind: str) -> Iterator[Event]:
    before = "ok"
    for time_s, part, state, tone in changes:
        if state and state != before:
            yield Event(time_s, kind, f"{part} is now “{state}”", tone)
            before = state

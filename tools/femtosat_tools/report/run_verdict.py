"""The top of a run's report: the verdict, the accounting, and what was on the bench."""

from typing import Any

from femtosat_hil.bench_file.config import BenchConfig
from femtosat_tools.progress import span_text
from femtosat_tools.report.measurements import FIELDS
from femtosat_tools.report.page import Page
from femtosat_tools.report.series import Trace, limits
from femtosat_tools.report.wording import counted
from femtosat_tools.runs.flying import Ending
from femtosat_tools.runs.summary import after_battery_text

_BACKENDS = {"emulated": "emulated", "real": "REAL", "log": "a recorded log"}


def verdict(page: Page, summary: dict[str, Any], config: BenchConfig, traces: list[Trace]) -> None:
    cautions, devices = _cautions(summary), _devices_sentence(config)
    if _keeps_no_records(summary):
        devices = f"It left no records in femtosat's format, which is optional. {devices}"
    else:
        cautions += _data_cautions(summary, config, traces)
    if problems := summary["problems"]:
        sentences = [f"{problem[0].upper()}{problem[1:]}." for problem in problems]
        page.verdict("Failed", [*sentences, *cautions, devices], "bad")
        if failure := summary["failure"]:
            page.listing("How the software failed", failure["details"] or failure["summary"])
            page.listing(
                "Last bus traffic", "\n".join(failure["last_traffic"]) or "There was none."
            )
    elif not summary["seconds"]:
        page.verdict("Nothing to judge", ["The run ended before its first second."], "warning")
    else:
        headline = "Passed: every second is accounted for"
        if summary["software"]:
            headline = "Passed: the software did not fail, and misused no chip"
        page.verdict(headline, [*cautions, devices], "warning" if cautions else "good")


def accounting(page: Page, summary: dict[str, Any], config: BenchConfig) -> None:
    if not _keeps_no_records(summary):
        _seconds(page, summary)
    _devices(page, summary, config)


def _keeps_no_records(summary: dict[str, Any]) -> bool:
    return bool(summary["software"]) and not summary["acquired"]


def _seconds(page: Page, summary: dict[str, Any]) -> None:
    def share(count: int) -> str:
        text = f"{100 * count / max(summary['seconds'], 1):.1f}"
        if 0 < count < summary["seconds"]:
            text = {"0.0": "< 0.1", "100.0": "> 99.9"}.get(text, text)
        return f"{text} %"

    late = f", {counted(summary['slips'], 'late record')}" if summary["slips"] else ""
    fates = {"Delivered": "delivered", "Still on board": "on_board", "Lost": "lost"}
    page.tiles(
        [
            ("Seconds flown", f"{summary['seconds']:,}", span_text(summary["duration_s"])),
            *((name, share(summary[key]), f"{summary[key]:,} s") for name, key in fates.items()),
            (
                "Passes",
                f"{len(summary['passes']):,}",
                f"{counted(summary['frames_heard'], 'frame')} heard",
            ),
            ("Faults", f"{summary['fault_count']:,}", counted(summary["boots"], "boot") + late),
        ]
    )
    counts = {
        "Acquired": summary["acquired"],
        "Stored in flash": summary["stored"],
        "Sent": summary["sent"],
        "Delivered, bit for bit": summary["delivered"],
        "Still on board": summary["on_board"],
        **{f"Lost: {why}": count for why, count in summary["lost_by_cause"].items()},
    }
    rows = [(name, count, share(count)) for name, count in counts.items()]
    page.table("Data accounting", ("Stage", "Seconds", "Share"), rows)


def _devices(page: Page, summary: dict[str, Any], config: BenchConfig) -> None:
    used_wh, mean_w = summary["battery"]["used_wh"], summary["battery"]["mean_w"]
    devices = config.devices

    def device(name: str) -> tuple[str, str, str]:
        backend, parts = devices[name].backend, {name, *devices[name].part_titles}
        own_wh = sum(used_wh.get(part, 0) for part in parts)
        draw_mw = own_wh and 1e3 * mean_w * own_wh / sum(used_wh.values())
        draw = f"{draw_mw:.1f} mW" if backend == "emulated" else "not metered"
        return _spelt(name), _BACKENDS.get(backend, backend), draw

    page.table(
        "On the bench", ("Device", "Backend", "Mean power"), map(device, devices), align="llr"
    )


def _spelt(device: str) -> str:
    return "GNSS" if device == "gnss" else device.capitalize()


def _devices_sentence(config: BenchConfig) -> str:
    by_backend = {
        words: ", ".join(name for name, one in config.devices.items() if one.backend == backend)
        for backend, words in (("real", "Real"), ("log", "From a log"), ("emulated", "Emulated"))
    }
    if not by_backend["Real"] and not by_backend["From a log"]:
        return "Every device was emulated: no hardware took part."
    return " ".join(f"{words}: {names}." for words, names in by_backend.items() if names)


def _cautions(summary: dict[str, Any]) -> list[str]:
    """What does not fail the flight software, but would trouble the mission."""
    found = [f"Warning: {warning}." for warning in summary["warnings"]]
    if summary["ending"] == Ending.INTERRUPTED:
        found.append("The run was interrupted, so this covers only the part that was flown.")
    if (battery := summary["battery"])["ran_out"]:
        life = span_text(battery["empty_s"])
        if summary["ending"] == Ending.BATTERY:
            found.append(f"The battery was empty after {life}, which ended the run.")
        else:
            found.append(
                f"The battery was empty after {life}. The run flew on, but nothing later counts "
                "as a result, and it gives no density."
            )
    return found


def _data_cautions(summary: dict[str, Any], config: BenchConfig, traces: list[Trace]) -> list[str]:
    found = []
    if "radio" in config.real_devices:
        found.append("The radio was real, so only 'femtosat listen' can tell what was delivered.")
    elif not summary["delivered"]:
        why = "the satellite never passed over a station" if not summary["passes"] else ""
        if summary["battery"]["ran_out"] and not summary["passes"]:
            why = "the battery ran out before any pass"
        why = why if config.stations else "the bench has no station"
        found.append(f"Nothing reached the ground{why and ': '}{why}.")
    if causes := summary["lost_by_cause"]:
        chief = max(causes, key=causes.get)
        which = f"largest cause, with {causes[chief]:,} s," if len(causes) > 1 else "cause"
        found.append(f"Lost {summary['lost']:,} s of data. The {which} was “{chief}”.")
    if uncounted := after_battery_text(summary):
        found.append(f"{uncounted}.")
    if lacking := [what for what, column in FIELDS.items() if not limits(traces, column)]:
        *others, last = lacking
        found.append(f"No record has a usable {', '.join(others)}{' or ' * bool(others)}{last}.")
    return found

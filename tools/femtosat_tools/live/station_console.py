"""The console of a ground station, which knows a satellite only by the frames that it hears."""

import math
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime

from femtosat_drivers.board import ResetCause
from femtosat_drivers.gps_time import unix_from_gps
from femtosat_firmware import record as wire
from femtosat_firmware.housekeeping import TIME_UNKNOWN, housekeeping_status
from femtosat_firmware.packet import Kind
from femtosat_firmware.record import Record, TimeBase
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.telemetry.view import in_words
from femtosat_tools.journal.bursts import Bursts
from femtosat_tools.journal.entries import Change, Event
from femtosat_tools.journal.status import StatusWatch
from femtosat_tools.listening.display import UNREADABLE
from femtosat_tools.listening.receiver import Batch, Heard
from femtosat_tools.live.feed import SEND_INTERVAL_S, Feed
from femtosat_tools.live.readings import Gauges, Reading
from femtosat_tools.live.sidecar import Sidecar
from femtosat_tools.progress import span_text

MAX_SATELLITES = 32
"""The frames of any more are still logged."""


@dataclass
class _Satellite:
    record: Record | None = None
    """The newest, since a pass also brings old ones."""
    status: dict[str, int] = field(default_factory=dict)
    watch: StatusWatch = field(default_factory=StatusWatch)
    frames: int = 0
    repaired_bytes: int = 0
    rssi_dbm: float | None = None


class StationConsole:
    """Its time is the host's, from when it was made."""

    def __init__(self, sidecar: Sidecar, source: str, config: BenchConfig) -> None:
        self._sidecar = sidecar
        self._feed = Feed()
        self._gauges = Gauges(config)
        self._usable_j = config.battery.usable_j
        self._start_unix_s = time.time()
        self._bursts = Bursts()
        self._satellites: dict[int, _Satellite] = {}
        self._changed: set[int] = set()
        self._next_send_s = 0.0
        about = f"Listening to {source}. Values are the newest heard, plotted as they arrive."
        heading = {"title": "femtosat listen", "about": about, "epoch": self._start_unix_s}
        self._feed.set("heading", heading)

    def show(self, batch: Batch) -> None:
        now_s = time.time() - self._start_unix_s
        for heard in batch.heard:
            self._hear(heard)
        troubles = [f"The radio was reset: {why}" for why in batch.restarts]
        troubles += ["The radio was read too late, and dropped frames"] * bool(batch.missed)
        self._feed.events(Event(now_s, "receiver", text, "warning") for text in troubles)
        if time.monotonic() >= self._next_send_s:
            self._send(now_s, now_s)

    def finish(self, outcome: str) -> None:
        self._feed.set("ending", "Stopped listening.")
        self._feed.verdict(f"{outcome[0].upper()}{outcome[1:]}.", "plain")
        self._send(time.time() - self._start_unix_s, math.inf)

    def _hear(self, heard: Heard) -> None:
        frame, time_s = heard.frame, heard.unix_s - self._start_unix_s
        if not (header := frame.header):
            self._bursts.add(time_s, (f"({UNREADABLE[frame.verdict]})", "warning"))
            return
        number = header.satellite
        self._bursts.add(time_s, (f"from satellite {number}", "good"))
        if number not in self._satellites and len(self._satellites) >= MAX_SATELLITES:
            return
        satellite = self._satellites.setdefault(number, _Satellite())
        satellite.frames += 1
        satellite.repaired_bytes += frame.repaired_bytes
        satellite.rssi_dbm = heard.rssi_dbm
        for record in frame.records:
            if satellite.record is None or _is_newer(record, satellite.record):
                satellite.record = record
        if header.kind is Kind.HOUSEKEEPING:
            self._note_status(time_s, number, housekeeping_status(frame.packet))
        self._changed.add(number)

    def _note_status(self, time_s: float, number: int, status: dict[str, int]) -> None:
        satellite = self._satellites[number]
        before = satellite.status
        if before and _age(status) <= _age(before):
            return
        satellite.status = status
        if status["boot_count"] != before.get("boot_count"):
            is_watchdog = status["reset_cause"] == ResetCause.WATCHDOG
            cause = "a watchdog reset" if is_watchdog else "power-on"
            text = f"Satellite {number} reports boot {status['boot_count']}, after {cause}"
            self._feed.events([Event(time_s, "boot", text, "warning" if before else "plain")])
        for report in satellite.watch.changes(in_words(status)):
            self._feed.health(number, [Change(time_s, report.part, report.state, report.tone)])
            if report.is_news:
                self._feed.events([report.event(time_s, f"Satellite {number}")])

    def _send(self, now_s: float, bursts_until_s: float) -> None:
        self._next_send_s = time.monotonic() + SEND_INTERVAL_S
        for number in self._changed:
            readings = self._readings(self._satellites[number])
            self._feed.readings(number, readings)
            self._feed.sample(number, now_s, readings)
        self._changed.clear()
        self._feed.events(self._bursts.events(bursts_until_s))
        self._feed.set("time_s", now_s)
        self._feed.send(self._sidecar)

    def _readings(self, satellite: _Satellite) -> list[Reading]:
        battery = Reading("Battery left", None, note="Only a power plan reports it.")
        if satellite.status.get("plan_phase"):
            left = 100 * (1 - satellite.status["energy_spent"] / self._usable_j)
            note = f"By its own count, of {self._usable_j / 3600:g} Wh."
            battery = Reading(battery.name, left, "%", 2, 0, None, note)
        repaired = f"Bytes corrected: {satellite.repaired_bytes:,}."
        unmeasured = "This receiver does not say." if satellite.rssi_dbm is None else ""
        return [
            *self._gauges.of_record(satellite.record, "No record heard yet."),
            *self._gauges.of_status(satellite.status, "No housekeeping heard yet."),
            battery,
            _freshness(satellite),
            Reading("Frames heard", satellite.frames, note=repaired),
            Reading("Signal", satellite.rssi_dbm, "dBm", note=unmeasured),
        ]


def _freshness(satellite: _Satellite) -> Reading:
    """Housekeeping comes only every ten minutes, so it may be well behind the records."""
    name, record, status = "Housekeeping from", satellite.record, satellite.status
    if not status or status["gps_time"] == TIME_UNKNOWN:
        return Reading(name, None, note="None with a time has been heard.")
    made = datetime.fromtimestamp(unix_from_gps(status["gps_time"] * wire.TIME_STEP_S), UTC)
    note = f"{made:%Y-%m-%d} UTC. Health, mode and flash are as of then."
    if record and _is_dated(record) and (behind := _counts_after(record, status["gps_time"])) > 0:
        note += f" The record is {span_text(behind * wire.TIME_STEP_S)} newer."
    return Reading(name, f"{made:%H:%M:%S}", note=note)


def _age(status: dict[str, int]) -> tuple[int, int]:
    return status["boot_count"], status["uptime"]


def _is_newer(record: Record, than: Record) -> bool:
    """A time since boot cannot be compared with a date, so the date is preferred."""
    if _is_dated(record) != _is_dated(than):
        return _is_dated(record)
    if _is_dated(record):
        return _counts_after(record, than.time) > 0
    return (record.z, record.time) > (than.z, than.time)


def _is_dated(record: Record) -> bool:
    return (record.x, record.y) != (wire.NO_POSITION, TimeBase.SINCE_BOOT)


def _counts_after(record: Record, time: int) -> int:
    half = wire.TIME_MODULUS // 2
    return (record.time - time + half) % wire.TIME_MODULUS - half

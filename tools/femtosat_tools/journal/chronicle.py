"""Writes the journal of a flight on a bench. It only looks, so the flight is the same without."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

from femtosat_firmware.flight import FlightSoftware
from femtosat_firmware.health import Health as DeviceHealth
from femtosat_hil.bench import Bench
from femtosat_hil.computer.ledger import Outage
from femtosat_hil.faults.injector import FaultEvent
from femtosat_hil.world.link import Outcome, Reception
from femtosat_tools.journal.bursts import Bursts
from femtosat_tools.journal.entries import MAX_EVENTS_OF_A_KIND, Event, Journal, State, Tone
from femtosat_tools.journal.health import Health
from femtosat_tools.journal.status import MODE, PARTS, StatusWatch
from femtosat_tools.runs.flying import Ending, Watcher

T = TypeVar("T")

COMPUTER, LINK = "computer", "link"

_INSTANT_SHOWN_S = 3.0
_LONGEST_LINE = 300
_REPORT, _OUTAGE = "report", "outage"
_HANG = "computer.hang"
"""It lasts until the next reset."""
_FATES: dict[Outcome, State] = {
    Outcome.HEARD: ("heard by {}", "good"),
    Outcome.DAMAGED: ("heard by {} with too much damage to repair", "warning"),
    Outcome.CUT_SHORT: ("cut short on the way to {}", "warning"),
    Outcome.FADED: ("too weak for {} to hear", "warning"),
    Outcome.STATION_OUT: ("missed while {} was out", "warning"),
    Outcome.NO_STATION: ("sent with no station in view", "plain"),
}
_CAUSES = ("fault", "reset", "boot")
_QUIET_INTERVAL_S = 3600


class Chronicle(Watcher):
    """Its times are the bench's own, as in violations and the software's log."""

    def __init__(self, bench: Bench) -> None:
        self.journal = Journal()
        self.also_tell: Callable[[Journal], None] | None = None
        """Given what each look adds, before the journal's limits apply."""
        self._bench = bench
        self._news = Journal()
        self._health = Health(_usual_states(bench))
        self._bursts = Bursts()
        names = dict(enumerate(station.name for station in bench.config.stations))
        self._fates = {
            (station, outcome): (words.format(name), tone)
            for station, name in (*names.items(), (None, ""))
            for outcome, (words, tone) in _FATES.items()
        }
        self._read: dict[Hashable, int] = {}
        self._lasting: list[FaultEvent] = []
        self._status = StatusWatch()
        self._flight: FlightSoftware | None = None
        self._devices: Sequence[DeviceHealth] = ()
        self._glimpse: object = None
        self._is_battery_empty = False
        if bench.config.flight.software is None:  # Each change in its state is seen at a glance.
            self.interval_s = _QUIET_INTERVAL_S
        bench.computer.after_second = self._glance
        bench.computer.console.on_line = self._note_line

    def hear(self, reception: Reception) -> None:
        fate = self._fates[reception.station, reception.outcome]
        self._bursts.add(reception.transmission.start_s, fate)

    def look(self) -> None:
        # Frames come late from the link, so the newest burst may not be whole yet.
        self._write(min(self._bench.time_s, self._bench.link.undelivered_from_s))

    def finish(self, ending: Ending, flown_s: int) -> None:
        if failure := self._bench.computer.failure:
            self._log(failure.time_s, "software", f"The software {failure.summary}", "bad")
        self._bench.limits.check_battery()
        self._write(math.inf)
        self.journal.events.sort(key=_order)

    def _write(self, heard_until_s: float) -> None:
        now_s = self._bench.time_s
        self._note_software()
        self._note_faults(now_s)
        self._note_violations()
        self._note_battery()
        news, self._news = self._news, Journal()
        news.events += self._bursts.events(heard_until_s)
        news.events.sort(key=_order)
        news.health = self._health.changes(now_s)
        self.journal.extend(news)
        if self.also_tell:
            self.also_tell(news)

    def _glance(self, flight: FlightSoftware) -> None:
        """After each second of our own software, so it must cost next to nothing."""
        if flight is not self._flight:
            self._flight, self._devices = flight, list(flight.device_health().values())
            self._glimpse = None
        health = [(one.usable, one.suspect, one.switched_off) for one in self._devices]
        glimpse = flight.downlink.mode, health
        if glimpse != self._glimpse:
            self._glimpse = glimpse
            self._note_software()

    def _note_software(self) -> None:
        self._note_resets()  # First, since a reset voids what was reported before it.
        self._note_status()

    def _note_status(self) -> None:
        bench = self._bench
        has_run = bench.telemetry.flash_watch or bench.computer.flight is self._flight
        if not has_run or not bench.computer.is_running or bench.telemetry.is_hidden:
            return
        now_s, housekeeping = bench.time_s, bench.housekeeping()
        for report in self._status.changes(housekeeping) if housekeeping else ():
            self._health.begin(now_s, report.part, _REPORT, report.state, report.tone)
            if report.is_news:
                self._news.events.append(report.event(now_s, "The software"))

    def _note_faults(self, now_s: float) -> None:
        for fault in self._unread("faults", self._bench.injector.events):
            self._log(fault.start_s, "fault", _fault_text(self._bench, fault), "warning")
            part = _part_struck(self._bench, fault)
            if fault.kind == _HANG:
                self._health.begin(fault.start_s, part, _HANG, _HANG, "bad")
            elif fault.end_s == fault.start_s:
                stalled_s = fault.amount if fault.kind == "computer.stall" else 0.0
                self._mark(fault.start_s, part, fault.kind, "warning", stalled_s)
            else:
                self._health.begin(fault.start_s, part, id(fault), fault.kind, "warning")
                self._lasting.append(fault)
        for fault in self._lasting:
            if fault.end_s <= now_s:
                self._log(fault.end_s, "fault", f"{fault.kind} ended")
                self._health.end(fault.end_s, _part_struck(self._bench, fault), id(fault))
        self._lasting = [fault for fault in self._lasting if fault.end_s > now_s]

    def _note_resets(self) -> None:
        ledger = self._bench.computer.ledger
        for outage in self._unread("outages", ledger.outages):
            self._note_outage(outage)
        boots_s = self._unread("boots", ledger.boots_s)
        for number, boot_s in enumerate(boots_s, len(ledger.boots_s) - len(boots_s) + 1):
            self._log(boot_s, "boot", f"Boot {number}")
            for part in (COMPUTER, *self._bench.devices):
                self._health.end(boot_s, part, _OUTAGE)
            if number > 1:
                self._mark(boot_s, COMPUTER, "rebooted", "warning")
        for slip in self._unread("slips", ledger.slips):
            self._log(slip.time_s, "slip", f"Records late or not made: {slip.how_many}", "warning")

    def _note_outage(self, outage: Outage) -> None:
        self._log(outage.start_s, "reset", f"The computer stopped: {outage.why}", "bad")
        self._health.begin(outage.start_s, COMPUTER, _OUTAGE, "stopped", "bad")
        self._health.end(outage.start_s, COMPUTER, _HANG)
        for part in self._bench.devices if outage.is_unpowered else ():
            self._health.begin(outage.start_s, part, _OUTAGE, "no power", "plain")
        for part in PARTS:
            self._health.end(outage.start_s, part, _REPORT)
        self._status = StatusWatch()

    def _note_violations(self) -> None:
        for chip, device in self._bench.emulators.owners.items():
            for one in self._unread(chip, chip.violations):
                self._log(one.time_s, "violation", f"{chip.name}: {one.message}", "bad")
                self._mark(one.time_s, device.name, "misused", "bad")

    def _note_battery(self) -> None:
        if (empty_s := self._bench.limits.empty_s) is not None and not self._is_battery_empty:
            self._is_battery_empty = True
            self._log(empty_s, "battery", "The battery is empty: a real satellite ends here", "bad")
            self._health.begin(empty_s, COMPUTER, "battery", "on an empty battery", "bad")

    def _note_line(self, time_s: float, text: str) -> None:
        if len(self._news.events) < MAX_EVENTS_OF_A_KIND:
            self._log(time_s, "software", text[:_LONGEST_LINE])
        else:
            self._news.left_out += 1

    def _mark(self, time_s: float, part: str, words: str, tone: Tone, for_s: float = 0.0) -> None:
        """Shows in the part's health something that has no duration of its own."""
        self._health.begin(time_s, part, source := object(), words, tone)
        self._health.end(time_s + max(for_s, _INSTANT_SHOWN_S), part, source)

    def _log(self, time_s: float, kind: str, text: str, tone: Tone = "plain") -> None:
        self._news.events.append(Event(time_s, kind, text, tone))

    def _unread(self, name: Hashable, growing: Sequence[T]) -> Sequence[T]:
        first, self._read[name] = self._read.get(name, 0), len(growing)
        return growing[first:]


def _order(event: Event) -> tuple[float, int, str]:
    """At one instant, causes come first, and nothing depends on how often the bench was read."""
    rank = _CAUSES.index(event.kind) if event.kind in _CAUSES else len(_CAUSES)
    return event.time_s, rank, event.text if event.kind == "frames" else ""


def _usual_states(bench: Bench) -> dict[str, State]:
    """The bench can vouch for an emulator, but knows of a real device only what is reported."""
    unknown: State = "not reported", "plain"
    sound: State = "no fault", "good"
    real = bench.config.real_devices
    states: dict[str, State] = {COMPUTER: ("running", "good")}
    states |= {name: unknown if name in real else sound for name in bench.devices}
    return states | {LINK: unknown if "radio" in real else sound, MODE: unknown}


def _part_struck(bench: Bench, fault: FaultEvent) -> str:
    group, _, name = fault.kind.partition(".")
    if group == LINK:
        return LINK
    if fault.kind in bench.catalogue:
        device = bench.catalogue[fault.kind].device
        return device.name if device else COMPUTER
    return name.removesuffix("_stopped")  # By heat or cold, which nobody injects.


def _fault_text(bench: Bench, fault: FaultEvent) -> str:
    if fault.kind not in bench.catalogue:
        return f"{fault.kind}: the temperature is outside this part's range"
    kind, index = bench.catalogue[fault.kind].kind, fault.index
    words = [f"{fault.kind} {'began' if kind.lasts else 'struck'}"]
    if index is not None:
        words.append(f"index {kind.index_names[index] if index < len(kind.index_names) else index}")
    if kind.amount is not None:
        words.append(f"amount {fault.amount:g}")
    return ", ".join(words)

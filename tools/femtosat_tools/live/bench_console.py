"""The console of a flight: what the page shows of the bench, and what its controls do."""

import math

from femtosat_drivers.errors import InputError
from femtosat_drivers.gps_time import unix_from_gps
from femtosat_hil.bench import Bench
from femtosat_hil.faults.listing import Listed, listed
from femtosat_tools.budget.sensing import floor_m_s2
from femtosat_tools.journal.chronicle import Chronicle
from femtosat_tools.journal.entries import Event, Journal
from femtosat_tools.live import messages
from femtosat_tools.live.feed import Feed
from femtosat_tools.live.injections import Injections
from femtosat_tools.live.instruments import Instruments
from femtosat_tools.live.pace import Pace, parse_speed
from femtosat_tools.live.readings import Reading
from femtosat_tools.progress import clock_text
from femtosat_tools.runs.flying import Ending
from femtosat_tools.runs.summary import bench_text, ending_text

_SAMPLE_INTERVAL_S = 10.0
"""Of the bench's time, when that runs too fast for each second to be sent."""


class BenchConsole:
    def __init__(
        self, bench: Bench, chronicle: Chronicle, pace: Pace, injections: Injections, feed: Feed
    ) -> None:
        self.instruments = Instruments(bench)
        self.injections = injections
        self._bench = bench
        self._chronicle = chronicle
        self._pace = pace
        self._feed = feed
        self._end_s = injections.duration_s or math.inf
        self._satellite = bench.config.flight.satellite_id
        self._read_s = -math.inf
        self._readings: list[Reading] = []
        self._is_over = False
        chronicle.also_tell = self._relay
        epoch = None if bench.config.real_devices else unix_from_gps(bench.world.start_gps_s)
        if bench.config.accelerometers.backend == "emulated":
            feed.set("floor_m_s2", floor_m_s2(bench.config))
        feed.set("heading", {"title": "femtosat run", "about": _about(bench), "epoch": epoch})
        feed.set(
            "fault_kinds", [_offered(one) for one in listed(bench.catalogue) if not one.obstacle]
        )

    def keep_up(self) -> None:
        if self._bench.time_s >= self._read_s + _SAMPLE_INTERVAL_S:
            self._read()

    def show(self) -> None:
        if self._is_over:
            return
        if self._bench.time_s > self._read_s:
            self._read()
        pace, feed = self._pace, self._feed
        controls = {
            "has_own_clock": not self._bench.config.real_devices,
            "paused": pace.is_paused,
            "skipping": pace.skipping_to_s is not None,
            "speed": f"{pace.speed:g}".replace("inf", "max"),
        }
        feed.set("controls", controls)
        feed.set("draws_w", self.instruments.draws_w())
        self._show_injections()

    def finish(self, ending: Ending, flown_s: int) -> None:
        self._is_over = True
        if ending is Ending.INTERRUPTED and flown_s:
            self.injections.cut_short(flown_s)
        self._show_injections()
        self._feed.set("time_s", self._bench.time_s)
        self._feed.set("controls", None)
        counts = {one.name: one for one in self.instruments.counts()}
        self._feed.readings(self._satellite, (counts.get(one.name, one) for one in self._readings))
        self._feed.set("ending", f"{ending_text(ending, flown_s)}.")

    def obey(self, order: messages.AnyOrder) -> None:
        """Raises `InputError` with words for the page."""
        match order:
            case messages.Inject():
                self.injections.inject(order)
            case messages.EndFault(number):
                self.injections.end(number)
            case _ if self._bench.config.real_devices:
                raise InputError("a bench with a real device keeps to the real clock")
            case messages.Pause(paused):
                self._pace.set_paused(paused)
            case messages.SetSpeed(speed):
                self._pace.set_speed(parse_speed(speed))
            case messages.Skip():
                self._skip()

    def _skip(self) -> None:
        passes, now_s = self.instruments.forecast.coming(), self._bench.time_s
        if (coming := next((one for one in passes if one.start_s > now_s), None)) is None:
            raise InputError("no pass begins within a day")
        if coming.start_s > self._end_s:
            raise InputError(
                f"the next pass begins at {clock_text(coming.start_s)}, after this run ends; "
                "start one with a longer --duration"
            )
        self._pace.skipping_to_s = coming.start_s

    def _read(self) -> None:
        self._read_s = now_s = self._bench.time_s
        self._chronicle.look()
        self._readings = readings = self.instruments.readings()
        self._feed.set("time_s", now_s)
        self._feed.readings(self._satellite, readings)
        self._feed.sample(self._satellite, now_s, [*readings, *self.instruments.truths()])

    def _show_injections(self) -> None:
        self._feed.set("injected", self.injections.listed())
        self._feed.set("bench_file", self.injections.text)
        self._feed.set("command", self.injections.command)

    def _relay(self, news: Journal) -> None:
        self._feed.events(news.events)
        self._feed.health(self._satellite, news.health)
        if news.left_out:
            text = f"{news.left_out:,} more lines came too fast to show; see software.log"
            self._feed.events([Event(self._bench.time_s, "software", text, "warning")])


def _offered(kind: Listed) -> dict[str, object]:
    return kind._asdict() | {"index_text": kind.index_text, "amount_text": kind.amount_text}


def _about(bench: Bench) -> str:
    config = bench.config
    flown_on = bench_text(config.flight.satellite_id, config.real_devices, bench.seed)
    software = config.flight.software or "femtosat's flight software"
    software = software if isinstance(software, str) else " ".join(software)
    return f"Satellite {flown_on}: {software}"

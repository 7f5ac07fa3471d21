"""What happened when: lanes of states, and the log of events."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self, get_args

import numpy as np

from femtosat_hil.world.geodesy import Floats
from femtosat_tools.ground.arrays import Array, run_starts
from femtosat_tools.journal.entries import Change, Event, Journal, State, Tone
from femtosat_tools.report.packing import Version, stepped
from femtosat_tools.report.series import TIME_STEP_S

BLANK: State = "", "plain"

MAX_CHANGES = 100_000
MAX_EVENTS_OF_A_KIND = 50_000
_MAX_EVENT_CHARACTERS = 2000
_BETTER_TO_WORSE = get_args(Tone)


class Lane(NamedTuple):
    part: str
    states: Sequence[State]
    times_s: Floats
    """When each state began, in order."""
    codes: Array
    """Which of `states` it was."""

    @classmethod
    def of_seconds(
        cls, part: str, states: Sequence[State], ends_s: Floats, codes: Array, between: State
    ) -> Self:
        """From the state of each second that ends at `ends_s`. Other seconds are `between`."""
        before_gap = np.diff(ends_s, append=np.inf) > 1.5
        starts = run_starts(codes) | np.roll(before_gap, 1)
        times_s = np.append(ends_s[starts] - 1, ends_s[before_gap])
        after = np.full(before_gap.sum(), len(states))
        after[-1:] += 1
        order = times_s.argsort(kind="stable")
        codes = np.append(codes[starts], after)
        return cls(part, [*states, between, BLANK], times_s[order], codes[order])

    def coarser(self, stretch_s: int) -> Self:
        """Each stretch keeps its worst state, and the one that it ends in."""
        stretch = self.times_s // stretch_s
        ranks = np.array([_BETTER_TO_WORSE.index(tone) for _, tone in self.states])[self.codes]
        firsts = run_starts(stretch)
        kept = np.roll(firsts, -1)
        kept[np.lexsort((-ranks, stretch))[firsts]] = True
        return self._replace(times_s=self.times_s[kept], codes=self.codes[kept])


def lanes_of(changes: Iterable[Change]) -> list[Lane]:
    by_part = defaultdict(list)
    for change in changes:
        by_part[change.part].append(change)
    lanes = []
    for part, own in by_part.items():
        own.sort(key=lambda change: change.time_s)
        states: dict[State, int] = {}
        codes = [states.setdefault((one.state, one.tone), len(states)) for one in own]
        lanes.append(Lane(part, [*states], np.array([one.time_s for one in own]), np.array(codes)))
    return lanes


def lane_versions(lanes: Sequence[Lane]) -> Iterator[Version]:
    stretch_s = 0
    while True:
        count = sum(len(lane.codes) for lane in lanes)
        if count <= MAX_CHANGES:
            packed = [
                {**lane._asdict(), "times_s": stepped(lane.times_s, TIME_STEP_S)} for lane in lanes
            ]
            remark = f"To fit the file, each {stretch_s:,} s keeps only its worst and last state."
            yield Version({"lanes": packed}, remark if stretch_s else "")
        if count <= 4 * len(lanes):
            return
        stretch_s = max(2 * stretch_s, 4)
        lanes = [lane.coarser(stretch_s) for lane in lanes]


def log_versions(journal: Journal) -> Iterator[Version]:
    """Ever fewer of the commonest kinds. The worst events stay, and then the earliest."""
    events, by_kind = journal.events, defaultdict(list)
    for n in sorted(range(len(events)), key=lambda n: -_BETTER_TO_WORSE.index(events[n].tone)):
        by_kind[events[n].kind].append(n)
    most = min(max(map(len, by_kind.values())), MAX_EVENTS_OF_A_KIND)
    while most:
        rows = [_row(events[n]) for n in sorted(n for own in by_kind.values() for n in own[:most])]
        left_out = journal.left_out + len(events) - len(rows)
        remark = f"Events left out, because there were too many of their kind: {left_out:,}."
        yield Version({"events": rows}, remark if left_out else "")
        most //= 2


def _row(event: Event) -> tuple[float, str, str, Tone]:
    text = event.text[:_MAX_EVENT_CHARACTERS] + "…" * (len(event.text) > _MAX_EVENT_CHARACTERS)
    return round(event.time_s, 3), event.kind, text, event.tone

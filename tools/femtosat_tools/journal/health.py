"""Each part's state, put together from what the software reports and what the bench knows."""

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from femtosat_tools.journal.entries import Change, State, Tone

_WORST_FIRST: tuple[Tone, ...] = ("bad", "warning", "good", "plain")


class _Finding(NamedTuple):
    time_s: float
    part: str
    source: Hashable
    state: State | None


class Health:
    """Findings may come in any order between two calls of `changes`."""

    def __init__(self, usual: Mapping[str, State]) -> None:
        """`usual` is each part's state while there is no finding about it."""
        self._usual = usual
        self._standing: dict[str, dict[Hashable, State]] = {}
        self._latest: dict[str, Change] = {}
        self._pending = [_Finding(0.0, part, None, None) for part in usual]

    def begin(self, time_s: float, part: str, source: Hashable, words: str, tone: Tone) -> None:
        """This replaces whatever the same source last said of the part."""
        self._pending.append(_Finding(time_s, part, source, (words, tone)))

    def end(self, time_s: float, part: str, source: Hashable) -> None:
        self._pending.append(_Finding(time_s, part, source, None))

    def changes(self, until_s: float) -> list[Change]:
        due = [finding for finding in self._pending if finding.time_s <= until_s]
        self._pending = [finding for finding in self._pending if finding.time_s > until_s]
        due.sort(key=lambda finding: finding.time_s)
        # Of a part's changes at one instant, only the last was ever true.
        last = {(change.time_s, change.part): change for change in map(self._apply, due)}
        return [change for change in last.values() if self._is_new(change)]

    def _apply(self, finding: _Finding) -> Change:
        time_s, part, source, state = finding
        standing = self._standing.setdefault(part, {})
        if state:
            standing[source] = state
        else:
            standing.pop(source, None)
        # An emulator may notice a misuse only when it is next spoken to.
        if part in self._latest:
            time_s = max(time_s, self._latest[part].time_s)
        return Change(time_s, part, *_together(standing.values() or [self._usual[part]]))

    def _is_new(self, change: Change) -> bool:
        before = self._latest.get(change.part)
        if before and (before.state, before.tone) == (change.state, change.tone):
            return False
        self._latest[change.part] = change
        return True


def _together(states: Iterable[State]) -> State:
    """The worst first. That all is well goes without saying once anything is not."""
    worst, *others = sorted(set(states), key=lambda one: (_WORST_FIRST.index(one[1]), one[0]))
    return "; ".join([worst[0], *(words for words, tone in others if tone != "good")]), worst[1]

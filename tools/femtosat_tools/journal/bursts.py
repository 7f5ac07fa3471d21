"""Frames, of which a pass has thousands, as one event for each few seconds of alike ones."""

from dataclasses import dataclass

from femtosat_tools.journal.entries import Event, State

_LONGEST_BURST_S = 5.0


@dataclass(slots=True)
class _Burst:
    first_s: float
    last_s: float
    count: int = 0


class Bursts:
    def __init__(self) -> None:
        self._open: dict[State, _Burst] = {}
        self._closed: list[Event] = []

    def add(self, time_s: float, fate: State) -> None:
        """The words of `fate` follow "3 frames", as "heard by Svalbard" does."""
        burst = self._open.get(fate)
        if burst is None or time_s >= burst.first_s + _LONGEST_BURST_S:
            self._close(fate)
            burst = self._open[fate] = _Burst(time_s, time_s)
        burst.last_s = time_s
        burst.count += 1

    def events(self, now_s: float) -> list[Event]:
        """Those that are over by now, and have not been given before."""
        for fate, burst in list(self._open.items()):
            if now_s >= burst.first_s + _LONGEST_BURST_S:
                self._close(fate)
        events, self._closed = self._closed, []
        return events

    def _close(self, fate: State) -> None:
        if burst := self._open.pop(fate, None):
            (words, tone), span_s = fate, burst.last_s - burst.first_s
            text = f"{burst.count:,} frames {words}, over {span_s:.3f} s"
            text = f"1 frame {words}" if burst.count == 1 else text
            self._closed.append(Event(burst.first_s, "frames", text, tone))

"""The passes of the coming day, found a little at a time so that no second of a flight is late."""

from femtosat_hil.bench import Bench
from femtosat_hil.world.passes import Pass, passes

_AHEAD_S = 86_400
_STRETCH_S = 60


class Forecast:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._passes: list[Pass] = []
        self._scanned_s = 0
        self._scan(_AHEAD_S)

    def coming(self) -> list[Pass]:
        """Those under way come first."""
        now_s = self._bench.time_s
        if self._scanned_s < now_s + _AHEAD_S:
            self._scan(_STRETCH_S)
        self._passes = [one for one in self._passes if one.end_s > now_s]
        return self._passes

    def _scan(self, span_s: int) -> None:
        world, stations = self._bench.world, self._bench.config.stations
        first_s, self._scanned_s = self._scanned_s, self._scanned_s + span_s
        last_s = int(world.end_s(self._scanned_s) or self._scanned_s)
        self._passes = passes(world, stations, first_s, last_s, self._passes)

"""The orbit's mean height, how fast it is falling, and so how long it has left."""

from typing import NamedTuple

THICKENING = 5.5
"""Drag is taken to go as the height to the power of minus this. That is so under an active Sun.
Under a quiet one the power is nearer 7.5, and the end comes sooner than forecast."""

_END_M = 100_000.0
_SLOWEST_M_S = 0.001
_MEMORY_M = 2000.0
"""The estimate rests on about this much descent, within the next two limits."""
_SHORTEST_MEMORY_S = 900.0
_LONGEST_MEMORY_S = 3 * 3600.0
_GATE_M = 3000.0
"""A miss this large comes from a gap or a wild fix, and says nothing of the rate."""


class Forecast(NamedTuple):
    high_s: float
    low_s: float


def forecast(height_m: float, rate_m_s: float, boundary_m: float) -> Forecast | None:
    """The time still to be spent on each side of a height. None until a decay has been seen."""
    if rate_m_s < _SLOWEST_M_S:
        return None
    left_s = height_m / ((THICKENING + 1) * rate_m_s)
    low_s = left_s * min(boundary_m / height_m, 1.0) ** (THICKENING + 1)
    return Forecast(left_s - low_s, low_s)


class Decay:
    """An alpha-beta filter. With nothing observed it carries on by dead reckoning."""

    def __init__(self) -> None:
        self.height_m = 0.0
        """Zero until one has been observed."""
        self.rate_m_s = 0.0
        self._misses_m = 0.0
        self._count = 0

    def carry_on(self, seconds: float) -> None:
        if self.height_m > _END_M:
            drop_m = min(self.rate_m_s * seconds, self.height_m - _END_M)
            self.rate_m_s *= 1 + THICKENING * drop_m / self.height_m
            self.height_m -= drop_m

    def observe(self, height_m: float) -> None:
        self._misses_m += height_m - self.height_m
        self._count += 1

    def correct(self, interval_s: int) -> None:
        """Take in the mean of what was observed over the interval just ended."""
        if not self._count:
            return
        miss_m = self._misses_m / self._count
        self._misses_m, self._count = 0.0, 0
        if abs(miss_m) > _GATE_M:
            self.height_m += miss_m
            return
        memory_s = _MEMORY_M / max(self.rate_m_s, _MEMORY_M / _LONGEST_MEMORY_S)
        gain = interval_s / max(memory_s, _SHORTEST_MEMORY_S)
        self.height_m += 2 * gain * miss_m
        self.rate_m_s = max(self.rate_m_s - gain * gain * miss_m / interval_s, 0.0)

    def restore(self, height_m: float, rate_m_s: float) -> None:
        self.height_m, self.rate_m_s = height_m, rate_m_s
        self._misses_m, self._count = 0.0, 0

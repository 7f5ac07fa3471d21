"""The temperature of each accelerometer, from thermometers that are seen to be converting."""

from collections.abc import Callable, Sequence
from math import inf

from femtosat_drivers.bus import I2cBus
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.tmp117 import Tmp117
from femtosat_firmware.health import Health

_LONGEST_REPEAT = 80
"""In the steadiest room, noise changes one reading in five. This many alike are not chance."""
_DOUBTFUL_REPEAT = 3
_PARTED_K = 0.06
"""Thermometers that move apart by this much have not done so through noise."""
_LEAPT_K = 0.25
_LEARNING_INTERVAL_S = 16
_LEARNING_GAIN = 1 / 8


class Thermometer:
    def __init__(
        self, i2c: I2cBus, address: int, was_powered: bool, on_frozen: Callable[[int], None]
    ) -> None:
        self._sensor = Tmp117(i2c, address)
        self._was_powered = was_powered
        self._on_frozen = on_frozen
        self._repeats = 0
        self.health = Health(self._start)
        self.temp_k: float | None = None
        """The latest reading."""
        self.offset_k = 0.0
        """How much warmer than the others it usually reads."""

    @property
    def is_doubtful(self) -> bool:
        """It has repeated itself for long enough to matter, should it turn out to be frozen."""
        return self._repeats >= _DOUBTFUL_REPEAT

    def read_k(self) -> float | None:
        health, temp_k = self.health, None
        if not health.usable:
            health.revive()
        elif health.suspect and not self._sensor.challenged:
            self._attempt(self._start)  # It may have browned out, and come back with its defaults.
        else:
            try:
                temp_k = self._sensor.read_k()
            except DeviceError:
                temp_k = None
            if temp_k is None:
                self._failed()
            elif health.suspect:
                health.worked()
            elif temp_k != self.temp_k:
                self._repeats = 0
            else:
                self._repeats += 1
                if self._repeats % _LONGEST_REPEAT == 0:
                    self.challenge()
        self.temp_k = temp_k
        return temp_k

    def challenge(self) -> None:
        """The next reading fails unless the chip is still converting."""
        if not self._sensor.challenged:
            self._attempt(self._sensor.challenge)

    def _attempt(self, step: Callable[[], None]) -> None:
        try:
            step()
        except DeviceError:
            self._failed()

    def _failed(self) -> None:
        self.health.failed()
        if self.is_doubtful:
            self._on_frozen(self._repeats + 1)
        self._repeats = 0

    def _start(self) -> None:
        self._sensor.configure()
        # Unless the power has just come on, the result that it holds may be of any age.
        if self._was_powered or self.health.suspect:
            self._sensor.challenge()


class Thermometers:
    """They share one small board, so each is a check on the others, and can stand in for them."""

    def __init__(
        self,
        i2c: I2cBus,
        addresses: Sequence[int],
        was_powered: bool,
        on_frozen: Callable[[int], None],
    ) -> None:
        """`on_frozen` is told for how many seconds a frozen one may have been believed."""
        self.each = tuple(Thermometer(i2c, one, was_powered, on_frozen) for one in addresses)
        self._previous_k: list[float | None] = [None] * len(addresses)
        self._repeats = 0
        self._challenged = False

    def read_k(self, tick: int) -> tuple[float | None, list[float | None]]:
        """The mean of those that can be believed, and each one's reading."""
        temps_k: list[float | None] = []
        count, sum_k, low_k, high_k = 0, 0.0, inf, -inf
        for one in self.each:
            temps_k.append(temp_k := one.read_k())
            if temp_k is not None:
                count += 1
                sum_k += temp_k
                level_k = temp_k - one.offset_k
                if level_k < low_k:
                    low_k = level_k
                if level_k > high_k:
                    high_k = level_k
        self._repeats = self._repeats + count if temps_k == self._previous_k else 0
        self._previous_k = temps_k
        spread_k = high_k - low_k

        if self._challenged:
            self._challenged = False
            if spread_k > _PARTED_K:  # All that answered are alive, so the difference is real.
                self._learn_offsets(1.0)
        elif spread_k > _PARTED_K or self._repeats >= _LONGEST_REPEAT:
            self._challenge()
            if spread_k > _LEAPT_K:  # One is far out, and only the next second will show which.
                return None, [None] * len(temps_k)
        elif tick % _LEARNING_INTERVAL_S == 0 and count > 1 and not self._any_is_doubtful():
            self._learn_offsets(_LEARNING_GAIN)
        return sum_k / count if count else None, temps_k

    def stand_in_k(self, axis: int) -> float:
        """What a thermometer that failed would read, going by the others. One must be working."""
        return self._level_k() + self.each[axis].offset_k

    def _any_is_doubtful(self) -> bool:
        return any(one.is_doubtful for one in self.each)

    def _level_k(self) -> float:
        levels_k = [one.temp_k - one.offset_k for one in self.each if one.temp_k is not None]
        return sum(levels_k) / len(levels_k)

    def _learn_offsets(self, gain: float) -> None:
        level_k = self._level_k()
        for one in self.each:
            if one.temp_k is not None:
                one.offset_k += gain * (one.temp_k - level_k - one.offset_k)

    def _challenge(self) -> None:
        self._challenged, self._repeats = True, 0
        for one in self.each:
            if one.temp_k is not None and one.health.usable:
                one.challenge()

"""Per-axis means of each minute, kept until housekeeping carries them away."""

from femtosat_firmware.fields import pack_fields
from femtosat_firmware.housekeeping import AXES, MEAN_MISSING, MINUTE_BITS, MINUTE_FIELDS, MINUTES
from femtosat_firmware.record import ACCEL_STEP_M_S2, TEMP_MISSING, temp_count
from femtosat_firmware.sensors import Measurement

_ALL_BITS = MINUTES * MINUTE_BITS
_MEAN_LIMIT = -MEAN_MISSING - 1
_EMPTY_MINUTE = {f"accel_{axis}": MEAN_MISSING for axis in AXES} | {
    f"temp_{axis}": TEMP_MISSING for axis in AXES
}
_MIN_SECONDS = 50
"""A mean of fewer seconds would not stand for its minute, so it is left missing."""


class Minutes:
    def __init__(self) -> None:
        self._finished = bytearray(-(-_ALL_BITS // 8))
        """Packed, newest in the lowest bits."""
        self.count = 0
        self.end_tick = 0
        """When the newest finished minute ended."""
        self._begin_minute()

    def add(self, measurement: Measurement, tick: int) -> None:
        axes_m_s2 = measurement.axes_m_s2
        for axis, temp_k in enumerate(measurement.temps_k):
            if axes_m_s2:
                self._accel_sums[axis] += axes_m_s2[axis]
                self._accel_counts[axis] += 1
            if temp_k is not None:
                self._temp_sums[axis] += temp_k
                self._temp_counts[axis] += 1
        if tick >= self.end_tick + 60:
            self._finish_minute()

    def packed(self) -> int:
        """All ten slots, oldest first, with the unfilled ones marked missing."""
        bits = int.from_bytes(self._finished) & (1 << self.count * MINUTE_BITS) - 1
        return _with_empty_minutes(bits, MINUTES - self.count)

    def clear(self) -> None:
        self.count = 0

    def retract(self, since_tick: int) -> None:
        """Mark as missing each minute still held that has a second from `since_tick` on."""
        spoilt = min(max((self.end_tick - since_tick) // 60 + 1, 0), MINUTES)
        bits = int.from_bytes(self._finished) >> spoilt * MINUTE_BITS
        self._finished[:] = _with_empty_minutes(bits, spoilt).to_bytes(len(self._finished))
        self._begin_minute()

    def _begin_minute(self) -> None:
        self._accel_sums = [0.0, 0.0, 0.0]
        self._accel_counts = [0, 0, 0]
        self._temp_sums = [0.0, 0.0, 0.0]
        self._temp_counts = [0, 0, 0]

    def _finish_minute(self) -> None:
        counts = dict(_EMPTY_MINUTE)
        for n, axis in enumerate(AXES):
            if self._accel_counts[n] >= _MIN_SECONDS:
                mean = round(self._accel_sums[n] / self._accel_counts[n] / ACCEL_STEP_M_S2)
                counts[f"accel_{axis}"] = min(max(mean, -_MEAN_LIMIT), _MEAN_LIMIT)
            if self._temp_counts[n] >= _MIN_SECONDS:
                counts[f"temp_{axis}"] = temp_count(self._temp_sums[n] / self._temp_counts[n])
        self._begin_minute()
        bits = int.from_bytes(self._finished) << MINUTE_BITS | pack_fields(MINUTE_FIELDS, counts)
        self._finished[:] = (bits & (1 << _ALL_BITS) - 1).to_bytes(len(self._finished))
        self.count = min(self.count + 1, MINUTES)
        self.end_tick += 60


def _with_empty_minutes(bits: int, count: int) -> int:
    for _ in range(count):
        bits = bits << MINUTE_BITS | pack_fields(MINUTE_FIELDS, _EMPTY_MINUTE)
    return bits

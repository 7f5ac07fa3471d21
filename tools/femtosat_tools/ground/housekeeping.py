"""Housekeeping packets to a table with a row for each minute."""

from collections.abc import Iterator

import numpy as np

from femtosat_firmware.fields import width
from femtosat_firmware.housekeeping import (
    MINUTE_BITS,
    MINUTE_FIELDS,
    MINUTES,
    PLAN_FIELDS,
    STATE_FIELDS,
    STATUS_FIELDS,
    TIME_UNKNOWN,
)
from femtosat_tools.ground.arrays import Columns, Ints, ranges, slices
from femtosat_tools.ground.bitfields import BODY_START_BIT, PacketBits, column_name, placed, values
from femtosat_tools.ground.dating import SECOND, UNDATED, Calendar, time_columns
from femtosat_tools.ground.store import Catalogue, PacketStore

_BATCH_PACKETS = 2048
_MINUTES_START_BIT = BODY_START_BIT + width(STATUS_FIELDS)
_PLAN_START_BIT = _MINUTES_START_BIT + MINUTES * MINUTE_BITS
_ABOUT_TIME = (
    *("gps_time", "boot_gps_time", "uptime", "boot_count", "time_steps", "science_sequence"),
    "log_position",
)


class HousekeepingTable:
    def __init__(self, store: PacketStore, packets: Catalogue) -> None:
        self._store, self._rows = store, packets.rows
        self.status = {name: np.empty(len(self._rows), np.int64) for name in _ABOUT_TIME}
        """Every packet's satellite, and the fields that bear on its time."""
        for part in slices(len(self._rows), _BATCH_PACKETS):
            bits = PacketBits(store.fetch(self._rows[part]))
            for field, bit in placed(STATUS_FIELDS, BODY_START_BIT):
                if field.name in self.status:
                    self.status[field.name][part] = bits.read(field, bit)
        self.status["satellite"] = packets.apids.astype(np.int64) >> 2

    @property
    def max_rows(self) -> int:
        return MINUTES * len(self._rows)

    def batches(self, calendar: Calendar) -> Iterator[Columns]:
        """At least one batch; in order of satellite and time, with undated packets last."""
        status = self.status
        satellites, boots, uptimes = status["satellite"], status["boot_count"], status["uptime"]
        through_boot = calendar.boot_times(satellites, boots, uptimes)
        times = np.where(status["gps_time"] == TIME_UNKNOWN, through_boot, status["gps_time"])
        order = np.lexsort(
            (status["log_position"], uptimes, boots, times, times == UNDATED, satellites)
        )
        for part in slices(max(len(order), 1), _BATCH_PACKETS):
            chosen = order[part]
            bits = PacketBits(self._store.fetch(self._rows[chosen]))
            yield _columns(bits, satellites[chosen], times[chosen])


def _columns(bits: PacketBits, satellites: Ints, times: Ints) -> Columns:
    status = bits.read_table(STATUS_FIELDS, BODY_START_BIT)
    status |= bits.read_table(PLAN_FIELDS, _PLAN_START_BIT)
    filled = status["minute_count"].clip(0, MINUTES)
    packet = np.repeat(np.arange(bits.count), filled.clip(1))
    minute = ranges(np.zeros_like(filled), filled.clip(1))
    no_minute = filled[packet] == 0

    age_s = status["minutes_age"][packet] + 60 * (filled[packet] - 1 - minute)
    end_s = (times[packet] - age_s * SECOND) / SECOND
    end_s[no_minute | (times[packet] == UNDATED)] = np.nan
    columns = {"satellite": satellites[packet], **time_columns(times[packet])}
    columns["minute_end_gps_time_s"] = end_s
    for field, bit in placed(MINUTE_FIELDS, _MINUTES_START_BIT):
        counts = np.array([bits.read(field, bit + n * MINUTE_BITS) for n in range(MINUTES)])
        columns[column_name(field)] = values(field, counts[minute, packet])
        columns[column_name(field)][no_minute] = np.nan
    for field in STATE_FIELDS:
        columns.setdefault(column_name(field), values(field, status[field.name][packet]))
    return columns

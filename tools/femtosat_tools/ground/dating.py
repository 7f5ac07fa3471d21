"""Turns a record's 30 bits of time into a full GPS time. Times here are in hundredths."""

from collections.abc import Mapping
from datetime import UTC, date, datetime

import numpy as np

from femtosat_drivers.errors import InputError
from femtosat_drivers.gps_time import GPS_EPOCH_UNIX_S, LEAPS_GPS_S, gps_from_unix
from femtosat_firmware.housekeeping import TIME_UNKNOWN
from femtosat_firmware.packet import MAX_SATELLITE, SEQUENCE_MODULUS, SLOTS
from femtosat_firmware.record import TIME_MODULUS, TIME_STEP_S, UNKNOWN_BOOT
from femtosat_tools.ground.arrays import Array, Ints, runs
from femtosat_tools.ground.store import NOT_RECEIVED

SECOND = round(1 / TIME_STEP_S)
UNDATED = -1
BOOT_BITS = 23

_DAY = 86_400 * SECOND
_RECEIVE_CLOCK_SLACK = _DAY
_ONE_FLIGHT = 31 * _DAY
"""Housekeeping that spans no more than this all points to one window."""
_LONE_TIME_PENALTY = 7 * _DAY
_SAME_BOOT = 5 * SECOND
_MAX_DRIFT = 1e-3
_WILD_STEP = 60 * SECOND
_STEP_COUNT_MODULUS = 256
_NO_WINDOW = np.iinfo(np.int64).min


def parse_near(near: date | str) -> int:
    """A date, a datetime (UTC unless it has a zone) or ISO 8601 text, as a GPS time."""
    try:
        moment = datetime.fromisoformat(str(near).strip().upper())
    except ValueError:
        raise InputError(f"{near!r} is not a date; write it as 2027-03-21") from None
    if not 1980 <= moment.year <= 2300:
        raise InputError(f"{near} is outside GPS time; give a date from 1980 to 2300")
    unix_s = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return round(gps_from_unix(unix_s) * SECOND)


def time_columns(times: Ints) -> dict[str, Array]:
    """`utc` and `gps_time_s`. As in Unix time, a leap second repeats 23:59:59."""
    undated = times == UNDATED
    leap_starts = np.array(LEAPS_GPS_S) * SECOND
    all_after_last_leap = times.min(initial=leap_starts[-1]) >= leap_starts[-1]
    leaps = len(leap_starts) if all_after_last_leap else leap_starts.searchsorted(times, "right")
    utc = (times * (1000 // SECOND) + (GPS_EPOCH_UNIX_S - leaps) * 1000).view("datetime64[ms]")
    gps_time_s = times / SECOND
    utc[undated] = np.datetime64("NaT", "ms")
    gps_time_s[undated] = np.nan
    return {"utc": utc, "gps_time_s": gps_time_s}


def _signed(difference: Ints, modulus: int) -> Ints:
    """The value nearest zero that equals `difference`, modulo a power of two."""
    return (difference + modulus // 2 & modulus - 1) - modulus // 2


class Calendar:
    """All that the input says about dates.

    `status` has the housekeeping packets' fields and their `satellite`; `received_unix_s` is
    from the science packets.
    """

    def __init__(self, near: int | None, status: Mapping[str, Ints], received_unix_s: Array):
        self.notes: list[str] = []
        self._boots, self._boot_times = self._date_boots(status)
        self._window_starts = np.full(MAX_SATELLITE + 1, _NO_WINDOW)
        self._scattered: dict[int, _Landmarks] = {}
        self._window_without_receive_time = _NO_WINDOW

        known = status["gps_time"] != TIME_UNKNOWN
        times, satellites = status["gps_time"][known], status["satellite"][known]
        if near is not None:
            self._window_starts[:] = near - TIME_MODULUS // 2
            if len(times) and np.abs(times - near).min() > TIME_MODULUS // 2:
                day = time_columns(times[:1])["utc"][0].astype("datetime64[D]")
                self.notes.append(f"housekeeping is dated {day}, far from the date given as near")
        elif len(times):
            self._set_windows(range(MAX_SATELLITE + 1), times, None)
            sequences = status["science_sequence"][known]
            for satellite in np.unique(satellites).tolist():
                own = satellites == satellite
                self._set_windows(range(satellite, satellite + 1), times[own], sequences[own])
        elif len(received := received_unix_s[received_unix_s != NOT_RECEIVED]):
            middle = (int(np.median(received)) - GPS_EPOCH_UNIX_S) * SECOND
            self._window_without_receive_time = middle - TIME_MODULUS // 2
            self.notes.append(
                f"the dates rest on the station's receive times, around "
                f"{np.datetime64(int(np.median(received)), 's').astype('datetime64[D]')}; "
                f"if its clock was wrong, or this is a replay, add --near DATE"
            )

    def _set_windows(self, satellites: range, times: Ints, sequences: Ints | None) -> None:
        self._window_starts[satellites] = (times.min() + times.max() - TIME_MODULUS) // 2
        if np.ptp(times) > _ONE_FLIGHT:
            self._scattered.update(dict.fromkeys(satellites, _Landmarks(times, sequences)))
        else:
            for satellite in satellites:
                self._scattered.pop(satellite, None)

    @property
    def has_windows(self) -> bool:
        return bool(max(self._window_starts[0], self._window_without_receive_time) > _NO_WINDOW)

    def gps_times(self, satellites: Ints, sequences: Ints, received: Array, times: Array) -> Ints:
        """`times` has a column for each packet, and the other arguments have a value for each."""
        starts = self._window_starts[satellites]
        if self._window_without_receive_time != _NO_WINDOW:
            latest = (received.astype(np.int64) - GPS_EPOCH_UNIX_S) * SECOND + _RECEIVE_CLOCK_SLACK
            starts = np.where(
                received == NOT_RECEIVED, self._window_without_receive_time, latest - TIME_MODULUS
            )
        starts = starts.clip(0)
        full: Ints = times - starts
        full &= TIME_MODULUS - 1
        full += starts
        if self._scattered:
            for satellite in self._scattered.keys() & set(satellites.tolist()):
                own = satellites == satellite
                full[:, own] = self._scattered[satellite].resolve(times[:, own], sequences[own])
        return full

    def boot_times(self, satellites: Ints, boots: Array, uptimes: Array) -> Ints:
        """The GPS time of each uptime, or `UNDATED`."""
        wanted = satellites << BOOT_BITS | boots & (1 << BOOT_BITS) - 1
        index = self._boots.searchsorted(wanted)
        return np.where(self._boots[index] == wanted, self._boot_times[index] + uptimes, UNDATED)

    def _date_boots(self, status: Mapping[str, Ints]) -> tuple[Ints, Ints]:
        boots = status["satellite"] << BOOT_BITS | status["boot_count"]
        order = np.lexsort((status["time_steps"], status["uptime"], boots))
        order = order[status["boot_count"][order] != UNKNOWN_BOOT]
        dated: dict[int, int] = {}
        shared = []
        for run in runs(boots[order]):
            rows = order[run]
            claims = status["boot_gps_time"][rows]
            if not _is_one_boot(claims, status["uptime"][rows], status["time_steps"][rows]):
                shared.append(divmod(int(boots[rows[0]]), 1 << BOOT_BITS))
            elif claims[-1] != TIME_UNKNOWN:
                dated[int(boots[rows[0]])] = _best_claim(claims[claims != TIME_UNKNOWN])
        if shared:
            self.notes.append(
                "satellite {} has more than one boot {}, so its since-boot records stay undated; "
                "decode each run alone".format(*shared[0])
            )
        dated[np.iinfo(np.int64).max] = 0  # Keeps every search in bounds.
        return np.array([*dated]), np.array([*dated.values()])


def _is_one_boot(claims: Ints, uptimes: Ints, step_counts: Ints) -> bool:
    """Within a boot, the start time is never forgotten, and moves only when the clock steps."""
    known = claims != TIME_UNKNOWN
    if (known[:-1] & ~known[1:]).any():
        return False
    elapsed = np.diff(uptimes[known])
    moved = np.abs(np.diff(claims[known])) > _SAME_BOOT + _MAX_DRIFT * elapsed
    stepped = (elapsed > 0) & (_signed(np.diff(step_counts[known]), _STEP_COUNT_MODULUS) > 0)
    return not (moved & ~stepped).any()


def _best_claim(claims: Ints) -> int:
    """The latest, unless it alone leaps away from two that agree."""
    if len(claims) >= 3:
        before, last = np.abs(np.diff(claims[-3:]))
        if before <= _WILD_STEP < last and (np.abs(claims[:-1] - claims[-1]) > _WILD_STEP).all():
            return int(claims[-2])
    return int(claims[-1])


class _Landmarks:
    """Housekeeping times months apart: several flights, or a receiver that leapt.

    Each record takes the window of the packet that it fits best, by time and by packet count.
    """

    def __init__(self, times: Ints, sequences: Ints | None) -> None:
        self._times, first = np.unique(times, return_index=True)
        self._sequences = None if sequences is None else sequences[first]

    def resolve(self, times: Array, sequences: Ints) -> Ints:
        best = np.zeros(times.shape, np.int64)
        best_cost = np.full(times.shape, np.iinfo(np.int64).max)
        for window in runs(self._times // TIME_MODULUS):
            marks = self._times[window]
            after = (marks % TIME_MODULUS).searchsorted(times)
            for index in ((after - 1) % len(marks), after % len(marks)):
                elapsed = _signed(times - marks[index], TIME_MODULUS)
                cost = np.abs(elapsed) + (len(marks) == 1) * _LONE_TIME_PENALTY
                if self._sequences is not None:
                    expected = self._sequences[window][index] + elapsed // (SLOTS * SECOND)
                    cost += np.abs(_signed(sequences - expected, SEQUENCE_MODULUS)) * SLOTS * SECOND
                best = np.where(cost < best_cost, marks[index] + elapsed, best)
                best_cost = np.minimum(cost, best_cost)
        return np.where(best < 0, best + TIME_MODULUS, best)

"""The downlink task: decides each second whether to transmit, and which pages."""

import math

from femtosat_drivers.clock import Clock
from femtosat_drivers.errors import DeviceError
from femtosat_firmware.backlog import Backlog, pages_in
from femtosat_firmware.geometry import altitude_m
from femtosat_firmware.horizon import Horizon
from femtosat_firmware.housekeeping import Mode
from femtosat_firmware.recorder import Recorder
from femtosat_firmware.ring import Ring
from femtosat_firmware.settings import DownlinkSettings
from femtosat_firmware.timekeeper import Timekeeper
from femtosat_firmware.track import Track
from femtosat_firmware.transmitter import Transmitter
from femtosat_firmware.watchdog import DOWNLINK, Watchdog

_BLIND_AFTER_S = 120
"""Since boot; long enough for a cold start."""
_SHORTEST_BLIND_CYCLE_S = 120
_BROADCAST_PAGES = pages_in(_BLIND_AFTER_S)
"""How far back a broadcast catches up: over the pages that closed during a cold start."""
_TURNAROUND_S = 0.004
_LONGEST_FRAME_S = 0.09
"""A frame longer than this cannot fit a slot, so it starts early in one and overruns."""

_WAITING, _PASS, _BLIND, _BROADCAST = Mode.WAITING, Mode.PASS, Mode.BLIND, Mode.BROADCAST


class _FlashError(Exception):
    """Passes through the radio driver without being taken for a radio fault."""


class Downlink:
    def __init__(
        self,
        clock: Clock,
        settings: DownlinkSettings,
        satellite: int,
        transmitter: Transmitter,
        ring: Ring,
        backlog: Backlog,
        recorder: Recorder,
        watchdog: Watchdog,
    ) -> None:
        self._clock = clock
        self._settings = settings
        self._time_slot = satellite % settings.time_slots
        self._transmitter = transmitter
        self._ring = ring
        self._backlog = backlog
        self._recorder = recorder
        self._watchdog = watchdog
        self._horizons = tuple(Horizon(station) for station in settings.stations)
        self._needed_s = min(transmitter.frame_s + _TURNAROUND_S, _LONGEST_FRAME_S)
        self._blind_pages = pages_in(settings.blind_window_s)
        self.mode = _WAITING
        self.has_work = False
        """`work` should be called in each slot of this second."""
        self._last_start_s = math.inf
        """A frame begun later would run into another satellite's time slot."""
        self._out_of_view = False
        """It has known itself to be out of view since its last pass or boot."""
        self._beacon_due = False
        self._cursor = 0
        """The next page to send when blind or broadcasting."""
        self._airtime_s = 0.0
        """What the blind duty cycle still allows."""

    def begin_second(self, time: Timekeeper, track: Track) -> None:
        transmitter = self._transmitter
        transmitter.maintain(time.ticks)
        mode = self._choose_mode(time, track)
        if mode is not self.mode:
            self._enter(mode)
        if mode is _BLIND:
            self._earn_airtime()
        self.has_work = mode is not _WAITING and (
            time.gps_s is None or time.gps_s % self._settings.time_slots == self._time_slot
        )
        if self._settings.time_slots > 1:
            self._last_start_s = time.tick_s + time.period_s - transmitter.frame_s - _TURNAROUND_S
        if transmitter.awake and not self.has_work:
            transmitter.sleep()
        self._watchdog.check_in(DOWNLINK)

    def work(self, until_s: float) -> None:
        """Send the frames that fit before `until_s`."""
        transmitter, recorder = self._transmitter, self._recorder
        until_s = min(until_s, self._last_start_s + self._needed_s)
        while transmitter.health.usable and recorder.readable and not self._ring.erasing:
            if self._clock.now() + self._needed_s > until_s:
                return
            try:
                if not self._send_next():
                    break
            except (_FlashError, DeviceError):
                recorder.flash_failed()
        if transmitter.awake:
            transmitter.sleep()

    def _choose_mode(self, time: Timekeeper, track: Track) -> Mode:
        if not track.known:
            return _BLIND if time.ticks > _BLIND_AFTER_S else _WAITING
        for horizon in self._horizons:
            if horizon.sees_for_a_second(track):
                return _PASS
        self._out_of_view = True
        low = altitude_m(track.position_m) < self._settings.broadcast_below_m
        return _BROADCAST if low else _WAITING

    def _enter(self, mode: Mode) -> None:
        self._cursor = self._ring.head if self.mode is _PASS else 0
        self.mode = mode
        if mode is not _PASS:
            return
        if self._out_of_view:  # Otherwise this may be the same pass, resumed after a reset.
            self._out_of_view = False
            self._backlog.begin_pass()
        self._beacon_due = True
        if not self._recorder.health.usable:
            self._recorder.request_housekeeping()  # It goes out live, as the beacon.

    def _earn_airtime(self) -> None:
        frame_s = self._transmitter.frame_s
        pages = self._ring.head - self._newest(self._blind_pages)
        share = min(self._settings.blind_duty, pages * frame_s / _SHORTEST_BLIND_CYCLE_S)
        # Saved up between our time slots, but no longer.
        self._airtime_s = min(self._airtime_s + share, share * self._settings.time_slots + frame_s)

    def _newest(self, pages: int) -> int:
        """The position of the first of the newest `pages` pages."""
        return max(self._ring.head - pages, self._ring.tail)

    def _send_next(self) -> bool:
        """Try the most urgent page. False if there is none."""
        if self.mode is _PASS:
            return self._send_in_pass()
        if self.mode is _BLIND:
            if self._airtime_s < self._transmitter.frame_s:
                return False
            # Go round and round the newest pages, so that any pass hears them all.
            first = self._newest(self._blind_pages)
            if not first <= self._cursor < self._ring.head:
                self._cursor = first
        else:
            self._cursor = max(self._cursor, self._newest(_BROADCAST_PAGES))
        if self._cursor >= self._ring.head:
            return False
        if self._send_page(self._cursor):
            self._cursor += 1
        return True

    def _send_in_pass(self) -> bool:
        beacon = self._recorder.housekeeping_position
        if self._beacon_due and beacon is not None:
            self._beacon_due = not self._send_page(beacon)
            return True
        due = self._backlog.peek()
        if due is None:
            return False
        round_number, position = due
        if self._send_page(position):
            self._backlog.advance(round_number)
        return True

    def _send_page(self, position: int) -> bool:
        """True if the page needs no further try."""
        ring = self._ring

        def read(offset: int, count: int) -> bytes:
            try:
                return ring.read(position, offset, count)
            except DeviceError as error:
                raise _FlashError from error

        done = True
        if ring.has_parity(position):
            self._airtime_s = max(self._airtime_s - self._transmitter.frame_s, 0.0)
            done = self._transmitter.send(read)
        ring.confirm_reads()
        return done

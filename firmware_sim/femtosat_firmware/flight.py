"""The 1 Hz loop: acquire, timestamp, pack, store, downlink.

A second is nine slots. Each opens by collecting one ADC conversion and starting the next; what
is left of it goes to whichever task has work. No task waits for anything longer than a slot.
"""

from collections.abc import Callable

from femtosat_drivers.board import Board, ResetCause
from femtosat_drivers.m25p64 import M25P64
from femtosat_firmware.backlog import Backlog
from femtosat_firmware.downlink import Downlink
from femtosat_firmware.health import Health
from femtosat_firmware.housekeeping import AXES, DEVICES, NO_PLAN, TIME_UNKNOWN, DeviceState
from femtosat_firmware.navigator import USUAL_FIX_SLOT, Navigator
from femtosat_firmware.power_plan import PowerPlan
from femtosat_firmware.record import (
    NO_POSITION,
    POSITION_STEP_M,
    Record,
    TimeBase,
    accel_count,
    temp_count,
)
from femtosat_firmware.recorder import Recorder
from femtosat_firmware.ring import Ring
from femtosat_firmware.sensors import Measurement, Sensors
from femtosat_firmware.settings import Settings
from femtosat_firmware.timekeeper import Timekeeper
from femtosat_firmware.transmitter import Transmitter
from femtosat_firmware.watchdog import Watchdog

SLOTS_PER_SECOND = 9
_LAST_SLOT = SLOTS_PER_SECOND - 1
_SHUTDOWN_SLOTS = 4 * SLOTS_PER_SECOND
"""Long enough for the slowest erase."""


class FlightSoftware:
    """One boot of the flight computer. After a reset, make a new one."""

    def __init__(
        self,
        board: Board,
        settings: Settings,
        on_record: Callable[[int, float], None] | None = None,
    ) -> None:
        """`on_record` is a debug port: it gets each packed record and the time of its tick."""
        clock, satellite = board.clock, settings.satellite
        watchdog = Watchdog(board.supervisor)
        ring = Ring(M25P64(board.flash, clock), clock, settings.log_sectors)
        backlog = Backlog(ring, settings.downlink.repeat_after_s)
        self._clock = clock
        self._on_record = on_record
        self._reset_cause = board.supervisor.reset_cause()
        self._calibration_id = settings.sensors.calibration.id
        self._reported_boot_gps_s: float | None = None
        self._seconds_passed = 0
        was_powered = self._reset_cause is ResetCause.WATCHDOG
        self.time = Timekeeper(clock, board.pps)
        self.plan = plan = PowerPlan(settings.plan) if settings.plan else None
        self.sensors = Sensors(
            board,
            settings.sensors,
            watchdog,
            was_powered,
            self._retract,
            plan.wants_accelerometers if plan else None,
        )
        self.navigator = Navigator(
            board, settings.gnss, self.time, watchdog, plan.wants_receiver if plan else None
        )
        self.transmitter = Transmitter(board, settings.downlink, satellite)
        self.recorder = Recorder(
            satellite,
            ring,
            backlog,
            watchdog,
            self._status,
            self.transmitter.send_packet,
            plan.restore if plan else None,
        )
        self.downlink = Downlink(
            clock,
            settings.downlink,
            satellite,
            self.transmitter,
            ring,
            backlog,
            self.recorder,
            watchdog,
        )

    def run_second(self) -> None:
        """Sleep until the next tick, then run the second that follows it."""
        time, sensors, navigator = self.time, self.sensors, self.navigator
        recorder, downlink, sleep_until = self.recorder, self.downlink, self._clock.sleep_until
        if time.ticks == 0:
            recorder.wait_for_flash()
            time.start()
        tick_s, slot_s = time.tick_s, time.period_s / SLOTS_PER_SECOND

        sleep_until(tick_s)
        sensors.sample()
        if self.plan is not None and self.plan.begin_second(
            time, navigator.track, navigator.fixed_tick, self.transmitter.frames_sent
        ):
            recorder.request_housekeeping()
        measurement = sensors.finish_second(time.ticks)
        navigator.begin_second(self._seconds_passed)
        downlink.begin_second(time, navigator.track)
        record_due = time.ticks > 0
        if not record_due:
            recorder.boot()

        for slot in range(SLOTS_PER_SECOND):
            if slot:
                sleep_until(tick_s + slot * slot_s)
                sensors.sample()
            if navigator.listen_from_slot is not None and slot >= navigator.listen_from_slot:
                navigator.listen()
            if record_due and slot >= (_LAST_SLOT if navigator.expects_fix else USUAL_FIX_SLOT):
                record_due = False
                self._store(measurement)
            elif recorder.has_work:
                recorder.work()
            if downlink.has_work:
                downlink.work(tick_s + (slot + 1) * slot_s)
        self._seconds_passed = time.next_second()

    def shut_down(self) -> None:
        """An orderly stop, for the bench: close the open page and silence the radio."""
        try:
            self.recorder.close()
            for _ in range(_SHUTDOWN_SLOTS):
                self.recorder.work()
                if not self.recorder.has_work:
                    break
                self._clock.sleep(1 / SLOTS_PER_SECOND)
        finally:
            self.transmitter.shut_down()

    def device_health(self) -> dict[str, Health]:
        """Each fitted device, by its name in housekeeping."""
        thermometers = zip(AXES, self.sensors.thermometers.each, strict=False)
        return {
            "adc": self.sensors.health,
            **{f"thermometer_{axis}": thermometer.health for axis, thermometer in thermometers},
            "gnss": self.navigator.health,
            "flash": self.recorder.health,
            "radio": self.transmitter.health,
        }

    def _status(self) -> dict[str, int]:
        """The housekeeping fields that the recorder does not own, as counts."""
        time = self.time
        status = {
            "gps_time": _hundredths(time.gps_s),
            "boot_gps_time": _hundredths(time.boot_gps_s),
            "uptime": _hundredths(time.uptime_s),
            "reset_cause": self._reset_cause,
            "mode": self.downlink.mode,
            "time_source": time.source,
            "calibration_id": self._calibration_id,
            "slips": time.slips,
            "time_steps": time.steps,
            "rejected_fixes": self.navigator.rejected_fixes,
            "underflows": self.transmitter.underflows,
            "frames_sent": self.transmitter.frames_sent,
            "minutes_age": time.ticks - self.recorder.minutes.end_tick,
            **(self.plan.status() if self.plan else NO_PLAN),
        }
        fitted = self.device_health()
        for device in DEVICES:
            health = fitted.get(device)
            status[f"{device}_state"] = health.state if health else DeviceState.OFF
            status[f"{device}_errors"] = health.errors if health else 0
            status[f"{device}_resets"] = health.resets if health else 0
        return status

    def _retract(self, seconds: int) -> None:
        self.recorder.minutes.retract(self.time.ticks - seconds)

    def _store(self, measurement: Measurement) -> None:
        time, recorder = self.time, self.recorder
        if self.sensors.disowned:
            measurement = measurement._replace(accel_m_s2=None, axes_m_s2=None)
        record = self._stamp(measurement).pack()
        if self._on_record is not None:
            self._on_record(record, time.tick_s)
        if time.boot_gps_s != self._reported_boot_gps_s:
            # The ground needs this to date the records made before the clock was set.
            self._reported_boot_gps_s = time.boot_gps_s
            recorder.request_housekeeping()
        recorder.minutes.add(measurement, time.ticks)
        recorder.add(record)
        time.slips += self._clock.now() > time.tick_s + time.period_s

    def _stamp(self, measurement: Measurement) -> Record:
        accel, temp = accel_count(measurement.accel_m_s2), temp_count(measurement.temp_k)
        gps_s, boot = self.time.gps_s, self.recorder.boot_count
        if gps_s is None:
            uptime = _hundredths(self.time.uptime_s)
            return Record(accel, temp, NO_POSITION, TimeBase.SINCE_BOOT, boot, uptime)
        if self.navigator.fixed_tick != self.time.ticks:
            return Record(accel, temp, NO_POSITION, TimeBase.HELD_OVER, boot, 100 * gps_s)
        x, y, z = self.navigator.track.position_m
        step_m = POSITION_STEP_M
        return Record(
            accel, temp, round(x / step_m), round(y / step_m), round(z / step_m), 100 * gps_s
        )


def _hundredths(time_s: float | None) -> int:
    return TIME_UNKNOWN if time_s is None else round(100 * time_s)

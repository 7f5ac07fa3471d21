"""Reads a flying bench for the console. It only looks, so the flight is the same without."""

import numpy as np

from femtosat_firmware.record import Record
from femtosat_hil.bench import Bench
from femtosat_hil.faults.limits import CHECK_INTERVAL_S
from femtosat_hil.world.link import Outcome, Reception
from femtosat_tools.live.forecast import Forecast
from femtosat_tools.live.readings import Gauges, Reading
from femtosat_tools.progress import clock_text

_STALE_AFTER_S = 30.0
"""Other software may store a page of records at a time."""


class Instruments:
    def __init__(self, bench: Bench) -> None:
        self.forecast = Forecast(bench)
        self._bench = bench
        self._gauges = Gauges(bench.config)
        self._frames_heard = 0

    def hear(self, reception: Reception) -> None:
        self._frames_heard += reception.outcome is Outcome.HEARD

    def readings(self) -> list[Reading]:
        return [
            *self._of_the_software(),
            *self._of_the_battery(),
            self._of_the_pass(),
            *self.counts(),
        ]

    def counts(self) -> list[Reading]:
        bench = self._bench
        violations = sum(chip.violation_count for chip in bench.emulators)
        frames = Reading("Frames heard", self._frames_heard, note="By all stations.")
        if "radio" in bench.config.real_devices:
            frames = Reading(frames.name, None, note="The radio is real: use femtosat listen.")
        return [frames, Reading("Violations", violations, high=0, note="Misuses of a chip.")]

    def truths(self) -> list[Reading]:
        """What an emulated bench's sensors should be reading."""
        bench = self._bench
        if bench.config.real_devices:
            return []
        truth = bench.sensed_world.truth(np.array([bench.time_s]))
        return [
            Reading("True acceleration", float(truth.accel_m_s2[0]), "m/s²"),
            Reading("True temperature", float(truth.temp_k[0]), "K"),
            Reading("True altitude", float(truth.alt_m[0]) / 1e3, "km"),
        ]

    def draws_w(self) -> dict[str, float]:
        """Each emulated device's mean over the last whole minute. Asking a chip now would make it
        catch up, perhaps in the middle of a transfer."""
        before_j, after_j = self._bench.limits.parts_j
        emulators = self._bench.emulators
        owners = {part: emulators.owners[chip].name for chip, part in emulators.parts().items()}
        draws_w: dict[str, float] = {}
        for part, spent_j in after_j.items():
            name = owners.get(part, part)
            draw_w = (spent_j - before_j.get(part, 0.0)) / CHECK_INTERVAL_S
            draws_w[name] = draws_w.get(name, 0.0) + draw_w
        return draws_w

    def _of_the_software(self) -> list[Reading]:
        gauges, telemetry = self._gauges, self._bench.telemetry
        if not self._bench.computer.is_running:
            why = "The software is not running."
        elif telemetry.is_hidden:
            why = "A real flash cannot be read while your software runs."
        elif not (record := telemetry.last_record()):
            why = (
                "Nothing stored in femtosat's format."
                if telemetry.flash_watch
                else "No record yet."
            )
        elif not self._is_current(record):
            why = "No new record."
        else:
            status = gauges.of_status(telemetry.status(), "No housekeeping stored.")
            return [*gauges.of_record(record), *status]
        return [*gauges.of_record(None, why), *gauges.of_status({}, why)]

    def _is_current(self, record: Record) -> bool:
        watch, ledger = self._bench.telemetry.flash_watch, self._bench.computer.ledger
        made_s = watch.first_seen_s[record.pack()] if watch else ledger.ticks_s[-1]
        return made_s > max(ledger.boots_s[-1], self._bench.time_s - _STALE_AFTER_S)

    def _of_the_battery(self) -> list[Reading]:
        bench = self._bench
        if bench.config.real_devices:
            note = "Real devices are not metered."
            return [Reading("Battery left", None, note=note), Reading("Power", None, note=note)]
        usable_j, spent_j = bench.config.battery.usable_j, bench.limits.spent_j
        left = 100 * (1 - spent_j[-1] / usable_j)
        capacity = f"Of {usable_j / 3600:g} Wh."
        draw_mw = 1e3 * sum(draws_w.values()) if (draws_w := self.draws_w()) else None
        return [
            Reading("Battery left", left, "%", 2, 0, None, capacity),
            Reading("Power", draw_mw, "mW", note="The mean of each whole minute."),
        ]

    def _of_the_pass(self) -> Reading:
        bench, now_s = self._bench, self._bench.time_s
        if not (coming := self.forecast.coming()):
            return Reading("Next pass", None, note="None within a day.")
        station, start_s, end_s, peak_deg = coming[0]
        if start_s > now_s:
            note = f"{station}, for {clock_text(end_s - start_s)}, up to {peak_deg:.0f}°."
            return Reading("Next pass", f"in {clock_text(start_s - now_s)}", note=note)
        lasts = f", for {clock_text(end_s - now_s)} more" if bench.config.world == "orbit" else ""
        return Reading("Next pass", "now", note=f"{station}{lasts}.")

"""Reads a flying bench for the console. It only looks, so the flight is the same without."""

from typing import Any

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
        self._record: Record | None = None
        self._record_s = 0.0
        self._frames_heard = 0

    def hear(self, reception: Reception) -> None:
        self._frames_heard += reception.outcome is Outcome.HEARD

    def readings(self) -> list[Reading]:
        bench = self._bench
        violations = sum(chip.violation_count for chip in bench.emulators)
        frames = Reading("Frames heard", self._frames_heard, note="By all stations.")
        if "radio" in bench.config.real_devices:
            frames = Reading(frames.name, None, note="The radio is real: use femtosat listen.")
        return [
            *self._of_the_software(),
            *self._of_the_battery(),
            self._of_the_pass(),
            frames,
            Reading("Violations", violations, high=0, note="Misuses of a chip."),
        ]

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
        bench, telemetry = self._bench, self._bench.telemetry
        record, status = None, dict[str, Any]()
        if not bench.computer.is_running:
            why_none = "The software is not running."
        elif telemetry.is_hidden:
            why_none = "A real flash cannot be read under other software."
        else:
            why_none = "None in the flash lately." if telemetry.flash_watch else "None lately."
            record, status = self._fresh(telemetry.last_record()), telemetry.status()
        return [
            *self._gauges.of_record(record, why_none),
            *self._gauges.of_status(status, why_none),
        ]

    def _fresh(self, record: Record | None) -> Record | None:
        if record != self._record:
            self._record, self._record_s = record, self._bench.time_s
        return record if self._bench.time_s < self._record_s + _STALE_AFTER_S else None

    def _of_the_battery(self) -> list[Reading]:
        bench = self._bench
        if bench.config.real_devices:
            note = "Real devices are not metered."
            return [Reading("Battery left", None, note=note), Reading("Power", None, note=note)]
        usable_j, spent_j = bench.config.battery.usable_j, bench.limits.spent_j
        left = 100 * (1 - spent_j[-1] / usable_j)
        capacity = f"Of {usable_j / 3600:g} Wh."
        draw_mw = 1e3 * sum(self.draws_w().values()) or None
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

"""The console's tiles, and the numbers behind its plots, from a record and its housekeeping."""

from collections.abc import Mapping
from typing import NamedTuple

from femtosat_firmware import record as wire
from femtosat_firmware.housekeeping import Mode, TimeSource
from femtosat_firmware.page import PAGES_PER_SECTOR
from femtosat_firmware.record import Record
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.faults.limits import common_range_k, temp_ranges_k
from femtosat_tools.ground.in_units import Place, in_units

_LARGEST_ACCEL_M_S2 = (wire.ACCEL_SATURATED - 1) * wire.ACCEL_STEP_M_S2
_MODES = {
    Mode.WAITING: "The radio sleeps until a pass.",
    Mode.PASS: "A station is in view.",
    Mode.BLIND: "Sending, with no position.",
    Mode.BROADCAST: "Low down: sending each page as it fills.",
}
_TIME_SOURCES = {
    TimeSource.SINCE_BOOT: "not set",
    TimeSource.HOLDOVER: "holding over",
    TimeSource.FIXES_ONLY: "on fixes alone",
    TimeSource.PPS: "on PPS",
}


class Reading(NamedTuple):
    name: str
    value: float | str | None
    """None if there is none now; the note says why."""
    unit: str = ""
    decimals: int = 0
    low: float | None = None
    high: float | None = None
    note: str = ""


class Gauges:
    def __init__(self, config: BenchConfig) -> None:
        self._range_k = common_range_k(temp_ranges_k(config.devices))
        self._ring_pages = config.flight.log_sectors * PAGES_PER_SECTOR

    def of_record(self, record: Record | None, why_none: str = "") -> list[Reading]:
        accel_m_s2, temp_k, place = in_units(record) if record else (None, None, None)
        lacking = "The record has none." if record else why_none
        saturation = "Saturated." if record and record.accel == wire.ACCEL_SATURATED else ""
        accel_note = lacking if accel_m_s2 is None else saturation
        temp_note = lacking if temp_k is None else f"{temp_k - 273.15:.1f} °C."
        return [
            Reading("Acceleration", accel_m_s2, "m/s²", 6, None, _LARGEST_ACCEL_M_S2, accel_note),
            Reading("Temperature", temp_k, "K", 2, *self._range_k, temp_note),
            Reading("Altitude", place.alt_m / 1e3, "km", 2, note=_place(place))
            if place
            else Reading("Altitude", None, "km", 2, note=lacking),
        ]

    def of_status(self, status: Mapping[str, int], why_none: str = "") -> list[Reading]:
        if not status:
            names = "Downlink mode", "Clock", "Flash in use", "Late records"
            return [Reading(name, None, note=why_none) for name in names]
        mode = Mode(status["mode"]) if status["mode"] < len(Mode) else None
        uptime = f"Boot {status['boot_count']:,}, up {status['uptime'] * wire.TIME_STEP_S:,.0f} s."
        used = 100 * status["flash_fill"] / self._ring_pages
        unsent = f"Pages unsent: {status['unsent_pages']:,}."
        return [
            Reading("Downlink mode", "unknown")
            if mode is None
            else Reading("Downlink mode", mode.name.lower(), note=_MODES[mode]),
            Reading("Clock", _TIME_SOURCES[TimeSource(status["time_source"])], note=uptime),
            Reading("Flash in use", used, "%", 2, note=unsent),
            Reading("Late records", status["slips"], high=0, note="Since the last boot."),
        ]


def _place(place: Place) -> str:
    lat_deg, lon_deg = round(place.lat_deg, 2), round(place.lon_deg, 2)
    lat = f"{abs(lat_deg):.2f}° {'N' if lat_deg >= 0 else 'S'}"
    return f"{lat}, {abs(lon_deg):.2f}° {'E' if lon_deg >= 0 else 'W'}."

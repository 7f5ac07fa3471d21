"""The console's tiles, and the numbers behind its plots, from a record and its housekeeping."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from femtosat_firmware import record as wire
from femtosat_firmware.housekeeping import Mode, TimeSource
from femtosat_firmware.page import PAGES_PER_SECTOR
from femtosat_firmware.record import Record
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.faults.limits import temp_ranges_k
from femtosat_hil.world.geodesy import to_geodetic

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
        lows_k, highs_k = zip(*temp_ranges_k(config.devices).values(), strict=True)
        self._range_k = max(lows_k), min(highs_k)
        self._ring_pages = config.flight.log_sectors * PAGES_PER_SECTOR

    def of_record(self, record: Record | None, why_none: str = "") -> list[Reading]:
        accel_m_s2 = temp_k = alt_km = None
        notes = dict.fromkeys(
            ("accel", "temp", "place"), "The record has none." if record else why_none
        )
        if record and record.accel != wire.ACCEL_MISSING:
            accel_m_s2 = record.accel * wire.ACCEL_STEP_M_S2
            notes["accel"] = "Saturated." if record.accel == wire.ACCEL_SATURATED else ""
        if record and record.temp != wire.TEMP_MISSING:
            temp_k = wire.TEMP_ZERO_K + record.temp * wire.TEMP_STEP_K
            notes["temp"] = f"{temp_k - 273.15:.1f} °C."
        if record and record.x != wire.NO_POSITION:
            position_m = np.array([record.x, record.y, record.z]) * wire.POSITION_STEP_M
            lat_deg, lon_deg, alt_m = map(float, to_geodetic(position_m))
            alt_km, notes["place"] = alt_m / 1e3, _place(lat_deg, lon_deg)
        return [
            Reading(
                "Acceleration", accel_m_s2, "m/s²", 6, None, _LARGEST_ACCEL_M_S2, notes["accel"]
            ),
            Reading("Temperature", temp_k, "K", 2, *self._range_k, notes["temp"]),
            Reading("Altitude", alt_km, "km", 2, note=notes["place"]),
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


def _place(lat_deg: float, lon_deg: float) -> str:
    lat_deg, lon_deg = round(lat_deg, 2), round(lon_deg, 2)
    lat = f"{abs(lat_deg):.2f}° {'N' if lat_deg >= 0 else 'S'}"
    return f"{lat}, {abs(lon_deg):.2f}° {'E' if lon_deg >= 0 else 'W'}."

"""The flow of pages: into the log, and out through the radio."""

import numpy as np
from numpy.typing import NDArray

from femtosat_firmware.backlog import pages_in
from femtosat_firmware.flight import SLOTS_PER_SECOND
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.devices.radio.device import frame_s
from femtosat_hil.devices.radio.table import Radio
from femtosat_tools.budget.outlook import DAY_S, Outlook

PAGES_PER_S = pages_in(DAY_S) / DAY_S
"""Science and housekeeping. A record is stored every second, whatever is switched off."""

_SLOT_S = 1 / SLOTS_PER_SECOND
_BETWEEN_FRAMES_S = 0.0015
_TURNAROUND_S = 0.004
_LATEST_START_S = 0.02
"""A frame too long for a slot is begun only this early in one."""
_SECONDS_COUNTED = 10


def frames_per_s(radio: Radio) -> float:
    """At full tilt. The flight loop fits whole frames between its conversions."""
    last_start_s = max(_SLOT_S - frame_s(radio) - _TURNAROUND_S, _LATEST_START_S)
    frames, now_s = 0, 0.0
    for slot in range(_SECONDS_COUNTED * SLOTS_PER_SECOND):
        now_s = max(now_s, slot * _SLOT_S)
        while now_s <= slot * _SLOT_S + last_start_s:
            frames += 1
            now_s += frame_s(radio) + _BETWEEN_FRAMES_S
    return frames / _SECONDS_COUNTED


def in_view(outlook: Outlook) -> NDArray[np.bool_]:
    """For each second, whether any station has the satellite."""
    seen = np.zeros(outlook.span_s, bool)
    for one in outlook.passes:
        seen[one.start_s : one.end_s] = True
    return seen


def capacity_frames_per_s(config: BenchConfig, outlook: Outlook) -> float:
    """What the passes can carry, averaged over all the time."""
    share = float(in_view(outlook).mean()) / config.flight.time_slots
    return share * frames_per_s(config.radio)


def sent_frames_per_s(config: BenchConfig, outlook: Outlook) -> float:
    """Once the log is old enough for every repeat."""
    flight = config.flight
    if config.gnss.emulator.cocom:  # It never knows where it is, so it flies blind.
        return flight.blind_duty / frame_s(config.radio)
    wanted = PAGES_PER_S * (1 + len(flight.repeat_after_h))
    return min(wanted, capacity_frames_per_s(config, outlook))

"""What the software's housekeeping says of each device, in the journal's words."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from femtosat_firmware.housekeeping import AXES, DeviceState, Mode
from femtosat_tools.journal.entries import Tone

MODE = "downlink mode"

_SINGLE_DEVICES = {"accelerometers": "adc", "gnss": "gnss", "flash": "flash", "radio": "radio"}
_TONES: dict[DeviceState, Tone] = {
    DeviceState.ISOLATED: "bad",
    DeviceState.RETRYING: "warning",
    DeviceState.OK: "good",
    DeviceState.OFF: "plain",
}
"""The most telling first."""
_MODE_TONES: dict[Mode, Tone] = {Mode.PASS: "good", Mode.BROADCAST: "good", Mode.BLIND: "warning"}

PARTS = ("accelerometers", "thermometers", "gnss", "flash", "radio", MODE)


class Report(NamedTuple):
    part: str
    state: str
    tone: Tone
    is_news: bool
    """False for the first that is heard of a part, unless that is trouble."""


class StatusWatch:
    def __init__(self) -> None:
        self._states: dict[str, str] = {}

    def changes(self, status: Mapping[str, int]) -> Iterator[Report]:
        """From the counts of a housekeeping packet. A dead device is tried again every minute,
        so one that was isolated stays so here until it works."""
        for part, (state, tone) in _states(status).items():
            before = self._states.get(part)
            if before not in (state, state.replace("retrying", "isolated")):
                self._states[part] = state
                yield Report(part, state, tone, bool(before) or tone in ("warning", "bad"))


def _states(status: Mapping[str, int]) -> dict[str, tuple[str, Tone]]:
    states = {
        part: _device_state(DeviceState(status[f"{name}_state"]))
        for part, name in _SINGLE_DEVICES.items()
    }
    states |= {"thermometers": _thermometers_state(status), MODE: _mode_state(status["mode"])}
    return {part: states[part] for part in PARTS}


def _device_state(state: DeviceState) -> tuple[str, Tone]:
    return state.name.lower(), _TONES[state]


def _thermometers_state(status: Mapping[str, int]) -> tuple[str, Tone]:
    states = {axis: DeviceState(status[f"thermometer_{axis}_state"]) for axis in AXES}
    worst = min(states.values(), key=list(_TONES).index)
    words, tone = _device_state(worst)
    if tone in ("warning", "bad"):
        words = f"{', '.join(axis for axis in AXES if states[axis] is worst)} {words}"
    return words, tone


def _mode_state(count: int) -> tuple[str, Tone]:
    if count >= len(Mode):
        return f"unknown mode {count}", "warning"
    return Mode(count).name.lower(), _MODE_TONES.get(Mode(count), "plain")

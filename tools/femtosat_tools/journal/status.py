"""What the software's housekeeping says of each device, in the journal's words."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from femtosat_firmware.housekeeping import AXES, DEVICES
from femtosat_tools.journal.entries import Event, Tone

MODE = "downlink mode"
PARTS = ("accelerometers", "thermometers", "gnss", "flash", "radio", MODE)
FIELDS = ("mode", *(f"{device}_state" for device in DEVICES))
"""All that is read of the housekeeping."""

_TONES: dict[str, Tone] = {
    "isolated": "bad",
    "retrying": "warning",
    "ok": "good",
    "off": "plain",
    "pass": "good",
    "broadcast": "good",
    "blind": "warning",
}
"""A device's states come first, from the most telling down."""


class Report(NamedTuple):
    part: str
    state: str
    tone: Tone
    is_news: bool
    """False for the first that is heard of a part, unless that is trouble."""

    def event(self, time_s: float, who: str) -> Event:
        return Event(time_s, "health", f"{who} reports {self.part}: {self.state}", self.tone)


class StatusWatch:
    def __init__(self) -> None:
        self._states: dict[str, str] = {}

    def changes(self, housekeeping: Mapping[str, object]) -> Iterator[Report]:
        """A dead device is tried again every minute, so here it stays isolated until it works."""
        for part, state in zip(PARTS, _states(housekeeping), strict=True):
            before, tone = self._states.get(part), _TONES.get(state.split()[-1], "plain")
            if before not in (state, state.replace("retrying", "isolated")):
                self._states[part] = state
                yield Report(part, state, tone, bool(before) or tone in ("warning", "bad"))


def _states(housekeeping: Mapping[str, object]) -> tuple[str, ...]:
    def state(device: str) -> str:
        return str(housekeeping[f"{device}_state"])

    thermometers = _worst({axis: state(f"thermometer_{axis}") for axis in AXES})
    others = map(state, ("gnss", "flash", "radio"))
    return state("adc"), thermometers, *others, str(housekeeping["mode"])


def _worst(states: Mapping[str, str]) -> str:
    """Such as "ok", or "x, z isolated"."""
    worst = min(states.values(), key=list(_TONES).index)
    axes = ", ".join(axis for axis, state in states.items() if state == worst)
    return f"{axes} {worst}" if _TONES[worst] in ("warning", "bad") else worst

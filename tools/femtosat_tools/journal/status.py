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
    """Whether it belongs in the log: trouble, the end of trouble, or another downlink mode."""

    def event(self, time_s: float, who: str) -> Event:
        return Event(time_s, "health", f"{who} reports {self.part}: {self.state}", self.tone)


class StatusWatch:
    def __init__(self) -> None:
        self._states: dict[str, str] = {}

    def changes(self, housekeeping: Mapping[str, object]) -> Iterator[Report]:
        """A dead device is tried again every minute, so here it stays isolated until it works."""
        for part, state in zip(PARTS, _states(housekeeping), strict=True):
            before = self._states.get(part)
            if before not in (state, state.replace("retrying", "isolated")):
                self._states[part] = state
                is_news = _is_trouble(state) or bool(
                    before and (part == MODE or _is_trouble(before))
                )
                yield Report(part, state, _tone(state), is_news)


def _tone(state: str) -> Tone:
    return _TONES.get(state.split()[-1], "plain")


def _is_trouble(state: str) -> bool:
    return _tone(state) in ("warning", "bad")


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
    return f"{axes} {worst}" if _is_trouble(worst) else worst

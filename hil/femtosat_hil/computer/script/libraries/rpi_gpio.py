"""Stands in for RPi.GPIO 0.7, on a Raspberry Pi 4."""

import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Sequence

from femtosat_hil.computer.script import scheduler
from femtosat_hil.computer.script.pins import OfBus, pin
from femtosat_hil.computer.script.runner import hide_our_frames
from femtosat_hil.computer.script.standing_in import refusing

VERSION = "0.7.1"
RPI_REVISION = 3
RPI_INFO = {
    "P1_REVISION": RPI_REVISION,
    "REVISION": "c03111",
    "TYPE": "Pi 4 Model B",
    "MANUFACTURER": "Sony UK",
    "PROCESSOR": "BCM2711",
    "RAM": "4G",
}
LOW, HIGH = 0, 1
OUT, IN = 0, 1
UNKNOWN, BOARD, BCM = -1, 10, 11
PUD_OFF, PUD_DOWN, PUD_UP = 20, 21, 22
RISING, FALLING, BOTH = 31, 32, 33
SERIAL, SPI, I2C, HARD_PWM = 40, 41, 42, 43
PWM = refusing("GPIO.PWM")

_HEADER_PINS = (
    *(3, 5, 7, 29, 31, 26, 24, 21, 19, 23, 32, 33, 8),
    *(10, 36, 11, 12, 35, 38, 40, 15, 16, 18, 22, 37, 13),
)
"""Of GPIO 2 to 27."""
_BY_NUMBERING = {
    BOARD: {number: gpio for gpio, number in enumerate(_HEADER_PINS, 2)},
    BCM: {gpio: gpio for gpio in range(54)},
}
_PULLS_UP = {PUD_OFF: None, PUD_DOWN: False, PUD_UP: True}

_Channels = int | Sequence[int]
_Callback = Callable[[int], object]

_numbering: int | None = None
_warns = True
_directions: dict[int, int] = {}
_detectors: dict[int, "_Detector"] = {}
_due: deque[tuple[_Callback, int]] = deque()


class _Detector:
    def __init__(self, channel: int, edge: int, bouncetime: int | None) -> None:
        if edge not in (RISING, FALLING, BOTH):
            raise ValueError("The edge must be set to RISING, FALLING or BOTH")
        if bouncetime is not None and bouncetime <= 0:
            raise ValueError("Bouncetime must be greater than 0")
        self.edge = edge
        self.callbacks: list[_Callback] = []
        self.has_fired = False
        self._channel = channel
        self._bounce_ns = (bouncetime or 0) * 10**6
        self._deaf_until_ns = 0

    def __call__(self, is_high: bool, time_ns: int) -> None:
        if self.edge in (BOTH, RISING if is_high else FALLING) and time_ns >= self._deaf_until_ns:
            self._deaf_until_ns = time_ns + self._bounce_ns
            self.has_fired = True
            _due.extend((callback, self._channel) for callback in self.callbacks)


def setmode(mode: int, /) -> None:
    global _numbering
    if _numbering not in (None, mode):
        raise ValueError("A different mode has already been set!")
    if mode not in _BY_NUMBERING:
        raise ValueError("An invalid mode was passed to setmode()")
    _numbering = mode


def getmode() -> int | None:
    return _numbering


def setwarnings(state: bool, /) -> None:
    global _warns
    _warns = state


def setup(
    channel: _Channels, direction: int, pull_up_down: int = PUD_OFF, initial: int = -1
) -> None:
    channels = _listed(channel)
    if direction not in (IN, OUT):
        raise ValueError("An invalid direction was passed to setup()")
    if direction == OUT and pull_up_down != PUD_OFF:
        raise ValueError("pull_up_down parameter is not valid for outputs")
    if direction == IN and initial != -1:
        raise ValueError("initial parameter is not valid for inputs")
    if pull_up_down not in _PULLS_UP:
        raise ValueError(
            "Invalid value for pull_up_down - should be either PUD_OFF, PUD_UP or PUD_DOWN"
        )
    for gpio in map(_gpio, channels):
        if direction == OUT:
            pin(gpio).drive(bool(initial) if initial in (LOW, HIGH) else pin(gpio).latch)
        else:
            pin(gpio).release(_PULLS_UP[pull_up_down])
        _directions[gpio] = direction


def cleanup(channel: _Channels | None = None) -> None:
    global _numbering
    gpios = list(_directions) if channel is None else [_gpio(one) for one in _listed(channel)]
    if _warns and _numbering and not _directions.keys() & gpios:
        message = "No channels have been set up yet - nothing to clean up!"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    for gpio in gpios:
        if _directions.pop(gpio, None) is not None:
            _detect(gpio, None)
            pin(gpio).release()
    if channel is None and gpios:
        _numbering = None


def output(channel: _Channels, value: int | Sequence[int], /) -> None:
    channels = _listed(channel)
    levels = value if isinstance(value, Sequence) else [value] * len(channels)
    if not all(isinstance(level, int) for level in levels):
        raise ValueError("Value must be an integer/boolean or a list/tuple of integers/booleans")
    if len(levels) != len(channels):
        raise RuntimeError("Number of channels != number of values")
    for gpio, level in zip(map(_gpio, channels), levels, strict=True):
        if _directions.get(gpio) != OUT:
            raise RuntimeError("The GPIO channel has not been set up as an OUTPUT")
        pin(gpio).drive(bool(level))


def input(channel: int, /) -> int:
    if (gpio := _gpio(channel)) not in _directions:
        raise RuntimeError("You must setup() the GPIO channel first")
    return int(pin(gpio).is_high())


def gpio_function(channel: int, /) -> int:
    wired = pin(_gpio(channel))
    if isinstance(wired, OfBus):
        return SPI if "spi" in wired.node else I2C if "i2c" in wired.node else SERIAL
    return OUT if wired.is_output else IN


def add_event_detect(
    gpio: int, edge: int, callback: _Callback | None = None, bouncetime: int | None = None
) -> None:
    if callback is not None and not callable(callback):
        raise TypeError("Parameter must be callable")
    number, detector = _input_gpio(gpio), _Detector(gpio, edge, bouncetime)
    if number in _detectors:
        raise RuntimeError("Conflicting edge detection already enabled for this GPIO channel")
    _detect(number, detector)
    if callback is not None:
        add_event_callback(gpio, callback)


def add_event_callback(gpio: int, callback: _Callback) -> None:
    if not callable(callback):
        raise TypeError("Parameter must be callable")
    if (detector := _detectors.get(_input_gpio(gpio))) is None:
        raise RuntimeError(
            "Add event detection using add_event_detect first before adding a callback"
        )
    detector.callbacks.append(callback)
    if _caller.ident is None:
        _caller.start()


def remove_event_detect(channel: int, /) -> None:
    _detect(_gpio(channel), None)


def event_detected(channel: int, /) -> bool:
    scheduler.sleep(0)
    if (detector := _detectors.get(_gpio(channel))) is None:
        return False
    has_fired, detector.has_fired = detector.has_fired, False
    return has_fired


def wait_for_edge(
    channel: int, edge: int, bouncetime: int | None = None, timeout: int = -1
) -> int | None:
    gpio, detector = _input_gpio(channel), _Detector(channel, edge, bouncetime)
    if timeout <= 0 and timeout != -1:
        raise ValueError("Timeout must be greater than 0")
    earlier = _detectors.get(gpio)
    if earlier and (earlier.callbacks or earlier.edge != edge):
        raise RuntimeError("Conflicting edge detection events already exist for this GPIO channel")
    _detect(gpio, detector)
    has_come = scheduler.wait(lambda: detector.has_fired, None if timeout == -1 else timeout / 1e3)
    _detect(gpio, earlier)
    return channel if has_come else None


def _detect(gpio: int, detector: _Detector | None) -> None:
    _detectors.pop(gpio, None)
    if detector:
        _detectors[gpio] = detector
    pin(gpio).listen(detector)


def _call_back() -> None:
    """All callbacks share one thread, which outlives their exceptions."""
    while scheduler.wait(lambda: _due):
        callback, channel = _due.popleft()
        try:
            callback(channel)
        except Exception as error:
            hide_our_frames(error)
            sys.excepthook(type(error), error, error.__traceback__)


_caller = threading.Thread(target=_call_back, name="RPi.GPIO", daemon=True)


def _listed(channel: _Channels) -> Sequence[int]:
    channels = channel if isinstance(channel, Sequence) else [channel]
    if not all(isinstance(one, int) for one in channels):
        raise ValueError("Channel must be an integer or list/tuple of integers")
    return channels


def _gpio(channel: int) -> int:
    if _numbering is None:
        raise RuntimeError(
            "Please set pin numbering mode using GPIO.setmode(GPIO.BOARD) or GPIO.setmode(GPIO.BCM)"
        )
    if channel not in _BY_NUMBERING[_numbering]:
        raise ValueError("The channel sent is invalid on a Raspberry Pi")
    return _BY_NUMBERING[_numbering][channel]


def _input_gpio(channel: int) -> int:
    if _directions.get(gpio := _gpio(channel)) != IN:
        raise RuntimeError("You must setup() the GPIO channel as an input first")
    return gpio

"""Events as lines of text."""

from femtosat_drivers.board import ResetCause
from femtosat_hil.trace import chips
from femtosat_hil.trace.events import DEVICE_OF_PORT, MARK, Event

_SPI_CHIPS = {"adc": chips.adc, "flash": chips.flash, "radio": chips.radio}
_PINS = {
    "adc_reset": "RESET",
    "accelerometer_power": "accelerometer supply",
    "gnss_power": "main supply",
    "radio_shutdown": "SDN",
}


def line(event: Event) -> str:
    return f"{event.time_s:12.6f}  {device_of(event):<12}  {describe(event)}"


def device_of(event: Event) -> str:
    return DEVICE_OF_PORT.get(event.port, "computer")


def describe(event: Event) -> str:
    if event.port == MARK:
        return _mark(event)
    if event.error is not None:
        return f"{_call(event)} failed: {' '.join(event.error.split())}"
    return f"{_call(event)} (cut short)" if event.cut_short else _call(event)


def bytes_sent(event: Event) -> bytes:
    return next((bytes(arg) for arg in event.args if isinstance(arg, bytes | bytearray)), b"")


def bytes_received(event: Event) -> bytes:
    return bytes(event.result) if isinstance(event.result, bytes | bytearray) else b""


def _call(event: Event) -> str:
    sent, received = bytes_sent(event), bytes_received(event)
    match event.name, event.args:
        case "transfer", (address, _, read_count):
            return chips.thermometer(address, sent, read_count, received)
        case "transfer", _:
            return _SPI_CHIPS[event.port](sent, received) if sent else "empty transfer"
        case "set", (high,):
            return f"{_PINS[event.port]} {'high' if high else 'low'}"
        case "read", (max_count,):
            return f"read {chips.gnss(received) or f'up to {chips.size(max_count)}'}"
        case "write", _:
            return f"write {chips.gnss(sent)}"
        case "set_baud", (baud,):
            return f"{baud} baud"
        case "take_edge", _:
            return "look for PPS" if event.result is None else f"PPS at {event.result:.6f}"
        case "sleep" | "sleep_until", (seconds,):
            return f"{event.name} {seconds:.6f}"
    return event.name


def _mark(event: Event) -> str:
    match event.name, event.args:
        case "boot", (cause, _):
            return f"boot, {ResetCause(cause).name}"
        case "reset" | "hang" | "crash", (detail,):
            return f"{event.name}: {' '.join(detail.split())}"
    return event.name

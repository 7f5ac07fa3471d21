"""Events as lines of text."""

from femtosat_drivers.board import ResetCause
from femtosat_hil.board.ports import Pin
from femtosat_hil.devices.layout import COMPUTER_CALLS, Connection, Layout
from femtosat_hil.devices.wording import exchange, size
from femtosat_hil.trace.events import MARK, Event

COMPUTER = "computer"
_LONGEST_HELD_FRAME = 8192


class Narrator:
    """Given events in order, it also decodes each held SPI frame as a whole when that ends."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._held: dict[str, tuple[bytearray, bytearray]] = {}

    def line(self, event: Event) -> str:
        return f"{event.time_s:12.6f}  {self.device_of(event):<12}  {self.describe(event)}"

    def device_of(self, event: Event) -> str:
        """For an I2C address that no device has, the name of the bus."""
        if event.port == MARK or event.port in COMPUTER_CALLS:
            return COMPUTER
        connection = self._answering(event)
        return connection.trace_name if connection else event.port

    def describe(self, event: Event) -> str:
        if event.cut_short or (event.port, event.name) == (MARK, "reset"):
            self._held.clear()  # A reset lets go of every chip select.
        if event.port == MARK:
            return describe_mark(event)
        text = self._call(event)
        if event.error is not None:
            return f"{text} failed: {' '.join(event.error.split())}"
        return f"{text} (cut short)" if event.cut_short else text

    def _answering(self, event: Event) -> Connection | None:
        is_i2c = event.name == "transfer" and len(event.args) == 3
        return self._layout.answering(event.port, event.args[0] if is_i2c else None)

    def _call(self, event: Event) -> str:
        sent, received = bytes_sent(event), bytes_received(event)
        connection, decode = self._answering(event), self._layout.describe
        port = connection and connection.port
        pin = (port.label if isinstance(port, Pin) else "") or event.port
        match event.name, event.args:
            case "transfer", (address, _, read_count):
                action = f"0x{address:02X} {'read' if read_count else 'write'}"
                return f"{action} {decode(connection, sent, received)}".rstrip()
            case "transfer", _:
                return decode(connection, sent, received) if sent else "empty transfer"
            case "select" | "exchange" | "deselect", _:
                return self._held_call(event, connection)
            case "configure", (mode, speed_hz):
                return f"SPI mode {mode} at {speed_hz:g} Hz"
            case "set", (high,):
                return f"{pin} {_level(high)}"
            case "is_high", _:
                return (
                    f"{pin} reads {'' if event.result is None else _level(event.result)}".rstrip()
                )
            case "wait_for", (high, timeout_s):
                outcome = f", not within {timeout_s:g} s" if event.result is False else ""
                return f"wait for {pin} {_level(high)}{outcome}"
            case "read", (max_count,):
                return f"read {decode(connection, b'', received) or f'up to {size(max_count)}'}"
            case "write", _:
                return f"write {decode(connection, sent, b'')}"
            case "set_baud", (baud,):
                return f"{baud} baud"
            case "take_edge", _:
                return f"look for {pin}" if event.result is None else f"{pin} at {event.result:.6f}"
            case "sleep" | "sleep_until", (seconds,):
                return f"{event.name} {seconds:.6f}"
        return event.name

    def _held_call(self, event: Event, connection: Connection | None) -> str:
        if event.name == "select":
            if not event.cut_short:  # Selecting again does not start a new frame.
                self._held.setdefault(event.port, (bytearray(), bytearray()))
            return "select"
        sent, received = self._held.get(event.port, (bytearray(), bytearray()))
        if event.name == "exchange":
            if len(sent) < _LONGEST_HELD_FRAME:
                sent += bytes_sent(event)
                received += bytes_received(event)
            return exchange("exchange", bytes_sent(event), bytes_received(event))
        self._held.pop(event.port, None)
        whole = sent and self._layout.describe(connection, bytes(sent), bytes(received))
        return f"deselect: {whole}" if whole else "deselect"


def describe_mark(event: Event) -> str:
    match event.name, event.args:
        case "boot", (cause, _):
            return f"boot, {ResetCause(cause).name}"
        case "reset" | "hang" | "crash", (detail,):
            return f"{event.name}: {' '.join(detail.split())}"
    return event.name


def bytes_sent(event: Event) -> bytes:
    return next((bytes(arg) for arg in event.args if isinstance(arg, bytes | bytearray)), b"")


def bytes_received(event: Event) -> bytes:
    return bytes(event.result) if isinstance(event.result, bytes | bytearray) else b""


def _level(high: object) -> str:
    return "high" if high else "low"

"""Stands in for gpiod 2.5, with the one chip of a Raspberry Pi 4's header."""

import errno
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from enum import Enum
from functools import partial
from typing import NoReturn, Self
from weakref import WeakValueDictionary

from femtosat_hil.computer.script import clocks, nodes, scheduler
from femtosat_hil.computer.script.libraries import gpiod_line
from femtosat_hil.computer.script.libraries.gpiod_line import (
    Bias,
    Clock,
    Direction,
    Drive,
    Edge,
    Value,
)
from femtosat_hil.computer.script.pins import FromChip, OfBus, pin
from femtosat_hil.computer.script.standing_in import StandIn, not_provided, os_error, refuse

__version__ = "2.5.0"
line = gpiod_line

_EVENTS_PER_LINE = 16
_EVENTS_PER_READ = 64
_VERSION_1 = "it has gpiod version 2, and none of version 1's calls"

_Id = int | str
_Config = dict[Iterable[_Id] | _Id, "LineSettings | None"]
_holders: WeakValueDictionary[int, "LineRequest"] = WeakValueDictionary()
"""A request that is dropped lets its lines go."""


class ChipClosedError(Exception):
    def __init__(self) -> None:
        super().__init__("I/O operation on closed chip")


class RequestReleasedError(Exception):
    def __init__(self) -> None:
        super().__init__("GPIO lines have been released")


@dataclass
class LineSettings:
    direction: Direction = Direction.AS_IS
    edge_detection: Edge = Edge.NONE
    bias: Bias = Bias.AS_IS
    drive: Drive = Drive.PUSH_PULL
    active_low: bool = False
    debounce_period: timedelta = timedelta()
    event_clock: Clock = Clock.MONOTONIC
    output_value: Value = Value.INACTIVE


@dataclass(frozen=True)
class ChipInfo:
    name: str
    label: str
    num_lines: int


@dataclass(frozen=True)
class LineInfo:
    offset: int
    name: str
    used: bool
    consumer: str
    direction: Direction
    active_low: bool
    bias: Bias
    drive: Drive
    edge_detection: Edge
    event_clock: Clock
    debounced: bool
    debounce_period: timedelta


@dataclass(frozen=True)
class EdgeEvent:
    class Type(Enum):
        RISING_EDGE = 1
        FALLING_EDGE = 2

    event_type: Type
    timestamp_ns: int
    line_offset: int
    global_seqno: int
    line_seqno: int


_HEADER = ChipInfo("gpiochip0", "pinctrl-bcm2711", 58)


class _Events(nodes.Node):
    """The kernel's queue, which drops the oldest when it is full."""

    def __init__(self, size: int) -> None:
        super().__init__("a request for GPIO lines")
        self.queue: deque[EdgeEvent] = deque(maxlen=size)
        self._counts: Counter[int] = Counter()

    def is_readable(self) -> bool:
        return bool(self.queue)

    def add(self, offset: int, settings: LineSettings, is_high: bool, time_ns: int) -> None:
        is_rising = is_high != settings.active_low
        if settings.edge_detection in (Edge.BOTH, Edge.RISING if is_rising else Edge.FALLING):
            if settings.event_clock is Clock.REALTIME:
                time_ns = clocks.unix_ns(time_ns)
            self._counts[offset] += 1
            kind = EdgeEvent.Type.RISING_EDGE if is_rising else EdgeEvent.Type.FALLING_EDGE
            counts = self._counts.total(), self._counts[offset]
            self.queue.append(EdgeEvent(kind, time_ns, offset, *counts))


class LineRequest(StandIn):
    chip_name = _HEADER.name

    def __init__(self, lines: list[_Id], consumer: str, queue_size: int | None) -> None:
        self.lines = lines
        self.offsets = [_offset(one) for one in lines]
        self.num_lines = len(lines)
        self._consumer = consumer
        self._settings: dict[int, LineSettings] = {}
        self._events: _Events | None = _Events(queue_size or _EVENTS_PER_LINE * len(lines))

    def __bool__(self) -> bool:
        return self._events is not None

    def __enter__(self) -> Self:
        self._held()
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def release(self) -> None:
        """An output keeps its level."""
        self._let_go()
        self._events = None

    def _let_go(self) -> None:
        if self._events:
            self._events.close()
            for offset in self._settings:
                pin(offset).listen(None)
                _holders.pop(offset, None)

    __del__ = _let_go  # Not `release`: a driver's own `__del__` may come later, and set a line.

    def fileno(self) -> int:
        return self._held().fd

    fd = property(fileno)

    def get_value(self, line: _Id) -> Value:
        offset = self._own(line)
        return Value(int(pin(offset).is_high() != self._settings[offset].active_low))

    def get_values(self, lines: Iterable[_Id] | None = None) -> list[Value]:
        return [self.get_value(one) for one in lines or self.lines]

    def set_value(self, line: _Id, value: Value) -> None:
        offset = self._own(line)
        if not pin(offset).is_output:
            raise os_error(errno.EPERM)
        pin(offset).drive(bool(value.value) != self._settings[offset].active_low)

    def set_values(self, values: dict[_Id, Value]) -> None:
        for one, value in values.items():
            self.set_value(one, value)

    def reconfigure_lines(self, config: _Config) -> None:
        for one, settings in _each_line(config):
            self._configure(self._own(one), settings, settings.output_value)

    def wait_edge_events(self, timeout: timedelta | float | None = None) -> bool:
        timeout_s = timeout.total_seconds() if isinstance(timeout, timedelta) else timeout
        scheduler.give_way()
        return scheduler.wait(self._held().is_readable, timeout_s)

    def read_edge_events(self, max_events: int | None = None) -> list[EdgeEvent]:
        self.wait_edge_events()
        queue = self._held().queue
        return [queue.popleft() for _ in range(min(len(queue), max_events or _EVENTS_PER_READ))]

    def _configure(self, offset: int, settings: LineSettings, value: Value) -> None:
        has_edges, wired = settings.edge_detection is not Edge.NONE, pin(offset)
        if has_edges and settings.direction is Direction.OUTPUT:
            raise os_error(errno.EINVAL)
        if settings.drive is not Drive.PUSH_PULL:
            refuse(str(settings.drive))
        if settings.event_clock is Clock.HTE:
            refuse(str(settings.event_clock))
        if settings.debounce_period and isinstance(wired, FromChip):
            refuse("debouncing a pin that a chip drives")
        self._settings[offset] = settings = LineSettings(**vars(settings))
        if settings.direction is Direction.OUTPUT:
            wired.drive(bool(value.value) != settings.active_low)
        elif settings.direction is Direction.INPUT or has_edges:
            wired.release({Bias.PULL_UP: True, Bias.PULL_DOWN: False}.get(settings.bias))
        wired.listen(partial(self._held().add, offset, settings) if has_edges else None)

    def _held(self) -> _Events:
        if self._events is None:
            raise RequestReleasedError
        return self._events

    def _own(self, line: _Id) -> int:
        self._held()
        if (offset := _offset(line)) not in self.offsets:
            raise os_error(errno.EINVAL)
        return offset


class Chip:
    def __init__(self, path: str) -> None:
        if path.removeprefix("gpiochip").isdigit():
            raise FileNotFoundError(errno.ENOENT, not_provided("a chip without a path", _VERSION_1))
        nodes.port_at(path, "Gpio")
        self.path = path
        self._is_open = True

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(not_provided(f"Chip.{name}", _VERSION_1))

    def __bool__(self) -> bool:
        return self._is_open

    def __enter__(self) -> Self:
        self.get_info()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._is_open = False

    def get_info(self) -> ChipInfo:
        if not self._is_open:
            raise ChipClosedError
        return _HEADER

    def line_offset_from_id(self, id: _Id) -> int:
        self.get_info()
        return _offset(id)

    def get_line_info(self, line: _Id) -> LineInfo:
        offset = self.line_offset_from_id(line)
        holder = _holders.get(offset)
        settings = holder._settings[offset] if holder else LineSettings()
        return LineInfo(
            offset,
            f"GPIO{offset}",
            used=bool(holder) or isinstance(pin(offset), OfBus),
            consumer=holder._consumer if holder else "",
            direction=Direction.OUTPUT if pin(offset).is_output else Direction.INPUT,
            active_low=settings.active_low,
            bias=Bias.UNKNOWN if settings.bias is Bias.AS_IS else settings.bias,
            drive=settings.drive,
            edge_detection=settings.edge_detection,
            event_clock=settings.event_clock,
            debounced=bool(settings.debounce_period),
            debounce_period=settings.debounce_period,
        )

    def request_lines(
        self,
        config: _Config,
        consumer: str | None = None,
        event_buffer_size: int | None = None,
        output_values: dict[_Id, Value] | None = None,
    ) -> LineRequest:
        wanted = list(_each_line(config))
        offsets = [self.line_offset_from_id(one) for one, _ in wanted]
        if len(set(offsets)) < len(offsets):
            raise ValueError("line must be configured exactly once")
        if any(offset in _holders for offset in offsets):
            raise os_error(errno.EBUSY)
        values = {_offset(one): value for one, value in (output_values or {}).items()}
        request = LineRequest([one for one, _ in wanted], consumer or "?", event_buffer_size)
        for offset, (_, settings) in zip(offsets, wanted, strict=True):
            value = values.get(offset, Value.INACTIVE) if values else settings.output_value
            request._configure(offset, settings, value)
        _holders.update(dict.fromkeys(offsets, request))
        return request


def is_gpiochip_device(path: str) -> bool:
    return bool(nodes.by_path().get(path, {}).get("type") == "Gpio")


def request_lines(
    path: str,
    config: _Config,
    consumer: str | None = None,
    event_buffer_size: int | None = None,
    output_values: dict[_Id, Value] | None = None,
) -> LineRequest:
    return Chip(path).request_lines(config, consumer, event_buffer_size, output_values)


def _each_line(config: _Config) -> Iterator[tuple[_Id, LineSettings]]:
    for lines, settings in config.items():
        for one in [lines] if isinstance(lines, int | str) else lines:
            yield one, settings or LineSettings()


def _offset(name: _Id) -> int:
    if isinstance(name, str):
        if not name.removeprefix("GPIO").isdigit():
            raise os_error(errno.ENOENT)
        name = int(name.removeprefix("GPIO"))
    if not 0 <= name < _HEADER.num_lines:
        raise ValueError("line offset out of range")
    return name

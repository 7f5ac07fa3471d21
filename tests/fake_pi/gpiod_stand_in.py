"""Stands in for `gpiod.Chip` and `gpiod.LineRequest`; the rest of the package is the real one.

A chip's node is a file that holds its label. A request is a connection to `FakePi`, so that the
line is freed when its process dies, as it is by the kernel.
"""

import os
import time
from collections import deque
from multiprocessing.connection import Client
from pathlib import Path
from types import SimpleNamespace

import gpiod
from gpiod.line import Clock, Direction, Edge, Value

SOCKET_VARIABLE = "FAKE_PI_SOCKET"
LINE_COUNT = 58
_POLL_S = 0.001


def ask(connection, *request):
    connection.send(request)
    reply = connection.recv()
    if isinstance(reply, OSError):
        raise reply
    return reply


class Chip:
    def __init__(self, path):
        self._info = gpiod.ChipInfo(Path(path).name, Path(path).read_text(), LINE_COUNT)

    def __enter__(self):
        return self

    def __exit__(self, exc_type, exc_value, traceback):
        self.close()

    def close(self):
        self._info = None

    def get_info(self):
        if self._info is None:
            raise gpiod.ChipClosedError
        return self._info

    def get_line_info(self, line):
        self.get_info()
        with Client(os.environ[SOCKET_VARIABLE]) as connection:
            return SimpleNamespace(consumer=ask(connection, "consumer", line))

    def request_lines(self, config, consumer=None, event_buffer_size=None, output_values=None):
        ((line, settings),) = config.items()
        assert self.get_info().label.startswith("pinctrl-"), "this chip is not the header's"
        assert isinstance(settings, gpiod.LineSettings) and not settings.active_low
        assert settings.event_clock is Clock.MONOTONIC and output_values is None
        return LineRequest(line, settings, consumer, event_buffer_size or 16)


class LineRequest:
    def __init__(self, line, settings, consumer, queue_size):
        self._line, self._settings = line, settings
        self._edges = deque(maxlen=queue_size)
        self._pi = Client(os.environ[SOCKET_VARIABLE])
        is_output = settings.direction is Direction.OUTPUT
        level = settings.output_value is Value.ACTIVE if is_output else None
        ask(self._pi, "request", line, consumer, level, settings.bias.name)

    def __bool__(self):
        return not self._pi.closed

    def release(self):
        self._ask("release")
        self._pi.close()

    def set_value(self, line, value):
        assert line == self._line and self._settings.direction is Direction.OUTPUT
        self._ask("set", line, bool(value.value))

    def get_value(self, line):
        assert line == self._line
        return Value(int(self._ask("get", line)))

    def wait_edge_events(self, timeout=None):
        edge = self._settings.edge_detection
        assert edge in (Edge.RISING, Edge.BOTH) and timeout is not None and timeout >= 0
        assert edge is Edge.BOTH or timeout == 0, "the flight loop must not wait for a pulse"
        deadline_s = time.monotonic() + timeout
        while True:
            self._edges.extend(self._ask("edges", self._line))
            if self._edges or time.monotonic() >= deadline_s:
                return bool(self._edges)
            time.sleep(_POLL_S)

    def read_edge_events(self, max_events=None):
        assert self._edges, "the real call would block"
        count = min(len(self._edges), max_events or 64)
        kinds = gpiod.EdgeEvent.Type.FALLING_EDGE.value, gpiod.EdgeEvent.Type.RISING_EDGE.value
        edges = [self._edges.popleft() for _ in range(count)]
        return [gpiod.EdgeEvent(kinds[high], ns, self._line, n, n) for n, ns, high in edges]

    def _ask(self, *request):
        if not self:
            raise gpiod.RequestReleasedError
        return ask(self._pi, *request)

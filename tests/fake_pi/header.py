"""The GPIO lines of the fake Pi, as the kernel keeps them."""

import errno
import time
from collections import defaultdict
from dataclasses import dataclass, field


@dataclass
class Line:
    owner: object = None
    consumer: str = ""
    bias: str = "AS_IS"
    driven: list = field(default_factory=list)
    """Every level that a program has set."""
    edges: list = field(default_factory=list)
    edge_count: int = 0
    high: bool | None = None
    """An input's level when it was last looked at."""
    error: int | None = None


class Header:
    """`owner` is whichever connection asks."""

    def __init__(self):
        self.lines = defaultdict(Line)
        self.wires = {}
        """What each output drives."""
        self.sources = {}
        """What gives each input its level. One with none follows its pull."""

    def request(self, owner, gpio, consumer, level, bias):
        line = self.lines[gpio]
        if line.consumer:
            raise OSError(errno.EBUSY, "")
        line.owner, line.consumer, line.bias, line.edges = owner, consumer, bias, []
        line.high = None
        if level is not None:
            self.set(owner, gpio, level)

    def consumer(self, owner, gpio):
        return self.lines[gpio].consumer

    def set(self, owner, gpio, high):
        self._working(gpio).driven.append(high)
        self._drive(gpio, high)

    def get(self, owner, gpio):
        line = self._working(gpio)
        high = self.sources[gpio]() if gpio in self.sources else line.bias == "PULL_UP"
        if line.high not in (None, high):
            self.pulse(gpio, time.monotonic(), high)
        line.high = high
        return high

    def edges(self, owner, gpio):
        self.get(owner, gpio)
        line = self.lines[gpio]
        edges, line.edges = line.edges, []
        return edges

    def release(self, owner):
        """The line becomes an input, so only its pull decides its level."""
        for gpio, line in self.lines.items():
            if line.owner is owner:
                line.owner, line.consumer = None, ""
                self._drive(gpio, line.bias == "PULL_UP")

    def pulse(self, gpio, monotonic_s, high=True):
        line = self.lines[gpio]
        line.edge_count += 1
        line.edges.append((line.edge_count, round(monotonic_s * 1e9), high))

    def _drive(self, gpio, high):
        if gpio in self.wires:
            self.wires[gpio](high)

    def _working(self, gpio):
        if number := self.lines[gpio].error:
            raise OSError(number, "")
        return self.lines[gpio]

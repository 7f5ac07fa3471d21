"""Records flights for the trace tests."""

import random

from femtosat_hil import Bench, BenchConfig
from femtosat_hil.config.loader import convert
from femtosat_hil.trace import TraceRecorder


def table_bench(**tables):
    """A short log keeps the boot, and so the trace, small."""
    return convert({"world": "table", "flight": {"log_sectors": 4}, **tables}, BenchConfig, "test")


def record(path, script, config=None):
    """Fly `script(bench)` into a trace, and return the records that were packed."""
    with TraceRecorder(path) as recorder, Bench(config or table_bench(), tap=recorder.tap) as bench:
        recorder.follow(bench)
        bench.start_flight()
        script(bench)
        bench.stop_flight()
    return bench.records


class JitteryHost:
    """A host on which every reading takes time and every sleep runs over, without the wait."""

    def __init__(self):
        self._time_s = 1000.0
        self._random = random.Random(1)

    def now(self):
        self._time_s += self._random.uniform(1e-6, 2e-5)
        return self._time_s

    def sleep_until(self, time_s):
        self._time_s = max(self._time_s, time_s) + self._random.uniform(5e-5, 2e-4)

"""Faults asked for in mid-flight, and the bench file that flies the same run again."""

import contextlib
import math
import re
import shlex
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from femtosat_drivers.errors import InputError
from femtosat_hil.bench import Bench
from femtosat_hil.bench_file.config import MAX_FAULTS
from femtosat_hil.config.faults import Fault
from femtosat_hil.config.keys import as_toml
from femtosat_hil.config.loader import convert
from femtosat_tools.live.messages import Inject
from femtosat_tools.outputs import write_whole

_STEPS_PER_S = 1000
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+")


class Injections:
    """Each is saved before it is scheduled, and then happens just as the file's entry would."""

    def __init__(self, bench: Bench, path: Path, duration_s: float | None) -> None:
        self.duration_s = duration_s
        """Of the flight that the file's command repeats; None is until re-entry."""
        self._bench = bench
        self.path = path
        self._faults: list[Fault] = []
        self._save([])

    @property
    def command(self) -> str:
        duration = "reentry" if self.duration_s is None else f"{math.ceil(self.duration_s)}s"
        words = "femtosat", "run", self.path, "--seed", self._bench.seed, "--duration", duration
        return shlex.join(map(str, words))

    def cut_short(self, duration_s: int) -> None:
        self.duration_s = duration_s
        with contextlib.suppress(InputError):  # The faults are saved, and the results matter more.
            self._save(self._faults)

    def inject(self, order: Inject) -> None:
        bench = self._bench
        if len(bench.config.faults) + len(self._faults) >= MAX_FAULTS:
            raise InputError(f"a bench file holds {MAX_FAULTS:,} faults at most")
        typed = {"duration_s": order.duration, "index": order.index, "amount": order.amount}
        keys = {key: _value(text) for key, text in typed.items() if text.strip()}
        at_s = _next_step(bench.time_s)
        while bench.clock.is_taken(at_s):
            at_s = _next_step(at_s)
        fault = convert({"kind": order.kind, "at_s": at_s, **keys}, Fault, order.kind)
        bench.catalogue.check(fault)
        self._save([*self._faults, fault])
        bench.injector.schedule(fault)

    def end(self, number: int) -> None:
        """Give a fault the duration that it has had so far."""
        if not (0 <= number < len(self._faults) and self._can_end(self._faults[number])):
            raise InputError("only a fault that is under way can be ended")
        fault, clock = self._faults[number], self._bench.clock
        duration_s = _next_step(clock.time_s - fault.at_s)
        while clock.is_taken(fault.at_s + duration_s):
            duration_s = _next_step(duration_s)
        if fault.duration_s is not None and fault.duration_s <= duration_s:
            return  # It is about to end by itself.
        ended = replace(fault, duration_s=duration_s)
        self._save([*self._faults[:number], ended, *self._faults[number + 1 :]])
        self._bench.injector.curtail(fault, duration_s)

    def listed(self) -> list[dict[str, Any]]:
        now_s = self._bench.time_s
        return [
            {"fault": fault, "is_due": fault.at_s > now_s, "can_end": self._can_end(fault)}
            for fault in self._faults
        ]

    def _save(self, faults: list[Fault]) -> None:
        config = self._bench.config
        how = "the same faults at the same times" if config.real_devices else "the same run again"
        command = "".join(c if c.isprintable() else "?" for c in self.command)
        heading = f"# The bench as it was flown live. This flies {how}:\n#   {command}\n"
        text = heading + as_toml(replace(config, faults=(*config.faults, *faults)))
        try:
            write_whole(self.path, text)
        except OSError as error:
            raise InputError(f"cannot save {self.path}: {error.strerror}") from None
        self._faults, self.text = faults, text

    def _can_end(self, fault: Fault) -> bool:
        return self._bench.injector.is_under_way(fault)


def _next_step(time_s: float) -> float:
    """Events at one instant run in the order that they were scheduled, which is another when the
    file is flown. So callers step on until they have an instant to themselves."""
    return (round(time_s * _STEPS_PER_S) + 1) / _STEPS_PER_S


def _value(text: str) -> int | float | str:
    """As the page's hints write it, or a data sheet: 50,000 and 0x80 are numbers too."""
    text = text.strip()
    plain = text.replace(",", "") if _GROUPED.fullmatch(text) else text
    for number in (partial(int, base=0), float):
        with contextlib.suppress(ValueError):
            return number(plain)
    return text

"""Flies an open bench to its end."""

import contextlib
import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import BinaryIO, NamedTuple

from femtosat_drivers.errors import DeviceError, InputError
from femtosat_hil.bench import Bench
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.computer.hosting import Failure
from femtosat_hil.config.durations import MAX_DURATION_S
from femtosat_hil.world.link import Reception
from femtosat_tools.ground import packed_records
from femtosat_tools.runs.accounting import WHEN_BATTERY, Account, account_for, account_until
from femtosat_tools.runs.outside import judge_from_outside
from femtosat_tools.runs.witness import FrameLog, Witness

SAMPLE_INTERVAL_S = 60
_SETTLING_S = 0.1
"""For a last write or frame that the software began before it returned."""


class Ending(StrEnum):
    DURATION = "duration"
    REENTRY = "reentry"
    BATTERY = "battery_empty"
    INTERRUPTED = "interrupted"
    SOFTWARE_ENDED = "software_ended"
    SOFTWARE_FAILED = "software_failed"


class Watcher:
    """Follows a flight. It may hold the flight up, but must not change it."""

    interval_s = SAMPLE_INTERVAL_S
    """Between two looks: 1, or a multiple of this."""

    def look(self) -> None:
        """Called before the next stretch is flown."""

    def hear(self, reception: Reception) -> None:
        """Called for each frame and each station in view of it, in order but late."""

    def finish(self, ending: Ending, flown_s: int) -> None:
        """Called once the software has been stopped, and the last frame heard."""


class Death(NamedTuple):
    """How things stood when the battery ran out. A run may fly on, but only as a test."""

    time_s: float
    account: Account
    downlink_bytes: int


@dataclass(frozen=True)
class Flown:
    bench: Bench
    duration_s: int
    ending: Ending
    account: Account
    frames: FrameLog
    flash_image: bytes
    flash_fill_pages: "array[int]"
    """At each multiple of `SAMPLE_INTERVAL_S`; -1 while the computer was off."""
    unsent_pages: "array[int]"
    last_housekeeping: dict[str, int | str]
    """As the flight ended; empty if the computer was off."""
    last_traffic: list[str]
    """Before the software failed; empty if it did not."""
    doubts: list[str]
    """What looks wrong from outside, in software that is not ours."""
    death: Death | None

    def while_alive(self) -> "Flown":
        """The flight's results, which leave out whatever was done on an empty battery."""
        if self.death is None:
            return self
        frames = self.frames.before(self.death.time_s)
        return replace(self, account=self.death.account, frames=frames)

    @property
    def failure(self) -> Failure | None:
        return self.bench.computer.failure

    @property
    def slips(self) -> int:
        return sum(slip.how_many for slip in self.bench.computer.ledger.slips)


def check_duration(config: BenchConfig, duration_s: float | None) -> None:
    if duration_s is None and config.world != "orbit":
        raise InputError("a satellite on a table never re-enters; give a duration such as 10m")


def fly(
    bench: Bench,
    duration_s: float | None,
    downlink: BinaryIO,
    *,
    carry_on: Callable[[int], bool] = lambda flown_s: True,
    watchers: Sequence[Watcher] = (),
) -> Flown:
    """Fly for `duration_s`, or with None until re-entry, which ends any run.

    What the stations hear goes to `downlink`, which must be open for reading too. `carry_on` is
    asked often whether to go on.
    """
    check_duration(bench.config, duration_s)
    with contextlib.closing(Witness(bench, downlink)) as witness:
        witness.also_tell = [watcher.hear for watcher in watchers]
        bench.start_flight()
        limit_s = math.ceil(MAX_DURATION_S if duration_s is None else duration_s)
        flown_s, ending = _fly_to_the_end(bench, limit_s, witness.sample, carry_on, watchers)
        status = witness.note_the_ring()
        with _noting_failure(bench):
            bench.stop_flight()
        traffic = _last_traffic(bench, failure) if (failure := bench.computer.failure) else []
        ending = Ending.SOFTWARE_FAILED if failure else ending
        for watcher in watchers:
            watcher.finish(ending, flown_s)
        image = _flash_image(bench)
        heard, in_flash = witness.downlink.records(math.inf), packed_records(image, form="flash")
        doubts = judge_from_outside(bench, witness, image, heard, in_flash)
        account = account_for(bench, flown_s, heard, in_flash, witness, _doom(bench, ending))
        death = _death(bench, account, witness)
    pages = witness.flash_fill_pages, witness.unsent_pages
    frames = witness.frames
    return Flown(
        bench, flown_s, ending, account, frames, image, *pages, status, traffic, doubts, death
    )


def _fly_to_the_end(
    bench: Bench,
    limit_s: int,
    sample: Callable[[], None],
    carry_on: Callable[[int], bool],
    watchers: Sequence[Watcher],
) -> tuple[int, Ending]:
    start_s = bench.computer.ledger.start_s
    may_be_slow = bench.config.real_devices or bench.config.flight.software
    step_s = min([1 if may_be_slow else SAMPLE_INTERVAL_S, *(one.interval_s for one in watchers)])
    flown_s, ending = 0, Ending.DURATION
    while flown_s < limit_s:
        for watcher in watchers:
            if flown_s % watcher.interval_s == 0:
                watcher.look()
        if not carry_on(flown_s):
            return flown_s, Ending.INTERRUPTED
        # The record of a tick is made in the second after it, which must be flown too.
        reentry_s = bench.world.end_s(start_s + min(flown_s + step_s, limit_s) + 1)
        if reentry_s is not None:
            limit_s, ending = max(int(reentry_s - start_s) - 1, flown_s), Ending.REENTRY
        flown_s = min(flown_s + step_s, limit_s)
        with _noting_failure(bench):
            bench.computer.run_until(start_s + flown_s + 0.5)
        if bench.computer.has_ended:
            flown_s = int(bench.time_s - start_s)
            bench.advance(0 if bench.computer.failure else _SETTLING_S)
            return flown_s, Ending.SOFTWARE_ENDED
        if flown_s % SAMPLE_INTERVAL_S == 0:
            sample()
        at_a_check = flown_s % SAMPLE_INTERVAL_S == 0 or flown_s == limit_s  # Whatever the step.
        if at_a_check and bench.config.battery.ends_run and bench.limits.empty_s is not None:
            return flown_s, Ending.BATTERY
    return flown_s, ending


@contextlib.contextmanager
def _noting_failure(bench: Bench) -> Iterator[None]:
    """The computer keeps its software's failure, which ends the run but is no error of ours."""
    try:
        yield
    except Exception:
        if bench.computer.failure is None:
            raise


def _last_traffic(bench: Bench, failure: Failure) -> list[str]:
    """Ours is not watched on emulators, for speed; but one seed always flies the same flight."""
    if bench.telemetry.flash_watch or bench.config.real_devices:
        return bench.recent.lines()
    recent = bench.recent
    with Bench(bench.config, seed=bench.seed, world=bench.world, tap=recent.tap) as again:
        again.start_flight()
        with _noting_failure(again):
            again.computer.run_until(math.nextafter(failure.time_s, math.inf))
    return recent.lines()


def _flash_image(bench: Bench) -> bytes:
    try:
        return bytes(bench.telemetry.flash_image())
    except DeviceError:
        return b""  # The rest of the run's output is still worth having.


def _death(bench: Bench, account: Account, witness: Witness) -> Death | None:
    bench.limits.check_battery()
    if (empty_s := bench.limits.empty_s) is None:
        return None
    until_then = account_until(empty_s, account, bench.computer.ledger, witness)
    return Death(empty_s, until_then, witness.downlink.size_before(empty_s))


def _doom(bench: Bench, ending: Ending) -> str | None:
    if ending is Ending.BATTERY or bench.injector.struck("power.battery_empty"):
        return WHEN_BATTERY
    return "at re-entry" if ending is Ending.REENTRY else None

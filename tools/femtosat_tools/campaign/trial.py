"""Flies one scenario, wherever the job runner puts it."""

import contextlib
import tempfile
import threading
import traceback
from collections.abc import Iterator
from pathlib import Path

import msgspec

from femtosat_hil.bench import Bench, make_world
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.computer.hang_guard import interrupter
from femtosat_hil.computer.hosting import NoSuchSoftwareError
from femtosat_tools.campaign.invariants import broken_invariants
from femtosat_tools.campaign.scenario import draw_scenario
from femtosat_tools.jobs import PortableBench
from femtosat_tools.runs.flying import Flown, fly

_SLOWEST_SPEED = 30
"""A run that takes longer than this many times real time, plus a minute, has hung."""


class Trial(msgspec.Struct, frozen=True):
    bench: PortableBench
    seed: int
    duration_s: int


class TrialResult(msgspec.Struct, frozen=True):
    seed: int
    faults: list[str]
    failures: list[str]
    crash: str = ""
    """The traceback of an uncaught exception or a hang."""
    seconds: int = 0
    delivered: int = 0
    on_board: int = 0
    lost: dict[str, int] = {}
    boots: int = 0


class HangError(BaseException):
    """The run stopped letting time pass."""


def run_trial(trial: Trial) -> TrialResult:
    with trial.bench.unpacked() as config:
        return fly_scenario(config, trial.seed, trial.duration_s)


def fly_scenario(config: BenchConfig, seed: int, duration_s: int) -> TrialResult:
    world = make_world(config)
    scenario = draw_scenario(config, world, seed, duration_s)
    kinds = [fault.kind for fault in scenario.faults]
    with Bench(scenario, seed=seed, world=world) as bench, tempfile.TemporaryFile() as downlink:
        bench.host()
        bench.check_ready()
        # Other software may be slow, and has a limit of its own.
        limit_s = 60 + duration_s / _SLOWEST_SPEED
        try:
            with contextlib.nullcontext() if config.flight.software else deadline(limit_s):
                flown = fly(bench, duration_s, downlink)
        except NoSuchSoftwareError:
            raise
        except (Exception, HangError) as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            what = "hung" if isinstance(error, HangError) else f"raised {error!r}"
            failure = (
                f"{what} in {Path(place.filename).name}:{place.lineno} at {bench.time_s:.3f} s"
            )
            return TrialResult(seed, kinds, [failure], traceback.format_exc())
    account = flown.account
    return TrialResult(
        seed,
        kinds,
        broken_invariants(flown),
        crash=_post_mortem(flown),
        seconds=account.seconds,
        delivered=account.delivered,
        on_board=account.on_board,
        lost=account.lost,
        boots=len(bench.computer.ledger.boots_s),
    )


def _post_mortem(flown: Flown) -> str:
    if flown.failure is None:
        return ""
    return "\n".join([flown.failure.details, "Last bus traffic:", *flown.last_traffic])


@contextlib.contextmanager
def deadline(limit_s: float) -> Iterator[None]:
    """Raise `HangError` in this thread after `limit_s`."""
    timer = threading.Timer(limit_s, interrupter(HangError))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()

"""Runs every device's checks, whatever becomes of the others."""

from collections.abc import Iterator

import msgspec

from femtosat_drivers.errors import FemtosatError
from femtosat_hil.bench import Bench
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.devices.accelerometers import checks as accelerometers
from femtosat_hil.devices.checks import NotAllowedError, Procedure, Result
from femtosat_hil.devices.flash import checks as flash
from femtosat_hil.devices.gnss import checks as gnss
from femtosat_hil.devices.radio import checks as radio
from femtosat_hil.devices.thermometers import checks as thermometers
from femtosat_hil.selftest import host


def on_the_table(config: BenchConfig) -> BenchConfig:
    return msgspec.structs.replace(config, world="table")


def run_selftest(bench: Bench, max_jitter_s: float = host.MAX_JITTER_S) -> Iterator[Result]:
    """Results as they are measured. The bench's world must be the table."""
    # The receiver is first because a recorded log plays from the start, heard or not.
    for procedure in (
        gnss.procedure(bench),
        *thermometers.procedures(bench),
        accelerometers.procedure(bench),
        flash.procedure(bench),
        radio.procedure(bench, max_jitter_s),
        host.jitter_procedure(bench, max_jitter_s),
        host.violations_procedure(bench, radio.may_underflow(bench, max_jitter_s)),
    ):
        yield from _run(procedure, bench)


def _run(procedure: Procedure, bench: Bench) -> Iterator[Result]:
    """One result for each check, however far the procedure gets."""
    waiting = list(procedure.checks)
    why = ""
    try:
        if problem := bench.problems.get(waiting[0].device):
            raise problem
        for result in procedure.run():
            why = f"stopped at {waiting.pop(0).name}"
            yield result
    except NotAllowedError as reason:
        why = str(reason)
    except FemtosatError as error:
        if not waiting:
            raise
        why = f"stopped at {waiting[0].name}"
        yield waiting.pop(0).errored(error)
    for check in waiting:
        yield check.skipped(why)

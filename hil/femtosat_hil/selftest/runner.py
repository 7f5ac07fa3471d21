"""Runs every device's checks, whatever becomes of the others."""

from collections.abc import Iterator
from typing import Any

import msgspec

from femtosat_drivers.errors import FemtosatError, InputError
from femtosat_hil.bench import Bench
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.devices.checks import NotAllowedError, Procedure, Result
from femtosat_hil.devices.contract import MAX_JITTER_S, Checkout, Device
from femtosat_hil.selftest import host


def on_the_table(config: BenchConfig) -> BenchConfig:
    return msgspec.structs.replace(config, world="table")


def procedures(bench: Bench, max_jitter_s: float = MAX_JITTER_S) -> list[Procedure]:
    """In the order in which they are run. The bench's world must be the table."""
    checkout, devices = bench.checkout(max_jitter_s), bench.devices.values()
    own = [procedure for device in devices for procedure in _procedures_of(device, checkout)]
    return [
        *sorted(own, key=lambda procedure: not procedure.first),
        host.jitter_procedure(bench, max_jitter_s),
        host.violations_procedure(bench, any(map(checkout.may_be_late_for, devices))),
    ]


def run_selftest(bench: Bench, max_jitter_s: float = MAX_JITTER_S) -> Iterator[Result]:
    """Results as they are measured."""
    planned = procedures(bench, max_jitter_s)
    return (result for procedure in planned for result in _run(procedure, bench))


def _procedures_of(device: Device[Any], checkout: Checkout) -> list[Procedure]:
    found = list(device.checks(checkout))
    if not all(isinstance(procedure, Procedure) for procedure in found):
        raise InputError(f"{type(device).__name__}.checks must yield Procedure(checks, run)")
    return found


def _run(procedure: Procedure, bench: Bench) -> Iterator[Result]:
    """One result for each check, however far the procedure gets."""
    waiting = list(procedure.checks)
    why = ""
    try:
        if waiting and (problem := bench.problems.get(waiting[0].device)):
            raise problem
        for result in procedure.run():
            if not waiting:
                name = f"{result.check.device}.{result.check.name}"
                raise InputError(f"{name} is one result too many; list it in its Procedure")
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

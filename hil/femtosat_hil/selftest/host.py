"""The host keeps time, and has used no emulated chip in a way that its data sheet forbids."""

from collections.abc import Iterator

from femtosat_hil.bench import Bench
from femtosat_hil.board.chip import Lateness
from femtosat_hil.devices.checks import Check, Procedure, Result

_TICKS = 200
_TICK_S = 0.01

VIOLATIONS = Check("host", "violations", high=0)


def jitter_procedure(bench: Bench, max_jitter_s: float) -> Procedure:
    check = Check(
        "host",
        "tick_jitter",
        "ms",
        high=1e3 * max_jitter_s,
        hint="stop other programs, or raise --max-jitter-ms",
    )

    def run() -> Iterator[Result]:
        clock = bench.clock
        latest_s = 0.0
        for _ in range(_TICKS):
            tick_s = clock.now() + _TICK_S
            clock.sleep_until(tick_s)
            latest_s = max(latest_s, clock.now() - tick_s)
        note = f"the latest of {_TICKS}" if bench.config.real_devices else "on the virtual clock"
        yield check.measured(round(1e3 * latest_s, 3), note)

    return Procedure([check], run)


def violations_procedure(bench: Bench, excuse_lateness: bool) -> Procedure:
    def run() -> Iterator[Result]:
        if not any(bench.emulators):
            yield VIOLATIONS.skipped("only emulators can see them")
            return
        violations = [
            violation
            for violation in bench.violations
            if not (excuse_lateness and isinstance(violation, Lateness))
        ]
        yield VIOLATIONS.measured(len(violations), f"first {violations[0]}" if violations else "")

    return Procedure([VIOLATIONS], run)

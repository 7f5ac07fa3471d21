"""One test's bench: built as its markers ask, and watched for violations."""

from pathlib import Path
from typing import Any

import pytest

from femtosat_drivers.errors import FemtosatError, InputError
from femtosat_hil.bench import Bench
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.bench_file.loading import load_bench, merged
from femtosat_hil.board.chip import Violation, summarised
from femtosat_hil.config.loader import did_you_mean
from femtosat_hil.trace import RecentTraffic

_TRAFFIC_LINES = 40
_VIOLATIONS_SHOWN = 10


class WatchedBench:
    def __init__(self, test: pytest.Item, path: Path | None) -> None:
        self._test = test
        self._traffic = RecentTraffic(_TRAFFIC_LINES)
        self._reported: set[Violation] = set()
        try:
            overrides = _overrides(test)
            seed = _checked_seed(overrides.pop("seed", 0))
            self.bench = Bench(_config(test, path, overrides), seed=seed, tap=self._traffic.tap)
        except FemtosatError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None

    def fail_on_new_violations(self) -> None:
        if violations := self._take_violations():
            pytest.fail(f"an emulator saw its chip misused:\n{violations}", pytrace=False)

    def warn_of_unfired_faults(self) -> None:
        for warning in self.bench.injector.unfired():
            self._test.warn(pytest.PytestWarning(warning))

    def explain(self, report: pytest.TestReport) -> None:
        """Attach what the buses saw to a failure."""
        sections = {
            "emulator violations": self._take_violations(),
            f"last bus traffic (seed {self.bench.seed})": "\n".join(self._traffic.lines()),
            "last output of the software": "\n".join(
                self.bench.computer.console.tail(_TRAFFIC_LINES)
            ),
        }
        # Only what is part of the traceback reaches a JUnit file.
        add = getattr(report.longrepr, "addsection", lambda *pair: report.sections.append(pair))
        for title, text in sections.items():
            if text:
                add(title, text)

    def _take_violations(self) -> str:
        phrases = [phrase for mark in self._test.iter_markers("misuse") for phrase in mark.args]
        new = [
            violation
            for violation in self.bench.violations
            if violation not in self._reported
            and not any(phrase in str(violation) for phrase in phrases)
        ]
        self._reported.update(new)
        return "\n".join(summarised(new, _VIOLATIONS_SHOWN))


def _overrides(test: pytest.Item) -> dict[str, Any]:
    """The function's marker is merged over its class's, and that over its module's."""
    overrides: dict[str, Any] = {}
    for mark in reversed(list(test.iter_markers("bench"))):
        if mark.args:
            raise InputError('the bench marker takes only keywords, such as world="table"')
        overrides = merged(overrides, dict(mark.kwargs))
    return overrides


def _checked_seed(seed: object) -> int:
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"the bench marker's seed must be a whole number, not {seed!r}")
    return seed


def _config(test: pytest.Item, path: Path | None, overrides: dict[str, Any]) -> BenchConfig:
    # A fault for a real device is an error, so a test must have its chance to skip first.
    _skip_unless_suited(test, load_bench(path, **overrides | {"faults": []}))
    config = load_bench(path, **overrides)
    radio = config.radio
    transmits = radio.backend == "real" and radio.allow_transmit
    if transmits and not load_bench(path, devices=config.plugins).radio.allow_transmit:
        raise InputError("only the bench file can set radio.allow_transmit for a real radio")
    return config


def _skip_unless_suited(test: pytest.Item, config: BenchConfig) -> None:
    for name, backend in (("hardware_only", "real"), ("emulator_only", "emulated")):
        for mark in test.iter_markers(name):
            if mark.kwargs:
                raise InputError(f'{name} takes only device names, as in {name}("flash")')
            for device in mark.args:
                if device not in config.devices:
                    advice = did_you_mean(str(device), config.devices)
                    raise InputError(f"{name}: there is no device {device!r}; {advice}")
                if config.devices[device].backend != backend:
                    pytest.skip(f'needs {device}.backend = "{backend}"')
            if not mark.args and bool(config.real_devices) != (backend == "real"):
                pytest.skip(
                    "needs a real device" if backend == "real" else "needs every device emulated"
                )

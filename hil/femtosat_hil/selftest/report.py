"""The self-test's results as a table, JSON and JUnit XML."""

import json
import math
from collections import Counter
from collections.abc import Sequence

from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.devices.checks import Result, shown
from femtosat_hil.files.junit import Case, Outcome, junit_xml

_JSON_VERSION = 1
_ROW = "{:<7}{:<31} {:>11} {:<8} {:<20} {}"

HEADING = _ROW.format("", "Check", "Value", "Unit", "Limits", "Note")


def row(result: Result) -> str:
    check = result.check
    name = f"{check.device}.{check.name}"
    note = ". ".join(line.rstrip(".") for line in result.message.splitlines())
    cells = result.outcome, name, shown(result.value), check.unit, check.limits, note
    return _ROW.format(*cells).rstrip()


def passed(results: Sequence[Result]) -> bool:
    return not any(result.outcome in (Outcome.FAIL, Outcome.ERROR) for result in results)


def summary(results: Sequence[Result], config: BenchConfig) -> str:
    counts = Counter(result.outcome for result in results)
    real = ", ".join(config.real_devices) or "none"
    return f"{', '.join(f'{counts[each]} {each}' for each in Outcome)}. Real devices: {real}."


def as_json(results: Sequence[Result], config: BenchConfig) -> str:
    checks = [
        {
            "device": check.device,
            "name": check.name,
            "outcome": outcome,
            "value": None if isinstance(value, float) and not math.isfinite(value) else value,
            "unit": check.unit,
            "low": check.low,
            "high": check.high,
            "allowed": check.allowed,
            "message": message,
        }
        for check, outcome, value, message in results
    ]
    document = {
        "version": _JSON_VERSION,
        "passed": passed(results),
        "backends": {name: device.backend for name, device in config.devices.items()},
        "checks": checks,
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def as_junit(results: Sequence[Result]) -> str:
    return junit_xml("femtosat selftest", map(_case, results))


def _case(result: Result) -> Case:
    check, outcome, value, message = result
    if outcome is Outcome.FAIL:
        amount = f"{shown(value)} {check.unit}".strip()
        message = f"{amount}, but should be {check.limits}: {message}"
    properties = {"value": shown(value), "unit": check.unit, "limits": check.limits}
    return Case(check.device, check.name, outcome, message, properties=properties)

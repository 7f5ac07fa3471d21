"""Writes results as JUnit XML, which CI services display."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from xml.etree.ElementTree import Element, SubElement, indent, tostring

_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Outcome(StrEnum):
    PASS = "PASS"
    FAIL = "FAIL"
    """It was measured, and is wrong."""
    ERROR = "ERROR"
    """It could not be measured."""
    SKIP = "SKIP"
    """It was not tried."""


_TAGS = {Outcome.FAIL: "failure", Outcome.ERROR: "error", Outcome.SKIP: "skipped"}


@dataclass(frozen=True, slots=True)
class Case:
    group: str
    name: str
    outcome: Outcome
    message: str = ""
    """Why it did not pass. The first line is the summary."""
    duration_s: float = 0.0
    properties: Mapping[str, object] = field(default_factory=dict)


def junit_xml(suite_name: str, cases: Iterable[Case]) -> str:
    """A whole document, to be saved as UTF-8."""
    cases = list(cases)
    counts = Counter(case.outcome for case in cases)
    root = Element("testsuites")
    suite = _add(
        root,
        "testsuite",
        name=suite_name,
        tests=len(cases),
        failures=counts[Outcome.FAIL],
        errors=counts[Outcome.ERROR],
        skipped=counts[Outcome.SKIP],
        time=f"{sum(case.duration_s for case in cases):.3f}",
    )
    for case in cases:
        _add_case(suite, case)
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _add_case(suite: Element, case: Case) -> None:
    element = _add(
        suite, "testcase", classname=case.group, name=case.name, time=f"{case.duration_s:.3f}"
    )
    if case.properties:
        properties = _add(element, "properties")
        for name, value in case.properties.items():
            _add(properties, "property", name=name, value=value)
    if tag := _TAGS.get(case.outcome):
        _add(element, tag, message=case.message.partition("\n")[0]).text = _legal(case.message)


def _add(parent: Element, tag: str, /, **attributes: object) -> Element:
    return SubElement(parent, tag, {key: _legal(value) for key, value in attributes.items()})


def _legal(value: object) -> str:
    """XML cannot hold most control characters, even escaped."""
    return _NOT_XML.sub("\ufffd", str(value))

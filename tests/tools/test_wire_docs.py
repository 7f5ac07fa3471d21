"""docs/wire-format.md must show the field tables as they are."""

import numpy as np
import pytest

from femtosat_firmware.fields import width
from femtosat_firmware.housekeeping import (
    MINUTE_FIELDS,
    MINUTES,
    PLAN_FIELDS,
    SPARE_FIELD,
    STATUS_FIELDS,
)
from femtosat_firmware.packet import HEADER_FIELDS
from femtosat_firmware.record import RECORD_FIELDS
from femtosat_tools.ground.bitfields import BODY_START_BIT, placed
from support import ROOT

PAGE = ROOT / "docs" / "wire-format.md"
TABLES = {
    "record": (RECORD_FIELDS, 0),
    "header": (HEADER_FIELDS, 0),
    "status": (STATUS_FIELDS, BODY_START_BIT),
    "minute": (MINUTE_FIELDS, 0),
    "plan": (PLAN_FIELDS, BODY_START_BIT + width(STATUS_FIELDS) + MINUTES * width(MINUTE_FIELDS)),
}


def value_of(field):
    if field.labels:
        return ", ".join(f"{count} {label}" for count, label in enumerate(field.labels))
    if not field.unit:
        return ""
    offset = f"{field.offset:g} + " if field.offset else ""
    return f"{offset}n × {np.format_float_positional(field.scale, trim='-')} {field.unit}"


def markdown(fields, start_bit):
    rows = ["| Bit | Width | Field | Value | Missing | Meaning |", "|---|---|---|---|---|---|"]
    for field, bit in placed(fields, start_bit):
        bits = f"{field.bits} signed" if field.signed else field.bits
        missing = "" if field.missing is None else field.missing
        rows.append(
            f"| {bit} | {bits} | `{field.name}` | {value_of(field)} | {missing} | {field.doc} |"
        )
    return "\n".join(rows)


@pytest.mark.parametrize("name", TABLES)
def test_the_table_is_on_the_page(name):
    table = markdown(*TABLES[name])
    if f"\n\n{table}\n\n" not in PAGE.read_text(encoding="utf-8"):
        pytest.fail(f"the {name} table in {PAGE.name} should be:\n\n{table}", pytrace=False)


def test_the_page_places_the_minutes():
    start = BODY_START_BIT + width(STATUS_FIELDS)
    sentence = (
        f"From bit {start} come {MINUTES} minutes of {width(MINUTE_FIELDS)} bits, oldest first, "
        f"then the power plan, {SPARE_FIELD.bits} zero bits"
    )
    assert sentence in PAGE.read_text(encoding="utf-8")

"""A Kaitai Struct definition that follows the conventions of SatNOGS' decoders.

Kaitai's bit fields are unsigned, so each count is read as `<name>_raw` and a value instance gives
it its sign and unit. An instance that has no value, as in an empty slot, is absent.
"""

import json
from collections.abc import Iterable, Iterator

from femtosat_firmware.fields import Field
from femtosat_firmware.housekeeping import MINUTE_FIELDS, MINUTES
from femtosat_firmware.packet import FORMAT_VERSION, HEADER_FIELDS, SLOTS, VERSION_FIELD
from femtosat_firmware.record import ACCEL_SATURATED
from femtosat_tools.exports.layout import BODIES, SPARES, TITLE, description, slot_fields
from femtosat_tools.ground.bitfields import column_name

# The JavaScript target, and so the Web IDE, reads no wider bit field. Longer ones are split.
_WIDEST_BITS = 32
_LOW_BITS = 24


def kaitai() -> str:
    lines = ["meta:", "  id: femtosat", f"  title: {TITLE}", "  endian: be"]
    lines += ["doc-ref: docs/wire-format.md in the femtosat repository", "doc: |"]
    lines += [f"  :field {name}: {name}" for name in ("satellite", "kind", "sequence")]
    for kind, body in BODIES.items():
        names = (column_name(field) for field in body if field not in SPARES)
        lines += [f"  :field {name}: {kind.name.lower()}.{name}" for name in names]

    lines += ["seq:", *_indented(_attributes(HEADER_FIELDS), 2)]
    for kind in BODIES:
        name = kind.name.lower()
        lines += [f"  - id: {name}", f"    type: {name}_body", f"    if: kind == {kind.value}"]

    lines.append("types:")
    for kind, body in BODIES.items():
        lines += [f"  {kind.name.lower()}_body:", "    seq:"]
        lines += _indented(_attributes((*body, VERSION_FIELD)), 6)
        lines += [f"        valid: {FORMAT_VERSION}", "    instances:"]
        lines += _indented(_instances(body), 6)
    return "\n".join(lines) + "\n"


def _indented(lines: Iterable[str], spaces: int) -> list[str]:
    return [" " * spaces + line for line in lines]


def _attributes(fields: Iterable[Field]) -> Iterator[str]:
    for field in fields:
        labels = ", ".join(f"{value} {label}" for value, label in enumerate(field.labels))
        parts = {"_raw" if field.unit else "": field.bits}
        if field.bits > _WIDEST_BITS:
            parts = {"_high": field.bits - _LOW_BITS, "_low": _LOW_BITS}
        for suffix, bits in parts.items():
            yield f"- id: {field.name}{suffix}"
            yield f"  type: b{bits}"
            yield f"  doc: {json.dumps(description(field) + (labels and f': {labels}'))}"


def _instances(fields: Iterable[Field]) -> Iterator[str]:
    conditions = _conditions()
    for field in (field for field in fields if field.unit):
        value = f"{field.name}_raw"
        if field.bits > _WIDEST_BITS:
            # A float holds 53 bits in every target, where an integer may hold only 32.
            yield f"{value}:"
            yield f"  value: '{field.name}_high * {1 << _LOW_BITS}.0 + {field.name}_low'"
        if field.signed:
            sign_bit = 1 << field.bits - 1
            value = f"(({value} ^ {sign_bit}) - {sign_bit})"
        if field.offset:
            value = f"({value} + {round(field.offset / field.scale)})"
        if field.scale != 1:
            value += f" / {round(1 / field.scale)}.0" if field.scale < 1 else f" * {field.scale}"
        yield f"{column_name(field)}:"
        yield f"  value: '{value}'"
        if required := [*conditions.get(field.name, ()), *_is_present(field)]:
            yield f"  if: '{' and '.join(required)}'"


def _is_present(field: Field) -> list[str]:
    if field.missing is None:
        return []
    return [f"{field.name}_raw != {field.missing % (1 << field.bits)}"]


def _conditions() -> dict[str, list[str]]:
    """What, beyond its own count, decides whether a field has a value."""
    conditions = {
        f"minute_{minute}_{field.name}": [f"minute_count > {minute}"]
        for minute in range(MINUTES)
        for field in MINUTE_FIELDS
    }
    for slot in range(SLOTS):
        accel, _, x, y, z, time = fields = slot_fields(slot)
        all_ones = " and ".join(f"{field.name}_raw == {(1 << field.bits) - 1}" for field in fields)
        filled = f"not ({all_ones})"
        conditions[accel.name] = [f"{accel.name}_raw != {ACCEL_SATURATED}"]
        conditions[x.name] = conditions[time.name] = [filled]
        conditions[y.name] = conditions[z.name] = [filled, *_is_present(x)]
    return conditions

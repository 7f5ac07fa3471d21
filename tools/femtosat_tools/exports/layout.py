"""Each kind of packet as one flat list of fields, which every export starts from."""

from femtosat_firmware.fields import Field
from femtosat_firmware.housekeeping import HOUSEKEEPING_FIELDS, SPARE_FIELD
from femtosat_firmware.packet import FORMAT_VERSION, SLOTS, Kind
from femtosat_firmware.record import RECORD_FIELDS

TITLE = f"femtosat wire format {FORMAT_VERSION}"


def slot_fields(slot: int) -> list[Field]:
    return [field._replace(name=f"slot_{slot}_{field.name}") for field in RECORD_FIELDS]


# Other tools hold a field in a machine word, which the spare bits would overflow.
SPARES = tuple(
    SPARE_FIELD._replace(name=f"spare_{n}", bits=min(32, SPARE_FIELD.bits - start))
    for n, start in enumerate(range(0, SPARE_FIELD.bits, 32))
)

BODIES = {
    Kind.SCIENCE: tuple(field for slot in range(SLOTS) for field in slot_fields(slot)),
    Kind.HOUSEKEEPING: (*HOUSEKEEPING_FIELDS[:-1], *SPARES),
}
"""The fields between the header and the format version."""


def description(field: Field) -> str:
    return field.doc if field.missing is None else f"{field.doc}; {field.missing} means missing"

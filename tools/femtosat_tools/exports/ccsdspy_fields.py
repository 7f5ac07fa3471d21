"""A field list for `ccsdspy.FixedLength.from_file`."""

import csv
import io

from femtosat_firmware.packet import VERSION_FIELD, Kind
from femtosat_tools.exports.layout import BODIES, description


def field_list(kind: Kind) -> str:
    """ccsdspy reads the first three columns and returns counts; the rest say how to scale them."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["name", "data_type", "bit_length", "scale", "offset", "unit", "description"])
    for field in (*BODIES[kind], VERSION_FIELD):
        data_type = "int" if field.signed else "uint"
        scaling = (field.scale, field.offset, field.unit)
        writer.writerow([field.name, data_type, field.bits, *scaling, description(field)])
    return text.getvalue()

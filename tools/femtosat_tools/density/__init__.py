"""Air density three ways: from the accelerometers, from positions, and from element sets.

Each retrieval takes polars frames and returns one, with a row for each span of time.
"""

from femtosat_tools.density.accel import from_accel
from femtosat_tools.density.element_sets import read_element_sets
from femtosat_tools.density.gnss import from_gnss
from femtosat_tools.density.inputs import read_housekeeping, read_records
from femtosat_tools.density.tle import from_tle

__all__ = [
    "from_accel",
    "from_gnss",
    "from_tle",
    "read_element_sets",
    "read_housekeeping",
    "read_records",
]

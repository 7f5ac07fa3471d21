"""One record in physical units, for showing records as they come."""

from typing import NamedTuple

import numpy as np

from femtosat_firmware import record as wire
from femtosat_firmware.record import Record
from femtosat_hil.world.geodesy import to_geodetic


class Place(NamedTuple):
    lat_deg: float
    lon_deg: float
    alt_m: float


class Measured(NamedTuple):
    """Each is None if the record lacks it."""

    accel_m_s2: float | None
    temp_k: float | None
    place: Place | None


def in_units(record: Record) -> Measured:
    accel_m_s2 = temp_k = place = None
    if record.accel != wire.ACCEL_MISSING:
        accel_m_s2 = record.accel * wire.ACCEL_STEP_M_S2
    if record.temp != wire.TEMP_MISSING:
        temp_k = wire.TEMP_ZERO_K + record.temp * wire.TEMP_STEP_K
    if record.x != wire.NO_POSITION:
        position_m = np.array([record.x, record.y, record.z]) * wire.POSITION_STEP_M
        place = Place(*map(float, to_geodetic(position_m)))
    return Measured(accel_m_s2, temp_k, place)

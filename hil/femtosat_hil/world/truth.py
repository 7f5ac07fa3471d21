"""The questions a world answers. Times are arrays of true seconds from the start of the run."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from femtosat_hil.world.geodesy import Floats


class Truth(NamedTuple):
    """The state of the satellite, one row for each time asked about."""

    position_m: Floats
    """WGS-84 Earth-fixed, shape (n, 3)."""
    velocity_m_s: Floats
    """Relative to the turning Earth, on the same axes."""
    lat_deg: Floats
    lon_deg: Floats
    alt_m: Floats
    """Above the ellipsoid."""
    density_kg_m3: Floats
    drag_m_s2: Floats
    accel_m_s2: Floats
    """What a perfect accelerometer at the centre of mass would read: drag and radiation."""
    temp_k: Floats
    sunlit: NDArray[np.bool_]


class World(Protocol):
    """Any time may be asked about, in any order; past `end_s` the answers stay finite."""

    start_gps_s: int
    """GPS seconds since 1980-01-06 at time zero."""
    revision: int
    """Changes when earlier answers about the future stop being true: drop what was cached."""

    def end_s(self, horizon_s: float) -> float | None:
        """When the satellite re-enters, if it does so before `horizon_s`."""

    def truth(self, times_s: Floats) -> Truth: ...

    def motion(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Position and velocity alone, as in `Truth`."""

    def temp_k(self, times_s: Floats) -> Floats: ...

    def to_body(self, vectors: Floats, times_s: Floats) -> Floats:
        """Earth-fixed vectors, shape (n, 3), as components along the body's x, y and z."""

    def specific_force(self, times_s: Floats) -> Floats:
        """Shape (n, 3): what a perfect sensor on each body axis feels, spin included."""

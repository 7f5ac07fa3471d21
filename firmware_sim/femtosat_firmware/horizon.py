"""Whether a station can see the satellite."""

from math import cos, radians, sin

from femtosat_firmware.geometry import Vector, to_ecef
from femtosat_firmware.settings import GroundStation


class Horizon:
    def __init__(self, station: GroundStation) -> None:
        lat, lon = radians(station.lat_deg), radians(station.lon_deg)
        self._place_m = to_ecef(station.lat_deg, station.lon_deg, station.alt_m)
        self._up = (cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat))
        self._sin_mask = sin(radians(station.mask_deg))

    def sees_for_a_second(self, position_m: Vector, velocity_m_s: Vector) -> bool:
        """Above the mask now and a second from now, so that no frame is sent as it sets."""
        (x, y, z), (vx, vy, vz) = position_m, velocity_m_s
        return self._sees(x, y, z) and self._sees(x + vx, y + vy, z + vz)

    def _sees(self, x: float, y: float, z: float) -> bool:
        (x0, y0, z0), (up_x, up_y, up_z) = self._place_m, self._up
        x, y, z = x - x0, y - y0, z - z0
        range_m: float = (x * x + y * y + z * z) ** 0.5
        return x * up_x + y * up_y + z * up_z > self._sin_mask * range_m

"""Whether a station can see the satellite."""

from math import cos, radians, sin

from femtosat_firmware.geometry import to_ecef
from femtosat_firmware.settings import GroundStation
from femtosat_firmware.track import Track


class Horizon:
    def __init__(self, station: GroundStation) -> None:
        lat, lon = radians(station.lat_deg), radians(station.lon_deg)
        self._place_m = to_ecef(station.lat_deg, station.lon_deg, station.alt_m)
        self._up = (cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat))
        self._sin_mask = sin(radians(station.mask_deg))

    def sees_for_a_second(self, track: Track) -> bool:
        """Above the mask all through this second, even if the track is a little early or late."""
        doubt_s = track.doubt_s
        return self._sees(track, -doubt_s) and self._sees(track, 1 + doubt_s)

    def _sees(self, track: Track, ahead_s: float) -> bool:
        (x, y, z), (vx, vy, vz) = track.position_m, track.velocity_m_s
        (x0, y0, z0), (up_x, up_y, up_z) = self._place_m, self._up
        x, y, z = x + vx * ahead_s - x0, y + vy * ahead_s - y0, z + vz * ahead_s - z0
        range_m: float = (x * x + y * y + z * z) ** 0.5
        return x * up_x + y * up_y + z * up_z > self._sin_mask * range_m

"""WGS-84 geometry and gravity, in Earth-fixed axes."""

from math import cos, radians, sin, sqrt

Vector = tuple[float, float, float]

GROUND_TOP_M = 10_000.0
"""Nothing can stand still above this height."""
SPACE_FROM_M = 60_000.0
"""Nothing can float or fly above this one."""

_EQUATOR_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_E2 = _FLATTENING * (2 - _FLATTENING)
_GM = 3.986004418e14
_J2_TERM = 1.5 * 1.08262668e-3 * _EQUATOR_M**2
_SPIN_RAD_S = 7.292115e-5


def to_ecef(lat_deg: float, lon_deg: float, alt_m: float) -> Vector:
    lat, lon = radians(lat_deg), radians(lon_deg)
    sin_lat = sin(lat)
    normal_m = _EQUATOR_M / sqrt(1 - _E2 * sin_lat * sin_lat)
    axial_m = (normal_m + alt_m) * cos(lat)
    return axial_m * cos(lon), axial_m * sin(lon), (normal_m * (1 - _E2) + alt_m) * sin_lat


def altitude_m(position_m: Vector) -> float:
    """Height above the ellipsoid, to about 30 m."""
    x, y, z = position_m
    radius_squared = x * x + y * y + z * z
    return sqrt(radius_squared) - _EQUATOR_M * (1 - _FLATTENING * z * z / radius_squared)


def fall(position_m: Vector, velocity_m_s: Vector) -> tuple[Vector, Vector]:
    """Position and velocity after one second of free fall: a leapfrog step with J2."""
    x, y, z = position_m
    vx, vy, vz = velocity_m_s
    x, y, z = x + 0.5 * vx, y + 0.5 * vy, z + 0.5 * vz
    radius_squared = x * x + y * y + z * z
    pull = -_GM / (radius_squared * sqrt(radius_squared))
    bulge = _J2_TERM / radius_squared
    inward = pull * (1.0 + bulge * (1.0 - 5.0 * z * z / radius_squared))
    sideways = inward + _SPIN_RAD_S * _SPIN_RAD_S
    vx, vy, vz = (
        vx + sideways * x + 2.0 * _SPIN_RAD_S * vy,
        vy + sideways * y - 2.0 * _SPIN_RAD_S * vx,
        vz + (inward + 2.0 * pull * bulge) * z,
    )
    return (x + 0.5 * vx, y + 0.5 * vy, z + 0.5 * vz), (vx, vy, vz)


def mean_height_m(position_m: Vector, velocity_m_s: Vector) -> float | None:
    """Over a whole orbit, from its energy, which only drag changes. None if not in low orbit."""
    x, y, z = position_m
    vx, vy, vz = velocity_m_s
    vx, vy = vx - _SPIN_RAD_S * y, vy + _SPIN_RAD_S * x
    radius_squared, speed_squared = x * x + y * y + z * z, vx * vx + vy * vy + vz * vz
    bulge = _J2_TERM / radius_squared * (z * z / radius_squared - 1 / 3)
    inverse_axis = 2 * (1 - bulge) / sqrt(radius_squared) - speed_squared / _GM
    if not 0.5 < inverse_axis * _EQUATOR_M < 1:
        return None
    cos_squared_tilt = (x * vy - y * vx) ** 2 * inverse_axis / _GM
    return 1 / inverse_axis - _EQUATOR_M * (1 - _FLATTENING * (1 - cos_squared_tilt) / 2)

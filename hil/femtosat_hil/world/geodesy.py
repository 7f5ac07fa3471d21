"""WGS-84 geometry on arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from femtosat_hil.config.earth import EQUATOR_M, FLATTENING

Floats = NDArray[np.float64]

_POLE_M = EQUATOR_M * (1 - FLATTENING)
_E2 = FLATTENING * (2 - FLATTENING)


def to_ecef(lat_deg: ArrayLike, lon_deg: ArrayLike, alt_m: ArrayLike) -> Floats:
    """Earth-fixed positions, with x, y and z along the last axis."""
    up = local_axes(lat_deg, lon_deg)[2]
    normal_m = EQUATOR_M / np.sqrt(1 - _E2 * up[..., 2] ** 2)
    position_m: Floats = up * (normal_m + np.asarray(alt_m))[..., None]
    position_m[..., 2] -= _E2 * normal_m * up[..., 2]
    return position_m


def to_geodetic(position_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees, and height. Bowring's method: 2 mm in low orbit."""
    x, y, z = np.moveaxis(position_m, -1, 0)
    axial_m = np.sqrt(x * x + y * y)
    with np.errstate(invalid="ignore", divide="ignore"):
        sin_u, cos_u = _unit(z * EQUATOR_M, axial_m * _POLE_M)
        north_m = z + _E2 / (1 - _E2) * _POLE_M * sin_u * sin_u * sin_u
        outward_m = axial_m - _E2 * EQUATOR_M * cos_u * cos_u * cos_u
        sin_lat, cos_lat = _unit(north_m, outward_m)
    alt_m = axial_m * cos_lat + z * sin_lat - EQUATOR_M * np.sqrt(1 - _E2 * sin_lat * sin_lat)
    return np.degrees(np.arctan2(north_m, outward_m)), np.degrees(np.arctan2(y, x)), alt_m


def local_axes(lat_deg: ArrayLike, lon_deg: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Unit vectors east, north and up."""
    lat, lon = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg))
    sin_lat, cos_lat, sin_lon, cos_lon = np.sin(lat), np.cos(lat), np.sin(lon), np.cos(lon)
    return (
        np.stack([-sin_lon, cos_lon, np.zeros_like(lon)], axis=-1),
        np.stack([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat], axis=-1),
        np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat], axis=-1),
    )


def look_from(
    lat_deg: float, lon_deg: float, alt_m: float, position_m: Floats
) -> tuple[Floats, Floats]:
    """Elevation in degrees and range in metres of each position, seen from one place."""
    line_m = position_m - to_ecef(lat_deg, lon_deg, alt_m)
    range_m = np.linalg.norm(line_m, axis=-1)
    sine = line_m @ local_axes(lat_deg, lon_deg)[2] / np.maximum(range_m, 1e-9)
    return np.degrees(np.arcsin(np.clip(sine, -1, 1))), range_m


def _unit(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    length = np.sqrt(a * a + b * b)
    return a / length, b / length

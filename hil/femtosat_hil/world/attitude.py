"""How the body is turned, and so what each of its three sensors feels."""

import math

import numpy as np

from femtosat_hil.config.mission import Satellite
from femtosat_hil.world.geodesy import Floats


class Spin:
    """A steady turn about an axis that is fixed both in the body and in space."""

    def __init__(self, satellite: Satellite) -> None:
        self._axis = np.array(satellite.spin_axis) / math.hypot(*satellite.spin_axis)
        self._rate_rad_s = math.radians(satellite.spin_deg_s)
        spin = self._rate_rad_s * self._axis
        inward = np.cross(spin, np.cross(spin, np.array(satellite.sensor_offsets_m)))
        self._centripetal_m_s2 = np.diagonal(inward)

    def sensed(self, force: Floats, times_s: Floats) -> Floats:
        """From celestial components, shape (3, n), to each sensor's reading, shape (n, 3)."""
        readings: Floats = self.to_body(force, times_s) + self._centripetal_m_s2
        return readings

    def to_body(self, vectors: Floats, times_s: Floats) -> Floats:
        """From celestial components, shape (3, n), to the body's, shape (n, 3)."""
        angle = self._rate_rad_s * times_s
        cos, sin = np.cos(angle), np.sin(angle)
        axis = self._axis
        axial = (axis[0] * vectors[0] + axis[1] * vectors[1] + axis[2] * vectors[2]) * (1 - cos)
        turned = np.empty((len(times_s), 3))
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            across = axis[j] * vectors[k] - axis[k] * vectors[j]
            turned[:, i] = vectors[i] * cos - across * sin + axis[i] * axial
        return turned


def on_flow_axes(vectors: Floats, position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Components on a stabilised body: x into the flow, y level, z upwards. All are (n, 3)."""
    x = _unit(velocity_m_s)
    y = _unit(np.cross(position_m, velocity_m_s))
    return np.stack([(vectors * axis).sum(axis=1) for axis in (x, y, np.cross(x, y))], axis=-1)


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return unit

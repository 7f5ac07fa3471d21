"""Turns accelerometer voltages into acceleration in the body frame."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

__all__ = ["Calibration"]

Vector = tuple[float, float, float]

NOMINAL_SCALE_V_PER_M_S2 = 2.0 / 9.80665


@dataclass(frozen=True, slots=True)
class Calibration:
    """Per-axis coefficients, x first. The defaults describe a perfect 2 V/g sensor.

    With `dT` the axis's temperature less `reference_temp_k`, an axis reads
    `volts / (scale * (1 + scale_per_k * dT)) - bias - bias_per_k * dT`. `alignment` then maps
    the three readings to the body frame, and `tare` is subtracted.
    """

    reference_temp_k: float = 293.15
    scale_v_per_m_s2: Vector = (NOMINAL_SCALE_V_PER_M_S2,) * 3
    scale_per_k: Vector = (0.0, 0.0, 0.0)
    bias_m_s2: Vector = (0.0, 0.0, 0.0)
    bias_m_s2_per_k: Vector = (0.0, 0.0, 0.0)
    alignment: tuple[Vector, Vector, Vector] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    tare_m_s2: Vector = (0.0, 0.0, 0.0)

    @property
    def id(self) -> int:
        """A CRC-32 of the coefficients, which housekeeping reports."""
        numbers = (
            self.reference_temp_k,
            *self.scale_v_per_m_s2,
            *self.scale_per_k,
            *self.bias_m_s2,
            *self.bias_m_s2_per_k,
            *(number for row in self.alignment for number in row),
            *self.tare_m_s2,
        )
        return zlib.crc32(struct.pack(f">{len(numbers)}d", *numbers))

    def reading_m_s2(self, axis: int, volts: float, temp_k: float) -> float:
        """What one sensor feels along its own axis."""
        warming_k = temp_k - self.reference_temp_k
        scale = self.scale_v_per_m_s2[axis] * (1 + self.scale_per_k[axis] * warming_k)
        return volts / scale - self.bias_m_s2[axis] - self.bias_m_s2_per_k[axis] * warming_k

    def body_m_s2(self, readings_m_s2: Sequence[float]) -> Vector:
        """The three sensors' readings as a vector in the body frame, less the tare."""
        x, y, z = readings_m_s2
        (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = self.alignment
        tare_x, tare_y, tare_z = self.tare_m_s2
        return (
            xx * x + xy * y + xz * z - tare_x,
            yx * x + yy * y + yz * z - tare_y,
            zx * x + zy * y + zz * z - tare_z,
        )

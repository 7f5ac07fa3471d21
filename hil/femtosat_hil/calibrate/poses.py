"""The ways in which the board is laid down, and telling whether it has been."""

import math
from typing import NamedTuple

import numpy as np

from femtosat_hil.devices.accelerometers.sampling import AXIS_NAMES
from femtosat_hil.world.geodesy import Floats

_FACE_TOLERANCE_G = 0.1
"""Uncalibrated sensors are wrong by up to half of this."""
_CORNER = 1 / math.sqrt(3)


class Pose(NamedTuple):
    name: str
    up: tuple[float, float, float]
    """The body direction that points at the ceiling."""
    tolerance_g: float = _FACE_TOLERANCE_G

    def matches(self, felt_g: Floats) -> bool:
        return bool(np.abs(felt_g - self.up[: len(felt_g)]).max() <= self.tolerance_g)


_FACES = (
    Pose("+x up", (1, 0, 0)),
    Pose("-x up", (-1, 0, 0)),
    Pose("+y up", (0, 1, 0)),
    Pose("-y up", (0, -1, 0)),
    Pose("+z up", (0, 0, 1)),
    Pose("-z up", (0, 0, -1)),
)
_CORNERS = (
    Pose("the +x +y +z corner roughly up", (_CORNER, _CORNER, _CORNER), 0.3),
    Pose("the -x -y -z corner roughly up", (-_CORNER, -_CORNER, -_CORNER), 0.3),
)
AS_IN_THE_RUN = Pose("the same side up as in the run, just where it will stay", (0, 0, 1), math.inf)


def faces(axes: int) -> tuple[Pose, ...]:
    """Each fitted axis up and then down."""
    return _FACES[: 2 * axes]


def sweep_poses(axes: int) -> tuple[Pose, ...]:
    """Two in which every axis feels gravity, with opposite signs."""
    return _CORNERS if axes == 3 else faces(1)


def describe(felt_g: Floats) -> str:
    for pose in faces(len(felt_g)):
        if pose.matches(felt_g):
            return f"it lies with {pose.name}"
    readings = (f"{name} {value:+.2f} g" for name, value in zip(AXIS_NAMES, felt_g, strict=False))
    return f"it reads {', '.join(readings)}"

"""The model's air and forces at any time along a track, interpolated between its nodes."""

import numpy as np
from numpy.typing import NDArray

from femtosat_hil.world.dynamics import LIGHT_M_S
from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.sky import Sky, turn_about_z
from femtosat_tools.density.rows import Model
from femtosat_tools.density.track import MAX_LEG_S, Track


class Course:
    def __init__(self, track: Track, model: Model) -> None:
        self._track = track._replace(position_m=np.ascontiguousarray(track.position_m))
        self._model = model
        self._log_density = np.log(model.air.along(track.gps_s, self._track.position_m))

    def density_kg_m3(self, gps_s: Floats) -> Floats:
        density: Floats = np.exp(np.interp(gps_s, self._track.gps_s, self._log_density))
        return density

    def position_m(self, gps_s: Floats) -> Floats:
        return self._between(gps_s, self._track.position_m)

    def forces_m_s2(self, gps_s: Floats) -> tuple[Floats, Floats]:
        """Drag and radiation pressure, on celestial axes."""
        track, model = self._track, self._model
        sky, since_s = Sky(track.gps_s[0]), track.gps_s - track.gps_s[0]
        angle_rad = sky.earth_angle_rad(since_s)
        light = np.array(list(map(sky.sunlight, since_s.tolist(), track.position_m)))
        speed_m_s = np.linalg.norm(track.velocity_m_s, axis=1, keepdims=True)
        drag = -0.5 * model.ballistic_m2_kg * speed_m_s * track.velocity_m_s
        radiation = light * model.radiation_m2_kg / LIGHT_M_S
        drag, radiation = (
            self._between(gps_s, turn_about_z(force, angle_rad)) for force in (drag, radiation)
        )
        return self.density_kg_m3(gps_s)[:, None] * drag, radiation

    def stretch(self, gps_s: Floats) -> NDArray[np.intp]:
        """A number that two times share if the track is known all the way between them."""
        nodes_s = self._track.gps_s
        return np.searchsorted(nodes_s[:-1][np.diff(nodes_s) > MAX_LEG_S], gps_s)

    def _between(self, gps_s: Floats, vectors: Floats) -> Floats:
        """Linear, but with the length interpolated apart, since a chord falls inside its arc."""
        nodes_s = self._track.gps_s
        chords = np.array([np.interp(gps_s, nodes_s, column) for column in vectors.T])
        length = np.interp(gps_s, nodes_s, np.linalg.norm(vectors, axis=1))
        chords *= length / np.maximum(np.sqrt(np.einsum("ij,ij->j", chords, chords)), 1e-300)
        return chords.T

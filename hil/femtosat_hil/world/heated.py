"""A world that faults, and a draw that changes, can make hotter or colder."""

import numpy as np

from femtosat_hil.world.geodesy import Floats
from femtosat_hil.world.self_heating import SelfHeating
from femtosat_hil.world.truth import Truth, World


class HeatedWorld:
    def __init__(self, world: World, self_heating: SelfHeating | None = None) -> None:
        self.self_heating = self_heating
        self.unheated = world
        self._steps: list[tuple[float, float]] = []
        self.start_gps_s = world.start_gps_s

    @property
    def revision(self) -> int:
        return self.unheated.revision

    @revision.setter
    def revision(self, revision: int) -> None:
        self.unheated.revision = revision

    def heat(self, time_s: float, step_k: float) -> None:
        """Add `step_k` to the temperature from `time_s` on."""
        self._steps.append((time_s, step_k))
        self.revision += 1

    def end_s(self, horizon_s: float) -> float | None:
        return self.unheated.end_s(horizon_s)

    def truth(self, times_s: Floats) -> Truth:
        return self.unheated.truth(times_s)._replace(temp_k=self.temp_k(times_s))

    def motion(self, times_s: Floats) -> tuple[Floats, Floats]:
        return self.unheated.motion(times_s)

    def temp_k(self, times_s: Floats) -> Floats:
        temp_k = self.unheated.temp_k(times_s)
        if self.self_heating:
            temp_k = temp_k + self.self_heating.offset_k(times_s)
        for time_s, step_k in self._steps:
            temp_k = temp_k + np.where(times_s >= time_s, step_k, 0.0)
        return temp_k

    def to_body(self, vectors: Floats, times_s: Floats) -> Floats:
        return self.unheated.to_body(vectors, times_s)

    def specific_force(self, times_s: Floats) -> Floats:
        return self.unheated.specific_force(times_s)

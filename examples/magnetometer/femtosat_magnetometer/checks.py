"""The magnetometer is there, and feels a field that could be the Earth's."""

import math
from collections.abc import Iterator

from femtosat_hil.devices import Check, Procedure, Result
from femtosat_magnetometer.driver import Lis3mdl

FIELD = Check("magnetometer", "field", "uT", 20, 70, hint="move magnets and steel away from it")


def procedure(chip: Lis3mdl) -> Procedure:
    def run() -> Iterator[Result]:
        chip.start()
        strength_ut = math.hypot(*chip.read_ut())
        chip.power_down()
        yield FIELD.measured(round(strength_ut, 1))

    return Procedure([FIELD], run)

"""CelesTrak's space-weather files, text (SW-All.txt) or CSV (SW-All.csv)."""

from pathlib import Path
from typing import NamedTuple

from femtosat_drivers.errors import InputError


class Indices(NamedTuple):
    f107: float
    f107_mean: float
    ap: float


class SpaceWeather:
    def __init__(self, path: Path) -> None:
        raise InputError(f"cannot read {path}: space-weather files are not supported yet")

    def on(self, unix_day: int) -> Indices:
        raise NotImplementedError

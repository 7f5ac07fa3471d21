"""The accelerometers' calibration as a TOML file."""

from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from femtosat_drivers.errors import InputError
from femtosat_firmware.calibration import Calibration, Vector
from femtosat_hil.config.loader import convert, parse_toml
from femtosat_hil.config.section import Section
from femtosat_hil.files.text import read_text

_VERSION = 1
_MAX_BYTES = 64 * 1024
_LEAST_VOLUME = 0.5
"""The determinant of an alignment whose axes are at right angles is about 1, or -1."""

# Far wider than any working sensor needs, but narrow enough to catch a slip of units.
_Scale = Annotated[float, Meta(ge=0.001, le=1)]
_ScalePerK = Annotated[float, Meta(ge=-0.003, le=0.003)]
_Bias = Annotated[float, Meta(ge=-5, le=5)]
_BiasPerK = Annotated[float, Meta(ge=-0.1, le=0.1)]
_Cosine = Annotated[float, Meta(ge=-2, le=2)]
_Row = tuple[_Cosine, _Cosine, _Cosine]
_Tare = Annotated[float, Meta(ge=-25, le=25)]

_COMMENTS = {
    "reference_temp_k": "dT is an axis's temperature less this.",
    "scale_v_per_m_s2": "An axis reads volts / (scale * (1 + scale_per_k * dT))",
    "bias_m_s2": "less bias + bias_per_k * dT.",
    "alignment": "This matrix takes the three readings to the body frame,",
    "tare_m_s2": "and then this is subtracted.",
}


class _CalibrationFile(Section, frozen=True):
    """Every key is required, so that a file cut short is never taken for a whole one."""

    version: int
    reference_temp_k: Annotated[float, Meta(ge=150, le=450)]
    scale_v_per_m_s2: tuple[_Scale, _Scale, _Scale]
    scale_per_k: tuple[_ScalePerK, _ScalePerK, _ScalePerK]
    bias_m_s2: tuple[_Bias, _Bias, _Bias]
    bias_m_s2_per_k: tuple[_BiasPerK, _BiasPerK, _BiasPerK]
    alignment: tuple[_Row, _Row, _Row]
    tare_m_s2: tuple[_Tare, _Tare, _Tare]

    def __post_init__(self) -> None:
        if abs(np.linalg.det(self.alignment)) < _LEAST_VOLUME:
            raise ValueError("alignment must have three rows of about length 1, at right angles")


def load_calibration(path: Path | str) -> Calibration:
    return _parse(read_text(Path(path), "calibration file", _MAX_BYTES), str(path))


def calibration_text(calibration: Calibration) -> str:
    """A file that loads as exactly `calibration`. Raises `InputError` if none would."""
    lines = [
        "# Calibration of femtosat's accelerometers. Each list is x, y, z.",
        f"version = {_VERSION}",
    ]
    for name in _CalibrationFile.__struct_fields__[1:]:
        if name in _COMMENTS:
            lines += ["", f"# {_COMMENTS[name]}"]
        value = getattr(calibration, name)
        if name == "alignment":
            lines += ["alignment = [", *(f"    {_list(row)}," for row in value), "]"]
        else:
            lines.append(f"{name} = {_list(value) if np.ndim(value) else float(value)}")
    text = "\n".join(lines) + "\n"
    _parse(text, "the calibration is not plausible")
    return text


def _list(vector: Vector) -> str:
    return str([float(value) for value in vector])


def _parse(text: str, source: str) -> Calibration:
    data = parse_toml(text, source)
    # The version comes first, since a newer file may have keys that are unknown here.
    version = next((value for key, value in data.items() if key.lower() == "version"), None)
    if version is None:
        raise InputError(
            f"{source} has no version key, so is not a calibration file; "
            "make one with `femtosat calibrate`"
        )
    if version != _VERSION:
        newer = isinstance(version, int) and version > _VERSION
        remedy = "upgrade femtosat" if newer else f"write version = {_VERSION}"
        raise InputError(
            f"{source} has version {version!r}, but only {_VERSION} can be read; {remedy}"
        )
    values = msgspec.structs.asdict(convert(data, _CalibrationFile, source))
    del values["version"]
    return Calibration(**values)

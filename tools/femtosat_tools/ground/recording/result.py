"""What was seen in a recording, beside its packets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from femtosat_tools.ground.arrays import Array, Columns
from femtosat_tools.ground.recording.tuning import Tuning

DECODED, COMBINED, LOST = "decoded", "combined", "lost"

_COLUMN_TYPES = {
    "recording": object,
    **dict.fromkeys(("time_s", "eb_n0_db", "offset_hz", "deviation_hz"), float),
    "inverted": bool,
    "result": object,
    "repaired_bytes": np.int64,
}


class Waterfall(NamedTuple):
    levels_db: Array
    """A row for each step in time, and a column for each in frequency."""
    duration_s: float
    low_hz: float
    high_hz: float


@dataclass(frozen=True)
class Recording:
    name: str
    form: str
    tuning: Tuning
    sample_rate: float
    duration_s: float
    is_audio: bool
    frames: Columns
    waterfall: Waterfall

    def median(self, column: str) -> float:
        return float(np.median(self.frames[column])) if len(self.frames[column]) else np.nan

    def __str__(self) -> str:
        results = self.frames["result"]
        text = (
            f"{self.name}: {self.duration_s:,.1f} s of {self.form}{' audio' * self.is_audio} "
            f"at {self.sample_rate:,.10g} samples a second; "
            f"frames decoded: {np.sum(results == DECODED):,} of {len(results):,}"
        )
        if self.is_audio or not len(results):
            return text
        return (
            f"{text}\n  medians: Eb/N0 {self.median('eb_n0_db'):.1f} dB, "
            f"offset {round(self.median('offset_hz')):+,} Hz, "
            f"deviation {self.median('deviation_hz'):,.0f} Hz"
        )


def frame_table(parts: Sequence[Columns]) -> Columns:
    """One table from many, or an empty one from none."""
    return {
        name: np.concatenate([np.zeros(0, kind), *(part[name] for part in parts)])
        for name, kind in _COLUMN_TYPES.items()
    }

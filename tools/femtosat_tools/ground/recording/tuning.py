"""What the user can tell the receiver about a recording and the signal in it."""

import math
from dataclasses import dataclass

from femtosat_drivers.errors import InputError
from femtosat_hil.config.units import Range, likely_slip

BIT_RATE = 58_000.0
SEARCH_HZ = 50_000.0
"""How far either way from `offset_hz` the carrier is looked for."""

_BIT_RATES = 500, 500_000
_INDICES = 0.3, 6
_MAX_SAMPLE_RATE = 250e6
_PLAUSIBLE_SAMPLE_RATE = 30e6
"""So that 48,000, which is too few, is not taken for a number of kilohertz."""


@dataclass(frozen=True)
class Tuning:
    sample_rate: float | None
    """None to take it from the recording."""
    bit_rate: float
    deviation_hz: float
    offset_hz: float

    @classmethod
    def of(
        cls,
        sample_rate: float | None = None,
        bit_rate: float | None = None,
        deviation_hz: float | None = None,
        offset_hz: float = 0.0,
    ) -> "Tuning":
        """Checks the settings, and fills in our radio's."""
        bit_rate = BIT_RATE if bit_rate is None else bit_rate
        deviation_hz = bit_rate / 2 if deviation_hz is None else deviation_hz
        if not _BIT_RATES[0] <= bit_rate <= _BIT_RATES[1]:
            raise InputError(
                f"a bit rate of {bit_rate:g} is outside the radio's range, "
                f"{_BIT_RATES[0]} to {_BIT_RATES[1]:,} bit/s"
                + likely_slip(bit_rate, "bit/s", Range(ge=_BIT_RATES[0], le=_BIT_RATES[1]))
            )
        low_hz, high_hz = (index * bit_rate / 2 for index in _INDICES)
        if not low_hz <= deviation_hz <= high_hz:
            raise InputError(
                f"a deviation of {deviation_hz:g} Hz does not suit {bit_rate:,.0f} bit/s; "
                f"give one from {low_hz:,.0f} to {high_hz:,.0f} Hz"
                + likely_slip(deviation_hz, "Hz", Range(ge=low_hz, le=high_hz))
            )
        if sample_rate is not None and not 0 < sample_rate < math.inf:
            raise InputError(f"a sample rate must be a number above zero, not {sample_rate:g}")
        if not math.isfinite(offset_hz):
            raise InputError(f"an offset must be a number of hertz, not {offset_hz:g}")
        return cls(sample_rate, bit_rate, deviation_hz, offset_hz)

    @property
    def index(self) -> float:
        """The modulation index: the half turns of phase that one bit makes."""
        return 2 * self.deviation_hz / self.bit_rate

    def check_holds_signal(self, name: str, sample_rate: float, is_audio: bool = False) -> None:
        least = self.bit_rate if is_audio else 2 * self.deviation_hz + self.bit_rate / 2
        if sample_rate < least:
            raise InputError(
                f"{name} has {sample_rate:,.10g} samples a second, too few for "
                f"{self.bit_rate:,.0f} bit/s; it needs at least {least:,.0f}, or another --bit-rate"
                + likely_slip(sample_rate, "Hz", Range(ge=least, le=_PLAUSIBLE_SAMPLE_RATE))
            )
        if sample_rate > _MAX_SAMPLE_RATE:
            raise InputError(
                f"{name} is said to have {sample_rate:g} samples a second, and the most that can "
                f"be read is {_MAX_SAMPLE_RATE:g}; correct it with --sample-rate"
            )
        if not is_audio and abs(self.offset_hz) > sample_rate / 2:
            raise InputError(
                f"an offset of {self.offset_hz:,.0f} Hz is outside {name}, "
                f"which reaches {sample_rate / 2:,.0f} Hz either way"
            )

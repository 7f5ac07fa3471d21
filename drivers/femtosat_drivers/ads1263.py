"""The ADS1263's 32-bit converter, reading differential inputs in turn (SPI mode 1, up to 8 MHz).

DRDY is not wired: the caller waits `AdcSettings.conversion_s`, and each result says if it is new.
"""

import math
import struct
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from typing import Literal

from femtosat_drivers.bus import OutputPin, SpiDevice
from femtosat_drivers.clock import Clock
from femtosat_drivers.errors import DeviceError, InputError
from femtosat_drivers.stuck_line import stuck_line

__all__ = [
    "AXIS_CHANNELS",
    "AdcResetError",
    "AdcSettings",
    "Ads1263",
    "ChecksumError",
    "NoNewDataError",
]

AXIS_CHANNELS = (0x23, 0x45, 0x67)
"""INPMUX for x, y and z: AIN2 less AIN3, and so on. AIN0 and AIN1 are left for a reference."""

Reference = Literal["internal", "supply", "external"]
Filter = Literal["sinc1", "sinc2", "sinc3", "sinc4", "fir"]


class Opcode(IntEnum):
    RESET = 0x06
    START1 = 0x08
    RDATA1 = 0x12
    RREG = 0x20
    WREG = 0x40


class Register(IntEnum):
    ID = 0x00
    POWER = 0x01
    INTERFACE = 0x02
    MODE0 = 0x03
    MODE1 = 0x04
    MODE2 = 0x05
    INPMUX = 0x06
    REFMUX = 0x0F


class Status(IntFlag):
    RESET = 0x01
    REF_ALM = 0x10
    ADC1 = 0x40


_POWER_INTREF = 0x01
_INTERFACE_STATUS_AND_CHECKSUM = 0x05
_MODE0_CONTINUOUS = 0x00
_MODE2_BYPASS = 0x80
_REFMUX = {"internal": 0x00, "supply": 0x24, "external": 0x09}
_REFERENCE_RANGE_V = {"internal": (2.49, 2.51), "supply": (4.75, 5.25), "external": (0.9, 5.25)}
_FILTERS = ("sinc1", "sinc2", "sinc3", "sinc4", "fir")
_RATES_SPS = (2.5, 5, 10, 16.67, 20, 50, 60, 100, 400, 1200, 2400, 4800, 7200)
_FIR_RATES_SPS = (2.5, 5, 10, 20)

_SLOWEST_OSCILLATOR = 0.98
_SINC_OVERHEAD_S = 0.45e-3
_FIR_OVERHEAD_S = 2.23e-3
_RESET_PULSE_S = 10e-6
_WAKE_S = 0.01
_REFERENCE_SETTLING_S = 0.05

_READ_THEN_SELECT = {
    channel: bytes([Opcode.RDATA1, 0, 0, 0, 0, 0, 0, Opcode.WREG | Register.INPMUX, 0, channel])
    for channel in range(256)
}
_unpack_frame = struct.Struct(">xBiB3x").unpack
_CHECKSUM_SEED = 0x9B
_STATUS_CHECKED = int(Status.ADC1 | Status.REF_ALM | Status.RESET)
_STATUS_GOOD = int(Status.ADC1)
# An overloaded input has been seen to stop short of the largest code.
_NEAR_FULL_SCALE = round(0.99 * 2**31)


class ChecksumError(DeviceError):
    """A result was damaged on the bus, or the chip is absent."""


class NoNewDataError(DeviceError):
    """The conversion had not finished, or a bus failure kept it from starting."""


class AdcResetError(DeviceError):
    """The chip has lost its registers, and needs `configure`."""


@dataclass(frozen=True, slots=True)
class AdcSettings:
    """The amplifier is always bypassed, as the sensors swing too near the rails for it."""

    reference: Reference = "internal"
    reference_v: float = 2.5
    """Full scale. "supply" is AVDD, and "external" is across AIN0 and AIN1."""
    rate_sps: float = 10
    filter: Filter = "sinc1"

    def __post_init__(self) -> None:
        for name, choices in (
            ("reference", tuple(_REFMUX)),
            ("filter", _FILTERS),
            ("rate_sps", _FIR_RATES_SPS if self.filter == "fir" else _RATES_SPS),
        ):
            if (value := getattr(self, name)) not in choices:
                raise InputError(
                    f"{name} cannot be {value!r}; choose from {', '.join(map(str, choices))}"
                )
        low_v, high_v = _REFERENCE_RANGE_V[self.reference]
        if not low_v <= self.reference_v <= high_v:
            raise InputError(
                f"reference_v must be {low_v} to {high_v} for the {self.reference} reference"
            )

    @property
    def conversion_s(self) -> float:
        """The longest time from selecting a channel to its first result."""
        if self.filter == "fir":
            return (1 / self.rate_sps + _FIR_OVERHEAD_S) / _SLOWEST_OSCILLATOR
        order = _FILTERS.index(self.filter) + 1
        return (order / self.rate_sps + _SINC_OVERHEAD_S) / _SLOWEST_OSCILLATOR


class Ads1263:
    """A channel is an INPMUX byte: the positive input in the high four bits."""

    def __init__(
        self, spi: SpiDevice, reset_pin: OutputPin, clock: Clock, settings: AdcSettings
    ) -> None:
        self._spi = spi
        self._reset_pin = reset_pin
        self._clock = clock
        self._settings = settings
        self._volts_per_code = settings.reference_v / 2**31
        self._channel_known = True

    def configure(self, channel: int) -> None:
        """Reset the chip, check it and start converting `channel`. Takes about 60 ms."""
        self._reset()
        self._check_id()
        settings = self._settings
        self._write_verified(
            Register.POWER,
            _POWER_INTREF,  # This also clears the reset flag.
            _INTERFACE_STATUS_AND_CHECKSUM,
            _MODE0_CONTINUOUS,
            _FILTERS.index(settings.filter) << 5,
            _MODE2_BYPASS | _RATES_SPS.index(settings.rate_sps),
            channel,
        )
        self._write_verified(Register.REFMUX, _REFMUX[settings.reference])
        self._spi.transfer(bytes([Opcode.START1]))
        self._channel_known = True

    def read_and_select(self, next_channel: int) -> float:
        """The finished result in volts, or an infinity within 1 % of full scale.

        The same transfer starts `next_channel`, even if the result is then refused. If the
        bus itself fails, the chip may stay on the old channel, so the next result is refused too.
        """
        channel_was_known, self._channel_known = self._channel_known, False
        reply = self._spi.transfer(_READ_THEN_SELECT[next_channel])
        self._channel_known = True
        code: int
        status, code, checksum = _unpack_frame(reply)
        if (reply[2] + reply[3] + reply[4] + reply[5] + _CHECKSUM_SEED) & 0xFF != checksum:
            raise ChecksumError(
                f"the ADC's result fails its checksum ({reply[1:7].hex(' ')}): "
                + (stuck_line("MISO", reply) or "check its supply and MISO, or lower the SPI clock")
            )
        if status & _STATUS_CHECKED != _STATUS_GOOD or not channel_was_known:
            raise _status_error(status)
        if -_NEAR_FULL_SCALE < code < _NEAR_FULL_SCALE:
            volts: float = code * self._volts_per_code
            return volts
        return math.copysign(math.inf, code)

    def select(self, channel: int) -> None:
        """Start converting `channel`, dropping any result not yet read."""
        self._channel_known = False
        self._spi.transfer(bytes([Opcode.WREG | Register.INPMUX, 0, channel]))
        self._channel_known = True

    def power_down(self) -> None:
        """Until the next `configure`."""
        self._reset_pin.set(False)

    def _reset(self) -> None:
        self._reset_pin.set(False)
        self._clock.sleep(_RESET_PULSE_S)
        self._reset_pin.set(True)
        # A host that stalls can stretch any pulse into a power-down, so always wait as for one.
        self._clock.sleep(_WAKE_S)
        # The command serves a bench that leaves the pin unwired.
        self._spi.transfer(bytes([Opcode.RESET]))
        self._clock.sleep(_REFERENCE_SETTLING_S)

    def _check_id(self) -> None:
        identity, power = reply = self._read_registers(Register.ID, 2)
        # The ADS1262, device 0, does as well. POWER tells it from a line that reads all zeros.
        if identity >> 5 > 1 or not power & _POWER_INTREF:
            cause = stuck_line("MISO", reply) or "it is another part"
            raise DeviceError(
                f"no ADS1263 answers (id {identity:#04x}): {cause}; "
                "check its supplies, chip select, MISO and reset pin"
            )

    def _read_registers(self, first: Register, count: int) -> bytes:
        return self._spi.transfer(bytes([Opcode.RREG | first, count - 1]) + bytes(count))[2:]

    def _write_verified(self, first: Register, *values: int) -> None:
        self._spi.transfer(bytes([Opcode.WREG | first, len(values) - 1, *values]))
        found = self._read_registers(first, len(values))
        if found != bytes(values):
            raise DeviceError(
                f"the ADC's registers from {first.name} read {found.hex(' ')}, "
                f"not {bytes(values).hex(' ')}: check MOSI, or lower the SPI clock"
            )


def _status_error(status: int) -> DeviceError:
    if status & Status.RESET:
        return AdcResetError("the ADC has reset itself: check its supplies and reset pin")
    if status & Status.REF_ALM:
        return DeviceError("the ADC's reference is under 0.4 V: check which one is wired")
    return NoNewDataError("the ADC has no new result")

"""The ADS1263's register map, and what its settings mean for a conversion."""

import math
from dataclasses import dataclass
from enum import IntEnum


class Register(IntEnum):
    ID = 0x00
    POWER = 0x01
    INTERFACE = 0x02
    MODE0 = 0x03
    MODE1 = 0x04
    MODE2 = 0x05
    INPMUX = 0x06
    OFCAL0 = 0x07
    FSCAL0 = 0x0A
    IDACMUX = 0x0D
    IDACMAG = 0x0E
    REFMUX = 0x0F
    TDACP = 0x10
    TDACN = 0x11
    GPIOCON = 0x12


RESET_VALUES = bytes.fromhex(
    "23 11 05 00 80 04 01 000000 000040 bb 00 00 0000 000000 00 01 0000 0040"
)
RESERVED_BITS: dict[int, int] = {
    Register.POWER: 0xEC,
    Register.INTERFACE: 0xF0,
    Register.REFMUX: 0xC0,
    Register.TDACP: 0x60,
    Register.TDACN: 0x60,
}
_DRIVES_INPUTS: dict[int, tuple[int, str]] = {
    Register.POWER: (0x02, "the level shift on AINCOM"),
    Register.MODE0: (0x20, "the rotation of the current sources"),
    Register.MODE1: (0x07, "the sensor bias"),
    Register.IDACMAG: (0xFF, "a current source"),
    Register.TDACP: (0x80, "the test DAC on AIN6"),
    Register.TDACN: (0x80, "the test DAC on AIN7"),
    Register.GPIOCON: (0xFF, "a GPIO"),
}
"""The bits with which the chip would load or fight the sensors' outputs."""
RESTARTING = frozenset(range(Register.MODE0, Register.INPMUX + 1)) | frozenset(
    range(Register.IDACMUX, Register.REFMUX + 1)
)
"""A write to one of these drops the held result and begins the conversion again."""

_FIR = 4
# By data-rate code: samples a second, then latency in ms for sinc1 to sinc4 and FIR, then noise
# in microvolts for sinc1 and sinc4. The last three rates use sinc5, whichever filter is chosen.
_RATES = (
    (2.5, (400.4, 800.4, 1200.4, 1600.4, 402.2), 0.121, 0.080),
    (5, (200.4, 400.4, 600.4, 800.4, 202.2), 0.161, 0.122),
    (10, (100.4, 200.4, 300.4, 400.4, 102.2), 0.229, 0.164),
    (50 / 3, (60.35, 120.4, 180.4, 240.4), 0.306, 0.214),
    (20, (50.35, 100.4, 150.4, 200.4, 52.22), 0.336, 0.229),
    (50, (20.35, 40.42, 60.42, 80.42), 0.514, 0.358),
    (60, (17.02, 33.76, 50.42, 67.09), 0.558, 0.383),
    (100, (10.35, 20.42, 30.42, 40.42), 0.734, 0.511),
    (400, (2.855, 5.424, 7.924, 10.42), 1.438, 0.995),
    (1200, (1.188, 2.091, 2.924, 3.758), 2.451, 1.743),
    (2400, (0.771, 1.258, 1.674, 2.091), 3.411, 2.475),
    (4800, (0.563, 0.841, 1.049, 1.258), 4.590, 3.535),
    (7200, (0.494, 0.702, 0.841, 0.980), 5.326, 4.365),
    (14400, (0.424,) * 5, 6.4, 6.4),
    (19200, (0.337,) * 5, 8.7, 8.7),
    (38400, (0.207,) * 5, 104, 104),
)
_DELAYS_US = (0, 8.7, 17, 35, 69, 139, 278, 555, 1100, 2200, 4400, 8800)
_NOISE_BANDWIDTHS = (1 / 2, 1 / 3, 11 / 40, 151 / 630)
"""Of sinc1 to sinc4, as a share of the data rate."""


@dataclass(frozen=True, slots=True)
class Conversion:
    latency_s: float
    """From a start to the first result."""
    period_s: float
    """Between later results; infinite in one-shot mode."""
    lag_s: float
    """From the centre of the filter's window to the result."""
    variance_s2: float
    bandwidth_hz: float
    noise_v: float
    gain: int
    bypassed: bool
    chopped: bool
    misuse: str
    """Why the chip must not convert with these settings; empty if it may."""


def conversion(registers: bytearray, oscillator_ratio: float) -> Conversion:
    mode0, mode1, mode2 = registers[Register.MODE0 : Register.MODE2 + 1]
    rate_sps, latencies_ms, sinc1_uv, sinc4_uv = _RATES[mode2 & 0x0F]
    filter_code, delay_code, gain_code = mode1 >> 5, mode0 & 0x0F, mode2 >> 4 & 7
    misuse = ""
    if filter_code >= len(latencies_ms):
        name = "FIR" if filter_code == _FIR else filter_code
        misuse, filter_code = f"filter {name} does not exist at {rate_sps:g} SPS", 0
    if delay_code >= len(_DELAYS_US):
        misuse, delay_code = f"delay code {delay_code} is reserved", 0
    if gain_code > 5:
        misuse, gain_code = f"gain code {gain_code} is reserved", 0
    order = 1 if filter_code == _FIR or rate_sps > 7200 else filter_code + 1
    chopped = bool(mode0 & 0x10)
    bypassed = bool(mode2 & 0x80)
    sample_s = 1 / (rate_sps * oscillator_ratio)
    pass_s = (latencies_ms[filter_code] * 1e-3 + _DELAYS_US[delay_code] * 1e-6) / oscillator_ratio
    # Chopping averages two passes, each of which has to settle.
    passes = 2 if chopped else 1
    apart_s = (passes - 1) * pass_s
    return Conversion(
        latency_s=passes * pass_s,
        period_s=math.inf if mode0 & 0x40 else apart_s or sample_s,
        lag_s=(order * sample_s + apart_s) / 2,
        variance_s2=order * sample_s**2 / 12 + apart_s**2 / 4,
        bandwidth_hz=_NOISE_BANDWIDTHS[order - 1] / sample_s / passes,
        noise_v=1e-6 * (sinc1_uv + (sinc4_uv - sinc1_uv) * (order - 1) / 3) / math.sqrt(passes),
        gain=1 if bypassed else 1 << gain_code,
        bypassed=bypassed,
        chopped=chopped,
        misuse=misuse,
    )


def write_misuse(address: int, value: int) -> str:
    """Why `value` must not be written to this register; empty if it may."""
    if value & RESERVED_BITS.get(address, 0):
        return f"{value:#04x} sets reserved bits of {Register(address).name}"
    if address == Register.INTERFACE and value & 0x03 == 3:
        return "check mode 3 is reserved"
    if address == Register.REFMUX and max(divmod(value, 8)) > 4:
        return f"{value:#04x} in REFMUX picks a reserved input"
    if address == Register.REFMUX and {2, 3} & set(divmod(value, 8)):
        return f"{value:#04x} in REFMUX takes the reference from a sensor, which is not modelled"
    bits, feature = _DRIVES_INPUTS.get(address, (0, ""))
    if value & bits:
        return f"{value:#04x} in {Register(address).name} turns on {feature}, which is not modelled"
    return ""


def crc8(data: bytes) -> int:
    """The remainder of `data`, shifted up a byte, by x^8 + x^2 + x + 1."""
    remainder = int.from_bytes(data) << 8
    while remainder > 0xFF:
        remainder ^= 0x107 << remainder.bit_length() - 9
    return remainder

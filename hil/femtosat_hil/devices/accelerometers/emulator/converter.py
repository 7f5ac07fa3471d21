"""The ADS1263 behind its serial interface: supply, pins, registers, conversions and faults."""

from collections.abc import Mapping
from math import floor, inf
from struct import Struct
from typing import ClassVar, NamedTuple

import numpy as np

from femtosat_hil.board.bytewise import BytewiseChip
from femtosat_hil.board.chip import FaultKind, miso_level
from femtosat_hil.board.targets import Level
from femtosat_hil.devices.accelerometers.emulator.inputs import (
    AXIS_OF_CHANNEL,
    DVDD_V,
    Inputs,
    is_modelled,
)
from femtosat_hil.devices.accelerometers.emulator.registers import (
    RESERVED_BITS,
    RESET_VALUES,
    RESTARTING,
    Register,
    conversion,
    write_misuse,
)
from femtosat_hil.devices.accelerometers.emulator.sdi2276 import Sdi2276Triad
from femtosat_hil.devices.accelerometers.table import Accelerometers
from femtosat_hil.world.signals import unit_noise
from femtosat_hil.world.truth import World

NEW = 0x40
NO_RESULT = bytes(4)
INPMUX = int(Register.INPMUX)
_REFERENCE_ALARM, _RESET_FLAG = 0x10, 0x01
_PGA_LOW_ALARM, _PGA_HIGH_ALARM, _PGA_RANGE_ALARM = 0x08, 0x04, 0x02
_FULL_SCALE = 2**31
_LEAST_CODE, _GREATEST_CODE = -_FULL_SCALE, _FULL_SCALE - 1
_CLOCK_HZ = 7.3728e6
_POWER_DOWN_CLOCKS = 65536
_REFERENCE_SETTLING_S = 0.05
_DRDY_PULSE_CLOCKS = 16
_pack_code = Struct(">i").pack
_axis_of = AXIS_OF_CHANNEL.get


class _Fault(NamedTuple):
    kind: str
    asked_index: int | None
    axis: int
    code: int | None
    """What the fault makes the result; None until a stuck or frozen one is next converted."""


class Converter(BytewiseChip):
    # Past 30 attributes, CPython looks them all up more slowly, unless they have slots.
    __slots__ = (
        *("_awake_s", "_bus_misuse", "_byte_s", "_codes_per_v", "_dead", "_drdy_low", "_faults"),
        *("_frames_plainly", "_noise", "_offset_codes", "_ready_s", "_reference_settled_s"),
        *("_registers", "_result", "_result_status", "_sensors", "_setup", "_standing_status"),
        "_unsettled",
    )

    FAULTS: ClassVar[Mapping[str, FaultKind]] = {
        "reset": FaultKind("The ADC resets: it stops, and loses its registers.", lasts=False),
        "bad_checksum": FaultKind("One bit of every result flips on the way out."),
        "stuck_axis": FaultKind("Axis `index` repeats one result.", index_count=3),
        "saturated_axis": FaultKind("Axis `index` reads full scale.", index_count=3),
        "dead": FaultKind("Every byte reads FF. If it comes back, it has been reset."),
        "miso_low": FaultKind("The ADC works on, but every byte from it reads 00."),
        "miso_high": FaultKind("The ADC works on, but every byte from it reads FF."),
        "frozen": FaultKind("Every axis repeats one result, marked new and with a good checksum."),
    }

    def __init__(
        self,
        section: Accelerometers,
        world: World,
        rng: np.random.Generator,
        sensors: Sdi2276Triad,
    ) -> None:
        super().__init__("adc")
        self._rng = rng
        self._noise = unit_noise(rng)
        self._sensors = sensors
        self._inputs = Inputs(section, world, sensors)
        self._clock_s = 1 / (_CLOCK_HZ * sensors.errors.oscillator_ratio)
        self._faults: list[_Fault] = []
        self._dead = False
        self._powered = False
        self._low_since_s: float | None = None
        self._awake_s = inf
        self._result, self._result_status = NO_RESULT, 0
        self._unsettled = False
        """Whether the held result began before the internal reference had settled."""
        self.power_on(0.0)

    def drdy(self, now_s: float) -> Level:
        """The DRDY pin. Looking at it converts nothing, so it leaves the noise as it was."""
        if not self._powered or self._dead or self._low_since_s is not None:
            return Level(True, inf)
        next_s, period_s = self._ready_s, self._setup.period_s
        if now_s >= next_s:
            next_s = now_s - (now_s - next_s) % period_s + period_s
        elif not self._drdy_low:
            return Level(True, next_s)
        pulse_s = next_s - _DRDY_PULSE_CLOCKS * self._clock_s
        return Level(False, pulse_s) if now_s < pulse_s else Level(True, next_s)

    def set_reset(self, high: bool, now_s: float) -> None:
        """Drive RESET/PWDN, which is high whenever the satellite powers up."""
        if not self._powered or high == (self._low_since_s is None):
            return
        if self._low_since_s is None:
            self._low_since_s = now_s
            self._restart_interface()
            self._awake_s, self._was_awake_s = inf, self._awake_s
            self._draw(now_s, self._inputs.avdd_v * 2e-6 + DVDD_V * 25e-6)
            return
        low_clocks = (now_s - self._low_since_s) / self._clock_s
        self._low_since_s = None
        self._awake_s = self._was_awake_s
        self._draw(now_s, self._running_w())
        if low_clocks >= _POWER_DOWN_CLOCKS:
            self._wake(now_s)
        elif low_clocks >= 4:
            self._reset(now_s)
        else:
            self._violate(now_s, "RESET low for under 4 clocks")

    def power_off(self, now_s: float) -> None:
        self._powered = False
        self._awake_s = inf
        self._restart_interface()
        self._draw(now_s, 0.0)

    def power_on(self, now_s: float) -> None:
        if not self._powered:
            self._powered = True
            self._low_since_s = None
            self._draw(now_s, self._running_w())
            self._wake(now_s)

    def start_fault(self, kind: str, now_s: float, index: int | None, amount: float) -> None:
        self._finish_conversion(now_s)
        if not self.FAULTS[kind].lasts:
            self._load_defaults()
            self._restart_interface()
            return
        axis = int(self._rng.integers(self._sensors.axes)) if index is None else index
        code = _GREATEST_CODE if kind == "saturated_axis" else None
        self._faults.append(_Fault(kind, index, axis, code))
        self._check_health()
        if self._dead:
            self._restart_interface()

    def end_fault(self, kind: str, now_s: float, index: int | None) -> None:
        self._finish_conversion(now_s)
        for fault in self._faults:
            if (fault.kind, fault.asked_index) == (kind, index):
                self._faults.remove(fault)
                if kind == "dead":
                    self._load_defaults()
                break
        self._check_health()

    def _check_health(self) -> None:
        self._dead = self._has_fault("dead")
        self.stuck_miso = miso_level(fault.kind for fault in self._faults)

    def _restart_interface(self) -> None:
        """Drop a command that is part way in. The next byte is an opcode, chip select or no."""
        self._abandon_frame(self._follow(self._frame))

    # Registers.

    def _write_registers(self, first: int, values: bytes, complete: bool, now_s: float) -> None:
        if not complete:
            self._violate(now_s, f"WREG from register {first:#04x} was cut short")
        registers = self._registers
        old_power = registers[Register.POWER]
        restarts = False
        for address, value in zip(range(first, len(registers)), values, strict=False):
            if misuse := write_misuse(address, value):
                self._violate(now_s, misuse)
            if address != Register.ID and (complete or address not in RESTARTING):
                registers[address] = value & ~RESERVED_BITS.get(address, 0)
                restarts |= address in RESTARTING
        if registers[Register.POWER] & ~old_power & 0x01:
            self._reference_settled_s = now_s + _REFERENCE_SETTLING_S
        self._apply_registers()
        if restarts:
            self._result, self._result_status = NO_RESULT, 0
            self._drdy_low = False
            if self._ready_s < inf:
                self._begin(now_s)

    def _apply_registers(self) -> None:
        registers = self._registers
        errors = self._sensors.errors
        power, interface = registers[Register.POWER], registers[Register.INTERFACE]
        self._setup = setup = conversion(registers, errors.oscillator_ratio)
        self._sends_status = bool(interface & 0x04)
        self._check_mode = interface & 0x03
        self._frames_plainly = interface & 0x07 == 0x05 and not setup.misuse
        self._reference_v = self._inputs.reference_v(registers[Register.REFMUX], bool(power & 1))
        self._uses_internal_reference = registers[Register.REFMUX] >> 3 == 0
        self._standing_status = _RESET_FLAG if power & 0x10 else 0
        if self._reference_v < 0.4:
            self._standing_status |= _REFERENCE_ALARM

        # From here a result is one multiplication and one addition.
        ofcal = registers[Register.OFCAL0 : Register.OFCAL0 + 3]
        fscal = int.from_bytes(registers[Register.FSCAL0 : Register.FSCAL0 + 3], "little") / 2**22
        sign = -1 if registers[Register.MODE0] & 0x80 else 1
        codes_per_v = sign * errors.adc_gain * _FULL_SCALE / max(self._reference_v, 1e-3)
        offset = errors.adc_offset_v * codes_per_v
        offset -= 256 * int.from_bytes(ofcal, "little", signed=True)
        self._codes_per_v = codes_per_v * setup.gain * fscal
        self._offset_codes = 0.0 if setup.chopped else offset * fscal

    def _load_defaults(self) -> None:
        self._registers = bytearray(RESET_VALUES)
        self._ready_s = inf
        self._result, self._result_status = NO_RESULT, 0
        self._unsettled = self._drdy_low = False
        self._apply_registers()

    def _reset(self, now_s: float) -> None:
        self._load_defaults()
        self._awake_s = max(self._awake_s, now_s + 8 * self._clock_s)

    def _wake(self, now_s: float) -> None:
        self._load_defaults()
        self._awake_s = now_s + _POWER_DOWN_CLOCKS * self._clock_s
        self._reference_settled_s = now_s + _REFERENCE_SETTLING_S

    def _running_w(self) -> float:
        return self._inputs.avdd_v * 4.3e-3 + DVDD_V * 1e-3

    # Conversions. One is worked out only when the bus could see it, and never by `catch_up`,
    # whose timing would then decide the noise.

    def _begin(self, now_s: float) -> None:
        if self._setup.misuse:
            self._violate(now_s, self._setup.misuse)
        self._ready_s = now_s + self._setup.latency_s
        self._drdy_low = False

    def _finish_conversion(self, now_s: float) -> None:
        if now_s >= self._ready_s:
            self._convert(now_s)

    def _convert(self, now_s: float) -> None:
        """Hold the newest result that is finished by `now_s`."""
        setup = self._setup
        period_s, lag_s = setup.period_s, setup.lag_s
        end_s = now_s - (now_s - self._ready_s) % period_s
        self._ready_s = end_s + period_s
        self._drdy_low = True
        centre_s = end_s - lag_s
        channel = self._registers[INPMUX]
        axis = _axis_of(channel)
        if setup.bypassed and axis is not None:
            volts = self._sensors.output_v(axis, centre_s, setup.variance_s2, setup.bandwidth_hz)
            self._result_status = NEW
        else:
            if not is_modelled(channel):
                self._not_modelled(
                    now_s, f"an open input, the test DAC or half a monitor (INPMUX {channel:#04x})"
                )
            volts, common_v = self._inputs.sample(channel, centre_s, setup)
            self._result_status = NEW | self._pga_alarms(volts, common_v)
        volts += setup.noise_v * next(self._noise)
        code = floor(volts * self._codes_per_v + self._offset_codes)
        if not _LEAST_CODE <= code <= _GREATEST_CODE:
            code = _GREATEST_CODE if code > 0 else _LEAST_CODE
        if self._faults:
            code = self._faulty_code(axis, code)
        self._result = _pack_code(code)
        self._unsettled = (
            centre_s - lag_s < self._reference_settled_s and self._uses_internal_reference
        )

    def _pga_alarms(self, volts: float, common_v: float) -> int:
        if self._setup.bypassed:
            return 0
        swing_v = abs(volts) * self._setup.gain
        return (
            _PGA_LOW_ALARM * (common_v - swing_v / 2 < 0.2)
            | _PGA_HIGH_ALARM * (common_v + swing_v / 2 > self._inputs.avdd_v - 0.2)
            | _PGA_RANGE_ALARM * (swing_v > 1.05 * self._reference_v)
        )

    def _has_fault(self, kind: str) -> bool:
        return any(fault.kind == kind for fault in self._faults)

    def _faulty_code(self, axis: int | None, code: int) -> int:
        for place, fault in enumerate(self._faults):
            on_this_axis = fault.axis == axis and self.FAULTS[fault.kind].index_count
            if on_this_axis or fault.kind == "frozen":
                if fault.code is None:
                    self._faults[place] = fault._replace(code=code)
                else:
                    code = fault.code
        return code

"""The TMP117 thermometer, as its bus sees it."""

from collections import Counter
from collections.abc import Mapping
from enum import IntEnum
from math import inf, sqrt
from typing import ClassVar

import numpy as np

from femtosat_hil.board.chip import Chip, FaultKind
from femtosat_hil.world.signals import Signal, unit_noise
from femtosat_hil.world.truth import World

OFFSET_K = 0.04
"""How much too warm an emulated thermometer reads, unless it is given another offset."""


class Register(IntEnum):
    TEMP_RESULT = 0x00
    CONFIGURATION = 0x01
    THIGH_LIMIT = 0x02
    TLOW_LIMIT = 0x03
    EEPROM_UL = 0x04
    EEPROM1 = 0x05
    EEPROM2 = 0x06
    TEMP_OFFSET = 0x07
    EEPROM3 = 0x08
    DEVICE_ID = 0x0F


_RESET_VALUES: dict[int, int] = dict.fromkeys(map(int, Register), 0) | {
    Register.TEMP_RESULT: 0x8000,
    Register.CONFIGURATION: 0x0220,
    Register.THIGH_LIMIT: 0x6000,
    Register.TLOW_LIMIT: 0x8000,
    Register.DEVICE_ID: 0x0117,
}
_RESULT, _CONFIGURATION = int(Register.TEMP_RESULT), int(Register.CONFIGURATION)
_PLAINLY_WRITABLE = (Register.THIGH_LIMIT, Register.TLOW_LIMIT, Register.TEMP_OFFSET)
_DATA_READY, _WRITABLE_BITS, _SOFT_RESET, _MODE_BITS = 0x2000, 0x0FFC, 0x0002, 0x0C00
_HIGH_ALERT, _LOW_ALERT, _THERM_MODE, _ALERT_PIN_BITS = 0x8000, 0x4000, 0x0010, 0x000C
_ALERTS = _HIGH_ALERT | _LOW_ALERT
_MOST_UNREAD_COMPARED = 4096
_SHUTDOWN, _ONE_SHOT = 0x0400, 0x0C00
_CYCLES_S = (0.0155, 0.125, 0.25, 0.5, 1.0, 4.0, 8.0, 16.0)
_AVERAGING = ((1, 0.0155), (8, 0.125), (32, 0.5), (64, 1.0))
"""How many conversions make a result, and how long they take."""
_CONVERSION_NOISE_K = 0.009
_SOFT_RESET_S = 0.002
_SUPPLY_V = 3.3
_CONVERTING_A, _STANDBY_A, _SHUTDOWN_A = 135e-6, 1.4e-6, 150e-9


class Tmp117Emulator(Chip):
    FAULTS: ClassVar[Mapping[str, FaultKind]] = {
        "no_ack": FaultKind("The thermometer goes on converting but does not acknowledge."),
        "stuck_bus": FaultKind("The thermometer holds the bus low, which silences all three."),
        "dead": FaultKind("The thermometer does not answer. If it comes back, it has been reset."),
        "sda_low": FaultKind(
            "The thermometer holds SDA low, so every address acknowledges and reads zeros."
        ),
        "sda_high": FaultKind("The thermometer acknowledges, but leaves SDA high and reads ones."),
        "frozen": FaultKind("The thermometer answers, but stops converting and holds its result."),
    }

    def __init__(
        self, name: str, world: World, rng: np.random.Generator, offset_k: float = OFFSET_K
    ) -> None:
        super().__init__(name)
        self.offset_k = offset_k
        self.holds_bus = self.holds_sda = False
        self._temp_k = Signal(world, world.temp_k)
        self._noise = unit_noise(rng)
        self._faults: Counter[str] = Counter()
        self._powered = False
        self.power_on(0.0)

    def exchange(self, data: bytes, read_count: int, now_s: float) -> bytes | None:
        if self._silent:
            return None
        if now_s < self._awake_s:
            self._violate(now_s, "addressed within 2 ms of a soft reset")
            data = data[:1]  # It answers, but the reset overwrites whatever is written.
        if now_s >= self._ready_s:
            self._convert(now_s)
        if data:
            if data[0] not in self._registers:
                self._violate(now_s, f"there is no register {data[0]:#04x}")
                return None
            self._pointer = data[0]
            if len(data) > 1:
                self._write(data[1:], now_s)
        if not read_count:
            return b""
        if self._reads_ones:
            return b"\xff" * read_count
        value = self._registers[self._pointer].to_bytes(2)
        if self._pointer == _RESULT:
            self._registers[_CONFIGURATION] &= ~_DATA_READY
        elif self._pointer == _CONFIGURATION:
            latched = 0 if self._registers[_CONFIGURATION] & _THERM_MODE else _ALERTS
            self._registers[_CONFIGURATION] &= ~(_DATA_READY | latched)
        if read_count == 2:
            return value
        if read_count > 2:
            self._violate(now_s, f"read {read_count} bytes of a 2-byte register")
            return value.ljust(read_count, b"\xff")
        return value[:read_count]

    def power_off(self, now_s: float) -> None:
        self._powered = False
        self._ready_s = inf
        self._draw(now_s, 0.0)
        self._check_health()

    def power_on(self, now_s: float) -> None:
        if not self._powered:
            self._powered = True
            self._reset(now_s)
            self._check_health()

    def catch_up(self, now_s: float) -> None:
        # Otherwise a result leaves no trace until it is read, and can wait until then.
        if now_s >= self._ready_s and (self._period_s == inf or self._has_limits):
            self._convert(now_s)

    def start_fault(self, kind: str, now_s: float, index: int | None, amount: float) -> None:
        if kind == "frozen" and now_s >= self._ready_s:
            self._convert(now_s)
        self._faults[kind] += 1
        self._check_health()

    def end_fault(self, kind: str, now_s: float, index: int | None) -> None:
        if self._faults[kind]:
            if kind == "frozen" and now_s >= self._ready_s:
                self._convert(now_s)
            self._faults[kind] -= 1
            if kind == "dead" and self._powered:
                self._reset(now_s)
            self._check_health()

    def _check_health(self) -> None:
        faults = set(+self._faults) if self._powered else {"dead"}
        self._silent = bool(faults - {"sda_high", "frozen"})
        self._reads_ones, self._frozen = "sda_high" in faults, "frozen" in faults
        self.holds_bus = bool(faults & {"stuck_bus", "sda_low"})
        self.holds_sda = self.holds_bus and "stuck_bus" not in faults

    def _reset(self, now_s: float) -> None:
        self._registers = dict(_RESET_VALUES)
        self._awake_s = -inf
        self._pointer = _RESULT
        self._apply_registers()
        self._configure(_RESET_VALUES[_CONFIGURATION], now_s)

    def _write(self, data: bytes, now_s: float) -> None:
        register = Register(self._pointer)
        value = int.from_bytes(data)
        if len(data) != 2:
            self._violate(now_s, f"wrote {len(data)} bytes to {register.name}, not 2")
        elif register is Register.CONFIGURATION and value & _SOFT_RESET:
            self._reset(now_s)
            self._awake_s = now_s + _SOFT_RESET_S
        elif register is Register.CONFIGURATION:
            if value & _ALERT_PIN_BITS:
                self._not_modelled(now_s, "the ALERT pin")
            kept = _HIGH_ALERT if value & _THERM_MODE else _ALERTS
            self._configure(value & _WRITABLE_BITS | self._registers[register] & kept, now_s)
        elif register in _PLAINLY_WRITABLE:
            self._registers[register] = value
            self._apply_registers()
        elif register is not Register.EEPROM_UL or value:
            self._violate(now_s, f"wrote to {register.name}, which must be left alone")

    def _apply_registers(self) -> None:
        registers = self._registers
        self._high_counts, self._low_counts, self._offset_counts = (
            int.from_bytes(registers[register].to_bytes(2), signed=True)
            for register in _PLAINLY_WRITABLE
        )
        self._has_limits = any(
            registers[limit] != _RESET_VALUES[limit]
            for limit in (Register.THIGH_LIMIT, Register.TLOW_LIMIT)
        )

    def _configure(self, value: int, now_s: float) -> None:
        self._registers[_CONFIGURATION] = value
        count, self._active_s = _AVERAGING[value >> 5 & 3]
        self._noise_k = _CONVERSION_NOISE_K / sqrt(count)
        self._ready_s = now_s + self._active_s
        self._period_s = max(self._active_s, _CYCLES_S[value >> 7 & 7])
        duty = self._active_s / self._period_s
        current_a = duty * _CONVERTING_A + (1 - duty) * _STANDBY_A
        if value & _MODE_BITS == _SHUTDOWN:
            self._ready_s, current_a = inf, _SHUTDOWN_A
        elif value & _MODE_BITS == _ONE_SHOT:
            self._period_s, current_a = inf, _CONVERTING_A
        self._draw(now_s, _SUPPLY_V * current_a)

    def _convert(self, now_s: float) -> None:
        """Hold the newest result that is finished by `now_s`."""
        end_s = now_s - (now_s - self._ready_s) % self._period_s
        if self._frozen:
            self._ready_s = end_s + self._period_s
            return
        if self._has_limits:
            self._compare_unread(end_s)
        self._ready_s = end_s + self._period_s
        temp_k = self._temp_k.mean(0, end_s - self._active_s / 2, 0.0)
        temp_k += self.offset_k + self._noise_k * next(self._noise)
        counts = round((temp_k - 273.15) * 128) + self._offset_counts
        if not -0x7FFF <= counts <= 0x7FFF:
            counts = 0x7FFF if counts > 0 else -0x7FFF
        registers = self._registers
        registers[_RESULT] = counts & 0xFFFF
        if not self._low_counts <= counts <= self._high_counts:
            self._compare(counts)
        if self._period_s == inf:
            self._configure(registers[_CONFIGURATION] & ~_MODE_BITS | _SHUTDOWN, end_s)
        registers[_CONFIGURATION] |= _DATA_READY

    def _compare_unread(self, end_s: float) -> None:
        """The results overwritten before `end_s` raise alerts too. They are taken without noise."""
        count = min(round((end_s - self._ready_s) / self._period_s), _MOST_UNREAD_COMPARED)
        for time_s in np.linspace(self._ready_s, end_s, count, endpoint=False).tolist():
            temp_k = self._temp_k.mean(0, time_s - self._active_s / 2, 0.0) + self.offset_k
            self._compare(round((temp_k - 273.15) * 128) + self._offset_counts)

    def _compare(self, counts: int) -> None:
        flags = self._registers[_CONFIGURATION]
        if counts < self._low_counts:
            flags = flags & ~_HIGH_ALERT if flags & _THERM_MODE else flags | _LOW_ALERT
        if counts > self._high_counts:
            flags |= _HIGH_ALERT
        self._registers[_CONFIGURATION] = flags

"""The LIS3MDL, as its I2C bus sees it. README.md says which of its figures are unconfirmed."""

from collections.abc import Mapping
from enum import IntEnum
from math import inf
from typing import ClassVar

from femtosat_hil.devices import Chip, FaultKind, Surroundings
from femtosat_magnetometer.field import body_field_ut


class Register(IntEnum):
    WHO_AM_I = 0x0F
    CTRL_REG1 = 0x20
    CTRL_REG2 = 0x21
    CTRL_REG3 = 0x22
    CTRL_REG4 = 0x23
    CTRL_REG5 = 0x24
    STATUS_REG = 0x27
    OUT_X_L = 0x28


_OUTPUTS = range(Register.OUT_X_L, Register.OUT_X_L + 6)
_RESET_VALUES = dict.fromkeys([*Register, *_OUTPUTS], 0) | {
    Register.WHO_AM_I: 0x3D,
    Register.CTRL_REG1: 0x10,
    Register.CTRL_REG3: 0x03,
}
_UNMODELLED_REGISTERS = (*range(0x05, 0x0B), *range(0x2E, 0x34))
"""The offsets; the thermometer and the interrupts."""
_CONTROL_BITS: dict[int, tuple[int, dict[int, str]]] = {
    Register.CTRL_REG1: (0x00, {0x01: "ST"}),
    Register.CTRL_REG2: (0x93, {}),
    Register.CTRL_REG3: (0xD8, {0x20: "LP"}),
    Register.CTRL_REG4: (0xF1, {0x02: "BLE"}),
    Register.CTRL_REG5: (0x3F, {0x80: "FAST_READ"}),
}
"""For each writable register, the bits that must be zero and those that are not modelled."""
_INCREMENT, _FAST_ODR, _SOFT_RST, _REBOOT, _BDU = 0x80, 0x02, 0x04, 0x08, 0x40
_NEW_DATA, _OVERRUN = 0x0F, 0xF0
_CONTINUOUS, _SINGLE, _POWER_DOWN = 0, 1, 3
_COUNTS_PER_GAUSS = (6842, 3421, 2281, 1711)
_FASTEST_HZ = (1000, 560, 300, 155)
"""In each performance mode. One conversion is taken to last one such period."""
_SUPPLY_V, _IDLE_A, _CONVERTING_A = 3.3, 1e-6, 2e-3


def draw_w(rate_hz: float, performance: int = 3) -> float:
    return _SUPPLY_V * (_IDLE_A + _CONVERTING_A * rate_hz / _FASTEST_HZ[performance])


class Lis3mdlEmulator(Chip):
    FAULTS: ClassVar[Mapping[str, FaultKind]] = {
        "dead": FaultKind("The chip does not answer. If it comes back, it has been reset."),
        "offset": FaultKind(
            "A magnet adds `amount` microtesla along axis `index`, or along x.",
            index_count=3,
            amount=150.0,
            amount_range=(-1000, 1000),
        ),
    }

    def __init__(
        self, name: str, surroundings: Surroundings, noise_ut: float, always_increments: bool
    ) -> None:
        super().__init__(name)
        self._world = surroundings.world
        self._rng = surroundings.random(name)
        self._noise_ut = noise_ut
        self._always_increments = always_increments
        self._offsets_ut = [0.0, 0.0, 0.0]
        self._dead = False
        self.power_on(0.0)

    def exchange(self, data: bytes, read_count: int, now_s: float) -> bytes | None:
        if self._dead or not self._powered:
            return None
        self._convert(now_s)
        if data:
            self._pointer = data[0] & ~_INCREMENT
            self._increments = self._always_increments or bool(data[0] & _INCREMENT)
        for value in data[1:]:
            self._write(self._next_address(), value, now_s)
        return bytes(self._read(self._next_address(), now_s) for _ in range(read_count))

    def power_off(self, now_s: float) -> None:
        self._powered = False
        self._draw(now_s, 0.0)

    def power_on(self, now_s: float) -> None:
        self._powered = True
        self._reset(now_s)

    def start_fault(self, kind: str, now_s: float, index: int | None, amount: float) -> None:
        self._convert(now_s)  # A result from before the fault is not touched by it.
        if kind == "dead":
            self._dead = True
        else:
            self._offsets_ut[index or 0] = amount

    def end_fault(self, kind: str, now_s: float, index: int | None) -> None:
        if kind == "offset":
            self._convert(now_s)
            self._offsets_ut[index or 0] = 0.0
        else:
            self._dead = False
            if self._powered:
                self._reset(now_s)

    def _reset(self, now_s: float) -> None:
        self._registers = dict(_RESET_VALUES)
        self._pointer, self._increments = int(Register.WHO_AM_I), False
        self._half_read: set[int] = set()
        self._restart(now_s)

    def _next_address(self) -> int:
        address = self._pointer
        self._pointer += self._increments
        return address

    def _read(self, address: int, now_s: float) -> int:
        if address not in self._registers:
            self._refuse("read", address, now_s)
            return 0
        if address in _OUTPUTS:
            self._half_read ^= {_OUTPUTS.index(address) // 2}
            self._registers[Register.STATUS_REG] = 0
        return self._registers[address]

    def _write(self, address: int, value: int, now_s: float) -> None:
        if address not in _CONTROL_BITS:
            self._refuse("wrote to", address, now_s)
            return
        reserved, unmodelled = _CONTROL_BITS[address]
        if value & reserved:
            self._violate(now_s, f"set reserved bits of {Register(address).name}")
        for bit, feature in unmodelled.items():
            if value & bit:
                self._not_modelled(now_s, feature)
        self._registers[address] = value
        if address == Register.CTRL_REG2:
            self._registers[address] &= ~_REBOOT
            if value & _SOFT_RST:
                self._reset(now_s)
        elif address in (Register.CTRL_REG1, Register.CTRL_REG3):
            self._restart(now_s)

    def _refuse(self, action: str, address: int, now_s: float) -> None:
        if address in _UNMODELLED_REGISTERS:
            self._not_modelled(now_s, f"register {address:#04x}")
        else:
            what = "read-only" if address in self._registers else "reserved"
            self._violate(now_s, f"{action} register {address:#04x}, which is {what}")

    def _restart(self, now_s: float) -> None:
        control = self._registers[Register.CTRL_REG1]
        mode, performance = self._registers[Register.CTRL_REG3] & 3, control >> 5 & 3
        fastest_hz = _FASTEST_HZ[performance]
        rate_hz = fastest_hz if control & _FAST_ODR else 0.625 * 2 ** (control >> 2 & 7)
        self._ready_s = now_s + 1 / fastest_hz if mode in (_CONTINUOUS, _SINGLE) else inf
        self._period_s = 1 / rate_hz if mode == _CONTINUOUS else inf
        self._draw(now_s, draw_w(1 / self._period_s, performance))

    def _convert(self, now_s: float) -> None:
        """Hold the newest result that is finished by `now_s`. Nobody can tell of the others."""
        if now_s < self._ready_s:
            return
        registers = self._registers
        missed = registers[Register.STATUS_REG] or now_s - self._ready_s >= self._period_s
        registers[Register.STATUS_REG] = _NEW_DATA | (_OVERRUN if missed else 0)
        end_s = now_s - (now_s - self._ready_s) % self._period_s
        self._ready_s = end_s + self._period_s
        if self._period_s == inf:
            registers[Register.CTRL_REG3] |= _POWER_DOWN
        counts_per_ut = _COUNTS_PER_GAUSS[registers[Register.CTRL_REG2] >> 5 & 3] / 100
        for axis, field_ut in enumerate(body_field_ut(self._world, end_s)):
            if registers[Register.CTRL_REG5] & _BDU and axis in self._half_read:
                continue
            sensed_ut = field_ut + self._offsets_ut[axis] + self._rng.normal(0, self._noise_ut)
            counts = min(max(round(sensed_ut * counts_per_ut), -0x8000), 0x7FFF)
            low = _OUTPUTS[2 * axis]
            registers[low], registers[low + 1] = counts.to_bytes(2, "little", signed=True)

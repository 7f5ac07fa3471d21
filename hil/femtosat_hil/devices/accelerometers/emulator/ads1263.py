"""The ADS1263's main converter, as its bus sees it. START is tied low."""

import struct
from collections.abc import Callable, Iterator
from enum import IntEnum
from itertools import cycle
from math import inf

import numpy as np

from femtosat_hil.board.bytewise import HeldFrame
from femtosat_hil.devices.accelerometers.emulator.converter import INPMUX, NEW, NO_RESULT, Converter
from femtosat_hil.devices.accelerometers.emulator.registers import Register, crc8
from femtosat_hil.devices.accelerometers.emulator.sdi2276 import Sdi2276Triad
from femtosat_hil.devices.accelerometers.table import Accelerometers
from femtosat_hil.world.truth import World


class Opcode(IntEnum):
    NOP = 0x00
    RESET = 0x06
    START1 = 0x08
    STOP1 = 0x0A
    RDATA1 = 0x12
    RREG = 0x20
    WREG = 0x40


_NOT_MODELLED = frozenset(bytes.fromhex("0c 0d 0e 0f 14 15 16 17 19 1b 1c 1e"))
"""The second converter's commands, and the calibration commands."""
_MAX_HZ = 8e6
_SERIAL_TIMEOUT, _TIMEOUT_CLOCKS = 0x08, 2**19
_FILLER = b"\x00"
_pack_reply = struct.Struct("xB4sB").pack
_pack_scan_reply = struct.Struct("xB4sB3x").pack
_READ_THEN_SELECT = bytes([Opcode.RDATA1, 0, 0, 0, 0, 0, 0, Opcode.WREG + Register.INPMUX, 0])
_CHECKSUM_SEED = 0x9B

_Command = Callable[[bytes, int, float], bytes]
"""Takes the transfer, the place of the opcode and its time; returns MISO for the bytes it used."""


class Ads1263Emulator(Converter):
    """Each command acts as it completes, and raising chip select cuts one short.

    Zeros read the result with no opcode when they open a frame or, with chip select held, follow
    a new result.
    """

    def __init__(
        self,
        section: Accelerometers,
        world: World,
        rng: np.random.Generator,
        sensors: Sdi2276Triad,
    ) -> None:
        super().__init__(section, world, rng, sensors)
        self._commands: list[_Command] = [self._unknown] * 256
        self._commands[Opcode.NOP] = self._nop
        for opcode, count, command in (
            (Opcode.RESET, 2, self._reset_command),
            (Opcode.START1, 2, self._start1),
            (Opcode.STOP1, 2, self._stop1),
            (Opcode.RDATA1, 2, self._rdata1),
            (Opcode.RREG, 32, self._rreg),
            (Opcode.WREG, 32, self._wreg),
        ):
            self._commands[opcode : opcode + count] = [command] * count
        self.connect(1, section.spi_hz)

    def connect(self, mode: int, speed_hz: float) -> None:
        self._byte_s = 8 / speed_hz
        self._bus_misuse = ""
        if mode != 1:
            self._bus_misuse = f"SPI mode {mode}, not 1"
        elif speed_hz > _MAX_HZ:
            self._bus_misuse = f"clocked at {speed_hz / 1e6:g} MHz, over 8"

    def exchange(self, mosi: bytes, now_s: float) -> bytes:
        count = len(mosi)
        byte_s = self._byte_s
        start_s = now_s - (count - 1) * byte_s
        if start_s < self._awake_s or self._dead or self._bus_misuse:
            self._ignore(now_s)
            return b"\xff" * count
        if count == 10 and mosi[:9] == _READ_THEN_SELECT and self._frames_plainly:
            return self._read_then_select(mosi[9], start_s, now_s)
        miso = b""
        place = 0
        while place < count:
            time_s = start_s + place * byte_s
            if time_s >= self._ready_s:
                self._convert(time_s)
            miso += self._commands[mosi[place]](mosi, place, time_s)
            place = len(miso)
        return miso[:count]

    def shift(self, byte: int, now_s: float) -> int:
        idle_clocks = (now_s - self._frame.now_s) / self._clock_s
        if idle_clocks >= _TIMEOUT_CLOCKS and self._registers[Register.INTERFACE] & _SERIAL_TIMEOUT:
            self._restart_interface()
        return super().shift(byte, now_s)

    def _ignore(self, now_s: float) -> None:
        if self._powered and not self._dead:
            self._violate(now_s, self._bus_misuse or "a command while in reset or waking up")

    # With chip select held.

    def _follow(self, frame: HeldFrame) -> Iterator[int]:
        for place, _ in enumerate(frame):
            if frame.now_s >= self._awake_s and not self._dead and not self._bus_misuse:
                break
            if not place:
                self._ignore(frame.now_s)
            yield self.UNDRIVEN
        held = None
        for opcode in frame:
            self._finish_conversion(frame.now_s)
            # The output register is loaded as chip select falls, and again by each new result.
            loaded = held is None or (self._result is not held and self._result_status & NEW)
            held = self._result
            if opcode == Opcode.NOP:
                yield from self._follow_direct_read(frame) if loaded else _FILLER
            elif opcode & 0xE0 == Opcode.WREG:
                yield from self._follow_wreg(frame)
            elif opcode & 0xE0 == Opcode.RREG:
                header = yield from frame.answer(bytes(2))
                yield from frame.send(self._rreg(header, 0, frame.now_s)[2:])
            else:
                yield from frame.send(self._commands[opcode](bytes([opcode]), 0, frame.now_s))

    def _follow_direct_read(self, frame: HeldFrame) -> Iterator[int]:
        result, new = self._result, self._result_status & NEW
        reply = self._rdata1(_FILLER, 0, frame.now_s)[1:]
        for count, miso in enumerate(cycle(reply)):
            if frame.byte != Opcode.NOP:
                if frame.byte is not None and count < len(reply):
                    self._result_status |= new
                return
            self._finish_conversion(frame.now_s)
            if self._result is not result:
                return
            yield miso

    def _follow_wreg(self, frame: HeldFrame) -> Iterator[int]:
        header = yield from frame.answer(bytes(2))
        count = (header[-1] & 0x1F) + 1
        values = yield from frame.answer(bytes(count - 1))
        # The write lands with its last byte, before that byte is answered.
        if frame.byte is not None:
            values += bytes([frame.byte])
        self._finish_conversion(frame.now_s)
        self._write_registers(header[0] & 0x1F, values, len(values) == count, frame.now_s)
        yield from frame.send(_FILLER)

    # One method for each command.

    def _nop(self, mosi: bytes, place: int, now_s: float) -> bytes:
        if place:
            return _FILLER
        # The zeros that open a transfer read the result directly, over and over.
        count = len(mosi) - len(mosi.lstrip(_FILLER))
        new = self._result_status & NEW
        reply = self._rdata1(mosi, place, now_s)[1:]
        if count < min(len(reply), len(mosi)):
            self._result_status |= new  # They only led up to a command.
        return (reply * count)[:count]

    def _reset_command(self, mosi: bytes, place: int, now_s: float) -> bytes:
        self._reset(now_s)
        return _FILLER

    def _start1(self, mosi: bytes, place: int, now_s: float) -> bytes:
        self._begin(now_s)
        return _FILLER

    def _stop1(self, mosi: bytes, place: int, now_s: float) -> bytes:
        if self._setup.period_s < inf:
            self._ready_s = inf
        return _FILLER

    def _rdata1(self, mosi: bytes, place: int, now_s: float) -> bytes:
        data = self._result
        status = self._result_status | self._standing_status
        self._result_status &= ~NEW
        if self._setup.period_s < inf:
            self._drdy_low = False
        if self._unsettled and status & NEW:
            self._violate(now_s, "read a result from before the internal reference had settled")
        check = crc8(data) if self._check_mode == 2 else (sum(data) + _CHECKSUM_SEED) & 0xFF
        if self._faults and self._has_fault("bad_checksum"):
            data = (int.from_bytes(data) ^ 1 << int(self._rng.integers(32))).to_bytes(4)
        reply = _pack_reply(status if self._sends_status else 0, data, check)
        return reply[0 if self._sends_status else 1 : 7 if self._check_mode else 6]

    def _rreg(self, mosi: bytes, place: int, now_s: float) -> bytes:
        first = mosi[place] & 0x1F
        count = (mosi[place + 1] & 0x1F) + 1 if place + 1 < len(mosi) else 0
        return bytes(2) + self._registers[first : first + count].ljust(count, b"\x00")

    def _wreg(self, mosi: bytes, place: int, now_s: float) -> bytes:
        first = mosi[place] & 0x1F
        count = (mosi[place + 1] & 0x1F) + 1 if place + 1 < len(mosi) else 1
        values = mosi[place + 2 : place + 2 + count]
        end_s = now_s + (count + 1) * self._byte_s
        self._write_registers(first, values, len(values) == count, end_s)
        return bytes(count + 2)

    def _unknown(self, mosi: bytes, place: int, now_s: float) -> bytes:
        if mosi[place] in _NOT_MODELLED:
            self._not_modelled(now_s, f"opcode {mosi[place]:#04x}")
        else:
            self._violate(now_s, f"opcode {mosi[place]:#04x} is not a command of this chip")
        return _FILLER

    def _read_then_select(self, channel: int, start_s: float, end_s: float) -> bytes:
        """A short cut through RDATA1 and WREG for the one transfer that a scan repeats."""
        if start_s >= self._ready_s:
            self._convert(start_s)
        if self._faults or self._unsettled:
            miso = self._rdata1(_READ_THEN_SELECT, 0, start_s) + bytes(3)
        else:
            data = self._result
            status = self._result_status | self._standing_status
            checksum = (data[0] + data[1] + data[2] + data[3] + _CHECKSUM_SEED) & 0xFF
            miso = _pack_scan_reply(status, data, checksum)
        self._registers[INPMUX] = channel
        self._result, self._result_status, self._drdy_low = NO_RESULT, 0, False
        if self._ready_s < inf:
            self._ready_s = end_s + self._setup.latency_s
        return miso

"""An Si4455 on an SPI bus: its pins, its handshake, its supply and the ways it breaks."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import cycle, repeat
from typing import ClassVar

import numpy as np

from femtosat_hil.board.bytewise import BytewiseChip, HeldFrame
from femtosat_hil.board.chip import FaultKind
from femtosat_hil.board.targets import Level
from femtosat_hil.devices.radio.emulator import tables
from femtosat_hil.devices.radio.emulator.core import Core, Reports
from femtosat_hil.devices.radio.emulator.miso import Miso
from femtosat_hil.devices.radio.emulator.packets import FIFO_UNDERFLOW_OVERFLOW, LONGEST_PAYLOAD
from femtosat_hil.devices.radio.emulator.tables import (
    FRR_READS,
    OFF,
    READ_CMD_BUFF,
    READ_RX_FIFO,
    SLEEP,
    SPI_ACTIVE,
    WRITE_TX_FIFO,
    CommandError,
    Error,
)
from femtosat_hil.devices.radio.table import Radio
from femtosat_hil.world.link import Transmission

_REPLY_BYTES = 16
_OVERFLOW = "the TX FIFO overflowed"
_TOO_SOON = CommandError(Error.BUSY, "it came before CTS")
_JUNK = b"\xa5"  # Past the end of a reply, where zeros would flatter a driver that reads on.


class Si4455Emulator(BytewiseChip):
    """Starts with SDN high, and returns to that after a power cut, as with a pull-up."""

    FAULTS: ClassVar[Mapping[str, FaultKind]] = {
        "no_cts": FaultKind("Commands hang and CTS never returns, even after a reset"),
        "config_lost": FaultKind(
            "The chip, unless shut down, loses its configuration", lasts=False
        ),
        "underflow": FaultKind("The FIFO underflows in this frame or the next", lasts=False),
        "latch_up": FaultKind(
            "The chip, unless shut down, goes silent and draws an arbitrary 100 mA until a reset",
            lasts=False,
        ),
        "dead": FaultKind("The chip is silent and draws nothing; it comes back unconfigured"),
        "miso_low": FaultKind("MISO is stuck low; the chip still obeys", weight=0.5),
        "miso_high": FaultKind("MISO is stuck high, which reads as CTS", weight=0.5),
        "blank_replies": FaultKind("CTS comes, but every reply is zeros", weight=0.5),
        "frozen_replies": FaultKind("CTS comes, but every reply repeats the last", weight=0.5),
        "power_up_hang": FaultKind(
            "The chip loses its configuration, and POWER_UP hangs", weight=0.5
        ),
        "deaf": FaultKind(
            "The chip, unless shut down, reports RX but hears nothing until a reset",
            lasts=False,
            weight=0.2,
        ),
        "no_streaming": FaultKind("The TX FIFO takes nothing during a frame", weight=0.5),
        "wedged": FaultKind(
            "The FIFO underflows in every frame until a reset", lasts=False, weight=0.5
        ),
    }
    UNDRIVEN = 0x00

    def __init__(
        self,
        section: Radio,
        rng: np.random.Generator,
        on_air: Callable[[Transmission], None],
        packet_length: int = LONGEST_PAYLOAD,
    ) -> None:
        """`packet_length` is the array's, which START_TX and START_RX use if they are given 0."""
        super().__init__("radio")
        self._silicon = tables.REVISIONS[section.emulator.revision]
        reports = Reports(self._blame_host, partial(self._violate, late=True), self._not_modelled)
        self._core = Core(section, rng, on_air, self._draw, reports, packet_length)
        self._spi_byte_s = 8 / section.spi_hz
        self._bus_problem = ""
        self._powered = True
        self._shutdown_since_s: float | None = -math.inf
        self._reset_ends_s = math.inf
        self._attentive = False  # Out of reset and healthy: `exchange` may skip those checks.
        self._first_transfer = True
        self._cts_s = 0.0
        self._reply = b""
        self._dead = self._no_cts = self._latched_up = False
        self._hung_command: bytes | None = None
        self._upset = False  # Reset by a fault, which the host cannot know of.
        self._line = Miso()
        self._held_opcode = self._held_count = 0

    def connect(self, mode: int, speed_hz: float) -> None:
        self._spi_byte_s = 8 / speed_hz
        usable = mode == 0 and speed_hz <= tables.FASTEST_CLOCK_HZ
        self._bus_problem = (
            "" if usable else f"SPI mode {mode} at {speed_hz:g} Hz; it needs mode 0, 10 MHz at most"
        )
        self._attentive = False

    def exchange(self, mosi: bytes, now_s: float) -> bytes:
        miso = self._answer(mosi, now_s)
        if self._line.faults or self._line.misled:
            return bytes(self._as_read(mosi[0], place, byte) for place, byte in enumerate(miso))
        return miso

    def select(self, now_s: float) -> None:
        super().select(now_s)
        self._held_opcode, self._held_count = 0, 0

    def shift(self, byte: int, now_s: float) -> int:
        place, self._held_count = self._held_count, self._held_count + 1
        if place == 0:
            self._held_opcode = byte
        return self._as_read(self._held_opcode, place, super().shift(byte, now_s))

    def set_shutdown(self, high: bool, now_s: float) -> None:
        """Drive the SDN pin."""
        since_s = self._shutdown_since_s
        if not self._powered or high == (since_s is not None):
            return
        if since_s is None:
            self._shut_down(now_s)
            self._shutdown_since_s = now_s
            return
        if now_s - since_s < tables.SHORTEST_RESET_S:
            self._violate(now_s, "SDN was high for less than 10 us")
        self._shutdown_since_s = None
        self._reset_ends_s = now_s + self._silicon.reset_s
        self._first_transfer = True
        self._reset(now_s)

    def hear(self, payload: bytes, start_s: float, channel: int, rssi_dbm: float = -80.0) -> None:
        """Put a frame on the antenna, its preamble starting at `start_s`. Leave out the marker."""
        self._core.receiver.hear(payload, start_s, channel, rssi_dbm)

    def nirq(self, now_s: float) -> Level:
        """The nIRQ pin, which a pull-up holds high while the chip is off or silent.

        How long it stays steady allows for any frame, heard later, that starts from `now_s` on.
        """
        self._core.catch_up(now_s)
        return self._core.nirq(now_s)

    def catch_up(self, now_s: float) -> None:
        self._core.catch_up(now_s)

    def power_off(self, now_s: float) -> None:
        self._powered = False
        self._shutdown_since_s = -math.inf
        self._shut_down(now_s)

    def power_on(self, now_s: float) -> None:
        if not self._powered:
            self._powered = True
            self._reset(now_s)

    def start_fault(self, kind: str, now_s: float, index: int | None, amount: float) -> None:
        self._core.catch_up(now_s)
        if kind not in self.FAULTS:
            raise ValueError(f"the Si4455 has no fault {kind!r}")
        if kind in Miso.KINDS:
            self._line.faults.add(kind)
            if kind == "frozen_replies":
                self._line.frozen_reply = self._reply.ljust(_REPLY_BYTES, _JUNK)
        elif kind in ("underflow", "wedged"):
            self._core.force_underflow(now_s, wedges=kind == "wedged")
        elif kind == "no_cts":
            self._no_cts = self._core.underflow_excused = True
        elif kind == "no_streaming":
            self._core.streams = False
        elif kind == "deaf":
            self._core.receiver.deaf = True
        elif kind == "dead":
            self._dead = True
            self._reset(now_s)
        else:
            self._core.crystal_runs &= kind != "power_up_hang"
            if self._shutdown_since_s is None:
                self._upset = True
                self._latched_up |= kind == "latch_up"
                self._reset(now_s)

    def end_fault(self, kind: str, now_s: float, index: int | None) -> None:
        self._core.catch_up(now_s)
        if kind in Miso.KINDS:
            self._line.faults.discard(kind)
        elif kind == "no_streaming":
            self._core.streams = True
        elif kind == "power_up_hang":
            self._core.crystal_runs = True
        elif kind == "no_cts":
            self._no_cts = False
            if self._hung_command:
                self._reply, self._cts_s = self._core.execute(self._hung_command, now_s)
                self._hung_command = None
                self._core.underflow_excused = True
        elif kind == "dead" and self._dead:
            self._dead = False
            self._upset = self._shutdown_since_s is None
            self._reset(now_s)

    def _as_read(self, opcode: int, place: int, byte: int) -> int:
        seen = self._line.read(opcode, place, byte)
        if self._line.misled:
            self._upset = self._core.underflow_excused = True
        return seen

    def _answer(self, mosi: bytes, now_s: float) -> bytes:
        core = self._core
        count = len(mosi)
        if now_s >= core.next_event_s:
            core.catch_up(now_s)
        if not self._attentive and not self._attends(now_s - count * self._spi_byte_s, now_s):
            return bytes(count)
        if core.state == SLEEP:
            core.enter(SPI_ACTIVE, now_s)

        opcode = mosi[0]
        if opcode == READ_CMD_BUFF:
            if self._no_cts or now_s - (count - 1) * self._spi_byte_s < self._cts_s:
                return bytes(count)
            miso = b"\0\xff" + self._reply
            if count > len(miso):
                miso = b"\0\xff" + self._reply.ljust(_REPLY_BYTES, _JUNK) * (count // 16 + 1)
            return miso[:count]
        if opcode == WRITE_TX_FIFO and core.setup.configured:
            if not core.write_tx_fifo(mosi[1:], now_s):
                self._blame_host(now_s, _OVERFLOW)
        elif opcode == READ_RX_FIFO:
            data = self._read_rx_fifo(count - 1)
            self._check_rx_read(count - 1, len(data), now_s)
            return b"\0" + data.ljust(count - 1, b"\0")
        elif opcode in FRR_READS:
            registers = core.fast_registers(now_s) * (count // 4 + 2)
            return b"\0" + registers[FRR_READS.index(opcode) :][: count - 1]
        elif self._hung_command or now_s - count * self._spi_byte_s < self._cts_s:
            core.refuse(mosi, _TOO_SOON, now_s)
        elif self._no_cts:
            self._hung_command = mosi
        else:
            self._reply, self._cts_s = core.execute(mosi, now_s)
        return bytes(count)

    def _attends(self, start_s: float, now_s: float) -> bool:
        """Whether a transfer reaches the chip's logic at all."""
        if not self._powered or self._dead or self._latched_up:
            return False
        problem = self._bus_problem
        if self._shutdown_since_s is not None:
            problem = "SPI traffic while SDN is high"
        elif start_s < self._reset_ends_s:
            problem = f"SPI traffic within {self._silicon.reset_s * 1e3:g} ms of SDN going low"
        elif self._first_transfer and now_s - start_s >= self._silicon.first_transfer_s:
            problem = "the first transfer after a reset held nSEL low for 4 ms or more"
        if problem:
            self._violate(now_s, problem)
            return False
        self._first_transfer = False
        self._attentive = True
        return True

    def _follow(self, frame: HeldFrame) -> Iterator[int]:
        if (opcode := frame.byte) is None:
            return
        core, first = self._core, self._first_transfer
        start_s = max(frame.selected_s, frame.now_s - self._spi_byte_s)
        core.catch_up(frame.now_s)
        if not self._attends(start_s, frame.now_s):
            return
        if core.state == SLEEP:
            core.enter(SPI_ACTIVE, frame.now_s)

        command = b""
        if opcode == READ_CMD_BUFF:
            yield from self._follow_poll(frame)
        elif opcode == WRITE_TX_FIFO and core.setup.configured:
            yield from self._follow_tx_fifo(frame)
        elif opcode == READ_RX_FIFO:
            yield from self._follow_rx_fifo(frame)
        elif opcode in FRR_READS:
            yield 0
            for place, _ in enumerate(frame, FRR_READS.index(opcode)):
                core.catch_up(frame.now_s)
                yield core.fast_registers(frame.now_s)[place % 4]
        else:
            command = yield from frame.answer(repeat(0))

        core.catch_up(frame.now_s)
        self._first_transfer = first  # Only now is its length known.
        self._attentive = False
        if not self._attends(frame.selected_s if first else start_s, frame.now_s) or not command:
            return
        if self._hung_command or start_s < self._cts_s:
            core.refuse(command, _TOO_SOON, frame.now_s)
        elif self._no_cts:
            self._hung_command = command
        else:
            self._reply, self._cts_s = core.execute(command, frame.now_s)

    def _follow_poll(self, frame: HeldFrame) -> Iterator[int]:
        opcode_s = frame.now_s
        yield 0
        # CTS is sampled once, as its byte begins. A busy chip has to be asked in a new frame.
        if self._no_cts or max(opcode_s, frame.now_s - self._spi_byte_s) < self._cts_s:
            yield from frame.send(repeat(0))
        else:
            yield from frame.send(b"\xff")
            yield from frame.send(cycle(self._reply.ljust(_REPLY_BYTES, _JUNK)))

    def _follow_tx_fifo(self, frame: HeldFrame) -> Iterator[int]:
        overflowed = False
        for place, byte in enumerate(frame):
            self._core.catch_up(frame.now_s)
            fitted = self._core.write_tx_fifo(bytes([byte] if place else []), frame.now_s)
            if not fitted and not overflowed:
                overflowed = True
                self._blame_host(frame.now_s, _OVERFLOW)
            yield 0

    def _follow_rx_fifo(self, frame: HeldFrame) -> Iterator[int]:
        yield 0
        asked = found = 0
        for _ in frame:
            self._core.catch_up(frame.now_s)
            data = self._read_rx_fifo(1)
            asked, found = asked + 1, found + len(data)
            yield data[0] if data else 0
        self._check_rx_read(asked, found, frame.now_s)

    def _follow_after_reset(self, frame: HeldFrame) -> Iterator[int]:
        """The rest of a frame is lost, and it is the host's doing if the host used SDN."""
        if frame.byte is not None:
            self._attends(frame.selected_s, frame.now_s)
            yield 0

    def _read_rx_fifo(self, count: int) -> bytes:
        fifo = self._core.receiver.fifo
        data = bytes(fifo[:count])
        del fifo[:count]
        if len(data) < count:
            self._core.pending.chip |= FIFO_UNDERFLOW_OVERFLOW
        return data

    def _check_rx_read(self, asked: int, found: int, now_s: float) -> None:
        if found < asked:
            self._blame_host(now_s, f"read {asked} bytes from an RX FIFO holding {found}")

    def _shut_down(self, now_s: float) -> None:
        self._core.catch_up(now_s)
        self._latched_up = self._upset = self._line.misled = False
        self._reset(now_s, OFF)

    def _reset(self, now_s: float, state: int = SPI_ACTIVE) -> None:
        """Forget everything, and draw what the pins and faults now allow."""
        self._core.reset(OFF if self._shutdown_since_s is not None else state, now_s)
        self._abandon_frame(self._follow_after_reset(self._frame))
        self._attentive = False
        self._hung_command = None
        self._reply, self._cts_s = b"", now_s
        if self._dead or not self._powered:
            self._draw(now_s, 0.0)
        elif self._latched_up:
            self._draw(now_s, tables.LATCH_UP_A * tables.SUPPLY_V)

    def _blame_host(self, now_s: float, message: str) -> None:
        """Unless it acted on a false reply, or could not know that the chip had been reset."""
        if not self._line.misled and (not self._upset or self._core.setup.configured):
            self._violate(now_s, message)

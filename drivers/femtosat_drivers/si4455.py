"""Silicon Labs Si4455 transceiver, revisions B1 and C2, in fixed-length packet mode.

Frames are longer than the chip's 64-byte FIFOs, so both directions stream. The FIFO thresholds
are hidden in the configuration array, so the driver asks FIFO_INFO and needs no interrupt line.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from femtosat_drivers.bus import OutputPin, SpiDevice
from femtosat_drivers.clock import Clock
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.si4455_commands import ChipFlag, Opcode, PacketFlag, Revision, State
from femtosat_drivers.si4455_diagnosis import is_blank, no_cts, wrong_part

__all__ = ["PartInfo", "RadioConfig", "Revision", "Si4455", "State", "UnderflowError"]

PART = 0x4455
FRAME_BYTES = 255
FIFO_BYTES = 64
CHUNK_BYTES = 32
FRAME_GAP_S = 1e-3
LONGEST_SILENCE_S = 30.0

_RESET_PULSE_S = 100e-6
_RESET_S = 15e-3
_TUNE_S = 150e-6
_LEAD_BYTES = 12  # The usual preamble and sync word. Any other costs a poll, not a frame.
_COMMAND_PAUSES_S = (25e-6, 50e-6, 100e-6, 200e-6, 500e-6) + (1e-3,) * 19
_LOAD_PAUSES_S = _COMMAND_PAUSES_S + (1e-3,) * 25

_POLL = tuple(bytes([Opcode.READ_CMD_BUFF]) + bytes(1 + count) for count in range(9))
_PART_INFO = bytes([Opcode.PART_INFO])
_FIFO_INFO = bytes([Opcode.FIFO_INFO, 0])
_EMPTY_FIFOS = bytes([Opcode.FIFO_INFO, 0b11])
_TAKE_FLAGS = bytes([Opcode.GET_INT_STATUS, 0, 0, 0])
_GO_READY = bytes([Opcode.CHANGE_STATE, State.READY])
_GO_TO_SLEEP = bytes([Opcode.CHANGE_STATE, State.SLEEP])
_WRITE_FIFO = bytes([Opcode.WRITE_TX_FIFO])
_READ_FIFO = bytes([Opcode.READ_RX_FIFO])
_START_TX = int(Opcode.START_TX)
_THEN_READY = State.READY << 4
_PACKET_SENT = int(PacketFlag.PACKET_SENT)
_CHIP_READY = int(ChipFlag.CHIP_READY)
_CMD_ERROR = int(ChipFlag.CMD_ERROR)
_FIFO_ERROR = int(ChipFlag.FIFO_UNDERFLOW_OVERFLOW)
_MAIN_IMAGE = 1


class UnderflowError(DeviceError):
    """The FIFO ran dry and the frame was cut short. The chip is ready to send it again."""


@dataclass(frozen=True, slots=True)
class RadioConfig:
    """What the vendor's WDS program made for one chip revision and one radio setting."""

    commands: tuple[bytes, ...]
    """Each with its opcode, in the order to send: patch, POWER_UP, properties, array, check."""
    revision: Revision
    bit_rate: float
    """The rate that the array sets. It only paces the polls: the chip cannot be asked."""
    channel: int = 0
    """The channel chosen in WDS, for the caller to pass on."""
    allow_transmit: bool = True


class PartInfo(NamedTuple):
    chip_revision: int
    part: int
    rom_id: int


class Si4455:
    def __init__(
        self, spi: SpiDevice, shutdown_pin: OutputPin, clock: Clock, config: RadioConfig
    ) -> None:
        self.config = config
        self.rssi_dbm: float | None = None
        """The strength of the frame that `receive` last returned, if the chip still held it."""
        self.overflows = 0
        """How often received frames were dropped because the host came too late."""
        self.restarts = 0
        """How often `receive` has reset the chip after a long silence."""
        self._underflows_in_a_row = 0
        self._transfer = spi.transfer
        self._shutdown_pin = shutdown_pin
        self._clock = clock
        self._byte_s = 8 / config.bit_rate
        self._start_tx_padding = bytes(2 if config.revision is Revision.C2 else 0)
        self._quiet_until_s = -math.inf
        self._running = False
        self._asleep = False
        self._clear_to_send = False
        self._idle = False  # Known to be in READY, with empty FIFOs and no flags pending.
        self._listening: tuple[int, int] | None = None
        self._restart_s: float | None = None  # When the present silence will be too long.

    @property
    def wedged(self) -> bool:
        """A frame and its retry both ran dry. The next one resets the chip, unless `start` has.

        The errata of a sister part warn that an aborted packet can leave its handler unreset.
        """
        return self._underflows_in_a_row > 1

    def start(self) -> None:
        """Reset and configure the chip, and leave it asleep; on failure, leave it shut down."""
        self.shut_down()
        self._clock.sleep(_RESET_PULSE_S)
        self._shutdown_pin.set(False)
        self._clock.sleep(_RESET_S)
        self._running = True
        try:
            self._check_identity()
            self._load_configuration()
            self.sleep()
        except DeviceError:
            self.shut_down()
            raise

    def sleep(self) -> None:
        """Draw the least current that keeps the configuration."""
        if self._running and not self._asleep:
            if not self._clear_to_send:
                self._regain_cts()
            self._idle = self._clear_to_send = False
            self._listening = None
            # CTS is left for the next command to read, as a poll would wake the chip.
            self._transfer(_GO_TO_SLEEP)
            self._asleep = True

    def shut_down(self) -> None:
        """Hold SDN high, which needs no help from the chip. Only `start` undoes it."""
        self._running = self._asleep = self._clear_to_send = self._idle = False
        self._listening = None
        self._underflows_in_a_row = 0
        self._shutdown_pin.set(True)

    def part_info(self) -> PartInfo:
        was_asleep = self._asleep
        reply = self._command(_PART_INFO, 8)
        if was_asleep:
            self.sleep()
        return PartInfo(reply[0], int.from_bytes(reply[1:3]), reply[7])

    def state(self) -> State:
        """A sleeping chip may say SPI_ACTIVE, since the question wakes it for a moment.

        This makes a good health check: it also fails if the chip has lost its configuration.
        """
        was_asleep = self._asleep
        self._check_configured()
        number = self._command(bytes([Opcode.REQUEST_DEVICE_STATE]), 1)[0] & 0x0F
        if was_asleep:
            self.sleep()
        if not State.SLEEP <= number <= State.RX:
            self._fail(f"reports the unknown state {number}")
        return State(number)

    def send(self, payload: bytes, channel: int = 0) -> None:
        """Transmit a frame that is already in memory."""
        self.transmit(lambda offset, count: payload[offset : offset + count], channel, len(payload))

    def transmit(
        self, read: Callable[[int, int], bytes], channel: int = 0, length: int = FRAME_BYTES
    ) -> None:
        """Send one frame, and return when it has left, with the chip in READY.

        `read(offset, count)` gives the payload in order, at most 32 bytes at a time. If it raises,
        the transmission is stopped and the exception goes on to the caller.
        """
        if not self.config.allow_transmit:
            raise DeviceError(
                "the radio may not transmit: fit a dummy load, then set radio.allow_transmit"
            )
        _check_frame(channel, length)
        if self.wedged:
            self.start()
        if not self._idle:
            self._become_idle()
        self._idle = False
        clock, byte_s, transfer = self._clock, self._byte_s, self._transfer

        written = 0
        chunk = self._fetch(read, 0, length)
        while chunk and written < FIFO_BYTES:
            transfer(_WRITE_FIFO + chunk)
            written += len(chunk)
            chunk = self._fetch(read, written, length)
        clock.sleep_until(self._quiet_until_s)
        self._command(bytes((_START_TX, channel, _THEN_READY, 0, length)) + self._start_tx_padding)

        # The FIFO had `space` free at `seen_s`, and frees one more byte in each byte time.
        seen_s = clock.now() + _TUNE_S
        space = FIFO_BYTES - written - _LEAD_BYTES
        deadline_s = seen_s + self._patience_s(length)
        while chunk:
            count = len(chunk)
            clock.sleep_until(seen_s + (count - space) * byte_s)
            space = self._command(_FIFO_INFO, 2)[1]
            seen_s = clock.now()
            if space >= FIFO_BYTES:
                self._fail_with_underflow()
            if space < count:
                if self._has_sent(deadline_s):
                    self._fail(f"ended a frame of {length} bytes when it had been given {written}")
                continue
            transfer(_WRITE_FIFO + chunk)
            space -= count
            written += count
            chunk = self._fetch(read, written, length)

        # One more byte than the FIFO holds is in the modulator.
        clock.sleep_until(seen_s + (FIFO_BYTES - space + 1) * byte_s)
        while not self._has_sent(deadline_s):
            clock.sleep(4 * byte_s)
        self._quiet_until_s = clock.now() + FRAME_GAP_S
        self._idle = True
        self._underflows_in_a_row = 0

    def start_receive(self, channel: int = 0, length: int = FRAME_BYTES) -> None:
        """Listen for frames of `length` bytes until told to do something else."""
        _check_frame(channel, length)
        if self._listening is None:
            self._restart_s = None
        self._become_idle()
        self._idle = False
        self._command(bytes([Opcode.START_RX, channel, 0, 0, length, 0, State.RX, State.RX]))
        self._listening = channel, length

    def receive(self, timeout_s: float) -> bytes | None:
        """The next frame's payload, or None if none begins within `timeout_s`.

        The FIFO holds 64 byte times, so call again that soon or the next frame may be dropped.
        A deaf chip looks like an empty sky, so it is reset after each long silence.
        """
        if self._listening is None:
            raise DeviceError("the Si4455 is not listening: call start_receive first")
        channel, length = self._listening
        began_s = self._clock.now()
        deadline_s = began_s + timeout_s
        self._restart_s = self._restart_s or began_s + LONGEST_SILENCE_S
        # The caller may be expecting a frame just now, so listen before any reset.
        self._restart_s = max(self._restart_s, min(deadline_s, began_s + LONGEST_SILENCE_S))
        while True:
            if waiting := self._command(_FIFO_INFO, 2)[0]:
                if payload := self._drain_frame(waiting, length):
                    self._restart_s = None
                    return payload
                self._check_configured()
                self.overflows += 1
                self.start_receive(channel, length)
            now_s = self._clock.now()
            if now_s >= self._restart_s:
                self.restarts += 1
                self.start()
                self.start_receive(channel, length)
                self._restart_s = now_s + LONGEST_SILENCE_S
            if now_s >= deadline_s:
                break
            self._clock.sleep(
                min(deadline_s - now_s + self._byte_s, CHUNK_BYTES / 2 * self._byte_s)
            )
        if self.state() not in (State.RX, State.RX_TUNE):
            self._fail("has stopped listening")
        return None

    def _check_identity(self) -> None:
        rom_id = self._check_answering("did not boot, or is another chip")[7]
        if rom_id != self.config.revision:
            found = {r.value: r.name for r in Revision}.get(rom_id, f"ROM {rom_id}")
            raise DeviceError(
                f"the Si4455 is revision {found} but its configuration is for "
                f"{self.config.revision.name}: make the WDS header for this revision"
            )

    def _load_configuration(self) -> None:
        result = b""
        for command in self.config.commands:
            is_check = command[0] == Opcode.EZCONFIG_CHECK
            self._clear_to_send = False
            self._transfer(command)
            result = self._await_cts(1 if is_check else 0, _LOAD_PAUSES_S, command[0])
            if any(result):
                break
        # A valid array's result is zero, as is a blank reply, so only the flags show a boot.
        flags = self._command(_TAKE_FLAGS, 8)
        ready = flags[6] & (_CHIP_READY | _CMD_ERROR | _FIFO_ERROR) == _CHIP_READY
        if ready and not any(result) and not is_blank(flags):
            return
        self._check_answering("did not boot")
        # The flags come first: a check that was itself refused leaves no result to read.
        if flags[6] & _CMD_ERROR:
            raise DeviceError(
                "the Si4455 refused a command of its configuration: "
                "check the header and patch with `femtosat radio-config`"
            )
        if not self._runs_main_image():
            raise DeviceError(
                "the Si4455 did not boot: check its supply, and the header's crystal and patch"
            )
        if any(result):
            raise DeviceError(
                f"the Si4455 refused its configuration array (result {result[0]}): "
                "check the header with `femtosat radio-config`, or lower the SPI clock"
            )

    def _patience_s(self, length: int) -> float:
        """Time enough for a frame with a long preamble and Manchester coding."""
        return 2 * (length + 32) * self._byte_s + 5e-3

    def _fetch(self, read: Callable[[int, int], bytes], offset: int, length: int) -> bytes:
        count = length - offset
        if count > CHUNK_BYTES:
            count = CHUNK_BYTES
        elif not count:
            return b""
        try:
            chunk = read(offset, count)
            if len(chunk) != count:
                raise ValueError(f"asked for {count} bytes of the frame and got {len(chunk)}")
        except Exception:
            with suppress(DeviceError):
                self._become_idle()
            raise
        return chunk

    def _has_sent(self, deadline_s: float) -> bool:
        """Take the chip's flags: True if the frame has left, an error if it never will."""
        late = self._clock.now() > deadline_s
        flags = self._command(_TAKE_FLAGS, 8)
        if flags[6] & _FIFO_ERROR:
            self._fail_with_underflow()
        if flags[6] & _CMD_ERROR:
            self._fail("refused a command")
        if flags[2] & _PACKET_SENT:
            return True
        if is_blank(flags):
            self._check_answering()
        if late:
            self._fail(f"did not finish a frame in time for {self.config.bit_rate:g} bit/s")
        return False

    def _drain_frame(self, waiting: int, length: int) -> bytes | None:
        """Read a frame that has begun to arrive. None if any of it was lost."""
        # Read now: at the frame's end the chip listens again and forgets it.
        raw_rssi = self._command(bytes([Opcode.GET_MODEM_STATUS, 0]), 4)[3]
        deadline_s = self._clock.now() + self._patience_s(length)
        payload = b""
        while True:
            missing = length - len(payload)
            if FIFO_BYTES <= waiting < missing or waiting > FIFO_BYTES:
                return None
            if waiting:
                payload += self._transfer(_READ_FIFO + bytes(min(waiting, missing)))[1:]
            if waiting >= missing:
                break
            if self._clock.now() > deadline_s:
                return None
            self._clock.sleep(min(missing - waiting, CHUNK_BYTES / 2) * self._byte_s)
            waiting = self._command(_FIFO_INFO, 2)[0]
        flags = self._command(_TAKE_FLAGS, 8)
        if is_blank(flags):
            self._check_answering()
        if flags[6] & (_FIFO_ERROR | _CMD_ERROR):
            return None
        self.rssi_dbm = raw_rssi / 2 - 130 if raw_rssi else None
        return payload

    def _become_idle(self) -> None:
        """Stop whatever the chip is doing, and clear what that left behind."""
        was_asleep = self._asleep
        self._listening = None
        self._command(_GO_READY)
        if not was_asleep:
            self._quiet_until_s = self._clock.now() + FRAME_GAP_S
        self._command(_EMPTY_FIFOS)
        self._command(_TAKE_FLAGS)
        self._idle = True

    def _fail_with_underflow(self) -> NoReturn:
        self._check_configured()
        self._become_idle()
        self._underflows_in_a_row += 1
        raise UnderflowError("the Si4455's transmit FIFO ran dry in the middle of a frame")

    def _fail(self, symptom: str) -> NoReturn:
        self._check_configured()
        self._become_idle()
        raise DeviceError(f"the Si4455 {symptom}")

    def _check_configured(self) -> None:
        if not self._runs_main_image():
            self._idle = False
            self._check_answering()
            raise DeviceError("the Si4455 has lost its configuration and must be started again")

    def _runs_main_image(self) -> bool:
        reply = self._command(bytes([Opcode.FUNC_INFO]), 6)
        return reply[5] == _MAIN_IMAGE and not is_blank(reply)

    def _check_answering(self, symptom: str = "has stopped answering") -> bytes:
        """Ask for the one reply that is known beforehand, and return it."""
        reply = self._command(_PART_INFO, 8)
        if int.from_bytes(reply[1:3]) != PART:
            raise DeviceError(f"the Si4455 {symptom}: {wrong_part(reply)}")
        return reply

    def _command(self, command: bytes, reply_count: int = 0) -> bytes:
        if not self._clear_to_send:
            self._regain_cts()
        self._clear_to_send = False
        self._transfer(command)
        return self._await_cts(reply_count, _COMMAND_PAUSES_S)

    def _regain_cts(self) -> None:
        if not self._running:
            raise DeviceError("the Si4455 is shut down: call start first")
        self._asleep = False
        self._await_cts(0, _COMMAND_PAUSES_S)

    def _await_cts(
        self, reply_count: int, pauses_s: tuple[float, ...], loading: int | None = None
    ) -> bytes:
        # Counting pauses, not reading the clock, keeps a stalled host from blaming the chip.
        for pause_s in pauses_s:
            self._clock.sleep(pause_s)
            reply = self._transfer(_POLL[reply_count])
            if reply[1] == 0xFF:
                self._clear_to_send = True
                return reply[2:]
        self._idle = False
        raise DeviceError(no_cts(reply, loading))


def _check_frame(channel: int, length: int) -> None:
    if not 1 <= length <= FRAME_BYTES:
        raise ValueError(f"a frame holds 1 to {FRAME_BYTES} bytes, not {length}")
    if not 0 <= channel <= 255:
        raise ValueError(f"the channel must be 0 to 255, not {channel}")

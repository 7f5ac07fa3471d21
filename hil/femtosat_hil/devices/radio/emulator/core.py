"""The emulated Si4455's own controller: its states, commands and interrupts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from femtosat_hil.board.targets import Level
from femtosat_hil.devices.radio.emulator import packets, tables
from femtosat_hil.devices.radio.emulator.interrupts import Interrupts
from femtosat_hil.devices.radio.emulator.packets import Pending, Receiver, Transmitter
from femtosat_hil.devices.radio.emulator.pins import Mode, Pins
from femtosat_hil.devices.radio.emulator.setup import Setup
from femtosat_hil.devices.radio.emulator.tables import (
    COMMAND_S,
    OFF,
    READY,
    RX,
    RX_TUNE,
    TX,
    TX_TUNE,
    Command,
    CommandError,
    Error,
)
from femtosat_hil.devices.radio.emulator.unmodelled import UNMODELLED
from femtosat_hil.devices.radio.table import Radio
from femtosat_hil.world.link import Transmission

Handler = Callable[[bytes, float], bytes]
"""Takes a command's frame and the time, and returns its reply."""

_POWER_UP = int(Command.POWER_UP)
_RESEND = 0x04
_ROUNDING_S = 1e-9

UNDERFLOW_MESSAGE = "the TX FIFO ran dry in the middle of a frame"


class Reports(NamedTuple):
    """Where each kind of complaint goes, with its time."""

    misuse: Callable[[float, str], None]
    lateness: Callable[[float, str], None]
    not_modelled: Callable[[float, str], None]


class Core:
    def __init__(
        self,
        section: Radio,
        rng: np.random.Generator,
        on_air: Callable[[Transmission], None],
        draw: Callable[[float, float], None],
        reports: Reports,
        packet_length: int,
    ) -> None:
        self._silicon = tables.REVISIONS[section.emulator.revision]
        self._rng = rng
        self._on_air = on_air
        self._draw = draw
        self._report = reports
        self._packet_length = packet_length
        current_a = tables.CURRENT_A | {
            tables.SLEEP: self._silicon.sleep_a,
            TX: tables.transmit_current_a(section.power_dbw),
        }
        self._power_w = {state: amps * tables.SUPPLY_V for state, amps in current_a.items()}
        self.pending = Pending()
        framing = section.bit_rate, section.emulator.preamble_bytes
        self.receiver = Receiver(self.pending, *framing, rng, reports.not_modelled)
        self._transmitter = Transmitter(self.pending, *framing)
        self._interrupts = Interrupts(self.pending, self._transmitter, self.receiver)
        self._sending = self._underflow_due = self._wedge_due = False
        self.crystal_runs = self.streams = True
        self._last_frame_end_s = -math.inf
        self.underflow_excused = False
        """A fault, not the host, is to blame if the present frame runs dry."""
        self.state = OFF
        self.next_event_s = math.inf
        """`catch_up` has nothing to do before this time."""
        self._boot_commands, self._setup_commands, self._commands = self._command_sets()
        self.reset(OFF, 0.0)

    def reset(self, state: int, now_s: float) -> None:
        self.enter(state, now_s)
        self.setup = Setup(self._silicon)
        self._pins = Pins()
        self._booted_s = now_s
        self._transmitter.empty()
        self.receiver.fifo.clear()
        self.receiver.deaf = self._wedged = False
        self.pending.ph = self.pending.modem = self.pending.chip = 0
        self._last_error = bytes(2)
        self._channel = 0
        self._tx_arguments, self._rx_arguments = bytes(6), bytes(7)

    def enter(self, state: int, now_s: float) -> None:
        """Change state, cutting off any frame that is being sent."""
        if self._sending:
            self._end_frame(now_s)
        self.next_event_s = math.inf
        self._set_state(state, now_s)

    def catch_up(self, now_s: float) -> None:
        while now_s >= self.next_event_s:
            if self.state == TX_TUNE:
                self._set_state(TX, self.next_event_s)
                self.next_event_s = self._transmitter.stop_s
            elif self.state == TX:
                self._run_out(self.next_event_s)
            elif self.state == RX_TUNE:
                self._set_state(RX, self.next_event_s)
            elif (end_s := self.receiver.advance(now_s)) is None:
                return
            else:
                self._go_to(self._rx_arguments[5] or RX, end_s)

    def execute(self, frame: bytes, now_s: float) -> tuple[bytes, float]:
        """Run a command. Returns its reply, and when CTS returns."""
        setup, opcode = self.setup, frame[0]
        if setup.configured:
            commands = self._commands
        else:
            commands = self._setup_commands if setup.powered_up else self._boot_commands
        try:
            if opcode not in commands or (len(frame) > 16 and opcode != tables.WRITE_TX_FIFO):
                raise self._why_not(frame, opcode in commands)
            reply = commands[opcode](frame, now_s)
        except CommandError as error:
            self.refuse(frame, error, now_s)
            return b"", now_s + COMMAND_S
        if opcode == _POWER_UP:
            return b"", self._booted_s
        return reply, now_s + COMMAND_S

    def refuse(self, frame: bytes, error: CommandError, now_s: float) -> None:
        opcode = frame[0]
        self.pending.chip |= packets.CMD_ERROR
        self._last_error = bytes([error.code, opcode])
        name = next((known.name for known in Command if known == opcode), f"command {opcode:02X}")
        self._report.misuse(now_s, f"{name} refused: {error}")

    def write_tx_fifo(self, data: bytes, now_s: float) -> bool:
        """False if some of `data` did not fit."""
        if self._sending and not self.streams:
            self.underflow_excused = True
            return True
        fitted = self._transmitter.write(data, now_s)
        if self.state == TX:
            self.next_event_s = self._transmitter.stop_s
        return fitted

    def force_underflow(self, now_s: float, wedges: bool) -> None:
        """If it `wedges` the packet handler, every later frame runs dry too, until a reset."""
        self._wedge_due |= wedges
        if self.state == TX:
            self.underflow_excused = True
            self._run_out(now_s)
        else:
            self._underflow_due = True

    def fast_registers(self, now_s: float) -> bytes:
        flags = self._take_flags(b"\xff\xff\xff", now_s)
        # The modes number each status before its pending flags; the reply has them after.
        by_mode = [0, *(flags[i ^ 1] for i in range(8)), self.state, self.receiver.latched_rssi]
        modes = (self.setup.properties[tables.FRR_CTL, i] for i in range(4))
        return bytes(by_mode[mode] if mode < len(by_mode) else 0 for mode in modes)

    def nirq(self, now_s: float) -> Level:
        if self._pins.nirq_mode != Mode.NIRQ:
            return Level(self._pins.nirq_mode != Mode.DRIVE0, math.inf)
        if now_s < self._booted_s:
            return Level(True, self._booted_s)
        if self._interrupts.asserted(self.setup, now_s):
            return Level(False, math.inf)
        if self.state == RX:
            _, modem, _ = self._interrupts.enabled(self.setup)
            change_s = self.receiver.quiet_until_s(now_s, sync_counts=modem > 0)
        else:
            change_s = min(self.next_event_s, self._transmitter.almost_empty_s)
        return Level(True, change_s - _ROUNDING_S)

    def _command_sets(self) -> tuple[dict[int, Handler], ...]:
        """What the chip accepts after a reset, after POWER_UP, and after a valid array."""

        def of_setup(method: Callable[[Setup, bytes], bytes]) -> Handler:
            return lambda frame, now_s: method(self.setup, frame)

        def audited(code: int, handler: Handler) -> Handler:
            def run(frame: bytes, now_s: float) -> bytes:
                reply = handler(frame, now_s)
                for feature in UNMODELLED[code](frame, self.setup):
                    self._report.not_modelled(now_s, feature)
                return reply

            return run if code in UNMODELLED else handler

        at_boot: dict[int, Handler] = {
            **dict.fromkeys(tables.PATCH_COMMANDS, of_setup(Setup.patch)),
            Command.NOP: lambda frame, now_s: b"",
            Command.PART_INFO: of_setup(Setup.part_info),
            Command.FUNC_INFO: of_setup(Setup.func_info),
            Command.POWER_UP: self._power_up,
            Command.GET_INT_STATUS: self._get_int_status,
            Command.GET_CHIP_STATUS: self._get_chip_status,
        }
        powered_up = at_boot | {
            Command.SET_PROPERTY: of_setup(Setup.set_property),
            Command.GET_PROPERTY: of_setup(Setup.get_property),
            Command.GPIO_PIN_CFG: self._gpio_pin_cfg,
            Command.GET_ADC_READING: of_setup(Setup.get_adc_reading),
            Command.EZCONFIG_CHECK: of_setup(Setup.ezconfig_check),
            tables.WRITE_TX_FIFO: of_setup(Setup.write_array),
            Command.FIFO_INFO: self._fifo_info,
            Command.GET_PH_STATUS: self._get_ph_status,
            Command.GET_MODEM_STATUS: self._get_modem_status,
            Command.REQUEST_DEVICE_STATE: lambda frame, now_s: bytes([self.state, self._channel]),
        }
        configured = powered_up | {
            Command.START_TX: self._start_tx,
            Command.START_RX: self._start_rx,
            Command.CHANGE_STATE: self._change_state,
        }
        if self._silicon.is_c2:
            configured[Command.PACKET_INFO] = lambda frame, now_s: bytes(2)
        sets = at_boot, powered_up, configured
        return tuple(
            {int(code): audited(code, handler) for code, handler in each.items()} for each in sets
        )

    def _why_not(self, frame: bytes, accepted_now: bool) -> CommandError:
        if accepted_now:
            return CommandError(Error.BAD_ARGUMENT, "a command is at most 16 bytes")
        if frame[0] not in self._commands:
            return CommandError(Error.BAD_COMMAND, "no such command")
        if not self.setup.powered_up:
            return CommandError(Error.BAD_COMMAND, "it needs POWER_UP first")
        return self._wrong_state("it needs a valid configuration array first")

    def _wrong_state(self, reason: str) -> CommandError:
        return CommandError(Error.WRONG_STATE if self._silicon.is_c2 else Error.BAD_COMMAND, reason)

    def _power_up(self, frame: bytes, now_s: float) -> bytes:
        self.setup.power_up(frame)
        silicon = self._silicon
        busy_s = silicon.patched_power_up_s if self.setup.patched else silicon.power_up_s
        self._booted_s = now_s + busy_s if self.crystal_runs else math.inf
        self.pending.chip |= packets.CHIP_READY
        return b""

    def _gpio_pin_cfg(self, frame: bytes, now_s: float) -> bytes:
        reply = self._pins.configure(
            frame, self.state, self._interrupts.asserted(self.setup, now_s)
        )
        for feature in self._pins.unmodelled(frame):
            self._report.not_modelled(now_s, feature)
        return reply

    def _fifo_info(self, frame: bytes, now_s: float) -> bytes:
        if len(frame) > 1 and frame[1]:
            if frame[1] & 1:
                if self._sending:
                    raise self._wrong_state("the TX FIFO cannot be emptied under a frame")
                self._transmitter.empty()
            if frame[1] & 2:
                self.receiver.fifo.clear()
        return bytes((len(self.receiver.fifo), self._transmitter.space(now_s)))

    def _change_state(self, frame: bytes, now_s: float) -> bytes:
        if len(frame) != 2 or frame[1] > RX:
            raise CommandError(Error.BAD_ARGUMENT, "it takes one state, 0 to 8")
        if frame[1] in (TX, RX):
            self._check_not_sending()
        if frame[1]:
            self._go_to(frame[1], now_s)
        return b""

    def _start_tx(self, frame: bytes, now_s: float) -> bytes:
        self._check_not_sending()
        if len(frame) > (7 if self._silicon.is_c2 else 5):
            raise CommandError(Error.BAD_ARGUMENT, "too many arguments for this revision")
        arguments = frame[1:] + self._tx_arguments[len(frame) - 1 :]
        condition = arguments[1]
        if arguments[2] or condition >> 4 == TX or condition >> 4 > RX:
            raise CommandError(Error.BAD_ARGUMENT, "a length over 255, or a bad next state")
        if arguments[4] > 128:
            raise CommandError(Error.BAD_ARGUMENT, "a delay over 128 between repeats")
        if condition & 0x0B or arguments[5]:
            raise CommandError(Error.BAD_ARGUMENT, "delayed and repeated starts are not emulated")
        self._tx_arguments = arguments
        if condition & _RESEND:
            self._transmitter.rewind(now_s)
        self._begin_frame(now_s)
        return b""

    def _start_rx(self, frame: bytes, now_s: float) -> bytes:
        self._check_not_sending()
        arguments = frame[1:] + self._rx_arguments[len(frame) - 1 :]
        if len(frame) > 8 or arguments[1] or arguments[2] or max(arguments[4:]) > RX:
            raise CommandError(Error.BAD_ARGUMENT, "a delay, a length over 255 or a bad next state")
        self._rx_arguments = arguments
        self._go_to(RX, now_s)
        return b""

    def _check_not_sending(self) -> None:
        if self._sending:
            raise self._wrong_state("the last frame has not ended")

    def _go_to(self, state: int, now_s: float) -> None:
        if state == TX:
            self._begin_frame(now_s)
        elif state == RX:
            tuned_s = now_s + tables.TO_RX_S.get(self.state, tables.TURN_AROUND_S)
            self._channel, length = self._rx_arguments[0], self._rx_arguments[3]
            self.enter(RX_TUNE, now_s)
            self.receiver.listen(
                tuned_s, self._channel, length or self._default_length(now_s), length > 0
            )
            self.next_event_s = tuned_s
        else:
            self.enter(state, now_s)

    def _default_length(self, now_s: float) -> int:
        if 0 < self._packet_length <= packets.LONGEST_PAYLOAD:
            return self._packet_length
        self._report.not_modelled(now_s, f"a configured length of {self._packet_length} bytes")
        return packets.LONGEST_PAYLOAD

    def _set_state(self, state: int, now_s: float) -> None:
        self.state = state
        self.pending.chip |= packets.STATE_CHANGE
        self._draw(now_s, self._power_w[state])

    def _begin_frame(self, now_s: float) -> None:
        if now_s - self._last_frame_end_s < tables.SHORTEST_GAP_S:
            self._report.misuse(now_s, "a frame was started within 500 us of the last")
        self._channel, condition, _, length = self._tx_arguments[:4]
        limit = length = length or self._default_length(now_s)
        self.underflow_excused = self._underflow_due or self._wedged
        if self.underflow_excused:
            self._underflow_due = False
            limit = int(self._rng.integers(length))
        self._state_after_frame = condition >> 4 or (RX if self.state == RX_TUNE else self.state)
        self.next_event_s = now_s + tables.TO_TX_S.get(self.state, tables.TURN_AROUND_S)
        self._set_state(TX_TUNE, now_s)
        self._transmitter.begin(self.next_event_s, self._channel, length, limit)
        self._sending = True

    def _run_out(self, now_s: float) -> None:
        """The frame has no more bytes: either it is whole or the FIFO has run dry."""
        if self._end_frame(now_s):
            self.pending.ph |= packets.PACKET_SENT
            self._go_to(self._state_after_frame, now_s)
            return
        self.pending.chip |= packets.FIFO_UNDERFLOW_OVERFLOW
        if self._wedge_due:
            self._wedge_due, self._wedged = False, True
        self._transmitter.empty()
        self.enter(READY, now_s)
        if not self.underflow_excused:
            self._report.lateness(now_s, UNDERFLOW_MESSAGE)

    def _end_frame(self, now_s: float) -> bool:
        self._sending = False
        transmission = self._transmitter.end(now_s)
        if transmission is None:
            return False
        self._last_frame_end_s = now_s
        self._on_air(transmission)
        return transmission.complete

    def _take_flags(self, keep: bytes, now_s: float) -> bytes:
        return self._interrupts.take(keep, self.setup, self.state, now_s)

    def _get_int_status(self, frame: bytes, now_s: float) -> bytes:
        return self._take_flags(frame[1:].ljust(3, b"\0"), now_s)

    def _get_ph_status(self, frame: bytes, now_s: float) -> bytes:
        return self._take_flags(_keep_mask(frame) + b"\xff\xff", now_s)[2:4]

    def _get_modem_status(self, frame: bytes, now_s: float) -> bytes:
        flags = self._take_flags(b"\xff" + _keep_mask(frame) + b"\xff", now_s)[4:6]
        current = self.receiver.current_rssi if self.state == RX else 0
        return flags + bytes([current, self.receiver.latched_rssi, 0, 0, 0, 0])

    def _get_chip_status(self, frame: bytes, now_s: float) -> bytes:
        flags = self._take_flags(b"\xff\xff" + _keep_mask(frame), now_s)[6:]
        return flags + self._last_error[: 2 if self._silicon.is_c2 else 1]


def _keep_mask(frame: bytes) -> bytes:
    return frame[1:2] or b"\0"

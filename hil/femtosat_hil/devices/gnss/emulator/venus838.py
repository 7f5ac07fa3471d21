"""An emulated SkyTraq Venus838FLPx, seen through its serial line, PPS pin and supplies."""

import math
import struct
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from femtosat_hil.board.chip import Chip, FaultKind
from femtosat_hil.devices.gnss.emulator import messages
from femtosat_hil.devices.gnss.emulator.commands import (
    BAUD_BY_CODE,
    BODY_BYTES,
    NOT_MODELLED,
    Command,
    MessageType,
    Settings,
    take_frame,
    unmodelled_setting,
)
from femtosat_hil.devices.gnss.emulator.line import BITS_PER_BYTE, SerialLine
from femtosat_hil.devices.gnss.emulator.solution import Solutions
from femtosat_hil.devices.gnss.emulator.sticking import Freeze, Sticking
from femtosat_hil.devices.gnss.table import Gnss
from femtosat_hil.world.truth import World

_SEARCHING_W = 3.3 * 0.051
_TRACKING_W = 3.3 * 0.033
_BACKUP_W = 3.3 * 35e-6

_HOT_START_S = 1.0
_EPHEMERIS_LIFE_S = 4 * 3600.0
_DATE_BEFORE_FIX_S = 5.0
_UNSETTLED_FIXES = 8
_UNSETTLED_LEAD_US = 162_394
_SETTLED_LEAD_US = 2_166
_REPLY_DELAY_S = 0.005
_ROLLOVER_DAYS = 1024 * 7
_DEFAULT_LEAP_COUNT = 16
_TALKERS = (b"GP", b"GN")
_NMEA, _BINARY = int(MessageType.NMEA), int(MessageType.BINARY)
_COMMANDS = {command.value: command for command in Command}


class Venus838Emulator(Chip):
    FAULTS: ClassVar[Mapping[str, FaultKind]] = {
        "no_fix": FaultKind("The fix is lost, and PPS with it; messages go on, marked invalid."),
        "silence": FaultKind("Nothing leaves the TX pin; PPS goes on."),
        "garbage": FaultKind("Every byte sent arrives as noise."),
        "wrong_baud": FaultKind("The rate in RAM changes to another, at random.", lasts=False),
        "tx_low": FaultKind("The line from its TX pin sticks low, and the host reads zeros."),
        "tx_high": FaultKind("The line from its TX pin sticks high, and the host reads nothing."),
        "rx_stuck": FaultKind("The line to its RX pin sticks at either level; no command arrives."),
        "lost_pps": FaultKind("PPS stops, with its line low; fixes go on."),
        "pps_high": FaultKind("The PPS line sticks high, which makes one last, false edge."),
        "time_step": FaultKind(
            "Time stamps are off by `amount` seconds.",
            amount=2.0,
            amount_range=(-1e6, 1e6),
            drawn_amounts=(1.0, 1e6),
            deceives=True,
        ),
        "wild_position": FaultKind(
            "Positions are `amount` metres too far east, yet marked valid.",
            amount=50_000.0,
            amount_range=(-5e6, 5e6),
            drawn_amounts=(100.0, 5e6),
            deceives=True,
        ),
        "frozen_position": FaultKind(
            "The position repeats, marked valid. By `index`: `exact`, `jitter` in its last "
            "digits, or with its `time` frozen too.",
            index_count=len(Freeze),
            index_names=tuple(manner.name.lower() for manner in Freeze),
        ),
        "held_height": FaultKind(
            "The height repeats, marked 3D. By `index`: `exact`, or `jitter` in its last digit.",
            index_count=2,
            index_names=("exact", "jitter"),
        ),
        "cocom": FaultKind("No fix while above both 18 km and 515 m/s."),
        "dead": FaultKind("No output, PPS or replies; a cold start follows if it ends."),
    }

    def __init__(self, section: Gnss, world: World, rng: np.random.Generator) -> None:
        super().__init__("gnss")
        self._model = section.emulator
        self.settings = self.flash_settings = Settings(self._model.factory_baud)
        self.unsupported: set[Command] = set()
        """Commands to NACK, as another build of the firmware might."""
        solution_seed, line_seed = rng.integers(2**63, size=2).tolist()
        self.line = SerialLine(section.baud, line_seed)
        self._solutions = Solutions(world, self._model, solution_seed)
        self._rng = rng
        self._start_gps_s = world.start_gps_s
        self._faults: dict[str, float] = {}
        self._sticking = Sticking()
        self._powered = self._main_supply = True
        self._running = False

        self._arriving: deque[tuple[float, int, bytes]] = deque()
        self._unframed = bytearray()
        self._next_second = math.inf
        self._next_event_s = math.inf
        self._pulse_s: float | None = None
        self._booted_s = self._fix_from_s = 0.0
        self._fixed = False
        self._forget()
        self._follow_supplies(0.0)

    def host_read(self, max_count: int, host_baud: int, now_s: float) -> bytes:
        if now_s >= self._next_event_s:
            self.catch_up(now_s)
        return self.line.read(max_count, host_baud, now_s)

    def host_write(self, data: bytes, host_baud: int, now_s: float) -> None:
        self.catch_up(now_s)
        if self._running and now_s >= self._booted_s and "rx_stuck" not in self._faults:
            start_s = max(now_s, self._arriving[-1][0]) if self._arriving else now_s
            end_s = start_s + len(data) * BITS_PER_BYTE / host_baud
            self._arriving.append((end_s, host_baud, data))
            self._next_event_s = min(self._next_event_s, end_s)

    def take_pulse(self, now_s: float) -> float | None:
        if now_s >= self._next_event_s:
            self.catch_up(now_s)
        pulse_s, self._pulse_s = self._pulse_s, None
        return pulse_s

    def set_main_supply(self, on: bool, now_s: float) -> None:
        """The backup supply stays on, so the next start is hot if there has been a fix."""
        self.catch_up(now_s)
        self._main_supply = on
        self._follow_supplies(now_s)

    def power_off(self, now_s: float) -> None:
        self.catch_up(now_s)
        self._powered = False
        self._follow_supplies(now_s)

    def power_on(self, now_s: float) -> None:
        self.catch_up(now_s)
        self._powered = self._main_supply = True
        self._follow_supplies(now_s)

    def start_fault(self, kind: str, now_s: float, index: int | None, amount: float) -> None:
        if kind not in self.FAULTS:
            raise ValueError(f"the GNSS receiver has no fault {kind!r}")
        self.catch_up(now_s)
        if kind == "wrong_baud":
            others = [baud for baud in BAUD_BY_CODE if baud != self.settings.baud]
            self.settings = replace(self.settings, baud=int(self._rng.choice(others)))
            return
        if kind in Sticking.KINDS:
            self._sticking.faults.add((kind, Freeze(index or 0)))
            return
        if kind == "pps_high" and self._powered:
            self._pulse_s = now_s
        self._faults[kind] = amount
        if kind in ("silence", "tx_low", "tx_high"):
            self.line.cut(now_s)
        self.line.held_low = "tx_low" in self._faults
        self._follow_supplies(now_s)

    def end_fault(self, kind: str, now_s: float, index: int | None) -> None:
        self.catch_up(now_s)
        self._faults.pop(kind, None)
        if kind == "tx_low":
            self.line.cut(now_s)
            self.line.held_low = False
        if kind in Sticking.KINDS:
            self._sticking.faults.discard((kind, Freeze(index or 0)))
        self._follow_supplies(now_s)

    def catch_up(self, now_s: float) -> None:
        arriving = self._arriving
        while self._next_event_s <= now_s:
            if arriving and arriving[0][0] < self._next_second:
                self._hear(*arriving.popleft())
            else:
                self._run_epoch(int(self._next_second))
                self._next_second += 1
            self._next_event_s = self._next_second
            if arriving and arriving[0][0] < self._next_second:
                self._next_event_s = arriving[0][0]

    def _follow_supplies(self, now_s: float) -> None:
        alive = self._powered and "dead" not in self._faults
        if alive and self._main_supply:
            if not self._running:
                self._boot(now_s)
            return
        self._running = False
        self._next_second = self._next_event_s = math.inf
        self._arriving.clear()
        self.line.cut(now_s)
        self._draw(now_s, _BACKUP_W if alive else 0.0)
        if not alive:
            self._forget()
        if not (alive and self._model.sleep_keeps_settings):
            self.settings = self.flash_settings

    def _forget(self) -> None:
        """Lose all that the backup supply keeps."""
        self._last_fix_s = -math.inf
        self._date_from_s = math.inf
        self._unsettled_fixes = _UNSETTLED_FIXES
        self._text_fields = [0.0] * 6
        self._binary_fields = np.zeros(10, np.int64)

    def _boot(self, now_s: float) -> None:
        hot = now_s - self._last_fix_s < _EPHEMERIS_LIFE_S
        self._running = True
        self._fixed = False
        self._sticking.restart()
        self._booted_s = now_s + self._model.boot_s
        self._fix_from_s = now_s + (_HOT_START_S if hot else self._model.cold_start_s)
        if self._date_from_s > now_s:
            self._date_from_s = self._fix_from_s - _DATE_BEFORE_FIX_S
        self._first_second = math.floor(self._booted_s) + 1
        self._next_second = self._next_event_s = self._first_second
        self._arriving.clear()
        self._unframed.clear()
        self._draw(now_s, _SEARCHING_W)

    def _run_epoch(self, second: int) -> None:
        lead_us = self._navigate(second)
        if self.line.idle_from_s > second + 1:
            return  # More is switched on than the rate can carry.
        settings = self.settings
        gps_us = self._clock_us(second) - lead_us
        epoch = gps_us, self._text_fields, self._binary_fields
        if self._fixed:
            epoch = self._sticking.report(epoch)
        gps_us, text_fields, binary_fields = epoch
        days_early = self._days_early(second)
        count = second - self._first_second
        if settings.message_type == _NMEA:
            names = []
            for name, every_s in settings.intervals_s:
                if count % every_s == 0 and (name != "GSV" or second >= self._date_from_s):
                    names.append(name)
            talker = _TALKERS[settings.talker]
            output = messages.sentences(names, talker, gps_us, days_early, text_fields, self._fixed)
        elif (
            settings.message_type == _BINARY
            and settings.navigation_interval_s
            and count % settings.navigation_interval_s == 0
        ):
            gps_us = max(0, gps_us - days_early * messages.DAY_S * 1_000_000)
            output = messages.navigation_data(gps_us, binary_fields.tolist(), self._fixed)
        else:
            return
        self._send(output, second + self._model.output_delay_s)

    def _navigate(self, second: int) -> int:
        """Try for a fix. Returns how many microseconds before `second` the epoch is."""
        faults, solutions = self._faults, self._solutions
        binary = self.settings.message_type == _BINARY
        lead_us = 0
        if self._last_fix_s >= 0 or second >= self._fix_from_s:
            lead_us = _UNSETTLED_LEAD_US if self._unsettled_fixes else _SETTLED_LEAD_US
            if binary:
                lead_us += -lead_us % 10_000  # 0xA8 is stamped in hundredths.
        fixed = second >= self._fix_from_s and "no_fix" not in faults
        if fixed:
            row = solutions.load(second, lead_us, faults.get("wild_position", 0.0))
            fixed = not ((self._model.cocom or "cocom" in faults) and solutions.beyond_cocom[row])
        if fixed:
            self._last_fix_s = second
            self._text_fields = solutions.text_fields[row]
            self._binary_fields = solutions.binary_fields[row]
            if self._unsettled_fixes:
                self._unsettled_fixes -= 1
            if "lost_pps" not in faults and "pps_high" not in faults:
                self._pulse_s = float(second)
        if fixed != self._fixed:
            self._fixed = fixed
            self._draw(second, _TRACKING_W if fixed else _SEARCHING_W)
        return lead_us if self._last_fix_s >= 0 else 0

    def _clock_us(self, time_s: float) -> int:
        """The GPS time that the receiver believes."""
        if time_s < self._date_from_s:
            return messages.DEFAULT_CLOCK_GPS_S * 1_000_000 + round(
                (time_s - self._first_second) * 1e6
            )
        if "time_step" in self._faults:
            time_s += self._faults["time_step"]
        gps_us = self._start_gps_s * 1_000_000 + round(time_s * 1_000_000)
        return gps_us if gps_us > 1_000_000 else 1_000_000

    def _days_early(self, time_s: float) -> int:
        return _ROLLOVER_DAYS if self._model.week_rollover and time_s >= self._date_from_s else 0

    def _send(self, data: bytes, time_s: float) -> None:
        faults = self._faults
        if "garbage" in faults:
            data = self.line.noise(len(data))
        if data and "silence" not in faults and "tx_high" not in faults:
            self.line.send(data, self.settings.baud, time_s)

    def _hear(self, now_s: float, host_baud: int, data: bytes) -> None:
        if host_baud != self.settings.baud:
            self._unframed.clear()
            return
        self._unframed += data
        while True:
            try:
                payload = take_frame(self._unframed)
            except ValueError as error:
                self._violate(now_s, str(error))
                continue
            if payload is None:
                return
            self._obey(payload, now_s)

    def _obey(self, payload: bytes, now_s: float) -> None:
        id_size = 2 if 0x62 <= payload[0] <= 0x65 else 1
        identifier, body = payload[:id_size], payload[id_size:]
        command = _COMMANDS.get(identifier)
        if identifier in NOT_MODELLED:
            self._not_modelled(now_s, NOT_MODELLED[identifier])
        if self._model.extra_ack:
            self._reply(b"\x83\x00", now_s)
        if command is None or not self._accepts(command, body, now_s):
            self._reply(b"\x84" + identifier, now_s)
            return
        self._reply(b"\x83" + identifier, now_s)
        if command is Command.SYSTEM_RESTART:
            if body[0] == 3:
                self._forget()
            elif body[0] == 2:
                self._last_fix_s = -math.inf
            self._boot(now_s)
        elif command is Command.SET_FACTORY_DEFAULTS:
            self.settings = self.flash_settings = Settings(self._model.factory_baud)
            if body[0]:
                self._forget()
                self._boot(now_s)
        elif command is Command.QUERY_GPS_TIME:
            self._reply(self._gps_time(now_s), now_s)
        elif answer := self.settings.answer(command):
            self._reply(answer, now_s)
        else:
            self.settings = self.settings.after(command, body)
            if body[-1] == 1:
                self.flash_settings = self.flash_settings.after(command, body)

    def _accepts(self, command: Command, body: bytes, now_s: float) -> bool:
        allowed = BODY_BYTES[command]
        if len(body) != len(allowed):
            self._violate(now_s, f"{command.name} takes {len(allowed)} bytes, not {len(body)}")
            return False
        if any(value not in values for value, values in zip(body, allowed, strict=True)):
            self._violate(now_s, f"{command.name} has a value out of range: {body.hex(' ')}")
            return False
        if feature := unmodelled_setting(command, body):
            self._not_modelled(now_s, feature)
            if command is Command.CONFIGURE_POSITION_RATE:
                return False  # An ACK would promise fixes that never come.
        return command not in self.unsupported

    def _gps_time(self, now_s: float) -> bytes:
        gps_us = self._clock_us(now_s)
        leaps = messages.leap_count(gps_us // 1_000_000)
        gps_us = max(0, gps_us - self._days_early(now_s) * messages.DAY_S * 1_000_000)
        week, time_us = divmod(gps_us, messages.WEEK_S * 1_000_000)
        valid = 0b111 if now_s >= self._date_from_s else 0
        time_fields = (time_us // 1000, time_us % 1000 * 1000, week)
        return b"\x64\x8e" + struct.pack(">IIHbbB", *time_fields, _DEFAULT_LEAP_COUNT, leaps, valid)

    def _reply(self, payload: bytes, now_s: float) -> None:
        self._send(messages.framed(payload), now_s + _REPLY_DELAY_S)

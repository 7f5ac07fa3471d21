"""A recorded NMEA log standing in for the receiver."""

import math
import re
from itertools import groupby
from typing import NamedTuple

from femtosat_hil.board.chip import Chip
from femtosat_hil.devices.gnss.emulator.line import BITS_PER_BYTE, SerialLine
from femtosat_hil.files.text import decode_text

_OUTPUT_DELAY_S = 0.05
_LONGEST_BURST_S = 0.7
_LONGEST_GAP_S = 10
_DAY_S = 86_400
_SENTENCE = re.compile(r"\$[ -#%-)+-~]+(?:\*[0-9A-Fa-f]{2})?")
_STAMP = re.compile(r"\$..(?:GGA|RMC),(\d\d)(\d\d)(\d\d(?:\.\d+)?),.*\*")
_VALID = re.compile(r"\$..(?:GGA,(?:[^,]*,){5}[1-5]|RMC,[^,]*,A),")


class _Epoch(NamedTuple):
    second: int
    fixed: bool
    data: bytes


class RecordedGnss(Chip):
    """Plays one epoch a second, from time 1, and then falls silent. It ignores commands.

    The recording runs on while the supply is off, as the sky would.
    """

    def __init__(self, data: bytes, baud: int = 9600) -> None:
        super().__init__("gnss")
        self._epochs = _split(decode_text(data), int(_LONGEST_BURST_S * baud / BITS_PER_BYTE))
        if not self._epochs:
            raise ValueError("the log holds no time-stamped GGA or RMC sentence to play back")
        self.end_s = self._epochs[-1].second + 1.0
        """When the last epoch has been played."""
        self._played = 0
        self._baud = baud
        self._line = SerialLine(baud)
        self._on = True
        self._pulse_s: float | None = None

    def host_read(self, max_count: int, host_baud: int, now_s: float) -> bytes:
        self._play(now_s)
        return self._line.read(max_count, host_baud, now_s)

    def host_write(self, data: bytes, host_baud: int, now_s: float) -> None:
        pass

    def take_pulse(self, now_s: float) -> float | None:
        self._play(now_s)
        pulse_s, self._pulse_s = self._pulse_s, None
        return pulse_s

    def set_main_supply(self, on: bool, now_s: float) -> None:
        self._play(now_s)
        self._on = on
        if not on:
            self._line.cut(now_s)

    def power_off(self, now_s: float) -> None:
        self.set_main_supply(False, now_s)

    def power_on(self, now_s: float) -> None:
        self.set_main_supply(True, now_s)

    def _play(self, now_s: float) -> None:
        while self._played < len(self._epochs) and self._epochs[self._played].second <= now_s:
            second, fixed, data = self._epochs[self._played]
            self._played += 1
            if self._on:
                self._line.send(data, self._baud, second + _OUTPUT_DELAY_S)
                if fixed:
                    self._pulse_s = float(second)


def _split(text: str, max_bytes: int) -> list[_Epoch]:
    """Short gaps in the log are kept, so that its stamps stay in step with the pulses."""
    epochs = []
    second, last_whole_s = 0, None
    for whole_s, near in groupby(_by_stamp(text), lambda epoch: math.floor(epoch[0] + 0.5)):
        step_s = 1 if last_whole_s is None else whole_s - last_whole_s
        second += step_s if 0 < step_s <= _LONGEST_GAP_S else 1
        last_whole_s = whole_s
        # Of a faster log, the epoch nearest to each pulse.
        _, sentences = min((abs(time_s - whole_s), sentences) for time_s, sentences in near)
        epochs.append(_epoch(second, sentences, max_bytes))
    return epochs


def _by_stamp(text: str) -> list[tuple[float, list[str]]]:
    """Each epoch's time, counted on through midnight, and its sentences."""
    epochs: list[tuple[float, list[str]]] = []
    midnight_s, last_stamp_s = 0, -1.0
    for sentence in _SENTENCE.findall(text):
        if match := _STAMP.match(sentence):
            stamp_s = int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])
            if stamp_s < last_stamp_s - _DAY_S / 2:
                had_leap_second = last_stamp_s >= _DAY_S
                midnight_s += _DAY_S + had_leap_second
            if stamp_s != last_stamp_s:
                epochs.append((midnight_s + stamp_s, []))
            last_stamp_s = stamp_s
        if epochs:
            epochs[-1][1].append(sentence)
    return epochs


def _epoch(second: int, sentences: list[str], max_bytes: int) -> _Epoch:
    if sum(len(sentence) + 2 for sentence in sentences) > max_bytes:
        # It was recorded at a higher rate, and would fall ever further behind its pulses.
        sentences = [sentence for sentence in sentences if _STAMP.match(sentence)]
    data = "".join(f"{sentence}\r\n" for sentence in sentences).encode()[:max_bytes]
    return _Epoch(second, any(map(_VALID.match, sentences)), data)

"""A recorded log standing in for the receiver."""

import math
import re
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from femtosat_hil.board.chip import Chip
from femtosat_hil.devices.gnss.emulator.line import BITS_PER_BYTE, SerialLine
from femtosat_hil.files.gnss_log import Splitter

_OUTPUT_DELAY_S = 0.05
_LONGEST_BURST_S = 0.7
_LONGEST_GAP_S = 10
_DAY_S = 86_400
_WEEK_S = 7 * _DAY_S
_STAMP = re.compile(rb"\$..(?:GGA|RMC),(\d\d)(\d\d)(\d\d(?:\.\d+)?),.*\*")
_VALID = re.compile(rb"\$..(?:GGA,(?:[^,]*,){5}[1-5],|RMC,[^,]*,A,)|\xa0\xa1\0;\xa8[\2\3]")

_Stamped = list[tuple[float, list[bytes]]]
"""Each epoch's time, and its messages."""


class Epoch(NamedTuple):
    second: int
    fixed: bool
    data: bytes


class RecordedGnss(Chip):
    """Plays one epoch a second, from time 1, and then falls silent. It ignores commands.

    The recording runs on while the supply is off, as the sky would.
    """

    def __init__(self, epochs: Sequence[Epoch], baud: int = 9600) -> None:
        super().__init__("gnss")
        self._epochs = epochs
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


def split_epochs(data: bytes, baud: int = 9600) -> list[Epoch]:
    """Short gaps in the log are kept, so that its stamps stay in step with the pulses."""
    max_bytes = int(_LONGEST_BURST_S * baud / BITS_PER_BYTE)
    epochs = []
    second, last_whole_s = 0, None
    for whole_s, near in groupby(_by_stamp(data), lambda epoch: math.floor(epoch[0] + 0.5)):
        step_s = 1 if last_whole_s is None else whole_s - last_whole_s
        second += step_s if 0 < step_s <= _LONGEST_GAP_S else 1
        last_whole_s = whole_s
        # Of a faster log, the epoch nearest to each pulse.
        _, messages = min((abs(time_s - whole_s), messages) for time_s, messages in near)
        epochs.append(_epoch(second, messages, max_bytes))
    return epochs


def _by_stamp(data: bytes) -> _Stamped:
    """A receiver speaks one protocol at a time: NMEA, unless only the binary has a fix."""
    splitter = Splitter()
    messages = [*splitter.feed(data), *splitter.finish()]
    sentences = [message + b"\r\n" for message in messages if message.startswith(b"$")]
    frames = [message for message in messages if not message.startswith(b"$")]
    if any(map(_VALID.match, frames)) and not any(map(_VALID.match, sentences)):
        return _stamped_frames(frames)
    return _stamped_sentences(sentences) or _stamped_frames(frames)


def _stamped_frames(frames: list[bytes]) -> _Stamped:
    return [
        (int.from_bytes(frame[7:9]) * _WEEK_S + int.from_bytes(frame[9:13]) / 100, [frame])
        for frame in frames
    ]


def _stamped_sentences(sentences: list[bytes]) -> _Stamped:
    """Time is counted on through midnight."""
    epochs: _Stamped = []
    midnight_s, last_stamp_s = 0, -1.0
    needs_zda = not any(sentence.startswith(b"RMC", 3) for sentence in sentences)
    zda: list[bytes] = []
    for sentence in sentences:
        if match := _STAMP.match(sentence):
            stamp_s = int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])
            if stamp_s < last_stamp_s - _DAY_S / 2:
                had_leap_second = last_stamp_s >= _DAY_S
                midnight_s += _DAY_S + had_leap_second
            if stamp_s != last_stamp_s:
                # Each epoch brings the date along, since the one that held it may not be played.
                epochs.append((midnight_s + stamp_s, [*zda]))
            last_stamp_s = stamp_s
        elif needs_zda and sentence.startswith(b"ZDA", 3):
            zda = [sentence]
        if epochs:
            epochs[-1][1].append(sentence)
    return epochs


def _epoch(second: int, messages: list[bytes], max_bytes: int) -> Epoch:
    if sum(map(len, messages)) > max_bytes:
        # It was recorded at a higher rate, and would fall ever further behind its pulses.
        dates = b"RMC" if any(one.startswith(b"RMC", 3) for one in messages) else b"ZDA"
        messages = [one for one in messages if one.startswith((b"GGA", dates), 3)]
    return Epoch(second, any(map(_VALID.match, messages)), b"".join(messages)[:max_bytes])

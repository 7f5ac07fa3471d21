"""The emulated Si4455's packet handler: its two FIFOs, and the frames that pass through them."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from femtosat_hil.world.link import Transmission

SYNC_WORD = bytes.fromhex("1ACFFC1D")
FIFO_BYTES = 64
LONGEST_PAYLOAD = 255
THRESHOLD_BYTES = 48
PREAMBLE_TO_DETECT = 2

PACKET_SENT, PACKET_RX, TX_FIFO_ALMOST_EMPTY, RX_FIFO_ALMOST_FULL = 0x20, 0x10, 0x02, 0x01
PREAMBLE_DETECT, SYNC_DETECT = 0x02, 0x01
FIFO_UNDERFLOW_OVERFLOW, STATE_CHANGE, CMD_ERROR, CHIP_READY = 0x20, 0x10, 0x08, 0x04


@dataclass(slots=True)
class Pending:
    """The latched interrupt flags of each group."""

    ph: int = 0
    modem: int = 0
    chip: int = 0


class Transmitter:
    """Keeps a frame's bytes until it ends; the FIFO's level follows from the time."""

    def __init__(self, pending: Pending, bit_rate: float, preamble_bytes: int) -> None:
        self._pending = pending
        self._byte_s = 8 / bit_rate
        self._preamble_bytes = preamble_bytes
        self._written = bytearray()
        self._last_payload = b""
        self._above_threshold = False
        self._channel = self._length = self._limit = 0
        self._payload_s = math.inf
        self.start_s = math.inf
        self.stop_s = math.inf
        """When the frame will end or run dry, if nothing more is written."""

    def space(self, now_s: float) -> int:
        space = FIFO_BYTES - len(self._written)
        if now_s >= self._payload_s:
            space += int((now_s - self._payload_s) / self._byte_s) + 1
        if self._above_threshold and space >= THRESHOLD_BYTES:
            self._above_threshold = False
            self._pending.ph |= TX_FIFO_ALMOST_EMPTY
        return space

    @property
    def almost_empty_s(self) -> float:
        """When the FIFO will drain to its threshold, if nothing more is written."""
        if not self._above_threshold:
            return math.inf
        excess = len(self._written) - (FIFO_BYTES - THRESHOLD_BYTES)
        return self._payload_s + (excess - 1) * self._byte_s

    def write(self, data: bytes, now_s: float) -> bool:
        """False if some of `data` did not fit."""
        space = self.space(now_s)
        self._written += data[:space]
        self._above_threshold = space - len(data) < THRESHOLD_BYTES
        self._plan_stop()
        if len(data) > space:
            self._pending.chip |= FIFO_UNDERFLOW_OVERFLOW
            return False
        return True

    def empty(self) -> None:
        self._written.clear()

    def rewind(self, now_s: float) -> None:
        """Put the last frame back, as far as the FIFO still holds it."""
        self.space(now_s)  # Latches the flag, whether or not anyone has looked.
        self._written[:0] = self._last_payload[-FIFO_BYTES:]
        del self._written[FIFO_BYTES:]

    def begin(self, start_s: float, channel: int, length: int, limit: int) -> None:
        """Start a frame of `length` bytes that runs dry after `limit`, whatever is written."""
        self.start_s = start_s
        self._payload_s = start_s + (self._preamble_bytes + len(SYNC_WORD)) * self._byte_s
        self._channel, self._length, self._limit = channel, length, limit
        self._plan_stop()

    def end(self, now_s: float) -> Transmission | None:
        """Stop at `now_s`, which is `stop_s` at the latest. None if it was still tuning."""
        if now_s >= self.stop_s:
            sent = min(len(self._written), self._limit)
        else:
            self.space(now_s)
            sent = math.floor((now_s - self._payload_s) / self._byte_s)
        payload = self._last_payload = bytes(self._written[: max(sent, 0)])
        del self._written[: len(payload)]
        del self._written[FIFO_BYTES:]
        data = SYNC_WORD + payload if sent >= 0 else SYNC_WORD[:sent]
        start_s = self.start_s
        self.start_s = self.stop_s = self._payload_s = math.inf
        if now_s <= start_s:
            return None
        return Transmission(start_s, now_s, self._channel, data, sent == self._length)

    def _plan_stop(self) -> None:
        count = len(self._written)
        self.stop_s = (
            self._payload_s + (count if count < self._limit else self._limit) * self._byte_s
        )


class _Signal(NamedTuple):
    payload_s: float
    channel: int
    payload: bytes
    rssi_dbm: float


class Receiver:
    """Locks on to a frame if it was listening in time to see its preamble."""

    def __init__(
        self,
        pending: Pending,
        bit_rate: float,
        preamble_bytes: int,
        rng: np.random.Generator,
        not_modelled: Callable[[float, str], None],
    ) -> None:
        self.fifo = bytearray()
        self.latched_rssi = 0
        self.deaf = False
        self._pending = pending
        self._rng = rng
        self._not_modelled = not_modelled
        self._byte_s = 8 / bit_rate
        self._lead_s = (preamble_bytes + len(SYNC_WORD)) * self._byte_s
        self._lock_s = (min(preamble_bytes, PREAMBLE_TO_DETECT) + len(SYNC_WORD)) * self._byte_s
        self._signals: list[_Signal] = []
        self._since_s = math.inf
        self._channel = self._length = self._arrived = 0
        self._length_given = True
        self._locked: _Signal | None = None

    @property
    def current_rssi(self) -> int:
        return self.latched_rssi if self._locked else 0

    def hear(self, payload: bytes, start_s: float, channel: int, rssi_dbm: float) -> None:
        bisect.insort(self._signals, _Signal(start_s + self._lead_s, channel, payload, rssi_dbm))

    def listen(self, since_s: float, channel: int, length: int, length_given: bool) -> None:
        self._since_s, self._channel, self._length = since_s, channel, length
        self._length_given = length_given
        self._locked = None
        self.latched_rssi = 0

    def advance(self, now_s: float) -> float | None:
        """Listen up to `now_s`, or only to the end of a frame, whose time is then returned."""
        while self._locked is None and self._signals and self._signals[0].payload_s <= now_s:
            signal = self._signals.pop(0)
            in_time = signal.payload_s - self._lock_s >= self._since_s
            if signal.channel == self._channel and in_time and not self.deaf:
                self._lock(signal)
        if self._locked is None:
            return None
        payload_s = self._locked.payload_s
        arrived = min(int((now_s - payload_s) / self._byte_s), self._length)
        self._store(self._locked.payload[self._arrived : arrived])
        self._arrived = arrived
        if arrived < self._length:
            return None
        self._pending.ph |= PACKET_RX
        self._locked = None
        return payload_s + arrived * self._byte_s

    def quiet_until_s(self, now_s: float, sync_counts: bool) -> float:
        """No flag is raised before this, even by a frame that starts now and is not yet heard."""
        if self._locked:
            payload_s, arrived = self._locked.payload_s, self._arrived
        else:
            next_s = self._signals[0].payload_s if self._signals else math.inf
            payload_s, arrived = min(next_s, now_s + self._lead_s), 0
            if sync_counts:
                return payload_s
        level = len(self.fifo)
        mark = THRESHOLD_BYTES if level < THRESHOLD_BYTES else FIFO_BYTES + 1
        return payload_s + min(arrived + mark - level, self._length) * self._byte_s

    def _lock(self, signal: _Signal) -> None:
        # Only the array knows whether the length is variable. It matters when the two differ.
        if not self._length_given and len(signal.payload) != self._length:
            self._not_modelled(
                signal.payload_s,
                f"variable-length reception (START_RX gave no length, the configuration's is "
                f"{self._length}, and a packet of {len(signal.payload)} bytes came)",
            )
        # With a fixed length, the chip goes on demodulating noise after a short frame.
        noise = self._rng.bytes(max(self._length - len(signal.payload), 0))
        self._locked = signal._replace(payload=signal.payload + noise)
        self._arrived = 0
        self.latched_rssi = min(max(round(2 * (signal.rssi_dbm + 130)), 1), 255)
        self._pending.modem |= PREAMBLE_DETECT | SYNC_DETECT

    def _store(self, data: bytes) -> None:
        level = len(self.fifo)
        self.fifo += data[: FIFO_BYTES - level]
        if level < THRESHOLD_BYTES <= len(self.fifo):
            self._pending.ph |= RX_FIFO_ALMOST_FULL
        if level + len(data) > FIFO_BYTES:
            self._pending.chip |= FIFO_UNDERFLOW_OVERFLOW

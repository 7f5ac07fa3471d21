"""The wire from a receiver's TX pin to the host, and the host's receive buffer."""

import random
from collections import deque

BITS_PER_BYTE = 10
HOST_BUFFER_SIZE = 4096
_BURSTS_KEPT = 16


class SerialLine:
    def __init__(self, baud: int, seed: int = 0) -> None:
        self.idle_from_s = 0.0
        """When the last byte now queued will have left."""
        self.overrun_count = 0
        """Bytes dropped because the host left its buffer full."""
        self.held_low = False
        """Whatever is sent arrives as zeros, at any rate."""
        self._bursts: deque[tuple[float, int, bytes]] = deque()
        self._received = b""
        self._host_baud = baud
        self._random = random.Random(seed)

    def send(self, data: bytes, baud: int, now_s: float) -> None:
        """Queue `data` behind whatever is still leaving."""
        start_s = self.idle_from_s if self.idle_from_s > now_s else now_s
        self.idle_from_s = start_s + len(data) * BITS_PER_BYTE / baud
        self._bursts.append((start_s, baud, data))
        if len(self._bursts) > _BURSTS_KEPT:
            self._receive(now_s)

    def cut(self, now_s: float) -> None:
        """Stop in mid-sentence."""
        self._receive(now_s)
        self._bursts.clear()
        self.idle_from_s = now_s

    def read(self, max_count: int, host_baud: int, now_s: float) -> bytes:
        self._host_baud = host_baud
        self._receive(now_s)
        data, self._received = self._received[:max_count], self._received[max_count:]
        return data

    def noise(self, count: int) -> bytes:
        return self._random.randbytes(count)

    def _receive(self, now_s: float) -> None:
        bursts = self._bursts
        while bursts:
            start_s, baud, data = bursts[0]
            count = int((now_s - start_s) * baud / BITS_PER_BYTE + 1e-6)
            if count <= 0:
                return
            if count < len(data):
                bursts[0] = (start_s + count * BITS_PER_BYTE / baud, baud, data[count:])
                data = data[:count]
            else:
                bursts.popleft()
            if self.held_low:
                data = bytes(len(data))
            elif baud != self._host_baud:
                # A slower host frames fewer bytes. A faster one starts one at each falling edge.
                data = self.noise(round(len(data) * min(self._host_baud / baud, 3)))
            self._received += data
            if len(self._received) > HOST_BUFFER_SIZE:
                self.overrun_count += len(self._received) - HOST_BUFFER_SIZE
                self._received = self._received[:HOST_BUFFER_SIZE]

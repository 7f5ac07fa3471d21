"""A modem on a serial port as the receiver."""

import time
from collections.abc import Callable

from femtosat_drivers.linux.uart import LinuxUart
from femtosat_firmware.frame import FRAME_BYTES
from femtosat_firmware.reed_solomon import CODEWORD_BYTES
from femtosat_tools.ground.explain import Frame, decode_frame
from femtosat_tools.ground.frames import Verdict
from femtosat_tools.ground.kiss import KissSplitter
from femtosat_tools.ground.stream import read_stream
from femtosat_tools.listening.receiver import Batch, Heard, each_frame

_READ_BYTES = 1 << 16
_POLL_S = 0.02


class SerialReceiver:
    """The capture is the port's bytes, untouched. The first good frame shows their form."""

    def __init__(self, port: str, baud: int) -> None:
        self.name = f"{port} at {baud} baud"
        self._uart = LinuxUart(port, baud)
        self._kiss = KissSplitter()
        self._stream_tail = b""
        self._deframers: list[Callable[[bytes], list[Frame]]] = [self._from_kiss, self._from_stream]

    def read(self, timeout_s: float) -> Batch:
        data = self._uart.read(_READ_BYTES)
        if not data:
            time.sleep(min(timeout_s, _POLL_S))
            return Batch()
        return Batch(data, [Heard(frame, time.time()) for frame in self._deframe(data)])

    def close(self) -> None:
        self._uart.close()

    def _deframe(self, data: bytes) -> list[Frame]:
        for deframer in self._deframers:
            frames = deframer(data)
            if len(self._deframers) == 1 or any(f.verdict is Verdict.GOOD for f in frames):
                self._deframers = [deframer]
                return frames
        return []

    def _from_kiss(self, data: bytes) -> list[Frame]:
        return [decode_frame(payload.data) for payload in self._kiss.feed(data)]

    def _from_stream(self, data: bytes) -> list[Frame]:
        """A frame still arriving starts within the tail, which is searched again next time."""
        stream = self._stream_tail + data
        tail = stream[-FRAME_BYTES:]
        self._stream_tail = b"" if _whole_frames(tail) else tail
        return _whole_frames(stream)


def _whole_frames(stream: bytes) -> list[Frame]:
    if len(stream) < FRAME_BYTES:
        return []
    batches = (frames[frames.lengths == CODEWORD_BYTES] for frames in read_stream([stream]))
    return [frame for frames in batches for frame in each_frame(frames)]

"""Notices an input that is unlike files joined together, of which one reader sees only a part."""

from collections.abc import Callable, Iterable, Iterator

from femtosat_firmware.frame import FRAME_BYTES
from femtosat_firmware.packet import PACKET_BYTES
from femtosat_firmware.page import PAGE_BYTES
from femtosat_tools.ground.frames import Frames, Trust, Verdict

Reader = Callable[[Iterable[bytes]], Iterator[Frames]]

_END_BYTES = 1 << 13
_END_FRAMES = 1 << 10
"""More than an end can hold, even of others' short packets."""


class Ends:
    """The first and last few kilobytes of an input, and the frames that were read from them."""

    def __init__(self) -> None:
        self._head = self._tail = b""
        self._first = self._last = Frames.of_packets([], Trust.NONE)
        self._bytes = self._frames = 0

    def read(self, reader: Reader, chunks: Iterable[bytes]) -> Iterator[Frames]:
        for frames in reader(self._watch(chunks)):
            self._frames += len(frames)
            self._first = Frames.join([self._first, frames[: _END_FRAMES - len(self._first)]])
            if len(frames) < _END_FRAMES:
                self._last = Frames.join([self._last, frames])[-_END_FRAMES:]
            else:
                self._last = frames[-_END_FRAMES:]
            yield frames

    def hold_more(self, others: Iterable[Reader]) -> bool:
        """Whether another reader finds a packet that `read` did not."""
        if self._frames * FRAME_BYTES == self._bytes:  # A clean stream has no room for more.
            return False
        found = _packets([self._first, self._last])
        ends = {self._head, self._tail}
        return any(_packets(reader([end])) - found for reader in others for end in ends)

    def _watch(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self._bytes += len(chunk)
            self._head += chunk[: _END_BYTES - len(self._head)]
            if written := len(chunk.rstrip(b"\xff")):  # Most of a flash image may be blank.
                last = chunk[max(written - _END_BYTES, 0) : written + PAGE_BYTES]
                self._tail = (self._tail + last)[-_END_BYTES:]
            yield chunk


def _packets(batches: Iterable[Frames]) -> set[bytes]:
    packets: set[bytes] = set()
    for frames in batches:
        good = (frames.verdicts() == Verdict.GOOD) & (frames.trust != Trust.OPEN_PAGE)
        packets.update(map(bytes, frames.words[good, :PACKET_BYTES]))
    return packets

"""Reads bare space packets that lie back to back.

They have no parity, so a packet counts as whole only if another, or padding, starts where it ends.
"""

import re
from collections.abc import Iterable, Iterator

from femtosat_firmware.packet import HEADER_BYTES, PACKET_BYTES
from femtosat_tools.ground.arrays import as_array
from femtosat_tools.ground.frames import PLAIN, Frames, Trust, find_headers, overlapping

_MAX_FOREIGN_BYTES = 4096
_PADDING = bytes(32)
_ANY_HEADER = re.compile(rb"[\x00-\x1f].{3}[\x00-\x0f].", re.DOTALL)


def read_packets(chunks: Iterable[bytes]) -> Iterator[Frames]:
    overshoot, in_step = 0, True
    for data, start, stop in overlapping(chunks, 3 * _MAX_FOREIGN_BYTES):
        chain = _Chain(data)
        packets, broken = [], []
        position = start + overshoot
        while position < stop:
            end = chain.whole_packet_end(position, in_step)
            if end or position in chain.ours:
                broken.append(not end)
                packets.append(data[position : position + (PACKET_BYTES if end else HEADER_BYTES)])
            in_step = bool(end)
            position = end or chain.next_of_ours(position)
            position = position if in_step else min(position, stop)
        overshoot = position - stop
        frames = Frames.of_packets(packets, Trust.DEFRAMER)
        frames.trust[broken] = Trust.NONE
        frames.lengths[broken] = 0
        yield frames


class _Chain:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._starts = find_headers(as_array(data), PLAIN)
        self.ours = set(self._starts.tolist())

    def next_of_ours(self, position: int) -> int:
        index = self._starts.searchsorted(position, "right")
        return int(self._starts[index]) if index < len(self._starts) else len(self._data)

    def whole_packet_end(self, position: int, in_step: bool) -> int | None:
        """Where the packet at `position` ends, if what follows shows that it is whole."""
        if position in self.ours and position + PACKET_BYTES in self.ours:
            return position + PACKET_BYTES
        end = self._end(position)
        if end is None or end in self.ours or end == len(self._data):
            return end
        if position in self.ours and self._data[end - 1] and self._data.startswith(_PADDING, end):
            return end
        if not in_step:
            return None
        if len(self._data) - HEADER_BYTES < end < len(self._data):
            # The file may end with a newline, or in the header of a packet like this one.
            tail = self._data[end:]
            return end if tail.isspace() or self._data.startswith(tail[:2], position) else None
        # Others' headers have few fixed bits, so it takes two in a row to convince.
        after = self._end(end)
        if after and (after == len(self._data) or _ANY_HEADER.match(self._data, after)):
            return end
        return None

    def _end(self, position: int) -> int | None:
        """Where the header says that its packet ends, unless one of ours starts sooner."""
        header = _ANY_HEADER.match(self._data, position)
        if header is None or not any(header[0]):
            return None
        end = header.end() + int.from_bytes(header[0][-2:]) + 1
        return end if end <= self.next_of_ours(position) else None

"""Finds NMEA sentences and SkyTraq frames in a byte stream that may mix them with junk."""

import re
from collections.abc import Callable

from femtosat_drivers.fix import Fix, xor_checksum
from femtosat_drivers.nmea import NmeaDecoder
from femtosat_drivers.skytraq import (
    FRAME_END,
    FRAME_OVERHEAD,
    MAX_PAYLOAD,
    MessageId,
    decode_navigation_data,
)

BUFFER_SIZE = MAX_PAYLOAD + FRAME_OVERHEAD

_TEXT = rb"[ -#%-)+-~]"  # Printable, but not $ or *.
_NEXT_MESSAGE = re.compile(rb"\$(?:(%b{5,116}+)\*([0-9A-Fa-f]{2}))?|\xa0(?:\xa1|\Z)" % _TEXT).search
_UNFINISHED_SENTENCE = re.compile(rb"\$%b{0,116}+(?:\*[0-9A-Fa-f]?)?" % _TEXT).fullmatch
_DOLLAR = ord("$")
_NAVIGATION_DATA = int(MessageId.NAVIGATION_DATA)


class GnssParser:
    """A streaming parser. No input makes it raise, and how the input is split changes nothing.

    A date before `earliest_gps_s` is moved on by 1024 weeks. A fix counts as 3D only with a
    height and `min_satellites`. `on_reply` is given the payload of each frame other than 0xA8.
    """

    def __init__(
        self,
        *,
        earliest_gps_s: float | None = None,
        min_satellites: int = 4,
        on_reply: Callable[[bytes], None] | None = None,
    ) -> None:
        self.heard_count = 0
        """Messages with a good checksum."""
        self.bad_count = 0
        """Messages that began, and then were cut short, too long or failed their checksum."""
        self._earliest_gps_s = earliest_gps_s
        self._on_reply = on_reply
        self.nmea = NmeaDecoder(earliest_gps_s, min_satellites)
        self._min_satellites = min_satellites
        self._buffer = bytearray(BUFFER_SIZE)
        self._held = 0

    def feed(self, data: bytes) -> list[Fix]:
        """The fixes that `data` completes, oldest first."""
        if self._held:
            data = bytes(self._buffer[: self._held]) + data
            self._held = 0
        fixes: list[Fix] = []
        position = 0
        while match := _NEXT_MESSAGE(data, position):
            start, position = match.span()
            sentence, checksum = match.groups()
            if sentence:
                if xor_checksum(sentence) != int(checksum, 16):
                    self.bad_count += 1
                    continue
                self.heard_count += 1
                self.nmea.decode(sentence, fixes)
            elif data[start] != _DOLLAR:
                position = self._take_frame(data, start, fixes)
            elif _UNFINISHED_SENTENCE(data, start):
                position = self._hold(data, start)
            else:
                self.bad_count += 1
        return fixes

    def finish(self) -> list[Fix]:
        """End the stream, releasing whatever was waiting for an RMC or a cut-off frame."""
        fixes = self.feed(b"\n" * BUFFER_SIZE)
        self.nmea.finish(fixes)
        return fixes

    def _take_frame(self, data: bytes, start: int, fixes: list[Fix]) -> int:
        """Deal with what looks like a frame, and return where to search on from."""
        body = start + 4
        if body > len(data):
            return self._hold(data, start)
        length = data[start + 2] << 8 | data[start + 3]
        if 0 < length <= MAX_PAYLOAD:
            end = start + length + FRAME_OVERHEAD
            if end > len(data):
                return self._hold(data, start)
            payload = data[body : body + length]
            if data[end - 2 : end] == FRAME_END and data[end - 3] == xor_checksum(payload):
                self.heard_count += 1
                if payload[0] != _NAVIGATION_DATA:
                    if self._on_reply:
                        self._on_reply(payload)
                    return end
                fix = decode_navigation_data(payload, self._earliest_gps_s)
                if fix and fix.satellites >= self._min_satellites:
                    fixes.append(fix)
                return end
        # Junk can mimic a header, so real messages may lie within the length it claimed.
        self.bad_count += 1
        return start + 2

    def _hold(self, data: bytes, start: int) -> int:
        self._held = len(data) - start
        self._buffer[: self._held] = data[start:]
        return len(data)

"""Why a receiver's output held no fix."""

import re
from collections import Counter

from femtosat_drivers.fix import xor_checksum
from femtosat_drivers.nmea import is_dated, is_placed
from femtosat_hil.files.gnss_log import Splitter

_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive; unpack it first",
    b"BZh": "a bzip2 file; unpack it first",
    b"\xfd7zXZ": "an xz file; unpack it first",
    b"\x28\xb5\x2f\xfd": "a zstd file; unpack it first",
    b"\xb5\x62": "u-blox binary; set the receiver to send NMEA",
}
_START_BYTES = 8
_SENTENCE_KIND = re.compile(rb"[A-OQ-Z][A-Z]([A-Z]{3}),")
_MEASURED = (b"1", b"2", b"3", b"4", b"5")
_NOT_MEASURED = (b"6", b"7", b"8")


class Diagnosis:
    """Is shown the same bytes as the parser, and notes how near to a fix they came."""

    def __init__(self, min_satellites: int, remedy_for_count: str) -> None:
        """`remedy_for_count` is what to do about fixes from too few satellites."""
        self._min_satellites = min_satellites
        self._remedy_for_count = remedy_for_count
        self._splitter = Splitter()
        self._start = b""
        self._seen: Counter[str] = Counter()
        self._most_satellites = -1
        self._unreadable = b""

    def feed(self, chunk: bytes) -> None:
        self._start += chunk[: _START_BYTES - len(self._start)]
        for message in self._splitter.feed(chunk):
            self._take(message)

    def reason(self, name: str, heard_count: int) -> str:
        """Ends the stream. `heard_count` is the parser's count of intact messages."""
        for message in self._splitter.finish():
            self._take(message)
        if heard_count:
            return f"no 3D fix among the {heard_count} messages in {name}: {self._obstacle()}"
        if not self._start:
            return f"{name} is empty"
        for magic, what in _OTHER_FORMATS.items():
            if self._start.startswith(magic):
                return f"{name} is {what}"
        if self._seen["unchecked"]:
            advice = "its sentences have none, so set the receiver or the logger to keep them"
        elif self._seen["damaged"]:
            advice = "every one is wrong, so the sentences were edited or damaged"
        else:
            advice = "check that it is the receiver's own output, taken at the right rate"
        return f"{name} holds no NMEA sentence or SkyTraq frame with a good checksum; {advice}"

    def _obstacle(self) -> str:
        seen = self._seen
        if not seen["GGA"] and not seen["0xA8"]:
            return "none is a GGA or message 0xA8, which give the height; switch one of them on"
        if self._most_satellites < 0:
            if seen["2D"]:
                return "the receiver's best fix was 2D; give the antenna more of the sky"
            if seen["not measured"]:
                return "its positions are marked as estimated, typed in or simulated"
            return "the receiver itself reports no fix; a cold start needs 30 s of open sky"
        if self._most_satellites < self._min_satellites:
            return (
                f"the highest count of satellites in a fix is {self._most_satellites}, and "
                f"{self._min_satellites} are needed; {self._remedy_for_count}"
            )
        if not seen["placed"]:
            if not self._unreadable:
                return "the time or position in each message 0xA8 is impossible"
            return f"the time, position or height cannot be read in ${self._unreadable.decode()}"
        if not seen["RMC"] and not seen["ZDA"]:
            return "GGA has no date, and no RMC or ZDA gives one; switch one of them on"
        if not seen["dated"]:
            return "each RMC or ZDA is marked invalid, or lacks a possible time and date"
        return "no valid GGA has a valid RMC of the same time or, failing any RMC, a recent ZDA"

    def _take(self, message: bytes) -> None:
        if not message.startswith(b"$"):
            if xor_checksum(message[4:-2]) == 0:
                self._take_navigation_data(mode=message[5], satellites=message[6])
            return
        body, _, checksum = message[1:].partition(b"*")
        if not (match := _SENTENCE_KIND.match(body)):
            return
        if not checksum or xor_checksum(body) != int(checksum, 16):
            self._seen["damaged" if checksum else "unchecked"] += 1
        elif (kind := match[1].decode()) == "GGA":
            self._take_gga(body)
        elif kind in ("RMC", "ZDA"):
            self._seen.update({kind: 1, "dated": is_dated(body)})

    def _take_navigation_data(self, mode: int, satellites: int) -> None:
        self._seen.update({"0xA8": 1, "2D": mode == 1})
        if mode in (2, 3):
            self._most_satellites = max(self._most_satellites, satellites)

    def _take_gga(self, body: bytes) -> None:
        quality, count = [*body.split(b",")[6:8], b"", b""][:2]
        self._seen.update({"GGA": 1, "not measured": quality in _NOT_MEASURED})
        if quality not in _MEASURED:
            return
        satellites = int(count) if count.isdigit() else 0
        self._most_satellites = max(self._most_satellites, satellites)
        if satellites >= self._min_satellites:
            self._seen["placed"] += is_placed(body)
            self._unreadable = self._unreadable or body

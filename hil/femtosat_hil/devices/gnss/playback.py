"""Loads a bench's recorded log, and says beforehand if it will give the satellite no position."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from femtosat_drivers.errors import InputError
from femtosat_drivers.gnss_parser import GnssParser
from femtosat_firmware.track import Track
from femtosat_hil.devices.gnss.diagnosis import Diagnosis
from femtosat_hil.devices.gnss.emulator.recording import Epoch, split_epochs
from femtosat_hil.files.gnss_log import read_log

MAX_LOG_BYTES = 64_000_000
_FLIGHT_MIN_SATELLITES = 4


class Playback(NamedTuple):
    epochs: list[Epoch]
    warnings: list[str]


def load(path: Path, baud: int) -> Playback:
    try:
        status = path.stat()
        return _load(
            path.absolute(), baud, (status.st_mtime_ns, status.st_ctime_ns, status.st_size)
        )
    except OSError as error:
        raise InputError(f"cannot read the GNSS log {path}: {error.strerror}") from None


@functools.lru_cache(maxsize=1)
def _load(path: Path, baud: int, _version: object) -> Playback:
    """A run asks several times, and a long log takes seconds."""
    warnings: list[str] = []
    data = bytearray()
    with path.open("rb") as file:
        for chunk in read_log(file, str(path), warnings.append):
            data += chunk
            if len(data) > MAX_LOG_BYTES:
                raise InputError(
                    f"{path} is over {MAX_LOG_BYTES:,} bytes, the limit for a GNSS log"
                )
    epochs = split_epochs(bytes(data), baud)
    if not epochs:
        why = _why_no_fix(bytes(data), "it")
        raise InputError(f"{path} has no time-stamped GGA, RMC or 0xA8 to play back; {why}")
    warnings += (f"the GNSS log {path} gives no position: {why}" for why in _obstacles(epochs))
    return Playback(epochs, warnings)


def _obstacles(epochs: list[Epoch]) -> Iterator[str]:
    """Shows the fixes to the flight software's own track, until it believes one."""
    parser, track = GnssParser(), Track(coast_s=1)
    fix_count = second = 0
    for epoch in epochs:
        for _ in range(epoch.second - second):
            track.next_second()
        second = epoch.second
        for fix in parser.feed(epoch.data)[-1:]:
            fix_count += 1
            # The first fix only helps to set the clock.
            if fix_count > 1 and track.hear_fix(fix, round(fix.gps_time_s) - fix.gps_time_s):
                return
    if fix_count or parser.finish():
        yield (
            "the flight software needs four fixes in a row that fit an orbit or lie near the "
            "ground, and it has too few; `femtosat gnss` lists them"
        )
    else:
        yield _why_no_fix(b"".join(epoch.data for epoch in epochs), "what is played")


def _why_no_fix(data: bytes, name: str) -> str:
    parser = GnssParser()
    parser.feed(data)
    diagnosis = Diagnosis(_FLIGHT_MIN_SATELLITES, "with fewer, the height is not measured")
    diagnosis.feed(data)
    return diagnosis.reason(name, parser.heard_count)

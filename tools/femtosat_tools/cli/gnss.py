"""`femtosat gnss`: the fixes in a receiver's output, as CSV."""

import argparse
import calendar
import contextlib
import io
import math
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import cast

from femtosat_drivers.clock import RealClock
from femtosat_drivers.errors import DeviceError
from femtosat_drivers.fix import ROLLOVER_S, Fix
from femtosat_drivers.gnss_parser import GnssParser
from femtosat_drivers.gps_time import gps_from_unix, in_leap_second, unix_from_gps
from femtosat_drivers.skytraq import BAUD_RATES
from femtosat_hil.devices.gnss.diagnosis import Diagnosis
from femtosat_hil.devices.gnss.stretches import Stretch, Stretches
from femtosat_hil.files.gnss_log import read_log
from femtosat_tools.cli.options import duration_s, whole_number

HEADER = "utc,lat_deg,lon_deg,alt_hae_m,alt_msl_m,satellites,east_m_s,north_m_s,up_m_s,gps_time_s"

_CHUNK_SIZE = 65_536
_PORT_NAME = re.compile(r"/dev/(tty|serial|cu\.).*|COM\d+")
_PORT_POLL_S = 0.02
_PORT_PATIENCE_S = 5.0
_STRETCHES_LISTED = 10
_MOST_TALKERS = 6
_NEAR_FUTURE = timedelta(days=730)
"""How far ahead a signal simulator may be playing."""
_NO_GEOID = "lack a geoid separation, so their alt_hae_m only repeats alt_msl_m"
_HELD_HEIGHT = (
    "use under 4 satellites, so their height is held, not measured; "
    "--min-satellites 4 leaves them out, as the flight code does"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="LOG_OR_PORT",
        help="a log of NMEA or SkyTraq binary, - for standard input, or a serial port",
    )
    parser.add_argument(
        "--baud",
        type=whole_number,
        choices=BAUD_RATES,
        default=9600,
        metavar="RATE",
        help="the port's rate (default: 9600)",
    )
    parser.add_argument(
        "--duration",
        type=duration_s,
        default=math.inf,
        metavar="TIME",
        help="how long to listen to a port, such as 90s (default: until Ctrl-C)",
    )
    parser.add_argument(
        "--earliest-date",
        type=_start_of_day_gps_s,
        metavar="YYYY-MM-DD",
        help="move earlier dates on by 1024 weeks (default: print dates as given)",
    )
    parser.add_argument(
        "--min-satellites",
        type=whole_number,
        default=3,
        metavar="N",
        help="leave out fixes from fewer satellites (default: 3; the flight code needs 4)",
    )


def run(args: argparse.Namespace) -> int:
    parser = GnssParser(earliest_gps_s=args.earliest_date, min_satellites=args.min_satellites)
    if _PORT_NAME.fullmatch(args.source) or Path(args.source).is_char_device():
        chunks = _listen(args.source, args.baud, args.duration, parser)
    else:
        chunks = _read_log(args.source)

    diagnosis = Diagnosis(args.min_satellites, "a lower --min-satellites lets them through")
    notes = _Notes()
    for fixes in _parse(chunks, parser, diagnosis):
        for fix in fixes:
            if not notes.fix_count:
                print(HEADER)
            print(_row(fix))
            notes.take(fix)
        sys.stdout.flush()

    if not notes.fix_count:
        print(HEADER)
        _say(diagnosis.reason(_name(args.source), parser.heard_count))
    notes.finish()
    if (repeats := parser.nmea.most_repeats) >= _MOST_TALKERS:
        _say(f"the time is frozen: one epoch comes {repeats + 1} times, and is printed once")
    if parser.heard_count and parser.bad_count:
        _say(f"messages skipped for a bad or missing checksum: {parser.bad_count}")
    return 0 if notes.fix_count else 1


class _Notes:
    """Says what is doubtful in the fixes, all of which are printed as the receiver gave them."""

    def __init__(self) -> None:
        self.fix_count = 0
        self._doubts: Counter[str] = Counter()
        self._stretches = Stretches()
        self._stretch_count = 0
        self._early: Fix | None = None
        # Weeks are sent modulo 1024. An early date is one whose next turn has already come.
        self._early_before_gps_s = (
            gps_from_unix((datetime.now(UTC) + _NEAR_FUTURE).timestamp()) - ROLLOVER_S
        )

    def take(self, fix: Fix) -> None:
        self.fix_count += 1
        self._doubts[_NO_GEOID] += fix.geoid_m is None
        self._doubts[_HELD_HEIGHT] += fix.satellites < 4
        if not self._early and fix.gps_time_s < self._early_before_gps_s:
            self._early = fix
        self._list(self._stretches.feed(fix))

    def finish(self) -> None:
        self._list(self._stretches.finish())
        if self._stretch_count > _STRETCHES_LISTED:
            _say(f"and {self._stretch_count - _STRETCHES_LISTED} more such stretches")
        for doubt, count in (+self._doubts).items():
            _say(f"{count} of {self.fix_count} fixes {doubt}")
        if early := self._early:
            later = _utc(early._replace(gps_time_s=early.gps_time_s + ROLLOVER_S))
            _say(
                f"the date {_utc(early)[:10]} may be 1024 weeks early, as from outdated firmware; "
                f"if the log is not that old, --earliest-date {later[:4]}-01-01 corrects it"
            )

    def _list(self, stretches: Iterable[Stretch]) -> None:
        for what, first, count in stretches:
            self._stretch_count += 1
            if self._stretch_count <= _STRETCHES_LISTED:
                _say(f"{what} for the {count} fixes after {_utc(first)}, though they say valid")


def _parse(
    chunks: Iterator[bytes], parser: GnssParser, diagnosis: Diagnosis
) -> Iterator[list[Fix]]:
    has_fix = False
    for chunk in chunks:
        fixes = parser.feed(chunk)
        if not (has_fix := has_fix or bool(fixes)):
            diagnosis.feed(chunk)
        yield fixes
    yield parser.finish()


def _read_log(source: str) -> Iterator[bytes]:
    with contextlib.ExitStack() as stack:
        if source == "-":
            file = cast(io.BufferedReader, sys.stdin.buffer)
        else:
            file = stack.enter_context(Path(source).open("rb"))
        yield from read_log(file, _name(source), _say)


def _listen(port: str, baud: int, duration_s: float, parser: GnssParser) -> Iterator[bytes]:
    """Sends nothing, so the receiver's settings stay as they are."""
    from femtosat_drivers.linux.uart import LinuxUart

    clock = RealClock()
    with contextlib.closing(LinuxUart(port, baud)) as uart:
        _say(f"listening to {port} at {baud} baud; Ctrl-C stops")
        start_s = clock.now()
        with contextlib.suppress(KeyboardInterrupt):
            while (elapsed_s := clock.now() - start_s) < duration_s:
                yield uart.read(_CHUNK_SIZE)
                if elapsed_s > _PORT_PATIENCE_S and not parser.heard_count:
                    break
                clock.sleep(_PORT_POLL_S)
    if not parser.heard_count:
        raise DeviceError(
            f"nothing intelligible came from {port} at {baud} baud; check the receiver's supply "
            "and the wire from its TX pin, or try another --baud, such as 115200"
        )


def _name(source: str) -> str:
    return "standard input" if source == "-" else source


def _row(fix: Fix) -> str:
    velocity = ",".join(
        "" if part is None else f"{part:z.2f}" for part in (fix.east_m_s, fix.north_m_s, fix.up_m_s)
    )
    return (
        f"{_utc(fix)},{fix.lat_deg:z.9f},{fix.lon_deg:z.9f},{fix.alt_hae_m:z.3f},"
        f"{fix.alt_msl_m:z.3f},{fix.satellites},{velocity},{fix.gps_time_s:.6f}"
    )


def _utc(fix: Fix) -> str:
    gps_s, milliseconds = divmod(round(fix.gps_time_s * 1000), 1000)
    unix_s = unix_from_gps(gps_s)
    leap = in_leap_second(gps_s)
    if not leap and fix.leap_second and gps_s == int(fix.gps_time_s):
        leap, unix_s = True, unix_s - 1  # The receiver knows of one that our table does not.
    moment = datetime.fromtimestamp(unix_s, UTC)
    return f"{moment:%Y-%m-%dT%H:%M}:{moment.second + leap:02}.{milliseconds:03}Z"


def _start_of_day_gps_s(text: str) -> float:
    with contextlib.suppress(ValueError):
        day = date.fromisoformat(text.strip())
        if 1980 <= day.year < 2080:
            return gps_from_unix(calendar.timegm(day.timetuple()))
    raise argparse.ArgumentTypeError(f"{text!r} is not a date from 1980 to 2079, like 2026-01-01")


def _say(message: str) -> None:
    print(f"femtosat gnss: {message}", file=sys.stderr)

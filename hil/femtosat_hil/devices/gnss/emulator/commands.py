"""The Venus838's settings, and the binary commands that it accepts."""

from collections.abc import Container
from dataclasses import dataclass, replace
from enum import Enum, IntEnum

from femtosat_hil.devices.gnss.emulator.messages import FACTORY_ORDER, parity

BAUD_BY_CODE = (4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
_INTERVAL_ORDER = ("GGA", "GSA", "GSV", "GLL", "RMC", "VTG", "ZDA")
_LONGEST_PAYLOAD = 128


class Command(Enum):
    SYSTEM_RESTART = b"\x01"
    QUERY_SOFTWARE_VERSION = b"\x02"
    SET_FACTORY_DEFAULTS = b"\x04"
    CONFIGURE_SERIAL_PORT = b"\x05"
    CONFIGURE_NMEA_MESSAGE = b"\x08"
    CONFIGURE_MESSAGE_TYPE = b"\x09"
    CONFIGURE_POWER_MODE = b"\x0c"
    CONFIGURE_POSITION_RATE = b"\x0e"
    QUERY_POSITION_RATE = b"\x10"
    CONFIGURE_NAVIGATION_INTERVAL = b"\x11"
    QUERY_POWER_MODE = b"\x15"
    CONFIGURE_POSITION_PINNING = b"\x39"
    CONFIGURE_TALKER_ID = b"\x4b"
    QUERY_TALKER_ID = b"\x4f"
    CONFIGURE_NAVIGATION_MODE = b"\x64\x17"
    QUERY_NAVIGATION_MODE = b"\x64\x18"
    QUERY_GPS_TIME = b"\x64\x20"


class MessageType(IntEnum):
    NONE = 0
    NMEA = 1
    BINARY = 2


_ANY = range(256)
_ATTRIBUTES = range(2)
_ATTRIBUTES_OR_TEMPORARY = range(3)
BODY_BYTES: dict[Command, tuple[Container[int], ...]] = {
    Command.SYSTEM_RESTART: ((1, 2, 3), *[_ANY] * 13),
    Command.QUERY_SOFTWARE_VERSION: (range(2),),
    Command.SET_FACTORY_DEFAULTS: (range(2),),
    Command.CONFIGURE_SERIAL_PORT: ((0,), range(len(BAUD_BY_CODE)), _ATTRIBUTES_OR_TEMPORARY),
    Command.CONFIGURE_NMEA_MESSAGE: (*[_ANY] * 7, _ATTRIBUTES),
    Command.CONFIGURE_MESSAGE_TYPE: (range(3), _ATTRIBUTES),
    Command.CONFIGURE_POWER_MODE: (range(2), _ATTRIBUTES_OR_TEMPORARY),
    Command.CONFIGURE_POSITION_RATE: ((1, 2, 4, 5, 8, 10, 20, 25, 40, 50), _ATTRIBUTES),
    Command.QUERY_POSITION_RATE: (),
    Command.CONFIGURE_NAVIGATION_INTERVAL: (_ANY, _ATTRIBUTES),
    Command.QUERY_POWER_MODE: (),
    Command.CONFIGURE_POSITION_PINNING: (range(3), _ATTRIBUTES),
    Command.CONFIGURE_TALKER_ID: (range(2), _ATTRIBUTES),
    Command.QUERY_TALKER_ID: (),
    Command.CONFIGURE_NAVIGATION_MODE: (range(6), _ATTRIBUTES),
    Command.QUERY_NAVIGATION_MODE: (),
    Command.QUERY_GPS_TIME: (),
}
"""The values allowed in each byte after the ID."""

NOT_MODELLED = {
    b"\x64\x02": "setting the extended NMEA intervals",
    b"\x64\x03": "asking for the extended NMEA intervals",
    b"\x64\x15": "setting the rollover reference",
    b"\x64\x1f": "setting the leap seconds",
    b"\x65\x01": "setting the width of the pulse",
}
"""Commands that a real receiver may take, and this one NACKs."""
_PINNING_ON = 1
_SLOW_NAVIGATION_MODES = {1: "pedestrian", 2: "car", 3: "marine", 4: "balloon"}


def unmodelled_setting(command: Command, body: bytes) -> str:
    """What a legal command asks for that would not show in the fixes; empty if nothing."""
    if command is Command.CONFIGURE_POSITION_RATE and body[0] != 1:
        return f"a rate of {body[0]} fixes a second"
    if command is Command.CONFIGURE_POSITION_PINNING and body[0] == _PINNING_ON:
        return "position pinning"
    if command is Command.CONFIGURE_NAVIGATION_MODE and body[0] in _SLOW_NAVIGATION_MODES:
        return f"the {_SLOW_NAVIGATION_MODES[body[0]]} navigation mode"
    return ""


@dataclass(frozen=True, slots=True)
class Settings:
    """The defaults are the factory's."""

    baud: int
    message_type: int = MessageType.NMEA
    intervals_s: tuple[tuple[str, int], ...] = tuple(
        (name, 3 if name == "GSV" else 1) for name in FACTORY_ORDER
    )
    """The sentences that are switched on, in the order they are sent."""
    navigation_interval_s: int = 1
    power_mode: int = 1
    pinning: int = 0
    talker: int = 0
    navigation_mode: int = 0

    def after(self, command: Command, body: bytes) -> "Settings":
        match command:
            case Command.CONFIGURE_SERIAL_PORT:
                return replace(self, baud=BAUD_BY_CODE[body[1]])
            case Command.CONFIGURE_NMEA_MESSAGE:
                asked = dict(zip(_INTERVAL_ORDER, body[:-1], strict=True))
                intervals_s = tuple((name, asked[name]) for name in FACTORY_ORDER if asked[name])
                return replace(self, intervals_s=intervals_s)
            case Command.CONFIGURE_MESSAGE_TYPE:
                return replace(self, message_type=body[0])
            case Command.CONFIGURE_NAVIGATION_INTERVAL:
                return replace(self, navigation_interval_s=body[0])
            case Command.CONFIGURE_POWER_MODE:
                return replace(self, power_mode=body[0])
            case Command.CONFIGURE_POSITION_PINNING:
                return replace(self, pinning=body[0])
            case Command.CONFIGURE_TALKER_ID:
                return replace(self, talker=body[0])
            case Command.CONFIGURE_NAVIGATION_MODE:
                return replace(self, navigation_mode=body[0])
        return self

    def answer(self, query: Command) -> bytes | None:
        return {
            Command.QUERY_SOFTWARE_VERSION: bytes([0x80, 1, 0, 2, 0, 2, 0, 1, 7, 9, 0, 17, 3, 1]),
            Command.QUERY_POSITION_RATE: bytes([0x86, 1]),
            Command.QUERY_POWER_MODE: bytes([0xB9, self.power_mode]),
            Command.QUERY_TALKER_ID: bytes([0x93, self.talker]),
            Command.QUERY_NAVIGATION_MODE: bytes([0x64, 0x8B, self.navigation_mode]),
        }.get(query)


def take_frame(pending: bytearray) -> bytes | None:
    """Remove the first whole frame and return its payload. ValueError if it is malformed."""
    start = pending.find(b"\xa0\xa1")
    if start < 0:
        del pending[:-1]
        return None
    del pending[:start]
    if len(pending) < 4:
        return None
    length = int.from_bytes(pending[2:4])
    if not 0 < length <= _LONGEST_PAYLOAD:
        del pending[:2]
        raise ValueError(f"a frame claims a payload of {length} bytes")
    if len(pending) < length + 7:
        return None
    payload, trailer = bytes(pending[4 : 4 + length]), pending[4 + length : 7 + length]
    if trailer != bytes([parity(payload), 0x0D, 0x0A]):
        del pending[:2]
        raise ValueError(f"frame {payload.hex(' ')} has a wrong checksum or ending")
    del pending[: length + 7]
    return payload

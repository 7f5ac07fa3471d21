"""What a reset makes the emulated Si4455 forget: its patch, image, properties and array.

Each public method is a command. It takes the whole frame, opcode first, and returns the reply.
"""

from femtosat_hil.devices.radio.emulator.tables import (
    PATCH_FIRST,
    SUPPLY_V,
    SYNC_AFTER_ARRAY,
    CommandError,
    Error,
    Silicon,
)

_ARRAY_LENGTHS = (211, 224)
_LONGEST_ARRAY_FRAME = 128
_PATCH_LOADED = 0x80
_VALID, _BAD_CHECKSUM, _WRONG_STATE = b"\0", b"\1", b"\2"


class Setup:
    def __init__(self, silicon: Silicon) -> None:
        self.properties = dict(silicon.properties)
        self.patched = False
        self.powered_up = False
        self.configured = False
        self._silicon = silicon
        self._array = b""

    def part_info(self, frame: bytes) -> bytes:
        return self._silicon.part_info

    def func_info(self, frame: bytes) -> bytes:
        silicon = self._silicon
        return silicon.firmware + bytes([0, 0, self.powered_up]) + silicon.firmware_build

    def patch(self, frame: bytes) -> bytes:
        if self.powered_up:
            raise CommandError(Error.BAD_COMMAND, "a patch must come before POWER_UP")
        if not self._silicon.is_c2:
            raise CommandError(Error.BAD_PATCH, "revision B1 takes no patch")
        if len(frame) != 8 or self.patched == (frame[0] == PATCH_FIRST):
            raise CommandError(Error.BAD_PATCH, "a patch is 8-byte commands, and only one is 04")
        self.patched = True
        return b""

    def power_up(self, frame: bytes) -> bytes:
        if self.powered_up:
            raise CommandError(Error.BOOT_MODE, "it is already powered up")
        if len(frame) != 7 or not 25e6 <= int.from_bytes(frame[3:]) <= 32e6:
            raise CommandError(Error.BAD_ARGUMENT, "it needs a crystal of 25 to 32 MHz")
        if frame[1] & 0x3F != 1:
            raise CommandError(Error.BOOT_MODE, "the only image is 1")
        if bool(frame[1] & _PATCH_LOADED) != self.patched:
            raise CommandError(Error.BAD_PATCH, "its patch bit disagrees with what was loaded")
        self.powered_up = True
        return b""

    def set_property(self, frame: bytes) -> bytes:
        keys = self._property_keys(frame, 12)
        if len(frame) != 4 + len(keys):
            raise CommandError(Error.BAD_ARGUMENT, "its count disagrees with its values")
        self.properties.update(zip(keys, frame[4:], strict=True))
        return b""

    def get_property(self, frame: bytes) -> bytes:
        return bytes(self.properties[key] for key in self._property_keys(frame, 16))

    def get_adc_reading(self, frame: bytes) -> bytes:
        """Only the supply is measured."""
        wanted = len(frame) > 1 and frame[1] & 0x08
        battery = round(SUPPLY_V * 1280 / 3) if wanted else 0
        return bytes(2) + battery.to_bytes(2) + bytes(0 if self._silicon.is_c2 else 4)

    def write_array(self, frame: bytes) -> bytes:
        if len(frame) > _LONGEST_ARRAY_FRAME:
            raise CommandError(Error.BAD_ARGUMENT, "a part of the array is at most 128 bytes")
        self._array = (self._array + frame[1:])[: max(_ARRAY_LENGTHS) + 1]
        return b""

    def ezconfig_check(self, frame: bytes) -> bytes:
        if self.configured:
            return _WRONG_STATE
        array, self._array = self._array, b""
        # A CRC run on over its own check value leaves zero.
        self.configured = (
            len(frame) == 3 and len(array) in _ARRAY_LENGTHS and _crc(array + frame[1:]) == 0
        )
        if not self.configured:
            return _BAD_CHECKSUM
        self.properties.update(SYNC_AFTER_ARRAY)
        return _VALID

    def _property_keys(self, frame: bytes, most: int) -> list[tuple[int, int]]:
        if len(frame) < 4 or not 1 <= frame[2] <= most:
            raise CommandError(Error.BAD_ARGUMENT, f"it takes 1 to {most} properties")
        group, count, first = frame[1:4]
        keys = [(group, first + i) for i in range(count)]
        for key in keys:
            if key not in self.properties:
                raise CommandError(Error.BAD_PROPERTY, f"no property {group:02X}:{key[1]:02X}")
        return keys


def _crc(data: bytes) -> int:
    """The chip's shift register: x^16 + x^15 + x^2 + 1, preset to ones."""
    register = 0xFFFF
    for bit in f"{int.from_bytes(data):0{8 * len(data)}b}":
        feedback = register >> 15 != int(bit)
        register = (register << 1 & 0xFFFF) ^ (0x8005 if feedback else 0)
    return register

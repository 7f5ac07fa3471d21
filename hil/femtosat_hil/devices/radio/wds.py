"""Reads the radio configuration that Silicon Labs' WDS program writes as a C header.

This is no C compiler. It takes the first definition of each macro, skips `#if 0` blocks, and
expands the command sequence, which may be WDS's own macro or an array made from it by hand.
"""

import re
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from femtosat_drivers.errors import InputError
from femtosat_drivers.si4455_commands import Opcode, Revision
from femtosat_hil.files.text import read_text

MAX_FILE_BYTES = 256 * 1024
MAX_SEQUENCE_BYTES = 8192
ARRAY_LENGTHS = (211, 224)
PATCH_LOADED = 0x80

_SEQUENCE = "RADIO_CONFIGURATION_DATA_ARRAY"
_PATCH = "SI446X_PATCH_CMDS"
_PARAMETER = "RADIO_CONFIGURATION_DATA_"
_MAX_NESTING = 8
_MODULATIONS = {0: "CW", 1: "OOK", 2: "2FSK", 3: "2GFSK"}
_SOURCES = {0: "packet", 1: "direct", 2: "pseudo-random"}
_EZCONFIG_MODULATION = bytes([0x24, 0x00])
_PATCH_OPCODES = {Opcode.PATCH_IMAGE, Opcode.PATCH_ARGS, *range(0xE0, 0xF0)}
_SETUP_OPCODES = {
    Opcode.NOP,
    Opcode.POWER_UP,
    Opcode.SET_PROPERTY,
    Opcode.GPIO_PIN_CFG,
    Opcode.WRITE_TX_FIFO,
    Opcode.EZCONFIG_CHECK,
}

_STRING_OR_COMMENT = re.compile(r'"[^"\n]{0,300}"|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_DIRECTIVE = re.compile(r"\s*#\s*(\w+)\s*(\w*)(.*)")
_INITIALISER = re.compile(r"\{([^{}]*)\}")
_INTEGER = re.compile(r"(?:0x([0-9a-f]{1,8})|(0[0-7]{0,10})|([1-9][0-9]{0,9}))[ul]{0,3}", re.I)
_BANNER = re.compile(r"Device:\s*(Si\w{1,8})\s+Rev\.?:\s*([A-Z]\d)", re.I)
_VERSION = re.compile(r"WDS\s+GUI\s+Version:\s*(\d[\d.]{0,20})", re.I)
_PATCH_SIZE = re.compile(r"//\s*SIZE=(\d{1,6})\b")
_DECIMAL = re.compile(r"[0-9]{1,12}(?:\.[0-9]{1,12})?")


@dataclass(frozen=True, slots=True)
class Header:
    """The commands of a header, and what its comments say of them. None is "not stated"."""

    commands: tuple[bytes, ...]
    stated_revision: Revision | None
    wds_version: str | None
    modulation: str | None
    bit_rate: float | None
    deviation_hz: float | None
    manchester: bool | None
    base_frequency_hz: float | None
    channel_spacing_hz: float | None
    channel: int
    packet_length: int | None
    source: str | None
    """Where the bits on the air come from. Only "packet" is the FIFO."""
    redefined: tuple[str, ...]
    """Commands with a second, different definition, which was not used."""

    @property
    def revision(self) -> Revision:
        """With no banner to say, only C2 has a patch."""
        return self.stated_revision or (Revision.C2 if self.patch else Revision.B1)

    @property
    def frequency_hz(self) -> float | None:
        """Of the header's channel."""
        if self.base_frequency_hz is None or (self.channel and self.channel_spacing_hz is None):
            return None
        return self.base_frequency_hz + self.channel * (self.channel_spacing_hz or 0)

    @property
    def patch(self) -> list[bytes]:
        return [command for command in self.commands if command[0] in _PATCH_OPCODES]

    @property
    def array(self) -> bytes:
        return b"".join(part[1:] for part in self._all(Opcode.WRITE_TX_FIFO))

    def failures(self) -> list[str]:
        """Why a chip must not be given these commands; empty if it may."""
        stray = {c[0] for c in self.commands} - _SETUP_OPCODES - _PATCH_OPCODES
        found = [
            f"command {opcode:02X} has no place in a configuration" for opcode in sorted(stray)
        ]
        for command in self.commands:
            if len(command) > (128 if command[0] == Opcode.WRITE_TX_FIFO else 16):
                found.append(f"command {command[0]:02X} is too long, at {len(command)} bytes")
            elif command[0] == Opcode.SET_PROPERTY and (
                len(command) < 5 or len(command) != 4 + command[2]
            ):
                found.append(f"SET_PROPERTY {command[1:].hex(' ')} miscounts its values")
        return found + self._power_up_failures() + self._array_failures()

    def _all(self, opcode: Opcode) -> list[bytes]:
        return [command for command in self.commands if command[0] == opcode]

    def _power_up_failures(self) -> list[str]:
        patch, power_ups = self.patch, self._all(Opcode.POWER_UP)
        if len(power_ups) != 1 or len(power_ups[0]) != 7:
            return ["there must be one POWER_UP, of 7 bytes"]
        power_up = power_ups[0]
        patch_starts = [i for i, line in enumerate(patch) if line[0] == Opcode.PATCH_IMAGE]
        checks = {
            "POWER_UP must come first, after any patch": self.commands[len(patch)] == power_up,
            "POWER_UP does not choose the main image": power_up[1] & 0x3F == 1,
            "the crystal is not within 25 to 32 MHz": 25e6 <= int.from_bytes(power_up[3:]) <= 32e6,
            "POWER_UP expects a patch and there is none": patch or not power_up[1] & PATCH_LOADED,
            "there is a patch that POWER_UP does not use": not patch or power_up[1] & PATCH_LOADED,
            "revision B1 takes no patch": not patch or self.revision is Revision.C2,
            "the patch is not 8-byte commands starting with one 04": not patch
            or (patch_starts == [0] and all(len(line) == 8 for line in patch)),
        }
        return [failure for failure, passed in checks.items() if not passed]

    def _array_failures(self) -> list[str]:
        array, checks = self.array, self._all(Opcode.EZCONFIG_CHECK)
        if len(array) not in ARRAY_LENGTHS:
            return [f"the array has {len(array)} bytes, where WDS writes 224 (once 211)"]
        if len(checks) != 1 or len(checks[0]) != 3:
            return ["there must be one EZCONFIG_CHECK, of 3 bytes"]
        after_check = self.commands[self.commands.index(checks[0]) :]
        if any(command[0] == Opcode.WRITE_TX_FIFO for command in after_check):
            return ["EZCONFIG_CHECK comes before the end of the array"]
        stated, actual = int.from_bytes(checks[0][1:]), array_checksum(array)
        if stated != actual:
            return [f"the array's checksum is {actual:04X} but EZCONFIG_CHECK says {stated:04X}"]
        return []


def array_checksum(array: bytes) -> int:
    """CRC-16 with polynomial 8005, preset to ones and not reflected."""
    crc = 0xFFFF
    for byte in array:
        crc ^= byte << 8
        for _ in range(8):
            crc = crc << 1 ^ 0x18005 if crc & 0x8000 else crc << 1
    return crc


def load_header(path: Path, patch_path: Path | None = None) -> Header:
    """Read a header. Ask `Header.failures` whether it is fit to load."""
    text = read_text(path, "WDS header", MAX_FILE_BYTES)
    patch = None if patch_path is None else read_text(patch_path, "radio patch", MAX_FILE_BYTES)
    try:
        return parse_header(text, patch)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_header(text: str, patch_text: str | None = None) -> Header:
    revision = _stated_revision(text)
    macros, redefined, code = _preprocess(text)
    sequence = _sequence(macros, code)
    if patch_text is not None:
        patch_macros = _preprocess(patch_text).macros
        if _PATCH not in patch_macros:
            raise InputError(f"the patch file does not define {_PATCH}: give WDS's si4455_patch.h")
        _check_patch_size(patch_text, patch_macros)
        macros = patch_macros | macros
    commands = _split_commands(_expand(sequence, macros))
    inputs = _Inputs(text)
    modulation, manchester = inputs.number("MOD_type"), inputs.number("Manchester", "Mancheste")
    frequency_mhz = inputs.number("RF Freq.(MHz)")
    version = _VERSION.search(text)
    return Header(
        commands=commands,
        stated_revision=revision,
        wds_version=version[1] if version else None,
        modulation=None if modulation is None else _MODULATIONS.get(int(modulation), "unknown"),
        bit_rate=inputs.number("Rsymb(sps)") or None,
        deviation_hz=inputs.number("Fdev(Hz)"),
        manchester=None if manchester is None else bool(manchester),
        base_frequency_hz=frequency_mhz * 1e6 if frequency_mhz else None,
        channel_spacing_hz=inputs.number("fhst"),
        channel=_parameter("CHANNEL_NUMBER", macros) or 0,
        packet_length=_parameter("RADIO_PACKET_LENGTH", macros),
        source=_source(commands, inputs),
        redefined=tuple(sorted(name for name in redefined if name.startswith("RF_"))),
    )


def _source(commands: tuple[bytes, ...], inputs: "_Inputs") -> str | None:
    """WDS's input comment states it, and so does EZCONFIG_MODULATION if the header sets that."""
    stated = [
        command[4] >> 3 & 0b11
        for command in commands
        if command[0] == Opcode.SET_PROPERTY
        and len(command) > 4
        and command[1:4:2] == _EZCONFIG_MODULATION
    ][-1:]
    if (number := inputs.number("D_source")) is not None:
        stated.append(int(number))
    return _SOURCES.get(max(stated), "unknown") if stated else None


def _check_patch_size(text: str, macros: dict[str, str]) -> None:
    """A patch that has lost whole lines is well formed, and only its own comment can tell."""
    if stated := _PATCH_SIZE.search(text):
        size = len(_expand(_PATCH, macros)) * 8 // 9  # Less each command's length byte.
        if size < int(stated[1]):
            raise InputError(
                f"the patch has {size} bytes of the {stated[1]} that its comment states: "
                "copy si4455_patch.h again"
            )


def _stated_revision(text: str) -> Revision | None:
    banner = _BANNER.search(text)
    if banner is None:
        return None
    device, revision = banner[1], banner[2].upper()
    if device.lower() != "si4455" or revision not in Revision.__members__:
        raise InputError(f"it is for an {device} {revision}: in WDS choose the Si4455, B1 or C2")
    return Revision[revision]


class _Source(NamedTuple):
    macros: dict[str, str]
    """The first definition of each."""
    redefined: set[str]
    code: str
    """What is left without directives and comments."""


def _preprocess(text: str) -> _Source:
    joined = re.sub(r"\\[ \t]*\n", " ", text)
    bare = _STRING_OR_COMMENT.sub(" ", joined)
    macros: dict[str, str] = {}
    redefined = set()
    code = []
    skipping = 0  # How many conditionals deep inside an `#if 0`.
    for line in bare.split("\n"):
        directive = _DIRECTIVE.match(line)
        keyword, name, value = directive.groups() if directive else ("", "", "")
        if skipping:
            closes = keyword == "endif" or (skipping == 1 and keyword in ("else", "elif"))
            skipping += keyword.startswith("if") - closes
        elif keyword == "if" and name == "0" and not value.strip():
            skipping = 1
        elif keyword == "define" and name not in macros:
            macros[name] = value.strip()
        elif keyword == "define" and value.strip() != macros[name]:
            redefined.add(name)
        elif not directive:
            code.append(line)
    return _Source(macros, redefined, "\n".join(code))


def _sequence(macros: dict[str, str], code: str) -> str:
    if _SEQUENCE in macros:
        return macros[_SEQUENCE]
    arrays: list[str] = [body for body in _INITIALISER.findall(code) if "RF_POWER_UP" in body]
    if len(arrays) > 1:
        raise InputError(f"it holds {len(arrays)} command sequences: keep only the one to load")
    if arrays:
        return arrays[0]
    if _PATCH in macros and "RF_POWER_UP" not in macros:
        raise InputError("this is a patch: give the radio_config.h that includes it as the header")
    raise InputError(f"there is no {_SEQUENCE} in it: give the radio_config.h that WDS generates")


def _expand(text: str, macros: dict[str, str]) -> bytes:
    """The bytes that a comma-separated list of numbers and macro names stands for."""
    values = bytearray()
    split = cache(_items)
    items = [(item, "the command sequence", 0) for item in reversed(_items(text))]
    for _ in range(4 * MAX_SEQUENCE_BYTES):
        if not items:
            return bytes(values)
        if len(values) + len(items) > MAX_SEQUENCE_BYTES:
            break
        item, parent, depth = items.pop()
        if item not in macros:
            values.append(_byte(item, parent))
        elif depth < _MAX_NESTING:
            items += [(inner, item, depth + 1) for inner in reversed(split(macros[item]))]
        else:
            raise InputError(f"{item[:40]} is defined by itself, or nested too deeply")
    raise InputError(f"its commands come to over {MAX_SEQUENCE_BYTES:,} bytes, the limit")


def _items(text: str) -> list[str]:
    return re.findall(r"[^\s,{}()\\]+", text)


def _byte(item: str, parent: str) -> int:
    if item == _PATCH:
        raise InputError(
            "it needs its patch, si4455_patch.h: name that with --patch, "
            "or as radio.patch in the bench file"
        )
    if number := _INTEGER.fullmatch(item):
        value = (
            int(number[1], 16) if number[1] else int(number[2], 8) if number[2] else int(number[3])
        )
        if value <= 0xFF:
            return value
    problem = "is not defined" if item.isidentifier() else "is not a byte"
    raise InputError(f"{item[:40]!r} in {parent[:60]} {problem}: generate the header again")


def _split_commands(sequence: bytes) -> tuple[bytes, ...]:
    commands = []
    while sequence and sequence[0]:
        end = 1 + sequence[0]
        commands.append(sequence[1:end])
        sequence = sequence[end:]
    if sequence != b"\0":
        raise InputError(
            "the lengths in its command sequence do not match the commands, "
            "or its final 0x00 is missing: generate the header again"
        )
    if not commands:
        raise InputError("its command sequence is empty: generate the header again")
    return tuple(commands)


def _parameter(name: str, macros: dict[str, str]) -> int | None:
    name = _PARAMETER + name
    if name not in macros:
        return None
    value = _expand(name, macros)
    if len(value) != 1:
        raise InputError(f"{name} must be one number")
    return value[0]


class _Inputs:
    """The comment in which WDS repeats what it was asked for."""

    def __init__(self, text: str) -> None:
        self._text = text
        # WDS 3.2.3 writes a row of names after `%%`, and their values in the row below.
        self._table: dict[str, str] = {}
        rows = [line for line in text.split("\n") if line.strip()]
        for names, values in pairwise(rows):
            if "%%" in names:
                keys = names.partition("%%")[2].replace("RF Freq", "RF_Freq").split()
                self._table |= zip(keys, values.strip().lstrip("/").split(), strict=False)

    def number(self, *spellings: str) -> float | None:
        for name in spellings:
            pair = re.search(rf"\b{re.escape(name)}:[ \t]*(\S+)", self._text)
            value = pair[1] if pair else self._table.get(name.replace(" ", "_"), "")
            if "MHz" in name:  # Below 1000, so a comma can only be a decimal one.
                value = value.replace(",", ".")
            if _DECIMAL.fullmatch(value):
                return float(value)
        return None

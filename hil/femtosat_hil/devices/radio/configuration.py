"""Turns the bench file's `[radio]` table into the configuration that the driver loads."""

import contextlib
from pathlib import Path

from femtosat_drivers.errors import InputError
from femtosat_drivers.si4455 import FRAME_BYTES, RadioConfig
from femtosat_drivers.si4455_commands import Opcode, Revision
from femtosat_hil.devices.radio.table import SPI_BITS_PER_AIR_BIT, Radio
from femtosat_hil.devices.radio.wds import PATCH_LOADED, Header, array_checksum, load_header

_CRYSTAL_HZ = 30_000_000
_SDO_MODES = (0, 11)
"""Unchanged, and SPI data out."""


def radio_config(section: Radio) -> RadioConfig:
    """From the user's header if the table names one, else the emulator's synthetic array."""
    emulated = section.backend == "emulated"
    emulated_revision = Revision[section.emulator.revision]
    header = _header(section)
    if header is None:
        if not emulated:
            raise InputError(
                "a real Si4455 needs a configuration from Silicon Labs' WDS: "
                "set radio.header to its radio_config.h (see docs/devices/radio.md)"
            )
        commands = synthetic_commands(emulated_revision)
        return RadioConfig(commands, emulated_revision, section.bit_rate)
    if failures := header.failures():
        raise InputError(f"{section.header}: {failures[0]}; generate the header again")
    if emulated and header.revision is not emulated_revision:
        raise InputError(
            f"{section.header} is for revision {header.revision.name}: "
            f'set radio.emulator.revision = "{header.revision.name}"'
        )
    # The array is scrambled, so the emulator cannot take its rate from it as a real chip does.
    bit_rate = section.bit_rate if emulated else header.bit_rate or section.bit_rate
    if section.spi_hz < (needed_hz := SPI_BITS_PER_AIR_BIT * bit_rate):
        raise InputError(
            f"{section.header} sets {bit_rate:g} bit/s, which the SPI clock cannot feed: "
            f"make radio.spi_hz at least {needed_hz:.0f}"
        )
    allow_transmit = emulated or section.allow_transmit
    return RadioConfig(header.commands, header.revision, bit_rate, header.channel, allow_transmit)


def radio_warnings(section: Radio) -> list[str]:
    """Where the table's header contradicts our framing or the table itself."""
    header = _header(section)
    if header is None:
        return []
    warnings = framing_warnings(header)
    if header.bit_rate and abs(header.bit_rate / section.bit_rate - 1) > 1e-3:
        warnings.append(
            f"it sets {header.bit_rate:g} bit/s, but radio.bit_rate is {section.bit_rate:g}"
        )
    if header.frequency_hz and abs(header.frequency_hz - section.frequency_hz) > 1e3:
        warnings.append(
            f"it sets {header.frequency_hz / 1e6:.10g} MHz, "
            f"but radio.frequency_hz is {section.frequency_hz / 1e6:.10g} MHz"
        )
    return [f"{section.header}: {warning}" for warning in warnings]


def packet_length(section: Radio) -> int:
    """What a real chip takes from the scrambled array, and the emulator from the header's text."""
    with contextlib.suppress(InputError):  # That is reported when the driver wants the header.
        if (header := _header(section)) and header.packet_length:
            return min(header.packet_length, FRAME_BYTES)
    return FRAME_BYTES


def framing_warnings(header: Header) -> list[str]:
    """Where a header contradicts our framing, or does not say enough to tell."""
    warnings = []
    if header.stated_revision is None:
        warnings.append(
            f"it names no revision, so {header.revision.name} is assumed; "
            "a comment such as `// Device: Si4455 Rev.: C2` settles it"
        )
    if header.redefined:
        warnings.append(f"{header.redefined[0][:60]} has two definitions, and the first is used")
    if header.modulation is None or header.bit_rate is None:
        warnings.append("it lacks WDS's input comment, so modulation and rate cannot be checked")
    if header.modulation not in (None, "2GFSK"):
        warnings.append(f"the modulation is {header.modulation}, and our frames use 2GFSK")
    if header.manchester:
        warnings.append("Manchester coding is on, and our frames have none")
    if header.source not in (None, "packet"):
        warnings.append(
            f"it is a {header.source}-mode project, which sends nothing from the FIFO: "
            "make a packet project in WDS"
        )
    elif header.packet_length == 0:
        warnings.append(
            "its packets are 0 bytes, as in a direct-mode project: make a packet project in WDS"
        )
    elif header.packet_length not in (None, FRAME_BYTES):
        warnings.append(f"its packets are {header.packet_length} bytes, and ours are {FRAME_BYTES}")
    pin_settings = (c for c in header.commands if c[0] == Opcode.GPIO_PIN_CFG and len(c) > 6)
    if any(pins[6] & 0x3F not in _SDO_MODES for pins in pin_settings):
        warnings.append("it gives the SDO pin another use, and the driver reads every reply on it")
    return warnings


def synthetic_commands(revision: Revision) -> tuple[bytes, ...]:
    """A load with the shape and checksum of a real one. It means nothing to a real chip."""
    patch = []
    if revision is Revision.C2:
        opcodes = [Opcode.PATCH_IMAGE] + [Opcode.PATCH_ARGS] * 63
        patch = [bytes([opcode] + [line] * 7) for line, opcode in enumerate(opcodes)]
    array = bytes(range(224))
    return (
        *patch,
        bytes([Opcode.POWER_UP, PATCH_LOADED | 1 if patch else 1, 0]) + _CRYSTAL_HZ.to_bytes(4),
        bytes([Opcode.WRITE_TX_FIFO]) + array[:113],
        bytes([Opcode.NOP]),
        bytes([Opcode.WRITE_TX_FIFO]) + array[113:],
        bytes([Opcode.EZCONFIG_CHECK]) + array_checksum(array).to_bytes(2),
    )


def _header(section: Radio) -> Header | None:
    if section.header is None:
        return None
    return load_header(Path(section.header), Path(section.patch) if section.patch else None)

"""Fuzzes the WDS header parser, and loads whatever passes its checks into the emulated chip.

python benchmarks/fuzz/fuzz_wds.py CORPUS_DIR tests/fixtures/wds -max_total_time=60 -timeout=2
"""

import sys
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(
    include=["femtosat_hil.devices.radio.wds", "femtosat_hil.devices.radio.configuration"]
):
    from femtosat_hil.devices.radio.configuration import framing_warnings
    from femtosat_hil.devices.radio.wds import Header, parse_header

from femtosat_drivers.errors import DeviceError, InputError
from femtosat_drivers.si4455 import RadioConfig, Si4455
from femtosat_hil.board.clock import VirtualClock
from femtosat_hil.board.wires import EmulatedPin, EmulatedSpi
from femtosat_hil.devices.radio.emulator.si4455 import Si4455Emulator, Transmission
from femtosat_hil.devices.radio.table import Radio, RadioEmulator
from femtosat_hil.files.text import decode_text

PATCH = (Path(__file__).parents[2] / "tests/fixtures/wds/c2_patch.h").read_text()


def load(header: Header) -> None:
    """The chip may refuse a property that we cannot judge, or not model one, and nothing else."""
    revision = "C2" if header.revision.name == "C2" else "B1"
    section = Radio(emulator=RadioEmulator(revision=revision))
    clock = VirtualClock()
    on_air: list[Transmission] = []
    chip = Si4455Emulator(section, np.random.default_rng(0), on_air.append)
    spi = EmulatedSpi(chip, clock, mode=0, speed_hz=section.spi_hz)
    config = RadioConfig(header.commands, header.revision, section.bit_rate)
    try:
        Si4455(spi, EmulatedPin(chip.set_shutdown, clock), clock, config).start()
    except DeviceError:
        assert chip.violations
    for violation in chip.violations:
        assert "no property" in violation.message or "not modelled" in violation.message, violation
    assert not on_air


def check(data: bytes) -> None:
    try:
        header = parse_header(decode_text(data), PATCH)
    except InputError as error:
        assert len(str(error)) < 300 and str(error).isprintable(), repr(error)
        return
    framing_warnings(header)
    if not header.failures():
        load(header)


if __name__ == "__main__":
    atheris.Setup(sys.argv, check)
    atheris.Fuzz()

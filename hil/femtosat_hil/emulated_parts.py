"""The emulators that a bench file asks for."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from femtosat_drivers.errors import InputError
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.board.chip import Chip
from femtosat_hil.devices.accelerometers.emulator.ads1263 import Ads1263Emulator
from femtosat_hil.devices.accelerometers.emulator.sdi2276 import Sdi2276Triad
from femtosat_hil.devices.flash.emulator.m25p64 import M25P64Emulator
from femtosat_hil.devices.gnss.emulator.recording import RecordedGnss
from femtosat_hil.devices.gnss.emulator.venus838 import Venus838Emulator
from femtosat_hil.devices.radio.emulator.si4455 import Si4455Emulator
from femtosat_hil.devices.thermometers.emulator import Tmp117Emulator
from femtosat_hil.files.text import read_text
from femtosat_hil.world.link import Transmission
from femtosat_hil.world.truth import World

MAX_GNSS_LOG_BYTES = 64_000_000


def random_stream(seed: int, name: str) -> np.random.Generator:
    """Each part draws from its own stream, so that changing one leaves the others' noise alone."""
    return np.random.default_rng([seed, *name.encode()])


class Emulators:
    """None, or for the thermometers empty, where the device is real."""

    def __init__(
        self, config: BenchConfig, world: World, seed: int, on_air: Callable[[Transmission], None]
    ) -> None:
        self.accelerometers: Sdi2276Triad | None = None
        self.adc: Ads1263Emulator | None = None
        self.thermometers: tuple[Tmp117Emulator, ...] = ()
        self.gnss: Venus838Emulator | RecordedGnss | None = None
        self.flash: M25P64Emulator | None = None
        self.radio: Si4455Emulator | None = None

        if config.accelerometers.backend == "emulated":
            section = config.accelerometers
            self.accelerometers = Sdi2276Triad(
                section, world, random_stream(seed, "accelerometers"), axes=config.axes
            )
            self.adc = Ads1263Emulator(
                section, world, random_stream(seed, "adc"), self.accelerometers
            )
        if config.thermometers.backend == "emulated":
            names = [f"thermometer_{axis}" for axis in "xyz"[: config.axes]]
            self.thermometers = tuple(
                Tmp117Emulator(name, world, random_stream(seed, name)) for name in names
            )
        if config.gnss.backend == "emulated":
            self.gnss = Venus838Emulator(config.gnss, world, random_stream(seed, "gnss"))
        elif config.gnss.backend == "log" and config.gnss.log:
            self.gnss = _recorded_gnss(Path(config.gnss.log), config.gnss.baud)
        if config.flash.backend == "emulated":
            self.flash = M25P64Emulator(config.flash, random_stream(seed, "flash"))
        if config.radio.backend == "emulated":
            self.radio = Si4455Emulator(config.radio, random_stream(seed, "radio"), on_air)

    def __iter__(self) -> Iterator[Chip]:
        chips = self.accelerometers, self.adc, *self.thermometers, self.gnss, self.flash, self.radio
        return (chip for chip in chips if chip is not None)


def _recorded_gnss(path: Path, baud: int) -> RecordedGnss:
    text = read_text(path, "GNSS log", MAX_GNSS_LOG_BYTES)
    try:
        return RecordedGnss(text.encode(), baud)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None

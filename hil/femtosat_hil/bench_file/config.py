"""The whole bench file."""

from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta

from femtosat_drivers.errors import InputError
from femtosat_hil.config.faults import Fault
from femtosat_hil.config.flight import Battery, Flight
from femtosat_hil.config.loader import convert, did_you_mean, parse_toml
from femtosat_hil.config.mission import SVALBARD, Atmosphere, Orbit, Satellite, Station, Table
from femtosat_hil.config.section import Section
from femtosat_hil.devices.accelerometers.table import Accelerometers, Thermometers
from femtosat_hil.devices.flash.table import Flash
from femtosat_hil.devices.gnss.table import Gnss
from femtosat_hil.devices.radio.table import Radio
from femtosat_hil.files.text import read_text

BENCH_VERSION = 1
MAX_BENCH_BYTES = 1_000_000
MAX_STATIONS = 16
MAX_FAULTS = 1000
DEVICES = ("accelerometers", "thermometers", "gnss", "flash", "radio")


class BenchConfig(Section, frozen=True):
    """Every table and key is optional. With none, this is the built-in bench."""

    version: int = BENCH_VERSION
    """Of the bench-file format."""
    world: Literal["orbit", "table"] = "orbit"
    """What the emulated devices sense: the `[orbit]`, or lying still on the `[table]`."""
    satellite: Satellite = Satellite()
    orbit: Orbit = Orbit()
    atmosphere: Atmosphere = Atmosphere()
    table: Table = Table()
    stations: Annotated[tuple[Station, ...], Meta(max_length=MAX_STATIONS)] = (SVALBARD,)
    battery: Battery = Battery()
    flight: Flight = Flight()
    accelerometers: Accelerometers = Accelerometers()
    thermometers: Thermometers = Thermometers()
    gnss: Gnss = Gnss()
    flash: Flash = Flash()
    radio: Radio = Radio()
    faults: Annotated[tuple[Fault, ...], Meta(max_length=MAX_FAULTS)] = ()

    def __post_init__(self) -> None:
        names = [station.name for station in self.stations]
        for name, count in Counter(names).items():
            if count > 1:
                raise ValueError(f"two stations are named {name!r}")
        for name in self.flight.stations or ():
            if name not in names:
                raise ValueError(f"flight.stations has no {name!r}; {did_you_mean(name, names)}")

    @property
    def real_devices(self) -> tuple[str, ...]:
        return tuple(name for name in DEVICES if getattr(self, name).backend == "real")

    @property
    def known_stations(self) -> tuple[Station, ...]:
        """Those that the satellite plans its passes for."""
        names = self.flight.stations
        return tuple(one for one in self.stations if names is None or one.name in names)

    @property
    def axes(self) -> int:
        """How many accelerometers are fitted."""
        return 1 if self.satellite.stabilised else 3


def load_bench(path: str | PathLike[str] | None = None, /, **overrides: Any) -> BenchConfig:
    """Read and check a bench file, or with no path take the built-in bench.

    Each keyword is a table or key as the file would hold it, and is merged over the file:
    `load_bench(flight={"satellite_id": 7}, world="table")`.
    """
    if path is None:
        return bench_from_tables(overrides, "bench")
    file = Path(path)
    tables = parse_toml(read_text(file, "bench file", MAX_BENCH_BYTES), str(file))
    return bench_from_tables(merged(tables, overrides), str(file), file.parent)


def bench_from_tables(
    tables: dict[str, Any], source: str, folder: Path | None = None
) -> BenchConfig:
    version = next((value for key, value in tables.items() if key.lower() == "version"), None)
    if isinstance(version, int) and version != BENCH_VERSION:
        remedy = "upgrade femtosat" if version > BENCH_VERSION else f"write {BENCH_VERSION}"
        raise InputError(f"{source} has version {version}, which is not known here; {remedy}")
    config = convert(tables, BenchConfig, source, folder)
    if config.faults:
        # The catalogue is made of the emulators, which themselves import this package.
        from femtosat_hil.faults.catalogue import check_fault

        for n, fault in enumerate(config.faults):
            try:
                check_fault(fault, config)
            except InputError as error:
                raise InputError(f"{source}: faults[{n}]: {error}") from None
    return config


def merged(tables: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    result = dict(tables)
    for key, value in overrides.items():
        both_tables = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both_tables else value
    return result

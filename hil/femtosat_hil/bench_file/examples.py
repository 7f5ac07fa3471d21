"""The commented bench files that `femtosat init` writes."""

import textwrap
from collections.abc import Iterator
from typing import Any

import msgspec

from femtosat_hil.bench_file.config import BENCH_VERSION
from femtosat_hil.config.keys import TomlTable, tables, toml_value
from femtosat_hil.config.mission import SVALBARD

_EMULATED_INTRO = """\
A femtosat bench with every device emulated. Fly it with:

  femtosat run emulated.toml --duration 6h

A line that starts with one # shows a default: remove the # to change it."""

_PI_INTRO = """\
A femtosat bench on a Raspberry Pi 4 or 5, wired as in docs/bench.md. Check it with:

  femtosat selftest pi.toml

Set backend = "emulated" for any device that you have not wired. The radio needs the header that
WDS writes, and stays silent until allow_transmit is set: 960 MHz is not a free band, so screw a
50 ohm dummy load onto its output first.

A line that starts with one # shows a default: remove the # to change it."""

_EMULATED = {"": {"version": BENCH_VERSION}, "stations": msgspec.structs.asdict(SVALBARD)}
_PI: dict[str, dict[str, Any]] = {
    "": {"version": BENCH_VERSION, "world": "table"},
    "accelerometers": {"backend": "real"},
    "thermometers": {"backend": "real"},
    "gnss": {"backend": "real"},
    "flash": {"backend": "real"},
    "radio": {"backend": "real", "allow_transmit": False},
}
_PI_TABLES = ("", "table", "flight", "accelerometers", "thermometers", "gnss", "flash", "radio")

# Shown for keys that have no default.
_SAMPLES = {
    "atmosphere.space_weather": "SW-All.csv",
    "flight.stations": ["Svalbard"],
    "flight.gnss_on_s": 60,
    "flight.accelerometers_on_s": 180,
    "accelerometers.reference_v": 2.4992,
    "accelerometers.power_gpio": 23,
    "accelerometers.calibration": "calibration.toml",
    "gnss.power_gpio": 24,
    "gnss.log": "recording.nmea",
    "gnss.earliest_date": "2026-01-01",
    "radio.header": "radio_config.h",
    "radio.patch": "si4455_patch.h",
    "faults.kind": "gnss.no_fix",
    "faults.duration_s": 120,
    "faults.per_day": 10,
    "faults.index": 0,
    "faults.amount": 1,
}


def example_files() -> dict[str, str]:
    """Each file's name and text."""
    return {
        "emulated.toml": _file(_EMULATED_INTRO, list(tables()), _EMULATED),
        "pi.toml": _file(_PI_INTRO, [one for one in tables() if one.name in _PI_TABLES], _PI),
    }


def _file(intro: str, shown: list[TomlTable], chosen: dict[str, dict[str, Any]]) -> str:
    lines = [f"## {line}".rstrip() for line in intro.splitlines()]
    for table in shown:
        lines += ["", *_table(table, chosen.get(table.name, {}))]
    return "\n".join(lines) + "\n"


def _table(table: TomlTable, chosen: dict[str, Any]) -> Iterator[str]:
    if table.name:
        yield from _comment(table.doc)
        yield f"# {table.heading}" if table.repeats and not chosen else table.heading
    for key in table.keys:
        if key.name in chosen:
            yield from _comment(key.doc)
            yield f"{key.name} = {toml_value(chosen[key.name])}"
        elif key.default in (None, msgspec.NODEFAULT):
            yield from _comment(f"{key.doc} For example:")
            yield f"# {key.name} = {toml_value(_SAMPLES[f'{table.name}.{key.name}'])}"
        else:
            yield from _comment(key.doc)
            yield f"# {key.name} = {toml_value(key.default)}"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="## ", subsequent_indent="## ")

"""A value of the wrong size or type is refused in plain words, with the likely one."""

import re
from typing import Annotated

import pytest
from msgspec import Meta

from femtosat_drivers.errors import InputError
from femtosat_hil import BenchConfig, load_bench
from femtosat_hil.config.keys import tables
from femtosat_hil.config.loader import convert, parse_toml
from femtosat_hil.config.section import Section


def refusal(text, kind=BenchConfig):
    with pytest.raises(InputError) as caught:
        convert(parse_toml(text, "bench.toml"), kind, "bench.toml")
    return str(caught.value)


def test_the_message_has_the_key_the_range_the_unit_the_value_and_the_likely_one():
    assert refusal("radio.frequency_hz = 960") == (
        "bench.toml: radio.frequency_hz must be a number from 283,000,000 to 960,000,000 Hz, "
        "not 960; for 960 MHz write 960_000_000"
    )


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("radio.frequency_hz", "433.92", "433_920_000"),
        ("radio.frequency_hz", '"960 MHz"', "960_000_000"),
        ("radio.frequency_hz", "960 MHz", "960_000_000"),
        ("radio.bit_rate", "58", "58_000"),
        ("radio.bit_rate", '"9.6 kbps"', "9600"),
        ("radio.bit_rate", "58 000", "58_000"),
        ("radio.power_dbw", "0", "-30"),
        ("radio.power_dbw", "20", "-17"),
        ("flight.measure_below_m", "250", "250_000"),
        ("flight.watchdog_s", "8000", "8"),
        ("orbit.semi_major_axis_m", "6680", "6_680_000"),
        ("orbit.semi_major_axis_m", "300", "6_678_137"),
        ("satellite.radius_m", "50", "0.05"),
        ("satellite.radius_m", "5", "0.05"),
        ("satellite.mass_kg", "1500", None),
        ("satellite.mass_kg", "4000", "4"),
        ("satellite.mass_kg", '"100 g"', "0.1"),
        ("table.temp_k", "-20", "253.15"),
        ("table.temp_k", '"20 °C"', "293.15"),
        ("battery.usable_share", "80", "0.8"),
        ("battery.usable_share", "1.1", None),
        ("flash.emulator.read_a", "4", "0.004"),
        ("flight.channels", "100", None),
    ],
)
def test_the_likely_value_is_offered_and_loads(key, typed, meant):
    offer = re.search(r"write (-?[\d_.]+)", refusal(f"{key} = {typed}"))
    assert (offer and offer[1]) == meant
    if meant:
        load_bench(**parse_toml(f"{key} = {meant}", ""))


@pytest.mark.parametrize("value", ["1e30", "-1e30", '"x"', "true", "[[1]]", "{a = 1}", "12:00:00"])
def test_no_key_is_refused_in_the_words_of_a_library(value):
    refused = 0
    for table in (table for table in tables(BenchConfig) if table.name):
        for key in table.keys:
            try:
                convert(parse_toml(f"{table.heading}\n{key.name} = {value}", ""), BenchConfig, "")
            except InputError as error:
                refused += 1
                assert not re.search(r"Expected|Invalid|`|\$|\bfloat\b|\bstr\b", str(error))
                assert key.name in str(error) or "missing key" in str(error)
    assert refused > 80


class Coil(Section, frozen=True):
    power_w: Annotated[float, Meta(gt=0, le=0.5)] = 0.1
    range_ut: Annotated[float, Meta(ge=400, le=1600)] | None = None
    address: Annotated[int, Meta(ge=0x1C, le=0x20)] = 0x1C
    gains: dict[str, Annotated[float, Meta(ge=0)]] | None = None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("power_w = 120", "above 0 and at most 0.5 W, not 120; for 120 mW write 0.12"),
        ("range_ut = 800000", "from 400 to 1600 µT, not 800,000; for 800,000 nT write 800"),
        ("address = 20", "for hexadecimal write 0x20"),
        ("gains = {x = -1}", "gains must be a table, each value a number of at least 0"),
    ],
)
def test_a_plug_ins_table_gets_the_same(text, message):
    assert message in refusal(text, Coil)

"""What switching parts off buys in life, and costs in records."""

from typing import Any, NamedTuple

from msgspec.structs import replace

from femtosat_hil.bench_file.config import BenchConfig
from femtosat_tools.budget import power, sensing
from femtosat_tools.budget.outlook import Outlook

Keys = dict[str, Any]
"""Bench-file values by their dotted names."""

_PERIOD_S = 600
_GNSS: Keys = {"flight.gnss_on_s": 60, "flight.gnss_period_s": _PERIOD_S}
_ACCELEROMETERS: Keys = {
    "flight.accelerometers_on_s": 180,
    "flight.accelerometers_period_s": _PERIOD_S,
}
_STABILISED: Keys = {"satellite.stabilised": True}
_PLAN: Keys = {"flight.power_plan": True}
_CHOICES: dict[str, Keys] = {
    "Always on": {},
    "GNSS duty-cycled": _GNSS,
    "Accelerometers duty-cycled": _ACCELEROMETERS,
    "Both duty-cycled": _GNSS | _ACCELEROMETERS,
    "Stabilised": _STABILISED,
    "Stabilised, GNSS duty-cycled": _STABILISED | _GNSS,
    "Stabilised, both duty-cycled": _STABILISED | _GNSS | _ACCELEROMETERS,
    "Power plan": _PLAN,
}


class Option(NamedTuple):
    name: str
    keys: Keys
    """What to set, once the file is without `stabilised`, `power_plan` and both `_on_s` keys."""
    total_w: float
    battery_life_s: float
    outlasts_orbit: bool | None
    """None if both outlast the estimate."""
    position_share: float
    acceleration_share: float
    floor_m_s2: float


def trade(config: BenchConfig, outlook: Outlook) -> list[Option]:
    plain = replace(
        config,
        satellite=replace(config.satellite, stabilised=False),
        flight=replace(config.flight, gnss_on_s=None, accelerometers_on_s=None, power_plan=False),
    )
    options = [_option("This bench", {}, config, outlook)]
    for name, keys in _CHOICES.items():
        if (keys == _PLAN or _GNSS.keys() <= keys.keys()) and config.flight.coast_s < _PERIOD_S:
            keys = keys | {"flight.coast_s": _PERIOD_S}
        if keys or plain != config:
            options.append(_option(name, keys, _with_keys(plain, keys), outlook))
    return options


def _with_keys(config: BenchConfig, keys: Keys) -> BenchConfig:
    tables: dict[str, Keys] = {}
    for dotted, value in keys.items():
        table, key = dotted.split(".")
        tables.setdefault(table, {})[key] = value
    changed = {table: replace(getattr(config, table), **values) for table, values in tables.items()}
    return replace(config, **changed)


def _option(name: str, keys: Keys, config: BenchConfig, outlook: Outlook) -> Option:
    used, descent = power.consumption(config, outlook), outlook.descent
    return Option(
        name,
        keys,
        sum(used.draws_w.values()),
        used.life_s,
        False if used.life_s < descent.end_s else descent.reenters or None,
        used.position_share,
        used.acceleration_share,
        sensing.noise_floor_m_s2(config),
    )

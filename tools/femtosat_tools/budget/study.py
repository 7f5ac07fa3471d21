"""Every budget of one bench file, and the same as JSON."""

from typing import NamedTuple

import msgspec

from femtosat_hil.bench_file.config import BenchConfig
from femtosat_tools.budget import body, data, plan, power, sensing
from femtosat_tools.budget.figures import Budget
from femtosat_tools.budget.last_word import last_word
from femtosat_tools.budget.outlook import look_ahead
from femtosat_tools.budget.trade import Option, trade

JSON_VERSION = 1


class Study(NamedTuple):
    notes: list[str]
    """Where the budgets are not about the bench as it stands."""
    budgets: dict[str, Budget]
    trade: list[Option]


def study(config: BenchConfig) -> Study:
    """Opens no device."""
    outlook = look_ahead(config)
    used = power.consumption(config, outlook)
    budgets = {
        "volume": data.volume(outlook),
        "flash": data.flash(config, outlook),
        "passes": data.contact(config, outlook),
        "link": data.link(config, outlook),
        "power": power.power(config, outlook, used),
        **({"plan": plan.plan(config, used.outcome)} if used.outcome else {}),
        "descent": last_word(config, outlook, used.life_s),
        "mass": body.mass(config),
        "thermal": body.thermal(config, outlook, used.outcome),
        "sensors": sensing.sensors(config, outlook, used.position_share, used.acceleration_share),
    }
    return Study(_notes(config), budgets, trade(config, outlook))


def as_json(found: Study) -> str:
    budgets = {
        name: {
            "figures": {
                key: {"baseline": one.baseline, "stated": one.stated, "bench": one.bench}
                for key, one in budget.figures.items()
            },
            "verdicts": [verdict._asdict() for verdict in budget.verdicts],
        }
        for name, budget in found.budgets.items()
    }
    document = {
        "version": JSON_VERSION,
        "notes": found.notes,
        "budgets": budgets,
        "trade": [option._asdict() for option in found.trade],
    }
    encoded = msgspec.json.encode(document, enc_hook=float)  # The hook is for numpy's floats.
    return msgspec.json.format(encoded).decode() + "\n"


def _notes(config: BenchConfig) -> list[str]:
    notes = []
    if config.world == "table":
        notes.append("The bench lies on a table; these budgets are for a flight in its [orbit].")
    if any(device.backend != "emulated" for device in config.devices.values()):
        notes.append("No device is opened or measured: each is given its emulator's figures.")
    if config.faults:
        notes.append("The [[faults]] are left out.")
    return notes

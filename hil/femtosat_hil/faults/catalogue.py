"""Every way that a bench can be broken, by name."""

from femtosat_drivers.errors import InputError
from femtosat_hil.bench_file.config import BenchConfig
from femtosat_hil.board.chip import FaultKind
from femtosat_hil.computer.processor import TASKS
from femtosat_hil.config.faults import Fault
from femtosat_hil.config.loader import did_you_mean
from femtosat_hil.devices.accelerometers.emulator.ads1263 import Ads1263Emulator
from femtosat_hil.devices.flash.emulator.m25p64 import M25P64Emulator
from femtosat_hil.devices.gnss.emulator.venus838 import Venus838Emulator
from femtosat_hil.devices.radio.emulator.si4455 import Si4455Emulator
from femtosat_hil.devices.thermometers.emulator import Tmp117Emulator
from femtosat_hil.world.link import Link

_OFF = FaultKind("", lasts=False, amount=2.0, amount_range=(0.001, 1e7))
_AIMED_OFF = _OFF._replace(index_count=10**9)

_GROUPS = {
    "power": {
        "cut": _OFF._replace(doc="Everything is off for `amount` seconds"),
        "cut_at_transfer": _AIMED_OFF._replace(
            doc="The same, as the next SPI or I2C transfer ends, or `index` transfers later"
        ),
        "cut_at_flash_transfer": _AIMED_OFF._replace(doc="The same, counting the flash's alone"),
        "battery_empty": FaultKind("Everything is off for good", lasts=False),
    },
    "computer": {
        "watchdog_reset": FaultKind("The computer resets; the chips stay powered", lasts=False),
        "hang": FaultKind(
            f"Task `index` ({', '.join(TASKS)}) stops until the next reset",
            lasts=False,
            index_count=len(TASKS),
        ),
        "stall": FaultKind(
            "The processor stops for `amount` seconds", False, amount=2.5, amount_range=(0, 3600)
        ),
        "clock_drift": FaultKind(
            "Its oscillator runs `amount` ppm fast", amount=100.0, amount_range=(-5000, 5000)
        ),
    },
    "thermal": {
        "offset": FaultKind(
            "The satellite is `amount` K warmer, and any part outside its range stops",
            amount=75.0,
            amount_range=(-120, 150),
        ),
    },
    "flash": M25P64Emulator.FAULTS,
    "gnss": Venus838Emulator.FAULTS,
    "adc": Ads1263Emulator.FAULTS,
    "thermometer": {
        name: kind._replace(index_count=3) for name, kind in Tmp117Emulator.FAULTS.items()
    },
    "radio": Si4455Emulator.FAULTS,
    "link": Link.FAULTS,
}

FAULT_KINDS: dict[str, FaultKind] = {
    f"{group}.{name}": kind for group, kinds in _GROUPS.items() for name, kind in kinds.items()
}

_TABLE_OF_GROUP = {
    "flash": "flash",
    "gnss": "gnss",
    "adc": "accelerometers",
    "thermometer": "thermometers",
    "radio": "radio",
    "link": "radio",
}


def applies_to(kind: str, config: BenchConfig) -> bool:
    """Only an emulated device can be broken to order."""
    table = _TABLE_OF_GROUP.get(kind.partition(".")[0])
    return table is None or getattr(config, table).backend == "emulated"


def index_count(kind: str, config: BenchConfig) -> int:
    """How many values `index` can take on this bench."""
    if kind == "link.station_out":
        return len(config.stations)
    count = FAULT_KINDS[kind].index_count
    return min(count, config.axes) if kind.startswith(("adc.", "thermometer.")) else count


def check_fault(fault: Fault, config: BenchConfig) -> None:
    name = fault.kind
    kind = FAULT_KINDS.get(name)
    if kind is None:
        raise InputError(f"there is no fault {name!r}; {did_you_mean(name, FAULT_KINDS)}")
    if not applies_to(name, config):
        table = _TABLE_OF_GROUP[name.partition(".")[0]]
        raise InputError(f'{name} needs {table}.backend = "emulated"')
    if fault.duration_s is not None and not kind.lasts:
        in_seconds = name.startswith(("power.cut", "computer.stall"))
        remedy = "; give the seconds as amount" if in_seconds else ""
        raise InputError(f"{name} happens at an instant and takes no duration_s{remedy}")
    if fault.per_day is not None and kind.lasts and fault.duration_s is None:
        raise InputError(f"{name} needs a duration_s in order to recur")
    count = index_count(name, config)
    if fault.index is not None and fault.index >= count:
        raise InputError(
            f"index of {name} must be from 0 to {count - 1}" if count else f"{name} takes no index"
        )
    low, high = kind.amount_range
    if fault.amount is not None and kind.amount is None:
        raise InputError(f"{name} takes no amount")
    if fault.amount is not None and not low <= fault.amount <= high:
        raise InputError(f"amount of {name} must be from {low:g} to {high:g}")
